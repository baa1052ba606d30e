"""The maintenance screens: parameters, performance targets, BM Units and QMHA."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime

from processors.charges.flows import PerformanceTarget
from processors.files.spreadsheet import Column, ReportTable
from processors.market import codes
from processors.market.days import SEASONS, local_date
from processors.market.errors import UsageError
from processors.market.parameters import DEFINITIONS
from processors.market.quantities import WH_PER_MWH
from processors.market.standing_flows import BmUnit, Parameter, Qmha, StandingRow
from processors.web.maintenance import entries
from processors.web.maintenance.changes import versions_of
from processors.web.pages.editing import as_typed, cells_of, form_for, history
from processors.web.read_model.query import url
from processors.web.ui.blocks import (
    Block,
    Field,
    Form,
    Link,
    Linker,
    Listing,
    Notice,
    Page,
    choice,
    column_of,
    linked,
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.plots import line_plot

_DATES = [Field("effective_from", "From", kind="date", required=True), Field("effective_to", "Until", kind="date")]
_DATED = "A new From date adds a row, which supersedes earlier ones. An existing one corrects that row."
_FLAG = ("true", "false")
_UNIT_FIELDS = [
    Field("bm_unit", "BM Unit", required=True),
    Field("lead_party", "Lead Party", required=True),
    choice("type", "Type", None, codes.UNIT_TYPES),
    *_DATES,
    choice("hed", "HED", None, _FLAG, "Not set"),
    Field("alf", "ALF"),
    Field("tlf", "TLF"),
    choice("gsp_group", "GSP Group", None, codes.GSP_GROUPS, "None"),
    choice("zone", "Loss zone", None, codes.GSP_GROUPS, "None"),
    Field("interconnector", "Interconnector"),
    Field("trading_unit", "Trading Unit"),
    choice("production", "Production", None, _FLAG, "Not set"),
    choice("credit_qualifying", "Credit Qualifying", None, _FLAG, "Not set"),
    Field("gc_mw", "GC (MW)"),
    Field("dc_mw", "DC (MW)"),
    Field("wd_calf", "Working day CALF"),
    Field("nwd_calf", "Non-working day CALF"),
    Field("secalf", "SECALF", hint="For a supplier unit that only exports"),
    Field("name", "Name"),
    Field("party_name", "Lead Party's name"),
]
_TARGET_FIELDS = [
    choice("serial", "Serial", None, codes.SERIALS),
    replace(choice("run_type", "Run", None, codes.RUN_TYPES, "None"), hint="SP08 only"),
    Field("standard", "Standard", hint="SP08 only: 0.97 is 97%"),
    Field("rate_gbp", "Rate (£)", hint="A day, or a MWh for SP08"),
    *_DATES,
]


def parameters(request: PageRequest) -> Page:
    standing, day = request.source.standing, _day(request)
    name = request.arguments.get("name") or None
    if name and name not in DEFINITIONS:
        raise UsageError(f"there is no parameter called {name[:80]!r}")
    in_force, rows = standing.parameters_on(day), standing.rows(Parameter)
    sent = {row.name for row in standing.rows_on(Parameter, day)}
    overridden = {row.name for row in rows if row.for_all_dates}
    values = [
        (
            each,
            value,
            "for all dates" if each in overridden else "sent" if each in sent else value and "default",
            own.meaning,
        )
        for each, own in DEFINITIONS.items()
        for value in [in_force.optional(each)]
        if name in (None, each)
    ]
    labels = {"name": "Parameter", "value": "Value", "origin": "Origin", "meaning": "Meaning"}
    table = ReportTable(f"In force on {day}", [Column(*each) for each in labels.items()], values)
    fields = [
        Field("name", "Parameter", name, kind="fixed")
        if name
        else choice("name", "Parameter", "credit_assessment_price", list(DEFINITIONS)),
        Field("value", "Value", hint=DEFINITIONS[name].kind.expected if name else "", required=True),
        *_DATES,
    ]
    note = f"{_DATED} A reporting month takes the value of its first day."
    form = form_for(
        request,
        "Set a value",
        Parameter,
        name,
        fields,
        entries.parameter,
        lambda row: url(request.path, name=row.name),
        note,
    )
    blocks: list[Block] = [
        *(
            Notice(f"{each} is set for all dates, as by --set, so its dated values have no effect.", "warn")
            for each in sorted(overridden)
            if name in (None, each)
        ),
        Listing("in-force", table, {"name": linked(request.path, name="name")}),
        history(versions_of(standing, Parameter, name), _columns(fields)),
    ]
    filters = [choice("name", "Parameter", name, list(DEFINITIONS), "All"), Field("day", "On", str(day), kind="date")]
    blocks = blocks[:-1] if request.view.viewer else blocks  # An operator's reasons may name anyone.
    return _page("Parameters", blocks, form, filters)


def targets(request: PageRequest) -> Page:
    standing, day = request.source.standing, _day(request)
    columns = _columns(_TARGET_FIELDS)
    rows = sorted(standing.rows_on(PerformanceTarget, day), key=lambda row: (row.serial, row.run_type or ""))
    wanted = request.arguments.get("serial"), request.query.run
    fields = _filled(_TARGET_FIELDS, next((row for row in rows if (row.serial, row.run_type) == wanted), None))
    form = form_for(
        request, "Set a target", PerformanceTarget, None, fields, entries.target, lambda _: request.path, _DATED
    )
    table = ReportTable(f"In force on {day}", columns, [cells_of(row, columns) for row in rows])
    links = {"serial": lambda row: url(request.path, serial=row["serial"], run=row["run_type"], day=request.query.day)}
    blocks: list[Block] = [
        Listing("in-force", table, links, none="None. There are no default rates."),
        history(versions_of(standing, PerformanceTarget, None), columns),
    ]
    return _page("Performance targets", blocks, form, [Field("day", "On", str(day), kind="date")])


def units(request: PageRequest) -> Page:
    standing, query = request.source.standing, request.query
    latest = {row.bm_unit: row for row in standing.unit_rows}
    columns = _columns(_UNIT_FIELDS)
    if not (query.unit or "new" in request.arguments):
        shown = [*columns[:9], *columns[-2:]]
        rows = [
            cells_of(row, shown)
            for name, row in latest.items()
            if query.finds(name, row.lead_party, row.name or "", row.party_name or "")
        ]
        listing = Listing(
            "units", ReportTable("Latest registration", shown, rows), {"bm_unit": linked(request.path, unit="bm_unit")}
        )
        filters = [Field("search", "Unit or party", query.search, kind="search")]
        return Page("BM Units", [listing], filters=filters, links=[Link("Register a unit", url(request.path, new=1))])
    versions = versions_of(standing, BmUnit, query.unit) if query.unit else []
    if query.unit and not versions:
        raise UsageError(f"there is no BM Unit called {query.unit!r}")
    own = {str(row.effective_from): row for row in standing.unit_rows if row.bm_unit == query.unit}
    if (start := request.arguments.get("row")) and start not in own:
        raise UsageError(f"there is no row of that unit from {start[:80]!r}")
    fields = _filled(
        _UNIT_FIELDS, own.get(start or "") or latest.get(query.unit or "") or (versions[-1].row if versions else None)
    )
    fields = [
        replace(each, value=start, kind="fixed", hint="") if start and each.name == "effective_from" else each
        for each in fields
    ]
    if query.unit:
        fields[0] = replace(fields[0], kind="fixed")
    title = f"Correct its row from {start}" if start else "Change its details" if query.unit else "Register a unit"
    form = form_for(
        request,
        title,
        BmUnit,
        query.unit,
        fields,
        entries.bm_unit,
        lambda row: url(request.path, unit=row.bm_unit),
        _DATED,
    )
    past = history(versions, columns, rulings=standing.unit_rulings)
    unchanging = {each.name for each in columns[8:] if len(set(column_of(past.table, each.name))) < 2}
    to_row: dict[str, Linker] = {
        "effective_from": lambda row: (
            url(request.path, unit=query.unit, row=row["effective_from"]) if row["effective_from"] in own else None
        )
    }
    past = replace(past, table=replace(past.table, note="To correct one row, follow its From date."))
    blocks = (
        [replace(past, hidden={"bm_unit", *past.hidden, *unchanging}, links={**past.links, **to_row})]
        if versions
        else []
    )
    links = [Link("All units", request.path)]
    if query.unit:
        links += [Link("F and TLM", url("/losses/unit", unit=query.unit)), Link("QMHA", url(_QMHA, subject=query.unit))]
    return replace(_page(query.unit or "A new BM Unit", blocks, form), links=links)


_QMHA = "/maintenance/qmha"
_QMHA_COLUMNS = [
    Column("subject", "Subject"),
    Column("season", "Season"),
    Column("export_mwh", "QMHA+ for a day (MWh)", "volume"),
    Column("import_mwh", "QMHA- for a day (MWh)", "volume"),
]


def qmha(request: PageRequest) -> Page:
    standing, subject = request.source.standing, request.arguments.get("subject", "").strip()[:200]
    if (season := request.arguments.get("season") or SEASONS[0]) not in SEASONS:
        raise UsageError(f"season must be one of {', '.join(SEASONS)}, not {season[:80]!r}")
    filters = [Field("subject", "Unit, GSP Group or interconnector", subject, kind="search")]
    if not subject:
        rows = sorted(_qmha_cells(row) for own in standing.qmha.values() for row in own.values())
        links = {"subject": linked(_QMHA, subject="subject", season="season")}
        table = ReportTable(
            "Hedged volumes", _QMHA_COLUMNS, rows, note="To enter QMHA for a new subject, type its name above."
        )
        return Page("QMHA", [Listing("qmha", table, links)], filters=filters)
    held = standing.qmha.get(season, {}).get(subject)
    hint = "48 lines of period, QMHA+ and QMHA-, in MWh. Three columns can be pasted from a spreadsheet."
    fields = [
        Field("subject", "Subject", subject, kind="fixed"),
        Field("season", "Season", season, kind="fixed"),
        Field("volumes", "Volumes", entries.qmha_text(held), kind="lines", hint=hint, required=True),
    ]
    form = form_for(
        request,
        "Set QMHA",
        Qmha,
        subject,
        fields,
        entries.qmha,
        lambda row: url(_QMHA, subject=row.subject, season=row.season),
    )
    past = history(versions_of(standing, Qmha, subject), _QMHA_COLUMNS, _qmha_cells, standing.qmha_rulings)
    blocks: list[Block] = (
        _qmha_periods(held) if held else [Notice(f"{subject} has no QMHA for {season}, so its F is 0.")]
    )
    page = _page(f"QMHA: {subject}", [*blocks, past], form, [*filters, choice("season", "Season", season, SEASONS)])
    return replace(page, links=[Link("All subjects", _QMHA)])


def _qmha_cells(row: Qmha) -> tuple[str, str, float, float]:
    return row.subject, row.season, sum(row.qmha_export_wh) / WH_PER_MWH, sum(row.qmha_import_wh) / WH_PER_MWH


def _qmha_periods(row: Qmha) -> list[Block]:
    exports, imports = ([wh / WH_PER_MWH for wh in side] for side in (row.qmha_export_wh, row.qmha_import_wh))
    periods = range(1, len(exports) + 1)
    volumes = [Column("qmha_export_mwh", "QMHA+ (MWh)", "volume"), Column("qmha_import_mwh", "QMHA- (MWh)", "volume")]
    rows = list(zip(periods, exports, imports, strict=True))
    clock = [f"period {period}, from {(period - 1) // 2:02}:{(period - 1) % 2 * 30:02}" for period in periods]
    series = {"Export": exports, "Import": imports}
    plot = line_plot(f"In force for {row.season} (MWh)", periods, series, details=clock, from_zero=True)
    table = ReportTable("By period", [Column("period", "Period", "integer"), *volumes], rows)
    return [plot, Listing("periods", table, page_rows=8, half=True)]


def _page(title: str, blocks: Sequence[Block], form: Form, filters: Sequence[Field] = ()) -> Page:
    return Page(title, blocks, filters=filters, form=form, status=422 if form.error or form.breaches else 200)


def _day(request: PageRequest) -> date:
    return date.fromisoformat(request.query.day) if request.query.day else local_date(datetime.now(UTC))


def _columns(fields: Sequence[Field]) -> list[Column]:
    return [Column(field.name, field.label) for field in fields]


def _filled(fields: Sequence[Field], row: StandingRow | None) -> list[Field]:
    """From is left for the user to give: keeping the row's own date rewrites the past."""

    def filled(field: Field) -> Field:
        value = as_typed(getattr(row, field.name))
        return replace(field, hint=f"Now {value}") if field.name == "effective_from" else replace(field, value=value)

    return [filled(field) if row else field for field in fields]
