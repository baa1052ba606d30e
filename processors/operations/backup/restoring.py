"""Putting a backup into an empty prefix, with every message at the offset and time that it had.

Events and archives name offsets, and `--as-of` goes by Kafka's timestamps, so a copy that moved either would differ.
"""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from confluent_kafka import KafkaException
from msgspec import structs

from processors.engine.task import pieces_of
from processors.files.journal import last_messages
from processors.flows.catalogue import FLOW_TYPES, fact_topic, flow_topic, topics
from processors.flows.messages import Message
from processors.market.errors import HalfhourError, UsageError
from processors.market.records import pack
from processors.operations.backup.volumes import Backup, BackupManifest
from processors.runtime.kafka.admin import apply_topics, set_on_topics, workers_in
from processors.runtime.kafka.cluster import ELECTION_TIMEOUT_S, TRANSACTION_TIMEOUT_S, Cluster, Place, places_of
from processors.runtime.kafka.errors import ClusterError
from processors.runtime.kafka.inputs_guard import RESTORING, InputsGuard
from processors.runtime.kafka.sending import Sender, room_in
from processors.runtime.schema_registry import codec_for, reframed
from processors.runtime.settings import KafkaSettings
from processors.runtime.topic_settings import TopicSettings
from processors.upgrades.state import key_to_restore_under

_TIMESTAMP_TYPE = "message.timestamp.type"
_FLOW_TOPICS = [flow_topic(flow) for flow in FLOW_TYPES]
_UNCHECKED_MESSAGES = 2_000


@dataclass(frozen=True)
class Restored:
    messages: int
    statements: int
    last_volume: BackupManifest
    last_published_at: datetime | None
    is_known_whole: bool
    """False if the folder has no record of how many volumes it should have."""


def restore(settings: KafkaSettings, folder: Path, last_volume: int | None = None) -> Restored:
    """After a failure it can be run again, and carries on. Until it has finished, workers refuse the prefix."""
    backup = Backup(folder, last_volume)
    if backup.latest is None:
        raise UsageError(f"{folder} holds no backup")
    as_sent = f"{settings.topic_settings or ''} flows.*:{_TIMESTAMP_TYPE}=CreateTime"
    apply_topics(replace(settings, topic_settings=as_sent))
    with Cluster(settings) as cluster:
        guard = InputsGuard(cluster)
        if workers_in(cluster):
            raise UsageError(f"Workers are running on {settings.prefix}. Stop them, restore, and then start them.")
        is_resumed = guard.recorded().get(RESTORING) == backup.checksum
        if not is_resumed and (guard.recorded() or any(cluster.ends(places_of(_FLOW_TOPICS)).values())):
            raise UsageError(f"{settings.prefix} has been used. Restore into an empty prefix.")
        guard.record({RESTORING: backup.checksum})
        set_on_topics(cluster, _TIMESTAMP_TYPE, dict.fromkeys(_FLOW_TOPICS, "CreateTime"))
        writer = _Writer(cluster)
        for message in backup.messages():
            writer.put(message)
        for end in backup.latest.ends:
            writer.pad_to(Place(flow_topic(end.flow), end.partition), end.offset)
        writer.finish()
        statements = _send_statements(cluster, backup.statements(), backup.latest.state_format)
        declared = TopicSettings(settings.topic_settings)
        usual = {name: declared.of(topics()[name]).get(_TIMESTAMP_TYPE) for name in _FLOW_TOPICS}
        set_on_topics(cluster, _TIMESTAMP_TYPE, usual)
        guard.record({RESTORING: None})
    messages = sum(manifest.messages for _, manifest in backup.volumes)
    times = (message.published_at for message in last_messages(backup.journals))
    return Restored(messages, statements, backup.latest, max(filter(None, times), default=None), backup.is_known_whole)


def _send_statements(cluster: Cluster, statements: Iterable[tuple[str, bytes]], state_format: int) -> int:
    """As facts, so that a close finds its statement issued and does not work it out again under later rules.

    They have the format of the workers that were backed up, so that those can run again after an upgrade is undone.
    """
    sender = Sender(cluster)
    count = 0
    for held_as, value in statements:
        key = key_to_restore_under(held_as, state_format)
        count += 1
        for piece in pieces_of(key, value):
            fact = structs.replace(piece, format=state_format)
            sender.send(Place(fact_topic("charges"), 0), key.encode(), pack(fact))
    sender.flush()
    return count


class _Writer:
    """Offsets that held no message are filled as they were the first time: with the markers of transactions."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._codec = codec_for(cluster.settings)
        # Every message is sent as it was stored, and the filler must be able to send one that is too large.
        self._roomy = {"message.max.bytes": 4 * max(map(room_in, _FLOW_TOPICS))}
        self._sender = Sender(cluster, self._roomy, keeps_offsets=True)
        self._renew_filler()
        self._next = cluster.ends(places_of(_FLOW_TOPICS))
        self._expected: set[tuple[Place, int, int]] = set()

    def _renew_filler(self) -> None:
        transactional = {"transactional.id": f"{self._cluster.settings.prefix}.operator"}
        self._filler = Sender(self._cluster, self._roomy | transactional).producer
        with self._cluster.asking("to begin a transaction"):
            self._filler.init_transactions(ELECTION_TIMEOUT_S)
        self._refused_in: set[Place] = set()

    def put(self, message: Message) -> None:
        place = Place(flow_topic(message.flow), message.partition)
        if message.offset < self._next[place]:
            self._check_held(place, message)
            return
        self.pad_to(place, message.offset)
        stamp = _stamp_of(message)
        self._sender.send(place, message.key, reframed(self._codec, place.topic, message.value), stamp)
        self._expected.add((place, message.offset, stamp))
        self._next[place] += 1
        if len(self._expected) >= _UNCHECKED_MESSAGES:
            self.finish()

    def pad_to(self, place: Place, offset: int) -> None:
        if (gap := offset - self._next[place]) <= 0:
            return
        self.finish()
        topic = self._cluster.full_name(place.topic)
        if gap == 1:
            self._refused_in.add(place)
        elif place in self._refused_in:
            # A refused record uses up a sequence number, so Kafka would refuse that producer's later ones too.
            self._renew_filler()
        # An aborted transaction leaves its records and one marker. If Kafka refused its record, just the marker.
        fillers = [b""] * min(gap - 1, 50_000) or [bytes(2 * room_in(place.topic))]
        with self._cluster.asking(f"to fill a gap in {topic}"):
            self._filler.begin_transaction()
            for value in fillers:
                self._filler.produce(topic, value, partition=place.partition)
            with suppress(KafkaException):
                self._filler.flush(TRANSACTION_TIMEOUT_S)
            self._filler.abort_transaction(TRANSACTION_TIMEOUT_S)
        self._next[place] += min(gap, 50_001)
        self._wait_for_end(place)
        self.pad_to(place, offset)

    def finish(self) -> None:
        self._sender.flush()
        stored = {(each.place, each.offset, each.timestamp_ms) for each in self._sender.take_delivered()}
        if moved := self._expected - stored:
            place, offset, _ = min(moved)
            raise _misplaced(self._cluster, place, offset)
        self._expected = set()

    def _wait_for_end(self, place: Place) -> None:
        """A marker is written a moment after its transaction has ended."""
        deadline = time.monotonic() + ELECTION_TIMEOUT_S
        while (end := self._cluster.ends([place])[place]) < self._next[place]:
            if time.monotonic() > deadline:
                raise ClusterError(f"Kafka has not ended a transaction on {self._cluster.full_name(place.topic)}")
            time.sleep(0.002)
        if end > self._next[place]:
            raise _misplaced(self._cluster, place, self._next[place])

    def _check_held(self, place: Place, message: Message) -> None:
        """What an unfinished restore left must be just what this one would have put there."""
        held = list(self._cluster.read(place, message.offset, message.offset + 1))
        if [(each.key, each.timestamp_ms) for each in held] != [(message.key, _stamp_of(message))]:
            raise _misplaced(self._cluster, place, message.offset)


def _stamp_of(message: Message) -> int:
    """To a producer, 0 means now."""
    return message.published_ms or 1


def _misplaced(cluster: Cluster, place: Place, offset: int) -> HalfhourError:
    return HalfhourError(
        f"Kafka did not keep the offset or the time of {cluster.full_name(place.topic)}[{place.partition}]@{offset}. "
        "Something else may be publishing there. Restore into another, empty prefix."
    )
