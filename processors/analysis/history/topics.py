"""A service's flow topics, as a history."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from processors.analysis.history.history import History
from processors.flows.messages import Message
from processors.market.events import Position
from processors.market.results import Rejection
from processors.runtime.kafka.publisher import flow_ends
from processors.runtime.kafka.reading import check_inputs, read_flows, read_results
from processors.runtime.settings import KafkaSettings


def topics_history(settings: KafkaSettings, ends: Sequence[Position] | None = None) -> History:
    """What lies below the ends never changes, so it is read from Kafka again each time."""
    check_inputs(settings)
    fixed = [end for end in (flow_ends(settings) if ends is None else ends) if end.offset]

    def read(wanted: frozenset[str]) -> Iterable[Message]:
        chosen = [end for end in fixed if end.flow in wanted]
        return read_flows(settings, chosen) if chosen else ()

    return History(read, f"{settings.prefix}.flows.* at {settings.bootstrap}")


def with_unread(history: History, settings: KafkaSettings) -> History:
    """With what publishers rejected themselves, which is on no flow's topic."""
    listed = read_results(settings, [Rejection.topic])
    return replace(
        history, unread=tuple(each for each in listed if isinstance(each, Rejection) and each.offset is None)
    )
