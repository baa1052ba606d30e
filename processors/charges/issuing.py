"""Closing a month: issuing its statement, with adjustments for each earlier month that has changed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from msgspec.structs import replace

from processors.charges.closes import first_closes, month_at_close, statement_for
from processors.charges.facts import CLOSE_DONE, CLOSES, ISSUED, RESTORED, Close, sequence_of
from processors.charges.month import calculate_month
from processors.charges.statements import (
    BilledLine,
    BilledMonth,
    IssuedStatement,
    change_by_serial,
    still_to_bill,
    with_interest,
)
from processors.charges.view import SeenAtClose, View
from processors.charges.working import MonthWorking
from processors.engine.calculations import Calculation, Output
from processors.engine.facts import HORIZON, SEQUENCE
from processors.engine.keys import FactKey
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.days import local_date
from processors.market.errors import ConflictError, NotCalculableError, some_of
from processors.market.events import MonthClose
from processors.market.records import digest, key_of
from processors.market.references import reference_by_digest
from processors.market.results import Missing, lineage, rejection

_MOST_FLOWS_NAMED = 5_000


def settle_close(context: Context, job: Job) -> Iterator[Output]:
    state, sequence = context.state, int(job.subject)
    # Each statement starts from what the ones before it billed.
    if sequence > 1 and not CLOSE_DONE.is_held(state, sequence_of(sequence - 1)):
        yield job.waiting([Missing(flow=MonthClose.name, subject="the statement before this one", sender="halfhour")])
        return
    close, earlier_closes = state.read(CLOSES.key(job.subject), Close), first_closes(state, before=sequence)
    event, month = close.event, close.event.reporting_month
    first = earlier_closes.get(month)
    # A statement is there already after an upgrade, or when it was restored from a backup.
    if first is None and not ISSUED.is_held(state, month):
        statement = RESTORED.get(state, month) or _Issue(state, close, earlier_closes).statement()
        yield ISSUED.new(statement, month, for_good=True)
    elif first and first.closed_at != event.closed_at:
        conflict = ConflictError(
            f"{month} was closed at {first.closed_at:%Y-%m-%dT%H:%M:%S%z}, and its statement never changes",
            advice="Closing a later month bills any restatement.",
        )
        yield rejection(event.name, event.source, event.line, str(conflict), event.key_with_time)
    yield CLOSE_DONE.new(True, job.subject, for_good=True)


def next_close(calculation: Calculation[Any], context: Context, done: FactKey) -> Iterator[Job]:
    following = sequence_of(int(done.parts[SEQUENCE]) + 1)
    if CLOSES.is_held(context.state, following):
        yield calculation.job(subject=following)


class _BilledInFull(NamedTuple):
    """A close found nothing left to bill for a month. A later one that sees the same need not work it out again."""

    seen: SeenAtClose
    statements: int


class _Issue:
    """One statement, as it is put together."""

    def __init__(self, state: State, close: Close, earlier_closes: Mapping[str, MonthClose]) -> None:
        self._state, self._event, self._view = state, close.event, View(state, close.event)
        own_month = close.event.reporting_month
        self._closed_at = {
            month: each.closed_at for month, each in earlier_closes.items() if close.first_month <= month < own_month
        } | {own_month: close.event.closed_at}
        self._billed_on: dict[str, list[IssuedStatement]] = defaultdict(list)
        """For each month, the earlier statements that billed it, in the order of their closes."""
        for statement in filter(None, (statement_for(state, month) for month in earlier_closes)):
            for part in statement.months:
                self._billed_on[part.reporting_month].append(statement)
        # It only saves work, and starts empty whenever the task is opened or a horizon comes.
        self._billed_in_full: dict[str, _BilledInFull] = state.derived(HORIZON.name, "billed in full", dict)
        self._months: list[BilledMonth] = []
        self._left_out: list[str] = []
        self._flows: list[str] = []
        self._parameters: dict[str, str] = {}

    def statement(self) -> IssuedStatement:
        for month in filter(self._may_be_due, sorted(self._closed_at)):
            try:
                self._bill(month)
            except NotCalculableError as error:
                self._left_out.append(f"{month} is not billed: {error}")
        return IssuedStatement(
            statement_month=self._event.reporting_month,
            closed_at=self._event.closed_at,
            months=tuple(self._months),
            left_out=tuple(self._left_out),
            lineage=lineage(self._flows, self._parameters),
            warnings=tuple(_unplaced_corrections(self._view, self._event)),
        )

    def _may_be_due(self, month: str) -> bool:
        earlier, in_full = self._billed_on[month], self._billed_in_full.get(month)
        if in_full and in_full.statements == len(earlier) and self._view.sees_the_same(month, in_full.seen):
            return False
        # A back-dated close knows less than they did, and would undo their adjustments.
        return all(each.closed_at <= self._event.closed_at for each in earlier)

    def _bill(self, month: str) -> None:
        inputs, flows = self._view.inputs(month)
        if inputs is None:
            if flows:
                self._left_out.append(f"{month} is not billed: its P0120002 had not come.")
            return
        working, is_earlier_month = (
            calculate_month(inputs, self._closed_at[month]),
            month != self._event.reporting_month,
        )
        lines = still_to_bill(working, self._lines_billed(month))
        if not lines:
            if is_earlier_month:
                self._billed_in_full[month] = _BilledInFull(self._view.seen_of(month), len(self._billed_on[month]))
            return
        days = (local_date(self._event.closed_at) - local_date(self._closed_at[month])).days
        billed = with_interest(month, lines, days, inputs.parameters)
        if is_earlier_month:
            billed = replace(billed, serial_pence=change_by_serial(working, self._as_last_billed(month)))
        self._months.append(billed)
        self._add_to_lineage(month, flows, inputs.parameters.used)

    def _lines_billed(self, month: str) -> Iterator[BilledLine]:
        parts = (part for statement in self._billed_on[month] for part in statement.months)
        return (line for part in parts if part.reporting_month == month for line in part.entries)

    def _as_last_billed(self, month: str) -> MonthWorking | None:
        earlier = self._billed_on[month]
        then = month_at_close(self._state, month, earlier[-1].statement_month) if earlier else None
        return then.working if then else None

    def _add_to_lineage(self, month: str, flows: list[str], parameters: Mapping[str, str]) -> None:
        earlier = self._billed_on[month]
        # Naming every flow of every restated month again could outgrow a message.
        new = sorted(set(flows).difference(*(each.lineage.flows for each in earlier)))
        has_room = len(self._flows) + len(new) <= _MOST_FLOWS_NAMED
        self._flows += new if has_room else [reference_by_digest(key_of("returns", month), digest(new))]
        self._flows += (key_of("statements", each.statement_month) for each in earlier)
        self._parameters |= {f"{month} {name}": value for name, value in parameters.items()}


def _unplaced_corrections(view: View, close: MonthClose) -> Iterator[str]:
    """A close from a file has a line number. Files have no order, so only `created_at` can place a correction."""
    if close.line and (undated := view.undated_corrections(close.reporting_month)):
        yield (
            f"{some_of(undated)} has no created_at, so it counts as made before the close. "
            "If it came later, give its created_at, and the next statement will bill it as an adjustment."
        )
