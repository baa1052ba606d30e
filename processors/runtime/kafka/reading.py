"""Reading flows and results back. Only committed records are seen, and no group's offsets are touched."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from confluent_kafka import OFFSET_BEGINNING
from msgspec.structs import replace

from processors.flows.catalogue import RESULT_TYPES, flow_topic
from processors.flows.codec import SINGLE_OBJECT_MARKER, Codec
from processors.flows.messages import Message
from processors.market.errors import HalfhourError, InvalidFlowError, UsageError, did_you_mean
from processors.market.events import Horizon, Position
from processors.market.results import Result
from processors.runtime.kafka.cluster import QUIET_TIMEOUT_S, Cluster, Place, TopicRecord, is_end, places_of
from processors.runtime.kafka.errors import ClusterError
from processors.runtime.kafka.inputs_guard import TOPIC_IDS, InputsGuard, Loss, deleted_from, lost_error
from processors.runtime.kafka.progress import lag, wait_until_idle
from processors.runtime.kafka.publisher import flow_ends
from processors.runtime.schema_registry import codec_for
from processors.runtime.scratch_store import ScratchStore
from processors.runtime.settings import KafkaSettings

__all__ = ["Update", "follow_results", "lag", "message_of", "read_flows", "read_results", "wait_until_idle"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_TIMESTAMP_MS = 250_000_000_000_000
_BATCH_BYTES = 8 << 20
_IDLE_S = 0.2


class Update(NamedTuple):
    """No result withdraws the key. The topic has no prefix."""

    topic: str
    partition: int
    offset: int
    key: str
    result: Result | None


def message_of(record: TopicRecord) -> Message:
    stamp = record.timestamp_ms or 0
    return Message(
        flow=record.place.topic.removeprefix("flows."),
        partition=record.place.partition,
        offset=record.offset,
        key=record.key,
        value=record.value,
        published_at=_EPOCH + timedelta(milliseconds=stamp) if 0 < stamp < _LAST_TIMESTAMP_MS else None,
    )


class Stretch(NamedTuple):
    """Some offsets of one partition of a flow's topic: from `start`, and below `end`."""

    flow: str
    partition: int
    start: int
    end: int

    @property
    def place(self) -> Place:
        return Place(flow_topic(self.flow), self.partition)


def read_flows(
    settings: KafkaSettings, ends: Iterable[Position] | None = None, since: Iterable[Position] = ()
) -> Iterator[Message]:
    """Every message below `ends`, horizons first, in single-object encoding. A partition not in `ends` is left out."""
    firsts = {(each.flow, each.partition): each.offset for each in since}
    stretches = [
        Stretch(end.flow, end.partition, firsts.get((end.flow, end.partition), 0), end.offset)
        for end in (flow_ends(settings) if ends is None else ends)
    ]
    return read_stretches(settings, stretches)


def read_stretches(settings: KafkaSettings, stretches: Sequence[Stretch]) -> Iterator[Message]:
    """Their messages, horizons first, in single-object encoding."""
    codec = codec_for(settings)
    with Cluster(settings) as cluster:
        cluster.require({each.place.topic for each in stretches})
        starts = cluster.starts({each.place for each in stretches})
        trimmed = [Loss(place.topic, deleted_from(cluster, place, at)) for place, at in sorted(starts.items()) if at]
        if trimmed:
            raise lost_error(trimmed)
        for stretch in sorted(stretches, key=lambda each: each.flow != Horizon.name):
            place = stretch.place
            for record in cluster.read(place, stretch.start, stretch.end):
                message = message_of(record)
                if settings.registry_url and message.value:
                    message = replace(message, value=_as_single_object(codec, place.topic, message.value))
                yield message


def check_inputs(settings: KafkaSettings) -> None:
    """Raise if Kafka has lost any flow."""
    with Cluster(settings) as cluster:
        cluster.require([TOPIC_IDS.topic])
        InputsGuard(cluster).check()


def read_results(settings: KafkaSettings, topics: Iterable[str] | None = None) -> Iterator[Result]:
    """The latest value of each key, topic by topic and in key order, as they all stood at one moment."""
    codec = codec_for(settings)
    names = _result_topics(topics)
    with Cluster(settings) as cluster:
        cluster.require(names)
        ends = _consistent_ends(cluster, places_of(names))
        starts = cluster.starts(ends)
        for name in names:
            with closing(ScratchStore()) as latest:
                for place in places_of([name]):
                    for record in cluster.read(place, starts[place], ends[place]):
                        latest.write({_key_of(record): record.value})
                for key in sorted(latest.keys()):
                    yield _decoded(codec, name, key, latest.get(key) or b"")


def follow_results(
    settings: KafkaSettings,
    positions: Mapping[tuple[str, int], int] | None = None,
    topics: Iterable[str] | None = None,
    on_end: Callable[[Place, int], None] = lambda *_: None,
) -> Generator[list[Update], None, None]:
    """Batches of updates, for ever. An empty batch, about five a second, means that all has been read.

    `positions` gives the next offset to read for a (topic, partition). The others are read from their start.
    `on_end` is told the offset whenever a partition's end is met. All before it is in the next batch, or an earlier.
    """
    codec = codec_for(settings)
    names = _result_topics(topics)
    with Cluster(settings) as cluster, closing(cluster.reader(wait_ms=100)) as reader:
        cluster.require(names)
        behind = set(places_of(names))
        reader.assign([cluster.address(place, (positions or {}).get(place, OFFSET_BEGINNING)) for place in behind])
        while True:
            batch: list[Update] = []
            size = 0
            while size < _BATCH_BYTES and (message := reader.poll(0 if batch else _IDLE_S)) is not None:
                if record := cluster.record_in(message):
                    topic, key = record.place.topic, _key_of(record)
                    result = None if record.value is None else _decoded(codec, topic, key, record.value)
                    batch.append(Update(topic, record.place.partition, record.offset, key, result))
                    size += len(record.value or b"") + 1_000
                    behind.add(record.place)
                elif is_end(message):
                    behind.discard(place := cluster.place_of(message))
                    on_end(place, message.offset() or 0)
            if batch or not behind:
                yield batch
            else:
                cluster.metadata()  # Raises if the silence is an outage.


def _consistent_ends(cluster: Cluster, places: list[Place]) -> dict[Place, int]:
    """End offsets that cut no transaction in two.

    If each stable end equals the high watermark read after all of them, then at some moment in between no
    transaction was open on any of these partitions.
    """
    deadline = time.monotonic() + QUIET_TIMEOUT_S
    while time.monotonic() < deadline:
        stable = cluster.stable_ends(places)
        if stable == cluster.ends(places):
            return stable
        time.sleep(0.005)
    raise ClusterError(
        f"Results were being written throughout {QUIET_TIMEOUT_S:.0f} s, so no consistent set could be read. "
        "Try again when the workers have caught up."
    )


def _result_topics(topics: Iterable[str] | None) -> list[str]:
    names = list(RESULT_TYPES if topics is None else topics)
    for name in names:
        if name not in RESULT_TYPES:
            raise UsageError(f"There is no result topic {name!r}.{did_you_mean(name, RESULT_TYPES)}")
    return names


def _key_of(record: TopicRecord) -> str:
    return (record.key or b"").decode(errors="replace")


def _decoded(codec: Codec, topic: str, key: str, value: bytes) -> Result:
    try:
        result = codec.decode(topic, value)
    except InvalidFlowError as error:
        raise HalfhourError(f"Cannot read {key[:200]!r} on {topic}: {error}") from None
    assert isinstance(result, Result)
    return result


def _as_single_object(codec: Codec, topic: str, value: bytes) -> bytes:
    if value.startswith(SINGLE_OBJECT_MARKER):
        return value
    try:
        start, writer_schema = codec.framing.open(topic, value)
        if writer_schema is None:
            return Codec().framing.header(topic) + value[start:]
        return Codec().encode(topic, codec.decode(topic, value))
    except InvalidFlowError:
        return value  # Intake rejected it, and will again.
