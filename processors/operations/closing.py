"""Rehearsing a month's close, since the statement that it issues can never be changed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from msgspec.structs import replace

from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.analysis.replay.finding_results import CHARGES_FLOWS, statuses
from processors.charges.calculations import CHARGES, STATEMENT
from processors.charges.results import Statement
from processors.flows.codec import Codec
from processors.flows.messages import Message, messages_for
from processors.flows.publishing import flow_partitions
from processors.market.days import LONDON, last_day, local_date
from processors.market.errors import HalfhourError, some_of
from processors.market.events import MonthClose, Position
from processors.market.flows import MonthlyFlow
from processors.market.results import COMPLETE, Rejection, Result
from processors.runtime.local import calculate


@dataclass(frozen=True)
class Rehearsal:
    statements: list[Statement]
    objections: list[str]
    """Reasons not to close, which a user may overrule."""
    notes: list[str]


def rehearse_close(history: History, close: MonthClose, now: datetime) -> Rehearsal:
    """What the close would issue if it were published now. One that could have no effect raises."""
    month = close.reporting_month
    messages = list(history.only(CHARGES_FLOWS))
    trial = _as_next_message(close, messages)
    results = list(calculate([*messages, trial]))
    rejected = {(each.flow, each.partition, each.offset): each for each in results if isinstance(each, Rejection)}
    closes, returns = _closes_and_returns(
        month, (each for each in messages if (each.flow, each.partition, each.offset) not in rejected)
    )
    _check_still_open(month, closes)
    if rejection := rejected.get((trial.flow, trial.partition, trial.offset)):
        raise HalfhourError(rejection.reason)

    late = _created_after(close, returns)
    objections = [*_untimely(close, closes, now), *_without_flows(month, returns, late), *_unbilled(month, results)]
    notes = [f"Created after the close, and so left for a later statement: {some_of(late)}."] if late else []
    notes += [f"Warning: {text}" for text in _warnings(month, results) if text not in objections]
    statements = [each for each in results if isinstance(each, Statement) and each.statement_month == month]
    return Rehearsal(statements, objections, notes)


def _closes_and_returns(month: str, accepted: Iterable[Message]) -> tuple[list[MonthClose], list[MonthlyFlow]]:
    """Every month's close, and this month's other flows."""
    closes = []
    returns = []
    for flow in map(flow_in, accepted):
        if isinstance(flow, MonthClose):
            closes.append(flow)
        elif isinstance(flow, MonthlyFlow) and flow.reporting_month == month:
            returns.append(flow)
    return closes, returns


def _check_still_open(month: str, closes: Sequence[MonthClose]) -> None:
    for earlier in closes:
        if earlier.reporting_month == month:
            raise HalfhourError(
                f"{month} was closed at {_shown(earlier.closed_at)}, and its statement never changes. "
                "Closing a later month bills any restatement."
            )


def _created_after(close: MonthClose, returns: Sequence[MonthlyFlow]) -> list[str]:
    return [flow.reference for flow in returns if flow.created_at and flow.created_at > close.closed_at]


def _without_flows(month: str, returns: Sequence[MonthlyFlow], late: Sequence[str]) -> Iterator[str]:
    if not returns:
        yield f"{month} has no flows."
    elif len(late) == len(returns):
        yield f"{month} has no flows that were created by then."


def _unbilled(month: str, results: Sequence[Result]) -> list[str]:
    issued = statuses(results, STATEMENT, month)
    if not issued:
        return ["No statement would be issued."]
    return [note for status in issued for note in status.notes]


def _warnings(month: str, results: Sequence[Result]) -> list[str]:
    return [note for status in statuses(results, CHARGES, month) if status.state == COMPLETE for note in status.notes]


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
