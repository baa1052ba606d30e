"""Putting flows in publishing order, as messages."""

from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from processors.flows.catalogue import FLOW_TYPES, flow_topic, topics
from processors.flows.codec import Codec
from processors.flows.messages import Message, messages_for
from processors.market import limits
from processors.market.errors import InvalidFlowError
from processors.market.events import EVENTS, Event, MonthClose, Position
from processors.market.flows import REJECTED, Flow, InputNote, VersionedFlow
from processors.market.results import Rejection, rejection
from processors.volumes.meters.batches import in_batches, in_rows


def flow_partitions() -> list[tuple[str, int]]:
    return [(name, partition) for name in FLOW_TYPES for partition in range(topics()[flow_topic(name)].partitions)]


def with_meters_as(items: Iterable[Flow | Rejection], *, batches: bool) -> Iterator[Flow | Rejection]:
    """Other programs follow registration on `flows.meters`, so on a service it goes in batches only if asked."""
    for item in items:
        if isinstance(item, Rejection):
            yield item
        elif batches:
            yield from in_batches(item)
        else:
            yield in_rows(item)


class Numbering:
    """Gives messages the offsets that they would have on empty topics, or on topics with those `ends`."""

    def __init__(self, ends: Iterable[Position] = (), *, skips_decoding: bool = False) -> None:
        """`skips_decoding` is for messages that this process will take in itself."""
        self._skips_decoding = skips_decoding
        self._next: Counter[tuple[str, int]] = Counter()
        self.skip_to(ends)

    def skip_to(self, ends: Iterable[Position]) -> None:
        for end in ends:
            self._next[end.flow, end.partition] = max(end.offset, self._next[end.flow, end.partition])

    def ends(self) -> tuple[Position, ...]:
        return tuple(Position(flow=flow, partition=at, offset=self._next[flow, at]) for flow, at in flow_partitions())

    def publish(self, items: Iterable[Flow | Rejection]) -> Iterator[Message | Rejection]:
        """Events go last, each covering all that went before it. A flow that cannot be encoded becomes a Rejection."""
        events = []
        for item in items:
            if isinstance(item, Rejection):
                yield from self._unread(item)
            elif isinstance(item, Event):
                events.append(item)
            else:
                yield from self._numbered(item)
        for event in sorted(events, key=publishing_order):
            yield from self._numbered(replace(event, covers=self.ends()))

    def _unread(self, rejected: Rejection) -> Iterator[Message | Rejection]:
        """It travels as a flow too, so that the results that it bears on say so, here and in any replay."""
        yield rejected
        yield from self._numbered(note_on(rejected, REJECTED))

    def _numbered(self, flow: Flow) -> Iterator[Message | Rejection]:
        try:
            messages = messages_for(flow, Codec(), skips_decoding=self._skips_decoding)
        except InvalidFlowError as error:
            key, run_number = (flow.key, flow.run_number) if isinstance(flow, VersionedFlow) else ("", 0)
            yield from self._unread(rejection(flow.name, flow.source, flow.line, str(error), key, run_number))
            return
        for message in messages:
            offset = self._next[message.flow, message.partition]
            self._next[message.flow, message.partition] += 1
            yield replace(message, offset=offset)


def note_on(rejected: Rejection, outcome: str) -> InputNote:
    most = limits.TEXT_CHARACTERS
    return InputNote(
        outcome=outcome,
        text=rejected.reason[:most],
        rejection_id=rejected.id,
        flow=rejected.flow[:most],
        flow_key=rejected.flow_key[:most],
        mended_by=min(max(rejected.mended_by, 0), limits.RUN_NUMBER),
        source=rejected.source[:most],
        line=rejected.line,
    )


def publishing_order(event: Event) -> tuple[int, float, str]:
    closed_at = event.closed_at.timestamp() if isinstance(event, MonthClose) else 0
    return [kind.name for kind in EVENTS].index(event.name), closed_at, event.key
