"""The flows that volume allocation and II estimates are made from."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any

from processors.market import fields as f
from processors.market import limits
from processors.market.days import day_number
from processors.market.flows import DailyFlow, Flow, FlowRow, GridFlow
from processors.market.quantities import Ints
from processors.market.standing_flows import DatedRow, StandingFlow, StandingRow

MISSING_READING = NO_EAC = -1
NO_END = day_number(date.max)
_FIRST_DAY, _LAST_DAY = day_number(limits.FIRST_DATE), day_number(limits.LAST_DATE)

_Aggregator = Annotated[str, f.identifier("aggregator"), f.Doc("The data aggregator's id.")]
_Ccc = Annotated[str, f.identifier("ccc"), f.Doc("Consumption Component Class id.")]
_Profile = Annotated[
    str, f.identifier("profile"), f.Doc("The profile whose coefficients spread the annual figure over periods.")
]
# Beside an MPAN, a meter's id is its serial number.
_MeterId = Annotated[str, f.identifier("meter"), f.Spec(digits=13, before_name=("mpan", "mpan core", "mpxn"))]
_READING_HEADINGS = (
    "consumption kwh",
    "energy kwh",
    "energy consumption kwh",
    "value kwh",
    "kwh",
    "import kwh",
    "meter read",
)
_READING = f.Spec(absent=MISSING_READING, rounds=True, also=_READING_HEADINGS)
_Kind = Annotated[str, f.choice("hh", "nhh")]


class GspGroupTake(DailyFlow, frozen=True, kw_only=True):
    """CDCA-I029: what one GSP Group took from the transmission system."""

    name = "gsp-group-takes"
    identity = ("settlement_date", "run_type", "gsp_group")

    run_type: f.RunType
    gsp_group: f.GspGroup
    take_wh: Annotated[Ints, f.energy("take_mwh"), f.heading("", "gsp group take volume"), f.IMPORTED, f.SERIES]
    """GSP Group Take in Wh, positive for import. One value for each period of the day."""


class AggregatedConsumption(GridFlow, frozen=True, kw_only=True):
    """D0040 or D0298: one aggregator's totals by BM Unit and Consumption Component Class."""

    name = "aggregated-consumption"
    identity = ("settlement_date", "run_type", "gsp_group", "aggregator")
    row_fields = ("bm_units", "cccs")

    run_type: f.RunType
    gsp_group: Annotated[f.GspGroup, f.OPTIONAL]
    aggregator: _Aggregator
    bm_units: f.BmUnitIds
    cccs: tuple[_Ccc, ...]
    """The Consumption Component Class of each row."""
    consumption_wh: Annotated[f.IntGrid, f.energy("volume_mwh", "+"), f.SERIES]
    """Magnitudes in Wh; the class gives the direction."""


class Eac(FlowRow, frozen=True, kw_only=True):
    identity = ("bm_unit", "ccc", "profile")

    bm_unit: f.BmUnitId
    ccc: _Ccc
    profile: _Profile
    eac_wh: Annotated[int, f.total_energy("eac_mwh")]
    """Estimated Annual Consumption in Wh."""


class AnnualConsumption(DailyFlow, frozen=True, kw_only=True):
    """D0041: one non half hourly aggregator's Estimated Annual Consumption."""

    name = "annual-consumption"
    identity = ("settlement_date", "run_type", "gsp_group", "aggregator")

    run_type: f.RunType
    gsp_group: Annotated[f.GspGroup, f.OPTIONAL]
    aggregator: _Aggregator
    rows: tuple[Eac, ...]
    """The rows."""


class ProfileCoefficients(GridFlow, frozen=True, kw_only=True):
    """The fraction of a year's consumption that falls in each period of a day, by profile."""

    name = "profile-coefficients"
    row_fields = ("profiles",)

    profiles: tuple[_Profile, ...]
    """Profile ids, one a row."""
    coefficients: Annotated[f.FloatGrid, f.Spec("float", 0, 1, unit="%", column="coefficient"), f.SERIES]
    """Fractions of a year's consumption."""


class MeterReadings(GridFlow, frozen=True, kw_only=True):
    """D0036: half hourly readings. Each meter's day is versioned on its own, so messages need no parts."""

    name = "meter-readings"
    identity = ("settlement_date", "collector")
    row_fields = ("meters",)

    collector: Annotated[str, f.identifier("collector"), f.OPTIONAL]
    """The data collector's id."""
    meters: tuple[_MeterId, ...]
    """Meter ids, one a row."""
    reading_wh: Annotated[f.IntGrid, f.energy("reading_kwh", "+"), _READING, f.MAY_BE_EMPTY, f.SERIES]
    """Magnitudes in Wh, or -1 for a missing reading."""

    def fault(self) -> str | None:
        return "meter readings do not come in parts: send each message as part 1 of 1" if self.parts > 1 else None


class ConsumptionClass(StandingRow, frozen=True, kw_only=True):
    identity = ("ccc",)

    ccc: _Ccc
    direction: Annotated[str, f.Spec("direction", choices=("import", "export"))]
    """import or export."""
    kind: _Kind
    """hh (half hourly) or nhh."""
    scaling_weight: Annotated[Decimal, f.fraction(1_000)]
    """WT: how much of GSP Group Correction the class takes."""


class ConsumptionClasses(StandingFlow, frozen=True, kw_only=True):
    """Consumption Component Classes."""

    name = "consumption-classes"
    rows: tuple[ConsumptionClass, ...]


class Appointment(DatedRow, frozen=True, kw_only=True):
    identity = ("gsp_group", "aggregator", "kind", "effective_from")
    added_fields = ("kind",)

    aggregator: _Aggregator
    gsp_group: f.GspGroup
    kind: _Kind | None = None
    """hh or nhh: the kind of data awaited. Null awaits each kind sent in the previous four weeks."""


class AggregatorAppointments(StandingFlow, frozen=True, kw_only=True):
    """The aggregators whose data a GSP Group's volume allocation waits for."""

    name = "aggregator-appointments"
    rows: tuple[Appointment, ...]


class Meter(DatedRow, frozen=True, kw_only=True):
    identity = ("meter", "effective_from")

    meter: _MeterId
    """Meter id."""
    bm_unit: f.BmUnitId
    gsp_group: f.GspGroup
    ccc: _Ccc
    aggregator: _Aggregator
    eac_wh: Annotated[int, f.total_energy("eac_kwh")] | None = None
    """Estimated Annual Consumption in Wh."""
    profile: _Profile | None = None


class Meters(StandingFlow, frozen=True, kw_only=True):
    """Half hourly meters, and where each one's energy is counted."""

    name = "meters"
    rows: tuple[Meter, ...]


class MeterBatch(Flow, frozen=True, kw_only=True):
    """The rows of Meters as columns, for large loads. Every array has one item for each row."""

    name = "meter-batches"
    has_file = False

    meters: tuple[_MeterId, ...]
    """Meter ids."""
    bm_units: tuple[f.BmUnitId, ...]
    """BM Unit ids."""
    gsp_groups: tuple[f.GspGroup, ...]
    """GSP Group ids, _A to _P."""
    cccs: tuple[_Ccc, ...]
    """Consumption Component Class ids."""
    aggregators: tuple[_Aggregator, ...]
    """The data aggregators' ids."""
    profiles: tuple[Annotated[str, f.Spec("id or empty")], ...]
    """The profile whose coefficients spread the annual figure over periods. Empty for none."""
    eac_wh: Annotated[Ints, f.total_energy("eac_kwh"), f.Spec(absent=NO_EAC)]
    """Estimated Annual Consumption in Wh, or -1 for none."""
    effective_from: Annotated[Ints, f.Spec("whole", _FIRST_DAY, _LAST_DAY)]
    """The first day, in days since 1970-01-01. It supersedes any earlier row for the same meter."""
    effective_to: Annotated[Ints, f.Spec("whole", _FIRST_DAY, NO_END)]
    """The last day, inclusive, in days since 1970-01-01. 2932896, which is 9999-12-31, for no end."""
    run_numbers: Annotated[Ints, f.Spec("whole", 1, limits.RUN_NUMBER)]
    """From 1. A higher number replaces a lower one, whichever comes first."""
    lines: Annotated[Ints, f.Spec("whole", -(2**31), 2**31)]
    """Each row's line in the source, or 0."""

    @property
    def columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__struct_fields__ if name not in Flow.__struct_fields__}

    def shape_fault(self) -> str | None:
        if uneven := [name for name, column in self.columns.items() if len(column) != len(self.meters)]:
            return f"meters and {uneven[0]} differ in length"
        most = limits.ROWS_PER_MESSAGE
        return f"it is past the limit of {most:,} rows a message" if len(self.meters) > most else None

    def fault(self) -> str | None:
        if fault := self.shape_fault():
            return fault
        return (
            "an effective_to is before its effective_from" if (self.effective_to < self.effective_from).any() else None
        )
