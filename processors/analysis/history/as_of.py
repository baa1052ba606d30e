"""What was known at a moment."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime

import msgspec

from processors.analysis.history.headings import flow_in, with_flow
from processors.analysis.history.history import History
from processors.flows.messages import Message
from processors.market.calendar import CALENDAR_ROWS, Calendar
from processors.market.days import LONDON, local_date
from processors.market.errors import UsageError
from processors.market.events import Deadlines, Horizon, MonthClose
from processors.market.flows import Flow, VersionedFlow
from processors.market.standing_flows import STANDING_FLOWS, StandingFlow
from processors.volumes.flows import MeterBatch


def known_at(history: History, moment: datetime) -> History:
    """Go by when each message was published; or, for a history loaded since, by when each says it was created."""
    moment = moment if moment.tzinfo else moment.replace(tzinfo=LONDON)
    published = [message.published_at for message in history if message.published_at and not _is_overlay(message)]
    label = f"{history.description}, as of {moment.isoformat()}"
    if published and min(published) <= moment:
        return _by_publication(history, moment, label)
    if not any(_says_when_created(flow_in(message)) for message in history):
        since = f"the first flow was published at {min(published).isoformat()}" if published else "none was published"
        raise UsageError(f"cannot tell that any flow was known at {moment.isoformat()}: none has a created_at; {since}")
    return _by_creation(history, moment, label)


def _by_publication(history: History, moment: datetime, label: str) -> History:
    known = history.where(lambda message: _is_overlay(message) or (message.published_at or moment) <= moment)
    return replace(known, description=f"{label} by time of publication")


def _by_creation(history: History, moment: datetime, label: str) -> History:
    calendar_flows = history.only({STANDING_FLOWS[kind].name for kind in CALENDAR_ROWS})
    calendar = _calendar(_created_by(calendar_flows, moment, Calendar()))
    undated = sum(_is_undated(flow_in(message)) for message in history if not _is_overlay(message))
    description = f"{label} by created_at"
    if undated:
        description += f" ({undated:,} flows have none, and count as known)"
    return replace(
        history, read=lambda wanted: _created_by(history.read(wanted), moment, calendar), description=description
    )


def _is_overlay(message: Message) -> bool:
    """What a scenario lays over a history was never published, and holds at any moment."""
    return message.offset < 0


def _says_when_created(flow: Flow | None) -> bool:
    if isinstance(flow, StandingFlow):
        return any(row.created_at for row in flow.rows)
    return isinstance(flow, VersionedFlow) and flow.created_at is not None


def _is_undated(flow: Flow | None) -> bool:
    if isinstance(flow, StandingFlow):
        return not all(row.created_at for row in flow.rows)
    return isinstance(flow, MeterBatch) or (isinstance(flow, VersionedFlow) and flow.created_at is None)


def _calendar(messages: Iterable[Message]) -> Calendar:
    rows = [row for flow in map(flow_in, messages) if isinstance(flow, StandingFlow) for row in flow.rows]
    return Calendar(sorted(rows, key=lambda row: row.rank))


def _created_by(messages: Iterable[Message], moment: datetime, calendar: Calendar) -> Iterator[Message]:
    """What does not say when it was created counts as known."""
    for message in messages:
        if _is_overlay(message):
            yield message
            continue
        match flow := flow_in(message):
            case StandingFlow():
                yield from _with_rows(message, flow, [row for row in flow.rows if (row.created_at or moment) <= moment])
            case Deadlines():
                yield from _with_rows(message, flow, _passed_before(local_date(moment), flow, calendar))
            case VersionedFlow(created_at=datetime() as when) | MonthClose(closed_at=when) if when > moment:
                pass
            case Horizon():
                pass
            case _:
                yield message


def _passed_before(today: date, deadlines: Deadlines, calendar: Calendar) -> Iterator[object]:
    for row in deadlines.rows:
        due = calendar.due_date(row.settlement_date, row.run_type, row.agent)
        if due and due < today:
            yield row


def _with_rows(message: Message, flow: StandingFlow | Deadlines, rows: Iterable[object]) -> Iterator[Message]:
    if (kept := tuple(rows)) == flow.rows:
        yield message
    elif kept:
        yield with_flow(message, msgspec.structs.replace(flow, rows=kept))
