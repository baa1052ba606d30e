"""The settlement report: the values that P109 would add to SAA-I014. It is for Parties, so it has no gross volumes."""

from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal

from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.losses.results import FFactorPart, LossPeriods
from processors.market.codes import GSP_GROUPS
from processors.market.days import period_start, periods_in
from processors.market.errors import HalfhourError, some_of
from processors.market.flows import as_grid
from processors.reports.document import Report, Section, file_stem
from processors.reports.html import wh

_PERIOD = Column("period", "Period", "integer")
_ACROSS = 12


def settlement_report(
    periods: LossPeriods,
    f_factors: Iterable[FFactorPart],
    units: Collection[str] | None = None,
    whose: str | None = None,
) -> Report:
    """For one day and run. `f_factors` may hold other runs' parts too. With `units`, only their F is listed."""
    day, run = periods.settlement_date, periods.run_type
    parts = [
        part for part in f_factors if (part.settlement_date, part.run_type, part.edition) == (day, run, periods.edition)
    ]
    if len(parts) != periods.f_factor_parts:
        raise HalfhourError(f"{day} {run} is being recalculated. Try again in a moment.")
    notices = [
        "P109 is a proposal that, as far as we can find, never took effect. F follows the paper; ALF+ and ALF-, and "
        "the way that F enters TLMO, are halfhour's reading. This is not the layout of SAA-I014."
    ]
    if periods.gamma is None:
        notices.append("The day is outside P109's phasing period, so there is no gamma and every F is 0.")
    if periods.defaulted:
        notices.append("Defaults stand in for data that missed a deadline.")
    if periods.unbalanced_periods:
        notices.append(
            f"One side has no volume to bear its losses in periods {some_of(periods.unbalanced_periods, 50)}."
        )
    if whose:
        notices.append(f"F is listed only for {whose}.")
    by_period = _periods(periods)
    by_subject = [*_subjects(periods), _f_factors(parts, units)]
    section = Section(
        tables=[by_period, *by_subject],
        page_tables=[by_period, *(_periods_across(table, periods_in(day)) for table in by_subject)],
        tiles=[
            ("Losses (MWh)", wh(int(periods.losses_wh.sum()))),
            ("Delivered (MWh)", wh(int(periods.delivering_wh.sum()))),
            ("Hedged units", f"{sum(len(part.bm_units) for part in parts):,}"),
        ],
    )
    return Report(
        name=file_stem("settlement", day, run, whose),
        title="Settlement Report: losses and hedging",
        subtitle=f"{day.day} {day:%B %Y}, {run} run",
        context=[
            (Column("settlement_date", "Settlement Day", "date"), day),
            (Column("run_type", "Run"), run),
            (Column("gamma", "Gamma", "factor"), periods.gamma),
        ],
        sections=[section],
        lineage=periods.lineage,
        notices=notices,
    )


def _mwh(values: Iterable[int]) -> list[Decimal]:
    return [Decimal(int(value)).scaleb(-6) for value in values]


def _periods(periods: LossPeriods) -> ReportTable:
    numbers = range(1, periods_in(periods.settlement_date) + 1)
    starts = [period_start(periods.settlement_date, number).isoformat(timespec="minutes")[11:] for number in numbers]
    fields: dict[Column, Sequence[Cell]] = {
        _PERIOD: numbers,
        Column("starts", "Starts"): starts,
        Column("losses_mwh", "Losses (MWh)", "volume"): _mwh(periods.losses_wh),
        Column("delivering_mwh", "Delivering (MWh)", "volume"): _mwh(periods.delivering_wh),
        Column("offtaking_mwh", "Offtaking (MWh)", "volume"): _mwh(periods.offtaking_wh),
        Column("alf_delivering", "ALF+", "factor"): periods.alf_delivering.tolist(),
        Column("alf_offtaking", "ALF-", "factor"): periods.alf_offtaking.tolist(),
        Column("tlmo_delivering", "TLMO+", "factor"): periods.tlmo_delivering.tolist(),
        Column("tlmo_offtaking", "TLMO-", "factor"): periods.tlmo_offtaking.tolist(),
    }
    return ReportTable("Periods", list(fields), list(zip(*fields.values(), strict=True)))


def _subjects(periods: LossPeriods) -> list[ReportTable]:
    day = periods.settlement_date
    groups: list[Sequence[Cell]] = []
    links: list[Sequence[Cell]] = []
    exports, imports = as_grid(periods.subject_export_wh, day), as_grid(periods.subject_import_wh, day)
    for subject, exported, imported in zip(periods.subjects, exports, imports, strict=True):
        pairs = enumerate(zip(_mwh(exported), _mwh(imported), strict=True), 1)
        (groups if subject in GSP_GROUPS else links).extend((subject, period, *pair) for period, pair in pairs)

    def columns(subject: Column, *symbols: str) -> list[Column]:
        return [subject, _PERIOD, *(Column(f"{each.lower()}_mwh", f"{each} (MWh)", "volume") for each in symbols)]

    return [
        ReportTable(
            "GSP Groups",
            columns(Column("gsp_group", "GSP Group"), "GE", "GI"),
            groups,
            note="GE and GI add up the net volumes of the group's exporting and importing supplier units.",
        ),
        ReportTable(
            "Interconnectors",
            columns(Column("interconnector", "Interconnector"), "IE", "II"),
            links,
            note="IE and II add up the volumes of the interconnector's exporting and importing units, hedged or not.",
        ),
    ]


def _f_factors(parts: Sequence[FFactorPart], units: Collection[str] | None) -> ReportTable:
    by_unit = {
        unit: values
        for part in parts
        for unit, values in zip(part.bm_units, as_grid(part.f_mwh, part.settlement_date).tolist(), strict=True)
        if units is None or unit in units
    }
    rows = [(unit, period, f) for unit in sorted(by_unit) for period, f in enumerate(by_unit[unit], 1)]
    columns = [Column("bm_unit", "BM Unit"), _PERIOD, Column("f_mwh", "F (MWh)", "volume")]
    return ReportTable("F factors", columns, rows, note="A unit that is not listed has F = 0 in every period.")


def _periods_across(table: ReportTable, periods: int) -> ReportTable:
    """Twelve periods to a line, so that a page holds a whole day for several subjects."""
    subject, _, *quantities = table.columns
    rows = []
    for start in range(0, len(table.rows), periods):
        day = table.rows[start : start + periods]
        for at, quantity in enumerate(quantities, 2):
            for first in range(0, periods, _ACROSS):
                values = [row[at] for row in day[first : first + _ACROSS]]
                names = ("", "") if first else (day[0][0], quantity.label)
                span = f"{first + 1}-{first + len(values)}"
                rows.append((*names, span, *values, *[""] * (_ACROSS - len(values))))
    steps = [Column(f"plus_{step}", f"+{step}" if step else "First", "volume") for step in range(_ACROSS)]
    columns = [subject, Column("value", "Value"), Column("periods", "Periods"), *steps]
    return ReportTable(table.title, columns, rows, note=table.note)
