"""Holds each event back until everything that it covers has passed through intake."""

from collections.abc import Iterable, Iterator
from itertools import chain

from msgspec.structs import replace

from processors.charges.facts import CLOSES, Close, sequence_of
from processors.engine.archiving import is_archived
from processors.engine.facts import DEADLINE, HORIZON, REPROCESS, Received, horizon_in
from processors.engine.keys import DAY, MONTH, NewFact
from processors.engine.processor import Addressed, Job, JobKind, Keep, Send
from processors.engine.routing import sends
from processors.engine.state import State
from processors.flows.catalogue import FLOW_TYPES, flow_topic, topics
from processors.flows.messages import Message
from processors.flows.stages import GRAPH
from processors.market.codes import AGENTS
from processors.market.errors import Cause, InvalidFlowError
from processors.market.events import EVENTS, Deadline, Deadlines, Event, Horizon, MonthClose, Position
from processors.market.flows import Flow
from processors.market.periods import Period
from processors.market.records import key_of, pack, unpack
from processors.market.results import Missing, rejection
from processors.volumes.meters.facts import DAY_DEADLINE

EVENTS_JOB = Job(JobKind("events"))
PROGRESS = "progress"
_HELD, _HORIZONS, _CLOSES = "held", "horizons", "closes-released"
_EVENT_TYPES = {event.name: event for event in EVENTS}


def progress_key(flow: str, partition: int) -> str:
    """Holds the offset below which every message has been accepted or rejected."""
    return key_of(PROGRESS, flow, partition)


def check_covers(event: Event) -> None:
    for end in event.covers:
        if end.flow not in FLOW_TYPES or not 0 <= end.partition < topics()[flow_topic(end.flow)].partitions:
            raise InvalidFlowError(f"it covers {end.flow[:80]!r} partition {end.partition}, which does not exist")
        if end.offset < 0:
            raise InvalidFlowError(
                f"it covers {end.flow} up to offset {end.offset}, which is Kafka's answer when it does not know. "
                "Publish the event again."
            )
    if len({(end.flow, end.partition) for end in event.covers}) < len(event.covers):
        raise InvalidFlowError("it covers one partition twice")


class Sequencer:
    def __init__(self, state: State) -> None:
        self._state = state

    def progress(self, flow: str, partition: int) -> int:
        return self._state.get(progress_key(flow, partition), int) or 0

    def hold(self, event: Event, message: Message) -> None:
        if isinstance(event, Horizon):
            self._state.put(key_of(_HORIZONS, message.offset), event)
        received = Received(origin=message.origin, flow=pack(event))
        self._state.put(key_of(_HELD, event.name, f"{message.offset:019}"), received)

    def check_not_archived(self, flow: Flow, origin: Position) -> None:
        """Runtimes show intake every horizon before any flow published after it, so this is repeatable."""
        period = Period.parse(str(getattr(flow, DAY, None) or getattr(flow, MONTH, "")))
        for horizon in self._state.values_under(_HORIZONS, Horizon):
            if is_archived(period, horizon.first_month) and not horizon.follows(origin):
                text = f"{flow.name} for {period} is before the horizon, {horizon.first_month}"
                raise InvalidFlowError(text, Cause.ARCHIVED)

    def release(self) -> Iterator[Addressed]:
        """Let go of each event that is no longer waiting, those it covers first."""
        held = self._held()
        while ready := next((key for key in held if not self._awaited(key, held)), None):
            _, event = held.pop(ready)
            self._state.delete(ready)
            yield from self._effects(event)

    def impossible(self, ends: Iterable[Position]) -> Iterator[tuple[str, Position]]:
        """The key of each event that covers messages which were never published, and the first such offset."""
        end_of = {(end.flow, end.partition): end.offset for end in ends}
        for key, (origin, event) in self._held().items():
            last = end_of | {(origin.flow, origin.partition): origin.offset}
            past = (end for end in event.covers if end.offset > last.get((end.flow, end.partition), end.offset))
            if end := next(past, None):
                yield key, end

    def refuse_impossible(self, ends: Iterable[Position]) -> Iterator[Addressed]:
        """Such an event would hold up every later one."""
        held = self._held()
        for key, end in list(self.impossible(ends)):
            origin, event = held[key]
            self._state.delete(key)
            if isinstance(event, Horizon):
                self._state.delete(key_of(_HORIZONS, origin.offset))
            reason = f"it covers {end.flow} up to offset {end.offset}, past the end of that topic"
            refused = rejection(event.name, event.source, event.line, reason)
            yield replace(refused, partition=origin.partition, offset=origin.offset)

    @property
    def is_holding(self) -> bool:
        return self._state.first_under(_HELD) is not None

    def report(self, job: Job) -> Iterator[Addressed]:
        held = self._held()
        missing = [
            Missing(flow=end.flow, subject=f"offset {end.offset - 1}, which {event.name} covers", sender="its sender")
            for key, (_, event) in list(held.items())[:10]
            for end in self._awaited(key, held)[:3]
        ]
        if missing:
            yield job.waiting(missing)

    def _held(self) -> dict[str, tuple[Position, Event]]:
        held = {key: self._state.read(key, Received) for key in self._state.under(_HELD)}
        return {key: (each.origin, unpack(each.flow, _EVENT_TYPES[each.origin.flow])) for key, each in held.items()}

    def _awaited(self, key: str, held: dict[str, tuple[Position, Event]]) -> list[Position]:
        origin, event = held[key]
        earlier = [
            replace(other, offset=other.offset + 1)
            for other, _ in held.values()
            if other != origin
            and (event.follows(other) or (other.flow == origin.flow and other.offset < origin.offset))
        ]
        return earlier or [end for end in event.covers if self.progress(end.flow, end.partition) < end.offset]

    def _effects(self, event: Event) -> Iterator[Addressed]:
        horizon = horizon_in(self._state)
        match event:
            case Deadlines():
                current = (row for row in event.rows if not is_archived(Period.of_day(row.settlement_date), horizon))
                for fact in chain.from_iterable(map(_facts_of_deadline, current)):
                    yield from sends(GRAPH, fact)
            case MonthClose():
                sequence = (self._state.get(_CLOSES, int) or 0) + 1
                self._state.put(_CLOSES, sequence)
                yield from sends(GRAPH, CLOSES.new(Close(event=event, first_month=horizon), sequence_of(sequence)))
            case Horizon():
                if event.first_month > horizon:
                    yield from _to_every_stage(HORIZON.name, event.first_month)
            case _:
                yield from _to_every_stage(REPROCESS, True)


def _facts_of_deadline(deadline: Deadline) -> Iterator[NewFact]:
    """A deadline implies those before it in the run, and follows the data's path so that it overtakes nothing."""
    day = deadline.settlement_date
    yield DAY_DEADLINE.new(True, day)
    for agent in ("SVAA", "SAA"):
        if AGENTS.index(agent) <= AGENTS.index(deadline.agent):
            yield DEADLINE.new(True, day, deadline.run_type, agent)


def _to_every_stage(key: str, value: object) -> Iterator[Keep | Send]:
    yield Keep(key, value)
    yield from (Send(stage, key, value) for stage in GRAPH.stages)
