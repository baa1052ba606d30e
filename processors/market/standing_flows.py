"""Standing data. A message carries many rows, and each row is accepted, rejected and versioned on its own."""

from datetime import date
from typing import Annotated, ClassVar, get_args

from processors.market import codes
from processors.market import fields as f
from processors.market.flows import Checked, Flow


class StandingRow(Checked, frozen=True, kw_only=True):
    run_number: f.RunNumber = 1
    created_at: f.Moment | None = None
    """When the sender made it. Null is on time for any close that covers it."""
    changed_by: f.Text = ""
    """Who entered this as a change. Empty for a load."""
    reason: f.Text = ""
    """Why the change was made."""
    confirmed: f.Flag = False
    """Confirms a change that breaks a registration rule. It needs a reason."""
    line: f.Line = 0

    @property
    def key(self) -> tuple[object, ...]:
        return tuple([getattr(self, field) for field in self.identity])

    @property
    def rank(self) -> tuple[int, bool]:
        """Confirming a change does not need a new run number."""
        return self.run_number, self.confirmed


_ENDS = ("effective to", "effective to date", "end date", "to date", "valid to", "expiry date", "until", "end", "to")
EndDate = Annotated[date, f.Spec("end date", also=_ENDS)]


class DatedRow(StandingRow, frozen=True, kw_only=True):
    effective_from: Annotated[f.Day, f.heading("", "effective from date")]
    """The first day. It supersedes any earlier row for the same thing."""
    effective_to: EndDate | None = None
    """The last day, inclusive. Null for no end."""


STANDING_FLOWS: dict[type[StandingRow], type["StandingFlow"]] = {}
"""The flow that carries each kind of row."""


class StandingFlow(Flow, frozen=True, kw_only=True):
    rows: tuple[StandingRow, ...]
    """The rows."""

    def __init_subclass__(cls) -> None:
        STANDING_FLOWS[get_args(cls.__annotations__["rows"])[0]] = cls


_Calf = Annotated[float, f.factor(10_000)]


class BmUnit(DatedRow, frozen=True, kw_only=True):
    identity = ("bm_unit", "effective_from")
    added_fields: ClassVar[tuple[str, ...]] = ("secalf", "name", "party_name", "season_start")

    bm_unit: f.BmUnitId
    lead_party: Annotated[str, f.identifier("lead_party", "party id")]
    """The Lead Party's id."""
    type: Annotated[str, f.choice(*codes.UNIT_TYPES), f.heading("", "bmu type", "bm unit type")]
    """T direct connect, E embedded, I interconnector, G or S supplier, V secondary."""
    gsp_group: f.GspGroup | None = None
    interconnector: Annotated[str, f.identifier("interconnector")] | None = None
    """The interconnector of a type I unit."""
    trading_unit: Annotated[str, f.Spec("trading unit", also=("trading unit name",)), f.MAY_BE_EMPTY] | None = None
    """Null for a unit that is its own Trading Unit."""
    tlf: Annotated[float, f.factor(), f.heading("", "transmission loss factor")] | None = None
    """Transmission Loss Factor. Null to use the zone's for the season."""
    zone: f.Zone | None = None
    """The loss zone, named by its GSP Group, for a unit with no TLF and no group."""
    hed: f.Flag | None = None
    """Whether the unit takes part in P109 hedging."""
    alf: Annotated[float, f.factor()] | None = None
    """The unit's own ALF, if it has one."""
    production: Annotated[bool, f.Spec("production", also=("prod/cons status",))] | None = None
    """True for a producing unit, false for a consuming one."""
    credit_qualifying: Annotated[f.Flag, f.heading("", "credit qualifying status")] | None = None
    """Whether it is a Credit Qualifying BM Unit."""
    gc_mw: Annotated[float, f.Spec("float", 0, 10**6, unit="MW", also=("gc", "generation capacity"))] | None = None
    """Generation Capacity, at least 0."""
    dc_mw: Annotated[float, f.Spec("float", -(10**6), 0, unit="MW", also=("dc", "demand capacity"))] | None = None
    """Demand Capacity, at most 0."""
    wd_calf: _Calf | None = None
    """Working Day Credit Assessment Load Factor."""
    nwd_calf: _Calf | None = None
    """Non-Working Day Credit Assessment Load Factor."""
    secalf: _Calf | None = None
    """Supplier Export Credit Assessment Load Factor, for a supplier unit that only exports."""
    name: Annotated[f.Text, f.heading("", "bmu name", "bm unit name")] | None = None
    """The unit's name, for people."""
    party_name: Annotated[f.Text, f.heading("", "lead party name")] | None = None
    """The Lead Party's name, for people."""
    season_start: f.Day | None = None
    """For a row of a downloaded register, the first day of the season that its TLF and CALFs are for."""

    def fault(self) -> str | None:
        if self.type in ("G", "S", "V") and not self.gsp_group:
            return f"{self.bm_unit} is type {self.type}, so it needs a gsp_group"
        is_lacking = self.type == "I" and not self.interconnector
        return f"{self.bm_unit} is type I, so it needs an interconnector" if is_lacking else None


class BmUnits(StandingFlow, frozen=True, kw_only=True):
    """CRA registration of BM Units."""

    name = "bm-units"
    rows: tuple[BmUnit, ...]


class Qmha(StandingRow, frozen=True, kw_only=True):
    identity = ("subject", "season")

    subject: Annotated[str, f.identifier("subject")]
    """A BM Unit, a GSP Group or an interconnector."""
    season: f.Season
    qmha_export_wh: Annotated[tuple[int, ...], f.energy("qmha_export_mwh", "+"), f.SERIES]
    """QMHA+ in Wh, at least 0, for each of 48 periods."""
    qmha_import_wh: Annotated[tuple[int, ...], f.energy("qmha_import_mwh", "-"), f.SERIES]
    """QMHA- in Wh, at most 0, for each of 48 periods."""

    def fault(self) -> str | None:
        is_whole = len(self.qmha_export_wh) == len(self.qmha_import_wh) == 48
        return None if is_whole else f"QMHA for {self.subject} in {self.season} needs 48 periods"


class HedgedVolumes(StandingFlow, frozen=True, kw_only=True):
    """QMHA: P109's hedged volumes for a direct connect unit, a GSP Group or an interconnector."""

    name = "qmha"
    rows: tuple[Qmha, ...]


class Parameter(DatedRow, frozen=True, kw_only=True):
    identity = ("name", "for_all_dates", "effective_from")

    name: Annotated[str, f.Spec("parameter", also=("parameter",))]
    """The parameter's name."""
    value: f.Text
    """A number, a fraction such as 14/15, an ISO date, true, false or a method's name."""
    for_all_dates: Annotated[f.Flag, f.NO_COLUMN] = False
    """Overrides every dated value, as --set does."""


class ParameterValues(StandingFlow, frozen=True, kw_only=True):
    """Dated parameters, such as the Credit Assessment Price."""

    name = "parameters"
    rows: tuple[Parameter, ...]


class ZonalTlf(DatedRow, frozen=True, kw_only=True):
    identity = ("zone", "season", "effective_from")

    zone: Annotated[f.Zone, f.heading("", "gsp group")]
    """The transmission loss zone, named by its GSP Group."""
    season: f.Season
    tlf: Annotated[float, f.factor()]
    """Transmission Loss Factor."""


class ZonalTlfs(StandingFlow, frozen=True, kw_only=True):
    """Seasonal zonal Transmission Loss Factors, used for units registered without a TLF."""

    name = "zonal-tlfs"
    rows: tuple[ZonalTlf, ...]


class Holiday(StandingRow, frozen=True, kw_only=True):
    identity = ("day",)

    day: Annotated[f.Day, f.heading("date")]
    """The date."""
    holiday: Annotated[f.Flag, f.REQUIRED] = True
    """True adds a holiday; false removes one."""


class Holidays(StandingFlow, frozen=True, kw_only=True):
    """Days added to, or taken from, the bank holidays of England and Wales."""

    name = "holidays"
    rows: tuple[Holiday, ...]


class DueDate(StandingRow, frozen=True, kw_only=True):
    identity = ("settlement_date", "run_type", "agent")

    settlement_date: f.SettlementDate
    run_type: f.RunType
    agent: Annotated[str, f.choice(*codes.AGENTS, codes.FAA)]
    """collector, aggregator, CDCA, SVAA or SAA; or FAA, for the day on which the run's invoices are paid."""
    due_date: f.Day
    """The day by the end of which it is due."""

    def fault(self) -> str | None:
        if (self.run_type, self.agent) == ("II", codes.FAA):
            return "II is not invoiced, so it has no date for FAA"
        is_early = self.due_date < self.settlement_date
        return f"due_date {self.due_date} is before its Settlement Day" if is_early else None


class DueDates(StandingFlow, frozen=True, kw_only=True):
    """A user's own settlement calendar, which overrides the calculated one."""

    name = "due-dates"
    rows: tuple[DueDate, ...]


class RunTiming(DatedRow, frozen=True, kw_only=True):
    identity = ("run_type", "effective_from")

    run_type: f.RunType
    working_days: Annotated[f.Int32, f.Spec("whole", 4, 1_000), f.MAY_BE_EMPTY] | None = None
    """Working Days from the Settlement Day to SAA's run. Null if there is no such run."""


class SettlementTimetable(StandingFlow, frozen=True, kw_only=True):
    """How many Working Days after a Settlement Day each run is made."""

    name = "settlement-timetable"
    rows: tuple[RunTiming, ...]


class CalendarMonth(StandingRow, frozen=True, kw_only=True):
    identity = ("calendar_month",)

    calendar_month: f.Month
    """A month of Settlement Days, such as 2010-05."""


class CalendarMonths(StandingFlow, frozen=True, kw_only=True):
    """The months whose settlement calendar is to be published as Market Domain Data."""

    name = "calendar-months"
    rows: tuple[CalendarMonth, ...]
