"""The tables that pages show and the API serves. Columns are named as in the result files, where those have them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from processors.charges.results import PARTY_RECEIPTS, MonthCharges, Statement, SupplierCharges
from processors.files.spreadsheet import Column
from processors.losses.results import TLM, LossPeriods
from processors.market.codes import RUN_TYPES
from processors.market.days import ORDINARY_PERIODS, describe_length, periods_in
from processors.market.errors import UsageError
from processors.market.quantities import WH_PER_MWH, pounds
from processors.market.results import DEFAULTED, WAITING, Rejection, Status
from processors.store.summaries import INTERIM_UNITS, UNIT_DAYS, ZONE_PERIODS
from processors.store.tables import TableFile
from processors.volumes.results import II_VOLUMES
from processors.web.read_model.dataset import MARKET, MOST_ROWS, Row, all_of, dataset, plain, too_many_rows, yes_or_no
from processors.web.read_model.directory import registered
from processors.web.read_model.query import Query
from processors.web.read_model.view import ResultsView, equal, files_of

DAYS = "day month first last"
_DAY_AS_TEXT = pl.col("settlement_date").cast(pl.String)
_ACCURACY_WH = ("ii_wh", "sf_wh", "sf_magnitude_wh", "error_wh")
party_receipts = plain(PARTY_RECEIPTS, "month first last party", "party")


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
def status(view: ResultsView, query: Query) -> Iterator[Row]:
    for each in view.between(Status, query.day or query.month or query.first or "", query.days[1]):
        details = ("; ".join(texts) for texts in (each.awaited, each.notes, each.arrived))
        yield *calculation_of(each), each.state, yes_or_no(each.restated), *details


@dataset(
    "Each flow that a calculation is waiting for, or has defaulted, and who owes it. Latest first.",
    *CALCULATION,
    *all_of("text", state="State", flow="Flow", flow_subject="Of", sender="From"),
    Column("due_date", "Due", "date"),
)
def missing(view: ResultsView, query: Query) -> Iterator[Row]:
    for each in reversed(list(view.statuses_in(WAITING, DEFAULTED))):
        for flow in each.missing:
            yield *calculation_of(each), each.state, flow.flow, flow.subject, flow.sender, flow.due_date


@dataset(
    "What was not accepted, and why.",
    Column("source", "Source"),
    Column("line", "Line", "integer"),
    *all_of("text", flow="Flow", reason="Reason", id="Id"),
)
def rejected(view: ResultsView, query: Query) -> Iterable[Row]:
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
def loss_periods(view: ResultsView, query: Query) -> Iterator[Row]:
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
def loss_days(view: ResultsView, query: Query) -> Iterator[Row]:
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
def zone_tlms(view: ResultsView, query: Query) -> Iterator[Row]:
    files = files_of(ZONE_PERIODS, view.runs_between(*query.days, query.run))
    columns = [_DAY_AS_TEXT, pl.col("run_type", "zone", "period", "tlm", "exporting_tlm", "importing_tlm")]
    return view.rows_of(files, columns, most=MOST_ROWS + 1).iter_rows()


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
def unit_days(view: ResultsView, query: Query) -> Iterator[Row]:
    files = view.run_files(UNIT_DAYS, *query.days, query.run)
    columns = [_DAY_AS_TEXT, pl.col(column.name for column in unit_days.columns[1:-1])]
    registration = registered(view.standing).rows
    for day, run, unit, *rest in view.rows_of(files, columns, *_of_units(view, query), most=MOST_ROWS + 1).iter_rows():
        yield day, run, unit, *rest, registration[unit].name if unit in registration else None


def _of_units(view: ResultsView, query: Query) -> list[pl.Expr]:
    """Conditions that pick the units asked for."""
    conditions = equal(zone=query.zone, bm_unit=query.unit, lead_party=query.party)
    if not query.search:
        return conditions
    rows, party_names = registered(view.standing)
    by_name = {
        "bm_unit": [unit for unit, row in rows.items() if query.finds(row.name or "")],
        "lead_party": [party for party, name in party_names.items() if query.finds(name or "")],
    }
    is_found = (
        pl.col(column).str.to_lowercase().str.contains(query.search.casefold(), literal=True)
        | pl.col(column).is_in(named)
        for column, named in by_name.items()
    )
    return [*conditions, pl.any_horizontal(is_found)]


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
def tlm(view: ResultsView, query: Query) -> Iterator[Row]:
    period, own = int(query.period) if query.period else None, _of_units(view, query)
    units = view.rows_of(view.run_files(UNIT_DAYS, *query.days, query.run), [_DAY_AS_TEXT, "run_type"], *own)
    if units.height * (1 if period else ORDINARY_PERIODS) > MOST_ROWS:
        raise too_many_rows("tlm")
    runs = list(dict.fromkeys(units.iter_rows()))
    if runs and query.day and period and period > periods_in(day := date.fromisoformat(query.day)):
        raise UsageError(f"{describe_length(day)}, so there is no period {period}")
    columns = [_DAY_AS_TEXT, pl.col(column.name for column in tlm.columns[1:])]
    found = view.rows_of(files_of(TLM.name, runs), columns, *own, *equal(period=period))
    in_order = [DAY.name, pl.col(RUN.name).cast(pl.Enum(RUN_TYPES)), PERIOD.name, UNIT.name]
    return (found.sort(in_order) if runs else found).iter_rows()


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
def ii_accuracy(view: ResultsView, query: Query) -> Iterator[Row]:
    units = view.rows_of(view.files(INTERIM_UNITS, *query.days), [pl.all()], *equal(gsp_group=query.group))
    if units.is_empty():
        return
    totals = (pl.when(pl.col(name).has_nulls()).then(None).otherwise(pl.sum(name)).alias(name) for name in _ACCURACY_WH)
    groups = units.group_by(_DAY_AS_TEXT, "gsp_group").agg(
        pl.first("method", "reference_date").cast(pl.String), *totals
    )
    for day, group, method, reference, *totals_wh in groups.sort("settlement_date", "gsp_group").iter_rows():
        yield day, group, method, reference, *accuracy(*totals_wh)


def _interim_units(view: ResultsView, query: Query, unit: str | None = None) -> pl.DataFrame:
    files = view.files(INTERIM_UNITS, str(query.day), str(query.day))
    return view.rows_of(files, ["bm_unit", *_ACCURACY_WH], *equal(gsp_group=query.group, bm_unit=unit))


@dataset("Each supplier unit's II volume for a day against SF.", DAY, GROUP, UNIT, *ACCURACY, required="day group")
def ii_units(view: ResultsView, query: Query) -> Iterator[Row]:
    for unit, *totals_wh in _interim_units(view, query).iter_rows():
        yield query.day, query.group, unit, *accuracy(*totals_wh)


@dataset(
    "One supplier unit's II and SF volumes in each period.",
    DAY,
    PERIOD,
    UNIT,
    *all_of("volume", ii_mwh="II (MWh)", sf_mwh="SF (MWh)", difference_mwh="II - SF (MWh)"),
    required="day group unit",
)
def ii_volumes(view: ResultsView, query: Query) -> Iterator[Row]:
    if (totals := _interim_units(view, query, query.unit)).is_empty():
        return
    day = str(query.day)

    def wh_by_period(file: TableFile, *conditions: pl.Expr) -> dict[int, int]:
        in_wh = (pl.col("metered_mwh") * WH_PER_MWH).round().cast(pl.Int64)
        return dict(view.rows_of([file], ["period", in_wh], *equal(bm_unit=query.unit), *conditions).rows())

    has_sf = totals["sf_wh"][0] is not None
    sf_wh = wh_by_period(TableFile(TLM.name, day, "SF"), *equal(zone=query.group, defaulted=False)) if has_sf else {}
    for period, ii in wh_by_period(TableFile(II_VOLUMES.name, day, "")).items():
        sf = sf_wh.get(period, 0) if has_sf else None
        yield day, period, query.unit, _mwh(ii), _mwh(sf), None if sf is None else _mwh(ii - sf)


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
def supplier_charges(view: ResultsView, query: Query) -> Iterator[Row]:
    for month in view.between(MonthCharges, *query.months):
        yield from _charges_in(view, month, replace(query, month=month.reporting_month))


def _charges_in(view: ResultsView, month: MonthCharges, query: Query) -> Iterator[Row]:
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
def statements(view: ResultsView, query: Query) -> Iterator[Row]:
    for statement in view.between(Statement, *query.months, subject=query.party):
        for line in statement.lines:
            money = map(pounds, (line.charge_pence, line.receipt_pence, line.interest_pence, line.net_pence))
            yield statement.statement_month, line.reporting_month, statement.party, line.gsp_group, *money
