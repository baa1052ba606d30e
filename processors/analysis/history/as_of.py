"""What was known at a moment."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

import msgspec

from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.flows.catalogue import flow_topic
from processors.flows.codec import Codec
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
    published = [message.published_at for message in history if message.published_at and message.offset >= 0]
    label = f"{history.description}, as of {moment.isoformat()}"
    if published and min(published) <= moment:
        known = history.where(lambda message: message.offset < 0 or (message.published_at or moment) <= moment)
        return replace(known, description=f"{label} by time of publication")
    if not any(_says_when_created(flow_in(message)) for message in history):
        since = f"the first flow was published at {min(published).isoformat()}" if published else "none was published"
        raise UsageError(f"cannot tell that any flow was known at {moment.isoformat()}: none has a created_at; {since}")
    calendar_flows = history.only({STANDING_FLOWS[kind].name for kind in CALENDAR_ROWS})
    calendar = _calendar(_created_by(calendar_flows, moment, Calendar()))
    flows = (flow_in(message) for message in history if message.offset >= 0)
    undated = sum(map(_is_undated, flows))
    label += f" by created_at ({undated:,} flows have none, and count as known)" if undated else " by created_at"
    return replace(
        history,
        read=lambda wanted: _created_by(history.read(wanted), moment, calendar),
        description=label,
    )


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
    today = local_date(moment)
    for message in messages:
        match flow := flow_in(message) if message.offset >= 0 else None:
            case StandingFlow():
                yield from _with_rows(message, flow, [row for row in flow.rows if (row.created_at or moment) <= moment])
            case Deadlines():
                due = [(row, calendar.due_date(row.settlement_date, row.run_type, row.agent)) for row in flow.rows]
                yield from _with_rows(message, flow, [row for row, day in due if day and day < today])
            case VersionedFlow(created_at=datetime() as when) | MonthClose(closed_at=when) if when > moment:
                pass
            case Horizon():
                pass
            case _:
                yield message


def _with_rows(message: Message, flow: StandingFlow | Deadlines, rows: Iterable[object]) -> Iterator[Message]:
    if (kept := tuple(rows)) == flow.rows:
        yield message
    elif kept:
        value = Codec().encode(flow_topic(flow.name), msgspec.structs.replace(flow, rows=kept))
        yield msgspec.structs.replace(message, value=value)
