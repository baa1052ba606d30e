"""Rehearsing a month's close, since the statement that it issues can never be changed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from msgspec.structs import replace

from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.analysis.replay.finding_results import CHARGES_FLOWS, statuses
from processors.charges.results import Statement
from processors.flows.codec import Codec
from processors.flows.messages import Message, messages_for
from processors.flows.publishing import flow_partitions
from processors.market.days import LONDON, last_day, local_date
from processors.market.errors import HalfhourError, some_of
from processors.market.events import MonthClose, Position
from processors.market.flows import MonthlyFlow
from processors.market.results import COMPLETE, Rejection
from processors.runtime.local import calculate


@dataclass(frozen=True)
class Rehearsal:
    statements: list[Statement]
    objections: list[str]
    """Reasons not to close, which a user may overrule."""
    notes: list[str]


def rehearse_close(history: History, close: MonthClose, now: datetime) -> Rehearsal:
    """What the close would issue if it were published now. One that could have no effect raises."""
    month, messages = close.reporting_month, list(history.only(CHARGES_FLOWS))
    trial = _as_next_message(close, messages)
    results = list(calculate([*messages, trial]))
    rejected = {(each.flow, each.partition, each.offset): each for each in results if isinstance(each, Rejection)}
    closes: list[MonthClose] = []
    returns: list[MonthlyFlow] = []
    for message in messages:
        flow, rejection = flow_in(message), rejected.get((message.flow, message.partition, message.offset))
        if isinstance(flow, MonthClose) and not rejection:
            closes.append(flow)
        elif isinstance(flow, MonthlyFlow) and flow.reporting_month == month and not rejection:
            returns.append(flow)
    for earlier in closes:
        if earlier.reporting_month == month:
            raise HalfhourError(
                f"{month} was closed at {_shown(earlier.closed_at)}, and its statement never changes. "
                "Closing a later month bills any restatement."
            )
    if rejection := rejected.get((trial.flow, trial.partition, trial.offset)):
        raise HalfhourError(rejection.reason)

    objections = list(_untimely(close, closes, now))
    late = [flow.reference for flow in returns if flow.created_at and flow.created_at > close.closed_at]
    if len(late) == len(returns):
        objections.append(f"{month} has no flows{' that were created by then' if late else ''}.")
    issued = statuses(results, "statement", month)
    objections += [note for status in issued for note in status.notes] if issued else ["No statement would be issued."]
    warnings = [
        note for status in statuses(results, "charges", month) if status.state == COMPLETE for note in status.notes
    ]
    notes = [f"Created after the close, and so left for a later statement: {some_of(late)}."] if late else []
    notes += [f"Warning: {text}" for text in warnings if text not in objections]
    statements = [each for each in results if isinstance(each, Statement) and each.statement_month == month]
    return Rehearsal(statements, objections, notes)


def _as_next_message(close: MonthClose, messages: Sequence[Message]) -> Message:
    ends = dict.fromkeys(flow_partitions(), 0) | {(each.flow, each.partition): each.offset + 1 for each in messages}
    covers = tuple(Position(flow=flow, partition=partition, offset=end) for (flow, partition), end in ends.items())
    (message,) = messages_for(replace(close, covers=covers), Codec())
    return replace(message, offset=ends[message.flow, message.partition])


def _untimely(close: MonthClose, closes: Sequence[MonthClose], now: datetime) -> Iterator[str]:
    if local_date(min(close.closed_at, now)) <= last_day(close.reporting_month):
        yield f"{close.reporting_month} has not ended at {_shown(min(close.closed_at, now))}."
    elif close.closed_at > now:
        yield f"{_shown(close.closed_at)} is in the future."
    last = max(closes, key=lambda each: each.closed_at, default=None)
    if last and last.closed_at > close.closed_at:
        yield (
            f"{last.reporting_month} was closed later, at {_shown(last.closed_at)}. "
            "An earlier time cannot adjust the months that its statement billed."
        )


def _shown(moment: datetime) -> str:
    return moment.astimezone(LONDON).isoformat(timespec="minutes")
