"""Events: the only way that time enters a calculation."""

from datetime import UTC

from processors.market import fields as f
from processors.market.days import local_date, month_of
from processors.market.flows import Checked, Flow
from processors.market.records import Record, key_of


class Position(Record, frozen=True, kw_only=True):
    """An offset in one partition of one flow's topic."""

    flow: f.FlowName
    partition: f.Int32
    """The Kafka partition."""
    offset: int
    """The end offset: that of the next message to be published."""


class Event(Flow, frozen=True, kw_only=True):
    """Topics are not ordered against each other, so an event says how far each had got when it was published.

    It takes effect once everything before those offsets has been processed.
    """

    covers: tuple[Position, ...] = ()
    """The end offset of each flow topic's partitions just before this was published. It takes effect once all of that
    has been processed."""

    def follows(self, origin: Position) -> bool:
        # A scenario's overlay has a negative offset: it comes before everything.
        return origin.offset < 0 or any(
            (end.flow, end.partition) == (origin.flow, origin.partition) and origin.offset < end.offset
            for end in self.covers
        )


class Deadline(Checked, frozen=True, kw_only=True):
    settlement_date: f.SettlementDate
    run_type: f.RunType
    agent: f.Agent


class Deadlines(Event, frozen=True, kw_only=True):
    """Deadlines that have passed. What is still missing for them is defaulted."""

    name = "deadlines"

    rows: tuple[Deadline, ...]
    """The rows."""


class MonthClose(Event, frozen=True, kw_only=True):
    """Closes a reporting month and issues its statement."""

    name = "month-closes"
    identity = ("reporting_month",)

    reporting_month: f.ReportingMonth
    closed_at: f.Moment
    """Flows created after this moment are left for a later statement."""

    @property
    def key_with_time(self) -> str:
        """Tells one close of a month from another."""
        return key_of(self.reporting_month, self.closed_at.astimezone(UTC).isoformat(timespec="milliseconds"))

    def fault(self) -> str | None:
        day = local_date(self.closed_at)
        is_early = month_of(day) < self.reporting_month
        return f"{self.reporting_month} cannot be closed on {day}, before it begins" if is_early else None


class Horizon(Event, frozen=True, kw_only=True):
    """Everything before a month has been archived: drop it, and refuse later flows for it."""

    name = "horizons"
    identity = ("first_month",)
    has_file = False

    first_month: f.Month
    """The first month that is kept, such as 2010-05."""


class Reprocess(Event, frozen=True, kw_only=True):
    """Try again every calculation that failed on a fault in the program."""

    name = "reprocess"
    has_file = False

    reason: f.Text = ""
    """Why it was asked for."""


EVENTS = (Deadlines, MonthClose, Horizon, Reprocess)
"""In the order in which events sent together are published."""
