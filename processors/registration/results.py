"""What the registry processor publishes, and its tables. `schemas/` documents every field."""

from collections.abc import Iterator
from datetime import date, datetime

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
    effective_to: date | None
    hed: bool
    alf: float | None


class SeasonQmha(Record, frozen=True, kw_only=True):
    season: str
    qmha_export_wh: tuple[int, ...]
    qmha_import_wh: tuple[int, ...]


class HedgingTerms(Result, frozen=True, kw_only=True):
    """BMRA's report of the HED, ALF and QMHA of a BM Unit, GSP Group or interconnector."""

    topic = "results.hedging-terms"
    identity = ("subject",)
    tables = (TERMS, VOLUMES)

    subject: str
    terms: tuple[HedgeTerm, ...]
    seasons: tuple[SeasonQmha, ...]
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

    flow: str
    subject: str
    applies_to: str
    run_number: int
    confirmed: bool
    outcome: str
    changes: tuple[str, ...]
    breaches: tuple[str, ...]
    changed_by: str
    reason: str
    created_at: datetime | None

    def table_rows(self) -> Iterator[t.Rows]:
        version = self.flow, self.subject, self.applies_to, self.run_number, self.confirmed
        who = self.changed_by or None, self.reason or None, self.created_at and self.created_at.isoformat()
        yield AUDIT.row(*version, self.outcome, joined(self.changes), joined(self.breaches), *who)


class CalendarEntry(Record, frozen=True, kw_only=True):
    settlement_date: date
    run_type: str
    agent: str
    due_date: date
    overridden: bool


class SettlementCalendar(Result, frozen=True, kw_only=True):
    """Market Domain Data: when each agent does its part of each run, II included, for a month's Settlement Days."""

    topic = "results.calendar"
    identity = ("calendar_month",)
    tables = (CALENDAR,)

    calendar_month: str
    entries: tuple[CalendarEntry, ...]
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        for each in self.entries:
            yield CALENDAR.row(each.settlement_date, each.run_type, each.agent, each.due_date, each.overridden)
