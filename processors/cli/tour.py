"""What the demo shows of the default sample. Every figure is read from the result files."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import polars as pl

from processors.analysis.compare.comparing import ComparedSide, compare
from processors.analysis.compare.tables import ranking_table
from processors.analysis.history.headings import period_of
from processors.analysis.history.history import History
from processors.analysis.history.scenarios import with_changes
from processors.credit.indebtedness import LEVEL_1_PERCENT, LEVEL_2_PERCENT
from processors.files.spreadsheet import Column, Kind, ReportTable
from processors.market.flows import MeteredVolumes, SupplierVolumes, SystemPrices
from processors.market.periods import Dates
from processors.market.results import DEFAULTED, WAITING
from processors.market.standing_flows import BmUnits, HedgedVolumes, ParameterValues
from processors.operations.schedule.status import read_statuses
from processors.sample.register import WINDY_GROUP

DAY = date(2024, 3, 31)
PERIOD = 35
HEDGED_STATION = "T_GEN-1"
_UNITS = (HEDGED_STATION, "T_GEN-2", "T_GEN-3", "I_L1G-1", "2__AHO01000", "2__COF01000", "2__PWI01000")
_II_DAYS = {"2024-03-27": "", "2024-03-29": "Good Friday", "2024-04-01": "Easter Monday", "2024-04-10": ""}
_OFFICES, _WIND_FARMS = "2__COF01000", f"2_{WINDY_GROUP}WI01000"
_SCENARIO = "p109-off"
_LOSS_FLOWS = [
    kind.name for kind in (BmUnits, HedgedVolumes, ParameterValues, MeteredVolumes, SupplierVolumes, SystemPrices)
]
"""All that the sample's SF runs need, and their prices. Leaving out the rest keeps the demo quick."""


def _read(results: Path, name: str) -> pl.LazyFrame:
    return pl.scan_csv(results / f"{name}.csv", glob=False)


def _table(title: str, frame: pl.LazyFrame, note: str, **columns: tuple[str, Kind]) -> ReportTable:
    rows = frame.select(*columns).collect().rows()
    return ReportTable(title, [Column(name, *shown) for name, shown in columns.items()], rows, note=note)


def result_tables(results: Path) -> list[ReportTable]:
    return [_losses(results), _interim(results), _prices(results), _bills(results), _charges(results), _credit(results)]


def _losses(results: Path) -> ReportTable:
    period = _read(results, "tlm").filter(settlement_date=str(DAY), run_type="SF", period=PERIOD)
    metered, adjusted, units = period.select(pl.sum("metered_mwh", "loss_adjusted_mwh"), pl.len()).collect().row(0)
    return _table(
        f"F factors and TLMs: {DAY} (46 periods), SF run, period {PERIOD}",
        period.filter(pl.col("bm_unit").is_in(_UNITS)),
        f"F is the volume hedged against zonal losses. Over all {units} units, {metered:.1f} MWh is lost, and the "
        f"loss-adjusted volumes add up to {round(adjusted, 1) + 0:.1f}.",
        bm_unit=("BM Unit", "text"),
        metered_mwh=("Metered MWh", "volume"),
        f_mwh=("F MWh", "volume"),
        tlf=("TLF", "factor"),
        tlm=("TLM", "factor"),
        loss_adjusted_mwh=("Adjusted MWh", "volume"),
    )


def _interim(results: Path) -> ReportTable:
    keys = ["settlement_date", "bm_unit"]
    shown = pl.col("settlement_date").is_in(list(_II_DAYS)) & pl.col("bm_unit").is_in([_OFFICES, _WIND_FARMS])
    ii = _read(results, "ii_volumes").filter(shown).group_by(*keys, "method", "reference_date")
    sf = _read(results, "tlm").filter(shown, run_type="SF").group_by(keys).agg(sf_mwh=pl.sum("metered_mwh"))
    holidays = " and ".join(f"{day} is {name}" for day, name in _II_DAYS.items() if name)
    return _table(
        "II volumes: a day's total by each method, and what SF later found",
        ii.agg(ii_mwh=pl.sum("metered_mwh")).join(sf, on=keys).sort(keys[::-1]),
        f"{_OFFICES} supplies offices and {_WIND_FARMS} has wind farms. {holidays}.",
        bm_unit=("BM Unit", "text"),
        settlement_date=("Day", "date"),
        method=("Method", "text"),
        reference_date=("From", "date"),
        ii_mwh=("II MWh", "volume"),
        sf_mwh=("SF MWh", "volume"),
    )


def _prices(results: Path) -> ReportTable:
    of_period = {"settlement_date": str(DAY), "period": PERIOD}
    niv, price = (
        _read(results, "imbalance_prices").filter(**of_period).select("niv_mwh", "price_gbp_per_mwh").collect().row(0)
    )
    stack = pl.scan_csv(results / "price_stack.csv", glob=False, schema_overrides={"action": pl.String})
    return _table(
        f"The imbalance price: the stack of {DAY}, period {PERIOD}",
        stack.filter(**of_period).sort("side", "stack_gbp_per_mwh"),
        f"A number is an adjustment. The Net Imbalance Volume is {niv:,.3f} MWh, and the price is £{price:,.2f} a MWh.",
        side=("Side", "text"),
        action=("Action", "text"),
        volume_mwh=("MWh", "volume"),
        stack_gbp_per_mwh=("£/MWh", "money"),
        after_niv_mwh=("After NIV", "volume"),
        outcome=("Outcome", "text"),
    )


def _bills(results: Path) -> ReportTable:
    bills = _read(results, "party_charges").filter(settlement_date=str(DAY), run_type="SF")
    return _table(
        f"Trading Charges: the largest bills for {DAY}, SF run",
        bills.sort(pl.col("net_gbp").abs(), descending=True).head(4),
        "A party pays imbalance and non-delivery, and receives the other two.",
        party=("Party", "text"),
        imbalance_gbp=("Imbalance £", "money"),
        non_delivery_gbp=("Non-delivery £", "money"),
        bm_gbp=("Accepted £", "money"),
        residual_gbp=("Residual £", "money"),
        net_gbp=("Pays £", "money"),
    )


def _charges(results: Path) -> ReportTable:
    charges = _read(results, "supplier_charges")
    month = charges.select(pl.max("reporting_month")).collect().item()
    amounts = ("sp08_gbp", "capped_sp08_gbp", "charge_gbp", "receipt_gbp")
    parties = _read(results, "party_receipts").filter(reporting_month=month).select(pl.sum("receipt_gbp"))
    table = _table(
        f"Supplier Charges: {month}, all GSP Groups, at illustrative rates",
        charges.filter(reporting_month=month).group_by("supplier").agg(pl.sum(*amounts)).sort("supplier"),
        f"Trading Parties receive the other £{parties.collect().item():,.2f}.",
        supplier=("Supplier", "text"),
        sp08_gbp=("SP08 £", "money"),
        capped_sp08_gbp=("After cap £", "money"),
        charge_gbp=("Pays in all £", "money"),
        receipt_gbp=("Receives £", "money"),
    )
    _suppliers, *columns = zip(*table.rows, strict=True)
    totals = [sum(Decimal(str(amount)) for amount in column) for column in columns]
    return replace(table, total=["Total", *totals])


def _credit(results: Path) -> ReportTable:
    credit = _read(results, "credit")
    day = credit.select(pl.max("as_of_date")).collect().item()
    return _table(
        f"Credit: the most indebted parties at the end of {day}",
        credit.filter(as_of_date=day)
        .sort("cover_percent", descending=True)
        .head(4)
        .with_columns(used=pl.col("cover_percent") / 100),
        f"Above {LEVEL_1_PERCENT}% is Level 1, and above {LEVEL_2_PERCENT}% is Level 2.",
        party=("Party", "text"),
        indebtedness_mwh=("Indebtedness MWh", "volume"),
        cover_gbp=("Cover £", "integer"),
        used=("Cover used", "percent"),
        level=("Level", "integer"),
    )


def incidents(results: Path) -> Iterator[str]:
    for status in read_statuses(results):
        what = " ".join(filter(None, (status.period, status.run_type or status.calculation)))
        missing = " and ".join(f"{each.flow} from {each.sender}" for each in status.missing)
        if status.state == WAITING:
            yield f"{what}: waiting for {missing}."
        elif status.state == DEFAULTED and status.calculation == "allocation":
            yield f"{what}: the deadline passed, so {missing} was defaulted."
        elif status.restated and status.calculation in ("tlm", "charges"):
            yield f"{what}: recalculated after a late correction."


def scenario_table(history: History) -> ReportTable:
    week = Dates(first=DAY - timedelta(days=6), last=DAY)
    history = history.only(_LOSS_FLOWS).where(lambda message: period_of(message) in week)
    found = compare(ComparedSide("as run", history), ComparedSide(_SCENARIO, with_changes(history, [_SCENARIO])), week)
    return replace(
        ranking_table(found.measures[0]),
        total=None,
        title=f"What if there were no hedging? Scenario {_SCENARIO}, {week.first} to {week.last}",
        note="The change in loss-adjusted volume, valued at system prices. Above zero, the party gains.",
    )
