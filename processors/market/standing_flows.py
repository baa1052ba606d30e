"""Standing data. A message carries many rows, and each row is accepted, rejected and versioned on its own."""

from datetime import date
from typing import Annotated, ClassVar, Self, get_args

from processors.market import codes, limits
from processors.market import fields as f
from processors.market.flows import Checked, Flow
from processors.market.records import added_defaults


class StandingRow(Checked, frozen=True, kw_only=True):
    run_number: f.RunNumber = 1
    created_at: f.Moment | None = None
    changed_by: f.Text = ""
    reason: f.Text = ""
    confirmed: f.Flag = False
    line: f.Line = 0

    @property
    def key(self) -> tuple[object, ...]:
        return tuple([getattr(self, field) for field in self.identity])

    @property
    def rank(self) -> tuple[int, bool]:
        """Confirming a change does not need a new run number."""
        return self.run_number, self.confirmed

    def fills_in(self, name: str, earlier: Self) -> bool:
        """Whether this copy has a field that an earlier release left out when it read the same file."""
        blanks = added_defaults(type(self))
        return name in blanks and bool(getattr(earlier, name) == blanks[name])


_ENDS = ("effective to", "effective to date", "end date", "to date", "valid to", "expiry date", "until", "end", "to")
EndDate = Annotated[date, f.Spec("end date", also=_ENDS)]


class DatedRow(StandingRow, frozen=True, kw_only=True):
    effective_from: Annotated[f.Day, f.heading("", "effective from date")]
    effective_to: EndDate | None = None


STANDING_FLOWS: dict[type[StandingRow], type["StandingFlow"]] = {}
"""The flow that carries each kind of row."""


class StandingFlow(Flow, frozen=True, kw_only=True):
    rows: tuple[StandingRow, ...]

    def __init_subclass__(cls) -> None:
        STANDING_FLOWS[get_args(cls.__annotations__["rows"])[0]] = cls


_Calf = Annotated[float, f.factor(10_000)]


class BmUnit(DatedRow, frozen=True, kw_only=True):
    identity = ("bm_unit", "effective_from")
    added_fields: ClassVar[tuple[str, ...]] = ("secalf", "name", "party_name", "season_start")

    bm_unit: f.BmUnitId
    lead_party: Annotated[str, f.identifier("lead_party", "party id")]
    type: Annotated[str, f.choice(*codes.UNIT_TYPES), f.heading("", "bmu type", "bm unit type")]
    gsp_group: f.GspGroup | None = None
    interconnector: Annotated[str, f.identifier("interconnector")] | None = None
    trading_unit: Annotated[str, f.Spec("trading unit", also=("trading unit name",)), f.MAY_BE_EMPTY] | None = None
    tlf: Annotated[float, f.factor(), f.heading("", "transmission loss factor")] | None = None
    zone: f.Zone | None = None
    hed: f.Flag | None = None
    alf: Annotated[float, f.factor()] | None = None
    production: Annotated[bool, f.Spec("production", also=("prod/cons status",))] | None = None
    credit_qualifying: Annotated[f.Flag, f.heading("", "credit qualifying status")] | None = None
    gc_mw: Annotated[float, f.Spec("float", 0, 10**6, unit="MW", also=("gc", "generation capacity"))] | None = None
    dc_mw: Annotated[float, f.Spec("float", -(10**6), 0, unit="MW", also=("dc", "demand capacity"))] | None = None
    wd_calf: _Calf | None = None
    nwd_calf: _Calf | None = None
    secalf: _Calf | None = None
    name: Annotated[f.Text, f.heading("", "bmu name", "bm unit name")] | None = None
    party_name: Annotated[f.Text, f.heading("", "lead party name")] | None = None
    season_start: f.Day | None = None

    def fills_in(self, name: str, earlier: Self) -> bool:
        if name != "trading_unit":
            return super().fills_in(name, earlier)
        # Insights' register has no dates, and its embedded units were once left out of their Base Trading Unit.
        is_from_insights = self.type == "E" and self.effective_from == limits.FIRST_DATE
        is_in_base = self.trading_unit == codes.base_trading_unit(self.gsp_group)
        return is_from_insights and is_in_base and earlier.trading_unit is None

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
    season: f.Season
    qmha_export_wh: Annotated[tuple[int, ...], f.energy("qmha_export_mwh", "+"), f.SERIES]
    qmha_import_wh: Annotated[tuple[int, ...], f.energy("qmha_import_mwh", "-"), f.SERIES]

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
    value: f.Text
    for_all_dates: Annotated[f.Flag, f.NO_COLUMN] = False


class ParameterValues(StandingFlow, frozen=True, kw_only=True):
    """Dated parameters, such as the Credit Assessment Price."""

    name = "parameters"
    rows: tuple[Parameter, ...]


class ZonalTlf(DatedRow, frozen=True, kw_only=True):
    identity = ("zone", "season", "effective_from")

    zone: Annotated[f.Zone, f.heading("", "gsp group")]
    season: f.Season
    tlf: Annotated[float, f.factor()]


class ZonalTlfs(StandingFlow, frozen=True, kw_only=True):
    """Seasonal zonal Transmission Loss Factors, used for units registered without a TLF."""

    name = "zonal-tlfs"
    rows: tuple[ZonalTlf, ...]


class Holiday(StandingRow, frozen=True, kw_only=True):
    identity = ("day",)

    day: Annotated[f.Day, f.heading("date")]
    holiday: Annotated[f.Flag, f.REQUIRED] = True


class Holidays(StandingFlow, frozen=True, kw_only=True):
    """Days added to, or taken from, the bank holidays of England and Wales."""

    name = "holidays"
    rows: tuple[Holiday, ...]


class DueDate(StandingRow, frozen=True, kw_only=True):
    identity = ("settlement_date", "run_type", "agent")

    settlement_date: f.SettlementDate
    run_type: f.RunType
    agent: f.Agent
    due_date: f.Day

    def fault(self) -> str | None:
        is_early = self.due_date < self.settlement_date
        return f"due_date {self.due_date} is before its Settlement Day" if is_early else None


class DueDates(StandingFlow, frozen=True, kw_only=True):
    """A user's own settlement calendar, which overrides the calculated one."""

    name = "due-dates"
    rows: tuple[DueDate, ...]


class RunTiming(DatedRow, frozen=True, kw_only=True):
    identity = ("run_type", "effective_from")

    run_type: f.RunType
    working_days: Annotated[int, f.Spec("whole", 4, 1_000), f.MAY_BE_EMPTY] | None = None


class SettlementTimetable(StandingFlow, frozen=True, kw_only=True):
    """How many Working Days after a Settlement Day each run is made."""

    name = "settlement-timetable"
    rows: tuple[RunTiming, ...]


class CalendarMonth(StandingRow, frozen=True, kw_only=True):
    identity = ("calendar_month",)

    calendar_month: f.Month


class CalendarMonths(StandingFlow, frozen=True, kw_only=True):
    """The months whose settlement calendar is to be published as Market Domain Data."""

    name = "calendar-months"
    rows: tuple[CalendarMonth, ...]
