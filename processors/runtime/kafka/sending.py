"""A producer that checks every delivery."""

from collections.abc import Mapping
from typing import Any

from confluent_kafka import KafkaError, Producer
from confluent_kafka import Message as KafkaMessage

from processors.flows.catalogue import topics
from processors.runtime.kafka.cluster import ELECTION_TIMEOUT_S, TRANSACTION_TIMEOUT_S, Cluster, Place, TopicRecord
from processors.runtime.kafka.errors import ClusterError

_KAFKA_DEFAULT_LIMIT = 1_048_588
_RECORD_OVERHEAD = 200
_UNCONFIRMED = KafkaError(KafkaError._FAIL, "it gave no offset for it, so it may not be stored. Send it again")
"""librdkafka takes a failed request as stored once a later one succeeds, and reports it with no offset. That is
wrong of a producer's first request to a partition, since the broker has no sequence yet to hold the later one to."""


def room_in(topic: str) -> int:
    """The most bytes of key and value that one message may have."""
    return int(topics()[topic].config.get("max.message.bytes", _KAFKA_DEFAULT_LIMIT)) - _RECORD_OVERHEAD


class _Receipts:
    def __init__(self) -> None:
        self.failure: tuple[str | None, KafkaError] | None = None
        self.ends: dict[tuple[str | None, int | None], int] = {}
        self.delivered: list[tuple[str, int, int, int]] | None = None

    def note(self, error: KafkaError | None, message: KafkaMessage) -> None:
        offset = message.offset()
        if error is None and offset is not None:
            self.ends[message.topic(), message.partition()] = offset + 1
            if self.delivered is not None:
                place = message.topic() or "", message.partition() or 0
                self.delivered.append((*place, offset, message.timestamp()[1]))
        elif self.failure is None:
            self.failure = message.topic(), error or _UNCONFIRMED


class Sender:
    def __init__(
        self, cluster: Cluster, config: Mapping[str, Any] | None = None, *, keeps_offsets: bool = False
    ) -> None:
        self._cluster = cluster
        self._receipts = _Receipts()
        self._receipts.delivered = [] if keeps_offsets else None
        self._timeout_s = TRANSACTION_TIMEOUT_S if "transactional.id" in (config or {}) else 2 * ELECTION_TIMEOUT_S
        self._known: set[str] = set()
        usual = {
            "enable.idempotence": True,
            "max.in.flight.requests.per.connection": 1,  # So that a later request seldom overtakes a failed one.
            "linger.ms": 2,
            "message.max.bytes": max(map(room_in, topics())) + _RECORD_OVERHEAD,
            "batch.size": 900_000,
            "queue.buffering.max.kbytes": 64 << 10,
            "message.timeout.ms": int(self._timeout_s * 1000),
            "request.timeout.ms": 6_000,
            # A transaction waits this long for the one before it to finish. The default is 100 ms.
            "retry.backoff.ms": 2,
            "retry.backoff.max.ms": 200,
        }
        self.producer = Producer(cluster.config(usual | dict(config or {})))

    def send(self, place: Place, key: bytes | None, value: bytes | None, timestamp_ms: int = 0) -> None:
        """With no timestamp, it is now."""
        topic = self._cluster.full_name(place.topic)
        if topic not in self._known:
            self._cluster.look_up(self.producer, place.topic)
            self._known.add(topic)
        with self._cluster.asking(f"to take a message for {topic}"):
            while True:
                try:
                    self.producer.produce(
                        topic, value, key, place.partition, on_delivery=self._receipts.note, timestamp=timestamp_ms
                    )
                    break
                except BufferError:
                    self.producer.poll(0.05)
            self.producer.poll(0)
        self._check()

    def flush(self) -> None:
        """Return once Kafka has everything sent so far."""
        with self._cluster.asking("to take messages"):
            undelivered = self.producer.flush(self._timeout_s + 5)
        self._check()
        if undelivered:
            raise ClusterError(f"Kafka at {self._cluster.settings.bootstrap} has not confirmed {undelivered} messages")

    def end_of(self, place: Place) -> int:
        """The offset after the last message delivered there."""
        return self._receipts.ends[self._cluster.full_name(place.topic), place.partition]

    def take_delivered(self) -> list[TopicRecord]:
        """Where and when each message since the last call was stored, with `keeps_offsets`. It has no key or value."""
        delivered = self._receipts.delivered or []
        self._receipts.delivered = []
        return [
            TopicRecord(self._cluster.place(topic, at), offset, None, None, ms) for topic, at, offset, ms in delivered
        ]

    def abandon(self) -> None:
        self.producer.purge(blocking=False)

    def _check(self) -> None:
        if self._receipts.failure:
            topic, error = self._receipts.failure
            address = self._cluster.settings.bootstrap
            raise ClusterError(
                f"Kafka at {address} did not take a message for {topic}: {error.str()}", code=error.name()
            )
