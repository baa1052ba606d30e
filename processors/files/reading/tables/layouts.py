"""Every kind of table that is read: one for each flow, and some that are only for reference."""

from dataclasses import replace

from processors.charges.flows import SerialDays
from processors.files.reading.cells.dates import read_moment
from processors.files.reading.cells.numbers import Number
from processors.files.reading.tables.columns import PERIOD, Column, Layout, layout_of
from processors.flows.catalogue import FLOW_TYPES
from processors.losses.flows import PortalTlms, PublishedTlms
from processors.market.flows import MeteredVolumes, SupplierVolumes, SystemPrices
from processors.market.standing_flows import BmUnits, HedgedVolumes, Holidays, ParameterValues
from processors.prices.flows import (
    AcceptedLevels,
    Adjustments,
    BidOfferPairs,
    MarketIndex,
    PriceAdjusters,
    PublishedStack,
)
from processors.trading.flows import NotifiedVolumes
from processors.volumes.flows import GspGroupTake

FLOW_LAYOUTS = tuple(layout_of(flow) for flow in FLOW_TYPES.values() if flow.has_file)

BM_UNITS, QMHA, PARAMETERS, HOLIDAYS = map(layout_of, (BmUnits, HedgedVolumes, ParameterValues, Holidays))
METERED_VOLUMES, SUPPLIER_VOLUMES, GSP_GROUP_TAKES = map(layout_of, (MeteredVolumes, SupplierVolumes, GspGroupTake))
SYSTEM_PRICES, NOTIFIED_VOLUMES, SERIAL_DAYS = map(layout_of, (SystemPrices, NotifiedVolumes, SerialDays))
SETTLEMENT_DATE, RUN_TYPE = map(METERED_VOLUMES.column, ("settlement_date", "run_type"))
BM_UNIT = BM_UNITS.column("bm_unit")
GSP_GROUP, REPORTING_MONTH, SUPPLIER = map(SERIAL_DAYS.column, ("gsp_group", "reporting_month", "supplier"))

_KEYS = (SETTLEMENT_DATE, RUN_TYPE, PERIOD)
_FIGURE = Number("float", -(10**12), 10**12, "%")
"""Wide, since a hedged unit with a tiny volume has a huge TLM."""


def _figures(*names: str) -> list[Column]:
    return [Column(name, _FIGURE) for name in names]


PORTAL_TLM = Layout(
    layout_of(PortalTlms).name,
    (*_KEYS, Column("zone", Number("whole", 1, 999)).optional(), *_figures("offtaking", "delivering")),
)
SETTLEMENT_EXTRACT = Layout(
    layout_of(PublishedTlms).name,
    (
        *_KEYS,
        BM_UNIT,
        *_figures("published_tlm"),
        Column("published_tlf", _FIGURE).optional(),
        layout_of(PublishedTlms).column("total_trading_unit_metered_volume"),
    ),
)
"""These two are flows' tables as `reconcile` reads them: row by row, so that part of a day will do."""
_OURS = "halfhour's own results"
TLM_RESULTS = Layout("tlm", (*_KEYS, BM_UNIT, *_figures("metered_mwh", "tlf", "tlm")), about=_OURS)
LOSS_PERIOD_RESULTS = Layout("loss_periods", (*_KEYS, *_figures("tlmo_delivering", "tlmo_offtaking")), about=_OURS)
GSP_GROUP_NAMES = Layout(
    "gsp_groups",
    (GSP_GROUP, Column("gsp_group_name", str)),
    about="Market Domain Data's list of GSP Groups, which halfhour already holds",
)
INSIGHTS_FIELDS = {
    "bm_unit": "elexonBmUnit",
    "lead_party": "leadPartyId",
    "type": "bmUnitType",
    "gsp_group": "gspGroupId",
    "interconnector": "interconnectorId",
    "tlf": "transmissionLossFactor",
    "production": "productionOrConsumptionFlag",
    "credit_qualifying": "creditQualifyingStatus",
    "gc_mw": "generationCapacity",
    "dc_mw": "demandCapacity",
    "name": "bmUnitName",
    "party_name": "leadPartyName",
}
"""By our register's column, the one that Insights has."""
_CAPABILITIES = [
    f"{day}CreditAssessment{way}Capability" for day in ("workingDay", "nonWorkingDay") for way in ("Export", "Import")
]
_INSIGHTS_COLUMNS = [Column(name, str) for name in (*INSIGHTS_FIELDS.values(), *_CAPABILITIES)]
INSIGHTS_REGISTER = Layout(
    "insights_register", (*_INSIGHTS_COLUMNS[:3], *map(Column.optional, _INSIGHTS_COLUMNS[3:])), is_converted=True
)
PHYSICAL_NOTIFICATIONS = Layout(
    "physical_notifications",
    (
        SETTLEMENT_DATE,
        PERIOD,
        replace(BM_UNIT, may_be_empty=True),
        *(Column(name, lambda text: str(read_moment(text).timestamp())) for name in ("time_from", "time_to")),
        *(
            Column(name, Number("float", -(10**6), 10**6, "MW"), may_be_empty=True)
            for name in ("level_from", "level_to")
        ),
    ),
    is_converted=True,
)
_QUANTITY = replace(METERED_VOLUMES.column("volume_mwh"), also=("quantity",), may_be_empty=True)
_OF_B1610 = {"bm_unit": replace(METERED_VOLUMES.column("bm_unit"), may_be_empty=True), "volume_mwh": _QUANTITY}
B1610 = replace(
    METERED_VOLUMES,
    name="b1610",
    columns=tuple(_OF_B1610.get(column.name, column) for column in METERED_VOLUMES.columns),
    is_converted=True,
)
PRICE_ADJUSTERS = layout_of(PriceAdjusters)
ADJUSTER_COLUMNS = [each for each in PRICE_ADJUSTERS.columns if each.name.endswith("_gbp_per_mwh")]
NIV = Column("niv_mwh", Number("float", -(10**6), 10**6, "MWh"), ("net imbalance volume mwh", "net imbalance volume"))
PUBLISHED_PRICES = replace(
    SYSTEM_PRICES, columns=(*SYSTEM_PRICES.columns, *map(Column.optional, (*ADJUSTER_COLUMNS, NIV)))
)
"""Elexon's tables of prices also have inputs to the price, and a NIV to reconcile with."""
INSIGHTS_PRICES = replace(PUBLISHED_PRICES, name="insights_prices", is_converted=True)


def with_nameless_units(layout: Layout) -> Layout:
    """Insights has records of units that have no Elexon id."""
    columns = (replace(each, may_be_empty=True) if each.name == "bm_unit" else each for each in layout.columns)
    return replace(layout, columns=tuple(columns))


STACKS, ADJUSTMENTS, MARKET_INDEX = map(layout_of, (PublishedStack, Adjustments, MarketIndex))
BOD, BOALF = (with_nameless_units(layout_of(flow)) for flow in (BidOfferPairs, AcceptedLevels))

LAYOUTS = (
    *(PUBLISHED_PRICES if layout is SYSTEM_PRICES else layout for layout in FLOW_LAYOUTS),
    INSIGHTS_REGISTER,
    PHYSICAL_NOTIFICATIONS,
    TLM_RESULTS,
    LOSS_PERIOD_RESULTS,
    GSP_GROUP_NAMES,
)
"""Those that are known by their headings alone."""
