"""The flows that agents send for a Settlement Day or a reporting month. `schemas/` documents every field."""

from datetime import date, datetime
from decimal import Decimal
from typing import ClassVar, TypeVar

from numpy.typing import NDArray

from processors.market.days import periods_in
from processors.market.quantities import Floats, Ints, Number
from processors.market.records import Record, key_of

MISSING_READING = -1


class Flow(Record, frozen=True, kw_only=True):
    """One message on the topic `<prefix>.flows.<name>`."""

    name: ClassVar[str]
    identity: ClassVar[tuple[str, ...]] = ()
    """The fields that say which flow this is a version of."""

    source: str = ""
    line: int = 0

    @property
    def key(self) -> str:
        return key_of(*(getattr(self, field) or "" for field in self.identity))


class VersionedFlow(Flow, frozen=True, kw_only=True):
    """Accepted or rejected whole; a higher run number replaces it."""

    run_number: int = 1
    created_at: datetime | None = None

    @property
    def reference(self) -> str:
        """How a result's lineage names it."""
        return f"{self.name}/{self.key}#{self.run_number}"


class InputNote(Flow, frozen=True, kw_only=True):
    """What a publisher could not read or chose to pass over, or a rejection that an operator has dismissed."""

    name = "input-notes"

    outcome: str
    text: str = ""
    rejection_id: str = ""
    flow: str = ""
    flow_key: str = ""
    mended_by: int = 0


NOTE, REJECTED, DISMISSED = NOTE_OUTCOMES = ("note", "rejected", "dismissed")


class FlowRow(Record, frozen=True, kw_only=True):
    identity: ClassVar[tuple[str, ...]]
    """The fields that tell it from the flow's other rows."""

    @property
    def label(self) -> str:
        return " ".join([str(value) for field in self.identity if (value := getattr(self, field))])


class DailyFlow(VersionedFlow, frozen=True, kw_only=True):
    is_sparse: ClassVar[bool] = False
    """A day may rightly have none, so a gap between two days is not named."""

    settlement_date: date


class GridFlow(DailyFlow, frozen=True, kw_only=True):
    """Rows by periods. A large one travels in parts that share a `batch`."""

    row_fields: ClassVar[tuple[str, ...]]
    """Each holds one label a row; together they identify the row."""
    grid_fields: ClassVar[tuple[str, ...]]
    """Each holds the first row's periods, then the second's, and so on."""

    part: int = 1
    parts: int = 1
    batch: str = ""


def as_grid(values: NDArray[Number], day: date) -> NDArray[Number]:
    """A flat array as rows by periods."""
    return values.reshape(-1, periods_in(day))


class MeteredVolumes(GridFlow, frozen=True, kw_only=True):
    """CDCA-I042 or SAA-I006: BM Unit Metered Volumes from CDCA or from interconnector administrators."""

    name = "metered-volumes"
    identity = ("settlement_date", "run_type", "sender")
    row_fields = ("bm_units",)
    grid_fields = ("volume_wh",)

    run_type: str | None
    sender: str
    bm_units: tuple[str, ...]
    volume_wh: Ints


class SupplierVolumes(GridFlow, frozen=True, kw_only=True):
    """SAA-I007 (P0182): the net and gross volumes of one GSP Group's supplier units."""

    name = "supplier-volumes"
    identity = ("settlement_date", "run_type", "gsp_group")
    row_fields = ("bm_units",)
    grid_fields = ("demand_wh", "gross_wh")

    run_type: str
    gsp_group: str
    bm_units: tuple[str, ...]
    demand_wh: Ints
    gross_wh: Ints | None = None


class GspGroupTake(DailyFlow, frozen=True, kw_only=True):
    """CDCA-I029: what one GSP Group took from the transmission system."""

    name = "gsp-group-takes"
    identity = ("settlement_date", "run_type", "gsp_group")

    run_type: str
    gsp_group: str
    take_wh: Ints


class AggregatedConsumption(GridFlow, frozen=True, kw_only=True):
    """D0040 or D0298: one aggregator's totals by BM Unit and Consumption Component Class."""

    name = "aggregated-consumption"
    identity = ("settlement_date", "run_type", "gsp_group", "aggregator")
    row_fields = ("bm_units", "cccs")
    grid_fields = ("consumption_wh",)

    run_type: str
    gsp_group: str
    aggregator: str
    bm_units: tuple[str, ...]
    cccs: tuple[str, ...]
    consumption_wh: Ints


class Eac(FlowRow, frozen=True, kw_only=True):
    identity = ("bm_unit", "ccc", "profile")

    bm_unit: str
    ccc: str
    profile: str
    eac_wh: int


class AnnualConsumption(DailyFlow, frozen=True, kw_only=True):
    """D0041: one non half hourly aggregator's Estimated Annual Consumption."""

    name = "annual-consumption"
    identity = ("settlement_date", "run_type", "gsp_group", "aggregator")

    run_type: str
    gsp_group: str
    aggregator: str
    rows: tuple[Eac, ...]


class ProfileCoefficients(GridFlow, frozen=True, kw_only=True):
    """The fraction of a year's consumption that falls in each period of a day, by profile."""

    name = "profile-coefficients"
    identity = ("settlement_date",)
    row_fields = ("profiles",)
    grid_fields = ("coefficients",)

    profiles: tuple[str, ...]
    coefficients: Floats


class MeterReadings(GridFlow, frozen=True, kw_only=True):
    """D0036: half hourly readings. Each meter's day is versioned on its own, so messages need no parts."""

    name = "meter-readings"
    identity = ("settlement_date", "collector")
    row_fields = ("meters",)
    grid_fields = ("reading_wh",)

    collector: str
    meters: tuple[str, ...]
    reading_wh: Ints


class ExpectedVolumes(GridFlow, frozen=True, kw_only=True):
    """Volumes expected ahead of a day, for indicative TLMs. With no units it asks for the day's plain ones."""

    name = "expected-volumes"
    is_sparse = True
    identity = ("settlement_date",)
    row_fields = ("bm_units",)
    grid_fields = ("expected_wh",)

    bm_units: tuple[str, ...]
    expected_wh: Ints


class NotifiedVolumes(GridFlow, frozen=True, kw_only=True):
    """Final Physical Notifications, as energy in each period."""

    name = "notified-volumes"
    identity = ("settlement_date",)
    row_fields = ("bm_units",)
    grid_fields = ("fpn_wh",)

    bm_units: tuple[str, ...]
    fpn_wh: Ints


class Contracts(GridFlow, frozen=True, kw_only=True):
    """Every party's net contract position for a day."""

    name = "contracts"
    identity = ("settlement_date",)
    row_fields = ("parties",)
    grid_fields = ("sold_wh",)

    parties: tuple[str, ...]
    sold_wh: Ints


class SystemPrices(DailyFlow, frozen=True, kw_only=True):
    """Imbalance prices for each period of a day."""

    name = "system-prices"
    identity = ("settlement_date",)

    buy_gbp_per_mwh: tuple[Decimal, ...]
    sell_gbp_per_mwh: tuple[Decimal, ...]


class TradingCharge(FlowRow, frozen=True, kw_only=True):
    identity = ("party",)

    party: str
    charge_gbp: Decimal


class TradingCharges(DailyFlow, frozen=True, kw_only=True):
    """A day's II Trading Charges other than imbalance."""

    name = "trading-charges"
    identity = ("settlement_date",)

    rows: tuple[TradingCharge, ...]


class MonthlyFlow(VersionedFlow, frozen=True, kw_only=True):
    identity: ClassVar[tuple[str, ...]] = ("reporting_month",)

    reporting_month: str


class CapTake(FlowRow, frozen=True, kw_only=True):
    identity = ("supplier", "gsp_group")

    supplier: str
    gsp_group: str
    cap_take_wh: int


class SupplierCapTakes(MonthlyFlow, frozen=True, kw_only=True):
    """P0120002: every Supplier Cap Take for a month. Its arrival starts the month's calculation."""

    name = "supplier-cap-takes"

    rows: tuple[CapTake, ...]


class Sp08Row(FlowRow, frozen=True, kw_only=True):
    identity = ("gsp_group", "settlement_date", "run_type")

    gsp_group: str
    settlement_date: date
    run_type: str
    actual_wh: int
    total_wh: int


class Sp08Energy(MonthlyFlow, frozen=True, kw_only=True):
    """A supplier's PARMS return of the energy it settled on actual readings."""

    name = "sp08-energy"
    identity = ("reporting_month", "supplier", "serial")

    supplier: str
    serial: str
    rows: tuple[Sp08Row, ...]


class GroupDays(FlowRow, frozen=True, kw_only=True):
    identity = ("gsp_group",)

    gsp_group: str
    days: int


class SerialDays(MonthlyFlow, frozen=True, kw_only=True):
    """A supplier's PARMS return of days late (SP01, SP02) or days without half hourly metering (SP04)."""

    name = "serial-days"
    identity = ("reporting_month", "supplier", "serial")

    supplier: str
    serial: str
    rows: tuple[GroupDays, ...]


class Relief(FlowRow, frozen=True, kw_only=True):
    identity = ("supplier", "gsp_group", "serial")

    supplier: str
    gsp_group: str | None
    serial: str
    relief: Decimal


class ForceMajeure(MonthlyFlow, frozen=True, kw_only=True):
    """All the force majeure relief for a month."""

    name = "force-majeure"

    rows: tuple[Relief, ...]


class FundingShare(FlowRow, frozen=True, kw_only=True):
    identity = ("party",)

    party: str
    share: Decimal


class FundingShares(MonthlyFlow, frozen=True, kw_only=True):
    """Every Trading Party's Main Funding Share for a month."""

    name = "funding-shares"

    rows: tuple[FundingShare, ...]


AnyFlow = TypeVar("AnyFlow", bound=Flow)

MONTHLY_FLOWS = (SupplierCapTakes, Sp08Energy, SerialDays, ForceMajeure, FundingShares)
DAILY_FLOWS = (
    MeteredVolumes,
    SupplierVolumes,
    GspGroupTake,
    AggregatedConsumption,
    AnnualConsumption,
    ProfileCoefficients,
    MeterReadings,
    ExpectedVolumes,
    NotifiedVolumes,
    Contracts,
    SystemPrices,
    TradingCharges,
)
