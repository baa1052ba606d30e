"""Publishing flows."""

from collections import Counter
from collections.abc import Container, Iterable
from typing import Self

from msgspec.structs import replace

from processors.flows.catalogue import FLOW_TYPES, flow_topic
from processors.flows.messages import Message
from processors.flows.publishing import Numbering, flow_partitions, with_meters_as
from processors.market.events import Event, Position
from processors.market.flows import Flow, InputNote
from processors.market.results import Rejection
from processors.runtime.kafka.cluster import TRANSACTION_TIMEOUT_S, Cluster, Place
from processors.runtime.kafka.sending import Sender
from processors.runtime.schema_registry import codec_for, reframed
from processors.runtime.settings import KafkaSettings


class Publisher:
    """Leaving the `with` block waits until Kafka has confirmed every message, and raises if it has not."""

    def __init__(self, settings: KafkaSettings, *, atomic: bool = False) -> None:
        """If `atomic`, all is sent in one transaction, which must be short."""
        self.messages: Counter[str] = Counter()
        """How many were sent, by flow."""
        self.rejections: list[Rejection] = []
        self._cluster = Cluster(settings)
        self._codec = codec_for(settings)
        config = {"transactional.id": f"{settings.prefix}.operator"} if atomic else {}
        self._sender = Sender(self._cluster, config, keeps_offsets=True)
        self.stored: list[Position] = []
        """Where Kafka has put each flow's message, once it has been flushed."""
        self._atomic = atomic
        self._checked: set[str] = set()

    def __enter__(self) -> Self:
        self._cluster.metadata()
        if self._atomic:
            with self._cluster.asking("to begin a transaction"):
                self._sender.producer.init_transactions(TRANSACTION_TIMEOUT_S)
                self._sender.producer.begin_transaction()
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        with self._cluster, self._cluster.asking("to finish publishing"):
            if error_type is None:
                self.flush()
                if self._atomic:
                    self._sender.producer.commit_transaction(TRANSACTION_TIMEOUT_S)
            elif self._atomic:
                self._sender.producer.abort_transaction(TRANSACTION_TIMEOUT_S)
            else:
                self._sender.abandon()

    def send(self, items: Iterable[Message | Rejection], *, keep_covers: bool = False) -> None:
        """Offsets are ignored. Unless `keep_covers`, an event is made to cover all that Kafka holds by then."""
        for item in items:
            if isinstance(item, Rejection):
                self._send(Place(item.topic, 0), item.key.encode(), self._codec.encode(item.topic, item))
                self.rejections.append(item)
                continue
            topic = flow_topic(item.flow)
            value = item.value
            if value is not None and issubclass(FLOW_TYPES[item.flow], Event) and not keep_covers:
                self.flush()
                event = self._codec.decode(topic, value)
                value = self._codec.encode(topic, replace(event, covers=self._covers()))
            self._send(Place(topic, item.partition), item.key, reframed(self._codec, topic, value))
            if item.flow != InputNote.name:
                self.messages[item.flow] += 1

    def withdraw(self, rejection: Rejection) -> None:
        """Take a rejection off the list."""
        self._send(Place(rejection.topic, 0), rejection.key.encode(), None)

    def flush(self) -> None:
        self._sender.flush()
        self.stored += [
            Position(flow=flow, partition=record.place.partition, offset=record.offset)
            for record in self._sender.take_delivered()
            if (flow := record.place.topic.removeprefix(flow_topic(""))) in FLOW_TYPES and flow != InputNote.name
        ]

    def _covers(self) -> tuple[Position, ...]:
        """A leader that has been deposed gives an end that is too low, so no end is less than what was just sent."""
        sent = {(each.flow, each.partition): each.offset + 1 for each in self.stored}
        return tuple(
            replace(end, offset=max(end.offset, sent.get((end.flow, end.partition), 0))) for end in _ends(self._cluster)
        )

    def _send(self, place: Place, key: bytes | None, value: bytes | None) -> None:
        # Topic by topic, because an agent may have rights to its own flows alone.
        if place.topic not in self._checked:
            self._cluster.require([place.topic])
            self._checked.add(place.topic)
        self._sender.send(place, key, value)


def publish_flows(
    settings: KafkaSettings, flows: Iterable[Flow | Rejection], *, meter_batches: bool = False
) -> Publisher:
    """Events go last. The finished publisher says what was sent."""
    with Publisher(settings) as publisher:
        publisher.send(Numbering().publish(with_meters_as(flows, batches=meter_batches)))
    return publisher


def flow_ends(settings: KafkaSettings) -> tuple[Position, ...]:
    """The end offset of every partition of every flow's topic."""
    with Cluster(settings) as cluster:
        return _ends(cluster)


def flow_ends_on(cluster: Cluster, flows: Container[str] = FLOW_TYPES) -> tuple[Position, ...]:
    places = {Place(flow_topic(flow), partition): flow for flow, partition in flow_partitions() if flow in flows}
    ends = cluster.ends(places)
    return tuple(Position(flow=flow, partition=place.partition, offset=ends[place]) for place, flow in places.items())


def _ends(cluster: Cluster) -> tuple[Position, ...]:
    cluster.require([flow_topic(flow) for flow in FLOW_TYPES])
    return flow_ends_on(cluster)
