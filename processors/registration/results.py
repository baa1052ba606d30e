"""What the registry stage publishes, and its tables."""

from collections.abc import Iterator
from datetime import date, datetime

from processors.market import fields as f
from processors.market import result_tables as t
from processors.market.quantities import WH_PER_MWH
from processors.market.records import Record
from processors.market.results import Lineage, Result, joined

TERMS = t.ResultTable(
    "hedging_terms",
    "Each unit's HED and ALF.",
    [t.SUBJECT, t.Heading("term_from", "From", "date")],
    [t.Heading("term_to", "To", "date"), t.Heading("hed", "HED", "flag"), t.Heading("alf", "ALF", "factor")],
)
VOLUMES = t.ResultTable(
    "hedging_volumes",
    "Each subject's QMHA.",
    [t.SUBJECT, t.Heading("season", "Season"), t.PERIOD],
    t.all_of("volume", hedged_export_mwh="QMHA+ (MWh)", hedged_import_mwh="QMHA- (MWh)"),
)
AUDIT = t.ResultTable(
    "registration_audit",
    "Each change to a BM Unit or to QMHA.",
    [
        *t.all_of("text", flow="Flow", subject="For", applies_to="From"),
        t.Heading("run_number", "Run number", "integer"),
        t.Heading("confirmed", "Confirmed", "flag"),
    ],
    t.all_of("text", outcome="Outcome", changes="Changes", breaches="Breaches")
    + t.all_of("text", changed_by="By", reason="Reason", changed_at="At"),
)
CALENDAR = t.ResultTable(
    "settlement_calendar",
    "When each agent does its part of each run.",
    [t.DAY, t.RUN, t.Heading("agent", "Agent")],
    [t.Heading("due", "Due", "date"), t.Heading("overridden", "Overridden", "flag")],
)


class HedgeTerm(Record, frozen=True, kw_only=True):
    effective_from: date
    """The first day. It supersedes any earlier row for the same thing."""
    effective_to: date | None
    """The last day, inclusive. Null for no end."""
    hed: bool
    """Whether the unit takes part in P109 hedging."""
    alf: float | None
    """The unit's own ALF, if it has one."""


class SeasonQmha(Record, frozen=True, kw_only=True):
    season: f.Season
    qmha_export_wh: tuple[int, ...]
    """QMHA+ in Wh, at least 0, for each of 48 periods."""
    qmha_import_wh: tuple[int, ...]
    """QMHA- in Wh, at most 0, for each of 48 periods."""


class HedgingTerms(Result, frozen=True, kw_only=True):
    """BMRA's report of the HED, ALF and QMHA of a BM Unit, GSP Group or interconnector."""

    topic = "results.hedging-terms"
    identity = ("subject",)
    tables = (TERMS, VOLUMES)

    subject: str
    """A BM Unit, a GSP Group or an interconnector."""
    terms: tuple[HedgeTerm, ...]
    """HED and ALF through time."""
    seasons: tuple[SeasonQmha, ...]
    """QMHA for each season that has it."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        for term in self.terms:
            yield TERMS.row(self.subject, term.effective_from, term.effective_to, term.hed, term.alf)
        for each in self.seasons:
            for period, pair in enumerate(zip(each.qmha_export_wh, each.qmha_import_wh, strict=True), 1):
                yield VOLUMES.row(self.subject, each.season, period, *(wh / WH_PER_MWH for wh in pair))


class RegistrationChange(Result, frozen=True, kw_only=True):
    """The audit trail: one change to a BM Unit or to QMHA, who made it and why."""

    topic = "results.registration-audit"
    identity = ("flow", "subject", "applies_to", "run_number", "confirmed")
    tables = (AUDIT,)

    flow: f.FlowName
    subject: str
    """A BM Unit, a GSP Group or an interconnector."""
    applies_to: str
    """The row's effective date, or its season."""
    run_number: f.RunNumber
    confirmed: bool
    """Confirms a change that breaks a registration rule. It needs a reason."""
    outcome: str
    """accepted, confirmed, or held for confirmation."""
    changes: tuple[str, ...]
    """Each field that changed, from what and to what."""
    breaches: tuple[str, ...]
    """The registration rules that the change breaks."""
    changed_by: str
    """Who entered this as a change. Empty for a load."""
    reason: str
    """Why the change was made."""
    created_at: datetime | None
    """When the change was made, if it says."""

    def table_rows(self) -> Iterator[t.Rows]:
        version = self.flow, self.subject, self.applies_to, self.run_number, self.confirmed
        who = self.changed_by or None, self.reason or None, self.created_at and self.created_at.isoformat()
        yield AUDIT.row(*version, self.outcome, joined(self.changes), joined(self.breaches), *who)


class CalendarEntry(Record, frozen=True, kw_only=True):
    settlement_date: f.SettlementDate
    run_type: f.RunType
    agent: f.Agent
    due_date: date
    """The day by the end of which it is due."""
    overridden: bool
    """Whether the date is from the user's own calendar."""


class SettlementCalendar(Result, frozen=True, kw_only=True):
    """Market Domain Data: when each agent does its part of each run, II included, for a month's Settlement Days."""

    topic = "results.calendar"
    identity = ("calendar_month",)
    tables = (CALENDAR,)

    calendar_month: str
    """A month of Settlement Days, such as 2010-05."""
    entries: tuple[CalendarEntry, ...]
    """One for each day, run and agent."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        for each in self.entries:
            yield CALENDAR.row(each.settlement_date, each.run_type, each.agent, each.due_date, each.overridden)
