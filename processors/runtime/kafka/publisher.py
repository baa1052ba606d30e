"""Publishing flows."""

from collections import Counter
from collections.abc import Iterable
from typing import Self

from msgspec.structs import replace

from processors.flows.catalogue import FLOW_TYPES, flow_topic
from processors.flows.codec import Codec
from processors.flows.messages import Message
from processors.flows.publishing import Numbering, flow_partitions
from processors.market.events import Event, Position
from processors.market.flows import Flow, InputNote
from processors.market.results import Rejection
from processors.runtime.kafka.cluster import TRANSACTION_TIMEOUT_S, Cluster, Place
from processors.runtime.kafka.sending import Sender
from processors.runtime.registry import codec_for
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
        self._sender = Sender(self._cluster, {"transactional.id": f"{settings.prefix}.operator"} if atomic else {})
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
            topic, value = flow_topic(item.flow), item.value
            if value is not None and issubclass(FLOW_TYPES[item.flow], Event) and not keep_covers:
                self.flush()
                event = self._codec.decode(topic, value)
                value = self._codec.encode(topic, replace(event, covers=_ends(self._cluster)))
            self._send(Place(topic, item.partition), item.key, self._framed(topic, value))
            if item.flow != InputNote.name:
                self.messages[item.flow] += 1

    def withdraw(self, rejection: Rejection) -> None:
        """Take a rejection off the list."""
        self._send(Place(rejection.topic, 0), rejection.key.encode(), None)

    def flush(self) -> None:
        self._sender.flush()

    def _send(self, place: Place, key: bytes | None, value: bytes | None) -> None:
        # Topic by topic, because an agent may have rights to its own flows alone.
        if place.topic not in self._checked:
            self._cluster.require([place.topic])
            self._checked.add(place.topic)
        self._sender.send(place, key, value)

    def _framed(self, topic: str, value: bytes | None) -> bytes | None:
        plain = Codec().framing.header(topic)
        if value is None or not value.startswith(plain) or (header := self._codec.framing.header(topic)) == plain:
            return value
        return header + value[len(plain) :]


def publish_flows(settings: KafkaSettings, flows: Iterable[Flow | Rejection]) -> Publisher:
    """Events go last. The finished publisher says what was sent."""
    with Publisher(settings) as publisher:
        publisher.send(Numbering().publish(flows))
    return publisher


def flow_ends(settings: KafkaSettings) -> tuple[Position, ...]:
    """The end offset of every partition of every flow's topic."""
    with Cluster(settings) as cluster:
        return _ends(cluster)


def flow_ends_on(cluster: Cluster) -> tuple[Position, ...]:
    places = {Place(flow_topic(flow), partition): flow for flow, partition in flow_partitions()}
    ends = cluster.ends(places)
    return tuple(Position(flow=flow, partition=place.partition, offset=ends[place]) for place, flow in places.items())


def _ends(cluster: Cluster) -> tuple[Position, ...]:
    cluster.require([flow_topic(flow) for flow in FLOW_TYPES])
    return flow_ends_on(cluster)
