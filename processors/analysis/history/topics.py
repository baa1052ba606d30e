"""A service's flow topics, as a history."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from processors.analysis.history.headings import Heading, heading_of
from processors.analysis.history.history import History, Selection
from processors.flows.catalogue import FLOW_TYPES, flow_topic
from processors.flows.messages import Message
from processors.market.events import Position
from processors.market.results import Rejection
from processors.runtime.kafka.cluster import Cluster
from processors.runtime.kafka.publisher import flow_ends
from processors.runtime.kafka.reading import Stretch, check_inputs, read_results, read_stretches
from processors.runtime.settings import KafkaSettings

_WORTH_SKIPPING = 20
"""Fewer unwanted messages than this are read through, since each fresh start costs a round trip."""


@dataclass
class _Seen:
    """The headings of one partition's messages, by offset. It has all of those below `end`."""

    headings: dict[int, Heading] = field(default_factory=dict)
    end: int = 0

    def stretches(self, end: Position, wanted: Selection) -> Iterator[Stretch]:
        known_to = min(self.end, end.offset)
        seen = sorted(self.headings.copy().items())
        runs: list[tuple[int, int]] = []
        spans = [(at, at + 1) for at, heading in seen if at < known_to and wanted.admits(end.flow, heading)]
        for start, stop in [*spans, (known_to, end.offset)] if known_to < end.offset else spans:
            is_near = runs and start - runs[-1][1] < _WORTH_SKIPPING
            runs.append((runs.pop()[0] if is_near else start, stop))
        return (Stretch(end.flow, end.partition, *run) for run in runs)


@lru_cache(maxsize=4)
def _seen_in(_topic_ids: tuple[str, ...]) -> dict[tuple[str, int], _Seen]:
    return defaultdict(_Seen)


def topics_history(settings: KafkaSettings, ends: Sequence[Position] | None = None) -> History:
    """What lies below the ends never changes, so it is read from Kafka again each time. Only headings are kept."""
    check_inputs(settings)
    fixed = [end for end in (flow_ends(settings) if ends is None else ends) if end.offset]
    with Cluster(settings) as cluster:
        seen = _seen_in(tuple(cluster.topic_ids(list(map(flow_topic, FLOW_TYPES))).values()))

    def read(wanted: Selection) -> Iterator[Message]:
        chosen = [end for end in fixed if end.flow in wanted.flows]
        stretches = [each for end in chosen for each in seen[end.flow, end.partition].stretches(end, wanted)]
        for message in read_stretches(settings, stretches) if stretches else ():
            if message.offset not in (headings := seen[message.flow, message.partition].headings):
                headings[message.offset] = heading_of(message)
            yield message
        for end in chosen:
            own = seen[end.flow, end.partition]
            own.end = max(own.end, end.offset)

    return History(
        read,
        f"{settings.prefix}.flows.* at {settings.bootstrap}",
        count_messages=lambda: sum(end.offset for end in fixed),
    )


def with_unread(history: History, settings: KafkaSettings) -> History:
    """With what publishers rejected themselves, which is on no flow's topic."""
    listed = read_results(settings, [Rejection.topic])
    return replace(
        history, unread=tuple(each for each in listed if isinstance(each, Rejection) and each.offset is None)
    )
