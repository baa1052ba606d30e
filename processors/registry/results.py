"""What the registry processor publishes. `schemas/` documents every field."""

from datetime import date, datetime

from processors.market.records import Record
from processors.market.results import Lineage, Result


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

    subject: str
    terms: tuple[HedgeTerm, ...]
    seasons: tuple[SeasonQmha, ...]
    lineage: Lineage


class RegistrationChange(Result, frozen=True, kw_only=True):
    """The audit trail: one change to a BM Unit or to QMHA, who made it and why."""

    topic = "results.registration-audit"
    identity = ("flow", "subject", "applies_to", "run_number", "confirmed")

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

    calendar_month: str
    entries: tuple[CalendarEntry, ...]
    lineage: Lineage
