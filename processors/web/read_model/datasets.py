"""The tables that pages show and the API serves. Columns are named as in the result files, where those have them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from processors.charges.results import PARTY_RECEIPTS, MonthCharges, Statement, SupplierCharges
from processors.credit.results import CREDIT
from processors.files.spreadsheet import Column
from processors.losses.results import LossPeriods, TlmPart
from processors.market.days import ORDINARY_PERIODS, describe_length, periods_in
from processors.market.errors import UsageError
from processors.market.quantities import WH_PER_MWH, pounds
from processors.market.results import DEFAULTED, WAITING, Rejection, Status
from processors.web.read_model.credit_columns import CREDIT_COLUMNS
from processors.web.read_model.dataset import MARKET, MOST_ROWS, Row, all_of, dataset, plain, too_many_rows, yes_or_no
from processors.web.read_model.directory import registered
from processors.web.read_model.query import Query
from processors.web.read_model.snapshot import Snapshot, where
from processors.web.read_model.summaries import interim_of

DAYS = "day month first last"
_BY_PERIOD_AND_UNIT = itemgetter(2, 3)
"""The order of a run's rows of `tlm`."""
party_receipts = plain(MonthCharges, PARTY_RECEIPTS, "month first last party", "party")


def _mwh(wh: int | None) -> float | None:
    return None if wh is None else int(wh) / WH_PER_MWH


DAY, RUN = Column("settlement_date", "Day", "date"), Column("run_type", "Run")
PERIOD, UNIT = Column("period", "Period", "integer"), Column("bm_unit", "BM Unit")
GROUP, ZONE, PARTY = Column("gsp_group", "GSP Group"), Column("zone", "Zone"), Column("party", "Party")
MONTH = Column("reporting_month", "Month")
CALCULATION = all_of("text", period="Day or month", run_type="Run", calculation="Calculation", subject="For")
LEAD_PARTY = Column("lead_party", "Lead Party")
_TLMOS = all_of("factor", tlmo_delivering="TLMO delivering", tlmo_offtaking="TLMO offtaking")
_VOLUMES = all_of("volume", metered_mwh="Metered (MWh)", f_mwh="F (MWh)")
_ADJUSTED = Column("loss_adjusted_mwh", "Loss-adjusted (MWh)", "volume")
_MONEY = all_of("money", charge_gbp="Charge (£)", receipt_gbp="Receipt (£)")
ACCURACY = [
    *all_of(
        "volume", ii_mwh="II (MWh)", sf_mwh="SF (MWh)", sf_magnitude_mwh="Σ|SF| (MWh)", error_mwh="Σ|II - SF| (MWh)"
    ),
    Column("error_fraction", "Error", "percent"),
]


def calculation_of(status: Status) -> Row:
    return status.period, status.run_type, status.calculation, status.subject


@dataset(
    "How far each calculation has got, for a day, or for a month and its days.",
    *CALCULATION,
    *all_of("text", state="State", restated="Restated", missing="Missing", notes="Notes", arrived="Arrived"),
    optional=DAYS,
)
def status(view: Snapshot, query: Query) -> Iterator[Row]:
    for each in view.between(Status, query.day or query.month or query.first or "", query.days[1]):
        details = ("; ".join(texts) for texts in (each.awaited, each.notes, each.arrived))
        yield *calculation_of(each), each.state, yes_or_no(each.restated), *details


@dataset(
    "Each flow that a calculation is waiting for, or has defaulted, and who owes it. Latest first.",
    *CALCULATION,
    *all_of("text", state="State", flow="Flow", flow_subject="Of", sender="From"),
    Column("due_date", "Due", "date"),
)
def missing(view: Snapshot, query: Query) -> Iterator[Row]:
    for each in reversed(list(view.statuses_in(WAITING, DEFAULTED))):
        for flow in each.missing:
            yield *calculation_of(each), each.state, flow.flow, flow.subject, flow.sender, flow.due_date


@dataset(
    "What was not accepted, and why.",
    Column("source", "Source"),
    Column("line", "Line", "integer"),
    *all_of("text", flow="Flow", reason="Reason", id="Id"),
)
def rejected(view: Snapshot, query: Query) -> Iterable[Row]:
    return sorted((each.source, each.line, each.flow, each.reason, each.id) for each in view.results(Rejection))


@dataset(
    "A run's losses and loss factors in each period.",
    DAY,
    RUN,
    PERIOD,
    Column("losses_mwh", "Losses (MWh)", "volume"),
    *all_of("factor", alf_delivering="ALF delivering", alf_offtaking="ALF offtaking"),
    *_TLMOS,
    optional=f"{DAYS} run",
    owner=MARKET,
)
def loss_periods(view: Snapshot, query: Query) -> Iterator[Row]:
    for run in view.between(LossPeriods, *query.days, query.run):
        factors = (run.alf_delivering, run.alf_offtaking, run.tlmo_delivering, run.tlmo_offtaking)
        for period, figures in enumerate(np.column_stack([run.losses_wh / WH_PER_MWH, *factors]).tolist(), 1):
            yield str(run.settlement_date), run.run_type, period, *figures


@dataset(
    "Each run's losses for the day, and the plain means of its periods' TLMOs.",
    DAY,
    RUN,
    Column("losses_mwh", "Losses (MWh)", "volume"),
    Column("loss_fraction", "Of delivering volume", "percent"),
    *_TLMOS,
    optional=f"{DAYS} run",
    owner=MARKET,
)
def loss_days(view: Snapshot, query: Query) -> Iterator[Row]:
    for run in view.between(LossPeriods, *query.days, query.run):
        losses = int(run.losses_wh.sum())
        delivered = int(run.delivering_wh.sum())
        tlmos = float(run.tlmo_delivering.mean()), float(run.tlmo_offtaking.mean())
        yield str(run.settlement_date), run.run_type, _mwh(losses), losses / delivered if delivered else None, *tlmos


@dataset(
    "Each zone's mean TLM in each period, weighted by the size of its units' metered volumes.",
    DAY,
    RUN,
    ZONE,
    PERIOD,
    *all_of("factor", tlm="All units", exporting_tlm="Exporting units", importing_tlm="Importing units"),
    optional=f"{DAYS} run",
    owner=MARKET,
)
def zone_tlms(view: Snapshot, query: Query) -> Iterator[Row]:
    for run in view.runs_between(*query.days, query.run):
        yield from view.rows("SELECT * FROM zone_periods WHERE day = ? AND run = ? ORDER BY zone, period", run)


@dataset(
    "Each BM Unit's totals for a day's run, and the range of its TLM.",
    DAY,
    RUN,
    UNIT,
    LEAD_PARTY,
    ZONE,
    *_VOLUMES,
    *all_of("factor", tlf="TLF", lowest_tlm="Lowest TLM", highest_tlm="Highest TLM"),
    _ADJUSTED,
    Column("name", "Name"),
    optional=f"{DAYS} run party zone unit search",
    owner="lead_party",
)
def unit_days(view: Snapshot, query: Query) -> Iterator[Row]:
    columns = "day, run, unit, party, zone, metered_mwh, f_mwh, tlf, lowest_tlm, highest_tlm, loss_adjusted_mwh"
    rows = registered(view.standing).rows
    for day, run, unit, party, *figures in _of_units(view, query, columns):
        if _finds(view, query, unit, party):
            yield day, run, unit, party, *figures, rows[unit].name if unit in rows else None


def _of_units(view: Snapshot, query: Query, columns: str) -> Iterator[tuple[Any, ...]]:
    for day, run in view.runs_between(*query.days, query.run):
        condition, values = where(day=day, run=run, zone=query.zone, unit=query.unit, party=query.party)
        index = "INDEXED BY unit_days_by_party" if query.party and not query.unit else ""
        yield from view.rows(f"SELECT {columns} FROM unit_days {index} WHERE {condition} ORDER BY unit", values)


def _finds(view: Snapshot, query: Query, unit: str, party: str) -> bool:
    if not query.search:
        return True
    rows, party_names = registered(view.standing)
    return query.finds(unit, party, party_names.get(party) or "", (unit in rows and rows[unit].name) or "")


@dataset(
    "Each unit's F and TLM in each period.",
    DAY,
    RUN,
    PERIOD,
    UNIT,
    LEAD_PARTY,
    ZONE,
    *_VOLUMES,
    *all_of("factor", tlf="TLF", tlm="TLM"),
    Column("hedge_mwh", "Hedge (MWh)", "volume"),
    _ADJUSTED,
    optional=f"{DAYS} run party unit period zone search",
    owner="lead_party",
)
def tlm(view: Snapshot, query: Query) -> Iterator[Row]:
    keys: dict[tuple[str, str], set[str]] = {}
    units = _of_units(view, query, "day, run, unit, party, part")
    found = ((day, run, key) for day, run, unit, party, key in units if _finds(view, query, unit, party))
    for count, (day, run, key) in enumerate(found):
        if count * (1 if query.period else ORDINARY_PERIODS) > MOST_ROWS:
            raise too_many_rows("tlm")
        keys.setdefault((day, run), set()).add(key)
    for own in keys.values():
        rows = (row for key in own for row in _tlm_rows(view, view.keyed(TlmPart, key), query))
        yield from sorted(rows, key=_BY_PERIOD_AND_UNIT)


def _tlm_rows(view: Snapshot, part: TlmPart, query: Query) -> Iterator[Row]:
    count = periods_in(part.settlement_date)
    if int(query.period or 1) > count:
        if not query.day:
            return
        raise UsageError(f"{describe_length(part.settlement_date)}, so there is no period {query.period}")
    periods = [int(query.period)] if query.period else range(1, count + 1)
    wanted = [
        (row, period)
        for row, unit in enumerate(part.bm_units)
        if query.unit in (None, unit) and query.party in (None, part.lead_parties[row])
        if _finds(view, query, unit, part.lead_parties[row])
        for period in periods
    ]
    cells = np.array([row * count + period - 1 for row, period in wanted], dtype=np.int64)
    f, hedge = (np.zeros(len(cells)) if each is None else each[cells] for each in (part.f_mwh, part.hedge_mwh))
    metered = part.metered_wh[cells] / WH_PER_MWH
    tlf = part.tlf[cells // count]
    figures = np.column_stack([metered, f, tlf, part.tlm[cells], hedge, part.loss_adjusted_mwh[cells]])
    for (row, period), own in zip(wanted, figures.tolist(), strict=True):
        yield (
            str(part.settlement_date),
            part.run_type,
            period,
            part.bm_units[row],
            part.lead_parties[row],
            part.zone,
            *own,
        )


def accuracy(ii_wh: int, sf_wh: int | None = None, magnitude_wh: int | None = None, error_wh: int | None = None) -> Row:
    share = error_wh / magnitude_wh if magnitude_wh and error_wh is not None else None
    return *map(_mwh, (ii_wh, sf_wh, magnitude_wh, error_wh)), share


@dataset(
    "II volumes of supplier units against SF, by day and GSP Group. SF is null until a run with nothing defaulted.",
    DAY,
    GROUP,
    Column("method", "Method"),
    Column("reference_date", "Reference day", "date"),
    *ACCURACY,
    optional=f"{DAYS} group",
    owner=MARKET,
)
def ii_accuracy(view: Snapshot, query: Query) -> Iterator[Row]:
    condition, values = where(gsp_group=query.group)
    sql = f"SELECT * FROM interim_days WHERE day BETWEEN ? AND ? AND {condition} ORDER BY day, gsp_group"
    for day, group, method, reference, *totals_wh in view.rows(sql, [*query.days, *values]):
        yield day, group, method, reference, *accuracy(*totals_wh)


@dataset("Each supplier unit's II volume for a day against SF.", DAY, GROUP, UNIT, *ACCURACY, required="day group")
def ii_units(view: Snapshot, query: Query) -> Iterator[Row]:
    if interim := interim_of(view, str(query.day), str(query.group)):
        ii, sf = interim.ii_wh, interim.sf_wh
        totals = np.column_stack(
            [grid.sum(axis=1) for grid in ([ii] if sf is None else [ii, sf, abs(sf), abs(ii - sf)])]
        )
        for unit, own in sorted(zip(interim.units, totals.tolist(), strict=True)):
            yield query.day, query.group, unit, *accuracy(*own)


@dataset(
    "One supplier unit's II and SF volumes in each period.",
    DAY,
    PERIOD,
    UNIT,
    *all_of("volume", ii_mwh="II (MWh)", sf_mwh="SF (MWh)", difference_mwh="II - SF (MWh)"),
    required="day group unit",
)
def ii_volumes(view: Snapshot, query: Query) -> Iterator[Row]:
    if (interim := interim_of(view, str(query.day), str(query.group))) and query.unit in interim.units:
        row = interim.units.index(query.unit)
        for at, ii in enumerate(interim.ii_wh[row].tolist()):
            sf = None if interim.sf_wh is None else int(interim.sf_wh[row, at])
            yield query.day, at + 1, query.unit, _mwh(ii), _mwh(sf), None if sf is None else _mwh(ii - sf)


@dataset(
    f"{CREDIT.description} `cover_fraction` is 0.8 at 80%.",
    *(each.column for each in CREDIT_COLUMNS),
    optional=f"{DAYS} party",
    owner="party",
)
def credit(view: Snapshot, query: Query) -> Iterator[Row]:
    condition, values = where(party=query.party)
    sql = f"SELECT * FROM credit WHERE day BETWEEN ? AND ? AND {condition} ORDER BY day, party"
    for row in view.rows(sql, [*query.days, *values]):
        yield [column.shown(value) for column, value in zip(CREDIT_COLUMNS, row, strict=True)]


@dataset(
    "Supplier Charges as last calculated. Performance is SP08a at RF.",
    MONTH,
    Column("supplier", "Supplier"),
    GROUP,
    *all_of("percent", performance="Performance", standard="Standard", group_average="Group average"),
    Column("effective_market_share", "Market share", "percent"),
    *all_of("money", cap_gbp="Cap (£)", sp08_gbp="SP08 (£)", capped_sp08_gbp="Capped SP08 (£)"),
    *all_of("money", sp04_gbp="SP04 (£)", sp01_sp02_gbp="SP01 + SP02 (£)"),
    *_MONEY,
    optional="month first last party group",
    owner="supplier",
)
def supplier_charges(view: Snapshot, query: Query) -> Iterator[Row]:
    for month in view.between(MonthCharges, *query.months):
        yield from _charges_in(view, month, replace(query, month=month.reporting_month))


def _charges_in(view: Snapshot, month: MonthCharges, query: Query) -> Iterator[Row]:
    averages = {group.gsp_group: group.average_performance for group in month.group_totals}
    standard = None if month.sp08a_standard is None else float(month.sp08a_standard)
    for supplier in view.results(SupplierCharges, query.month, subject=query.party):
        for own in supplier.groups:
            if query.group in (None, own.gsp_group):
                shares = (own.performance, standard, averages.get(own.gsp_group), own.effective_market_share)
                cap = None if own.cap_pence is None else pounds(own.cap_pence)
                serials = (own.sp08_pence, own.capped_sp08_pence, own.sp04_pence, own.sp01_sp02_pence)
                money = map(pounds, (*serials, own.charge_pence, own.receipt_pence))
                yield query.month, supplier.supplier, own.gsp_group, *shares, cap, *money


@dataset(
    "The lines of the statements that closing a month issued.",
    Column("statement_month", "Statement"),
    Column("reporting_month", "For month"),
    PARTY,
    GROUP,
    *_MONEY,
    *all_of("money", interest_gbp="Interest (£)", net_gbp="Net payable (£)"),
    optional="month first last party",
    owner="party",
)
def statements(view: Snapshot, query: Query) -> Iterator[Row]:
    for statement in view.between(Statement, *query.months, subject=query.party):
        for line in statement.lines:
            money = map(pounds, (line.charge_pence, line.receipt_pence, line.interest_pence, line.net_pence))
            yield statement.statement_month, line.reporting_month, statement.party, line.gsp_group, *money
