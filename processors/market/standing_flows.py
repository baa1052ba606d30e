"""Standing data. A message carries many rows, and each row is accepted, rejected and versioned on its own."""

from datetime import date, datetime
from decimal import Decimal
from typing import ClassVar

from processors.market.flows import Flow
from processors.market.records import Record


class StandingRow(Record, frozen=True, kw_only=True):
    identity: ClassVar[tuple[str, ...]]

    run_number: int = 1
    created_at: datetime | None = None
    changed_by: str = ""
    reason: str = ""
    confirmed: bool = False
    line: int = 0

    @property
    def key(self) -> tuple[object, ...]:
        return tuple([getattr(self, field) for field in self.identity])

    @property
    def rank(self) -> tuple[int, bool]:
        """Confirming a change does not need a new run number."""
        return self.run_number, self.confirmed


class DatedRow(StandingRow, frozen=True, kw_only=True):
    effective_from: date
    effective_to: date | None = None


class StandingFlow(Flow, frozen=True, kw_only=True):
    rows: tuple[StandingRow, ...]


class BmUnit(DatedRow, frozen=True, kw_only=True):
    identity = ("bm_unit", "effective_from")
    added_fields = ("secalf", "name", "party_name", "season_start")

    bm_unit: str
    lead_party: str
    type: str
    gsp_group: str | None = None
    interconnector: str | None = None
    trading_unit: str | None = None
    tlf: float | None = None
    zone: str | None = None
    hed: bool | None = None
    alf: float | None = None
    production: bool | None = None
    credit_qualifying: bool | None = None
    gc_mw: float | None = None
    dc_mw: float | None = None
    wd_calf: float | None = None
    nwd_calf: float | None = None
    secalf: float | None = None
    name: str | None = None
    party_name: str | None = None
    season_start: date | None = None


class BmUnits(StandingFlow, frozen=True, kw_only=True):
    """CRA registration of BM Units."""

    name = "bm-units"
    rows: tuple[BmUnit, ...]


class Qmha(StandingRow, frozen=True, kw_only=True):
    identity = ("subject", "season")

    subject: str
    season: str
    qmha_export_wh: tuple[int, ...]
    qmha_import_wh: tuple[int, ...]


class HedgedVolumes(StandingFlow, frozen=True, kw_only=True):
    """QMHA: P109's hedged volumes for a direct connect unit, a GSP Group or an interconnector."""

    name = "qmha"
    rows: tuple[Qmha, ...]


class Parameter(DatedRow, frozen=True, kw_only=True):
    identity = ("name", "for_all_dates", "effective_from")

    name: str
    value: str
    for_all_dates: bool = False


class ParameterValues(StandingFlow, frozen=True, kw_only=True):
    """Dated parameters, such as the Credit Assessment Price."""

    name = "parameters"
    rows: tuple[Parameter, ...]


class PerformanceTarget(DatedRow, frozen=True, kw_only=True):
    identity = ("serial", "run_type", "effective_from")

    serial: str
    run_type: str | None = None
    standard: Decimal | None = None
    rate_gbp: Decimal | None = None


class PerformanceTargets(StandingFlow, frozen=True, kw_only=True):
    """The standard and charge rate of each PARMS serial."""

    name = "performance-targets"
    rows: tuple[PerformanceTarget, ...]


class AnnualTake(StandingRow, frozen=True, kw_only=True):
    identity = ("financial_year", "gsp_group")

    financial_year: int
    gsp_group: str
    annual_take_wh: int


class AnnualTakes(StandingFlow, frozen=True, kw_only=True):
    """Each GSP Group's take over a financial year, which shares out the cap before P157."""

    name = "annual-takes"
    rows: tuple[AnnualTake, ...]


class ZonalTlf(DatedRow, frozen=True, kw_only=True):
    identity = ("zone", "season", "effective_from")

    zone: str
    season: str
    tlf: float


class ZonalTlfs(StandingFlow, frozen=True, kw_only=True):
    """Seasonal zonal Transmission Loss Factors, used for units registered without a TLF."""

    name = "zonal-tlfs"
    rows: tuple[ZonalTlf, ...]


class EstimatedTlmo(DatedRow, frozen=True, kw_only=True):
    identity = ("effective_from",)

    tlmo_delivering: float
    tlmo_offtaking: float


class EstimatedTlmos(StandingFlow, frozen=True, kw_only=True):
    """Estimated TLMO+ and TLMO-, for indicative TLMs."""

    name = "estimated-tlmo"
    rows: tuple[EstimatedTlmo, ...]


class Holiday(StandingRow, frozen=True, kw_only=True):
    identity = ("day",)

    day: date
    holiday: bool = True


class Holidays(StandingFlow, frozen=True, kw_only=True):
    """Days added to, or taken from, the bank holidays of England and Wales."""

    name = "holidays"
    rows: tuple[Holiday, ...]


class DueDate(StandingRow, frozen=True, kw_only=True):
    identity = ("settlement_date", "run_type", "agent")

    settlement_date: date
    run_type: str
    agent: str
    due_date: date


class DueDates(StandingFlow, frozen=True, kw_only=True):
    """A user's own settlement calendar, which overrides the calculated one."""

    name = "due-dates"
    rows: tuple[DueDate, ...]


class RunTiming(DatedRow, frozen=True, kw_only=True):
    identity = ("run_type", "effective_from")

    run_type: str
    working_days: int | None = None


class SettlementTimetable(StandingFlow, frozen=True, kw_only=True):
    """How many Working Days after a Settlement Day each run is made."""

    name = "settlement-timetable"
    rows: tuple[RunTiming, ...]


class CalendarMonth(StandingRow, frozen=True, kw_only=True):
    identity = ("calendar_month",)

    calendar_month: str


class CalendarMonths(StandingFlow, frozen=True, kw_only=True):
    """The months whose settlement calendar is to be published as Market Domain Data."""

    name = "calendar-months"
    rows: tuple[CalendarMonth, ...]


class ConsumptionClass(StandingRow, frozen=True, kw_only=True):
    identity = ("ccc",)

    ccc: str
    direction: str
    kind: str
    scaling_weight: Decimal


class ConsumptionClasses(StandingFlow, frozen=True, kw_only=True):
    """Consumption Component Classes."""

    name = "consumption-classes"
    rows: tuple[ConsumptionClass, ...]


class Appointment(DatedRow, frozen=True, kw_only=True):
    identity = ("gsp_group", "aggregator", "kind", "effective_from")
    added_fields = ("kind",)

    aggregator: str
    gsp_group: str
    kind: str | None = None


class AggregatorAppointments(StandingFlow, frozen=True, kw_only=True):
    """The aggregators whose data a GSP Group's volume allocation waits for."""

    name = "aggregator-appointments"
    rows: tuple[Appointment, ...]


class Meter(DatedRow, frozen=True, kw_only=True):
    identity = ("meter", "effective_from")

    meter: str
    bm_unit: str
    gsp_group: str
    ccc: str
    aggregator: str
    eac_wh: int | None = None
    profile: str | None = None


class Meters(StandingFlow, frozen=True, kw_only=True):
    """Half hourly meters, and where each one's energy is counted."""

    name = "meters"
    rows: tuple[Meter, ...]


class Cover(DatedRow, frozen=True, kw_only=True):
    identity = ("party", "effective_from")

    party: str
    cover_gbp: Decimal


class CreditCover(StandingFlow, frozen=True, kw_only=True):
    """The Credit Cover that each party has lodged."""

    name = "credit-cover"
    rows: tuple[Cover, ...]


class DoubtClaim(DatedRow, frozen=True, kw_only=True):
    identity = ("party", "effective_from")

    party: str


class MaterialDoubt(StandingFlow, frozen=True, kw_only=True):
    """Material doubt claims. While one is open, its party's credit level is not raised."""

    name = "material-doubt"
    rows: tuple[DoubtClaim, ...]


STANDING_FLOWS: dict[type[StandingRow], type[StandingFlow]] = {
    BmUnit: BmUnits,
    Qmha: HedgedVolumes,
    Parameter: ParameterValues,
    PerformanceTarget: PerformanceTargets,
    AnnualTake: AnnualTakes,
    ZonalTlf: ZonalTlfs,
    EstimatedTlmo: EstimatedTlmos,
    Holiday: Holidays,
    DueDate: DueDates,
    RunTiming: SettlementTimetable,
    CalendarMonth: CalendarMonths,
    ConsumptionClass: ConsumptionClasses,
    Appointment: AggregatorAppointments,
    Meter: Meters,
    Cover: CreditCover,
    DoubtClaim: MaterialDoubt,
}
