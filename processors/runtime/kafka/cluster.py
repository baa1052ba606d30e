"""Offsets and committed records on one cluster. Topics are named without their prefix."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Self, TypeVar

from confluent_kafka import (
    Consumer,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Producer,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka import Message as KafkaMessage
from confluent_kafka.admin import AdminClient, ClusterMetadata, OffsetSpec  # type: ignore[attr-defined]

from processors.flows.catalogue import topics
from processors.market.errors import UsageError, some_of
from processors.runtime.kafka.errors import ClusterError, LostDataError, RefusedError
from processors.runtime.settings import KafkaSettings

REQUEST_TIMEOUT_S = 10.0
TRANSACTION_TIMEOUT_S = 30.0
QUIET_TIMEOUT_S = 2 * TRANSACTION_TIMEOUT_S
"""Long enough for the broker to abort a transaction that a dead worker left open."""

ELECTION_TIMEOUT_S = 60.0
"""How long a request is tried again while some brokers answer. Kafka replaces a silent leader in about 10 s."""

KEEP_BROKERS = {"metadata.recovery.strategy": "none"}
"""For clients that are replaced when they fail. After an outage librdkafka would forget its brokers but not its
coordinator, and then hang or crash: https://github.com/confluentinc/librdkafka/issues/5511."""

_EARLIEST, _LATEST = OffsetSpec.earliest(), OffsetSpec.latest()  # type: ignore[no-untyped-call]
_REFUSALS = (KafkaError._AUTHENTICATION, KafkaError._SSL)
_FIRST_WAIT_S = 1.0
_LARGEST_FETCH_BYTES = 16 << 20
_LARGEST_VALUE_BYTES = 2 << 20
"""Past every topic's limit. A larger value came compressed, and is cut short: intake refuses it anyway."""

_LIBRARY_LOG = logging.getLogger("librdkafka")
_LIBRARY_LOG.addHandler(logging.NullHandler())

T = TypeVar("T")


class Place(NamedTuple):
    topic: str
    partition: int


class TopicRecord(NamedTuple):
    """One record of a topic."""

    place: Place
    offset: int
    key: bytes | None
    value: bytes | None
    timestamp_ms: int | None = None


class GroupOffset(NamedTuple):
    offset: int
    note: str = ""


def places_of(names: Iterable[str]) -> list[Place]:
    return [Place(name, partition) for name in names for partition in range(topics()[name].partitions)]


class Cluster:
    """Safe to share between threads."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self.group = f"{settings.prefix}.workers"
        # The callback must not refer to this object, or closed clients would wait for the garbage collector.
        self._errors: list[KafkaError] = []
        self.admin = self._new_admin()
        self._idle_readers: list[Consumer] = []
        self._group: Consumer | None = None
        self._lock = threading.Lock()
        self.is_closing = threading.Event()
        """Set it to end any waiting for an election."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._idle_readers:
            self._idle_readers.pop().close()
        if self._group is not None:
            self._group.close()

    def config(self, extra: Mapping[str, Any]) -> dict[str, Any]:
        common = {
            "client.id": "halfhour",
            "log_level": 0,  # Errors are raised, with their cause.
            "logger": _LIBRARY_LOG,  # Or it would write its fatal errors straight to standard error.
            # A frozen broker takes connections and never answers. The defaults wait up to a minute for it.
            "socket.timeout.ms": 8_000,
            "socket.connection.setup.timeout.ms": 5_000,
            "socket.nagle.disable": True,
            "reconnect.backoff.max.ms": 1_000,
            "allow.auto.create.topics": False,
            "enable.metrics.push": False,
        }
        return self.settings.client_config() | common | dict(extra)

    def full_name(self, topic: str) -> str:
        return f"{self.settings.prefix}.{topic}"

    def place(self, full_name: str, partition: int) -> Place:
        return Place(full_name[len(self.settings.prefix) + 1 :], partition)

    def address(self, place: Place, offset: int = -1) -> TopicPartition:
        return TopicPartition(self.full_name(place.topic), place.partition, offset)

    @contextmanager
    def asking(self, what: str) -> Iterator[None]:
        try:
            yield
        except KafkaException as error:
            raise self._failure(what, error) from None
        except SystemError as error:
            # The client may call back about a delivery while it is raising a fatal error, which Python then wraps.
            if isinstance(error.__cause__, KafkaException):
                raise self._failure(what, error.__cause__) from None
            raise

    def _failure(self, what: str, error: KafkaException) -> ClusterError:
        failed = f"Kafka at {self.settings.bootstrap} failed {what}"
        cause = error.args[0]
        if not isinstance(cause, KafkaError):
            return ClusterError(f"{failed}: {error}")
        kind = RefusedError if "AUTH" in cause.name() else ClusterError
        return kind(f"{failed}: {cause.str()}", code=cause.name())

    def patiently(self, ask: Callable[[float], T]) -> T:
        """Ask until Kafka has elected a leader that answers. `ask` is given its timeout, which starts short."""
        deadline = time.monotonic() + ELECTION_TIMEOUT_S
        wait_s = _FIRST_WAIT_S
        while True:
            try:
                return ask(wait_s)
            except ClusterError as error:
                if isinstance(error, RefusedError) or time.monotonic() > deadline or self.is_closing.wait(wait_s / 10):
                    raise
            self.metadata()  # Raises if no broker answers at all.
            wait_s = min(1.5 * wait_s, REQUEST_TIMEOUT_S)

    @contextmanager
    def administering(self, what: str) -> Iterator[AdminClient]:
        """An admin client keeps a stale leader for ever, so one that has failed is replaced."""
        admin = self.admin
        try:
            with self.asking(what):
                yield admin
        except ClusterError:
            if admin is self.admin:
                self.admin = self._new_admin()
            raise

    def _new_admin(self) -> AdminClient:
        return AdminClient(self.config(KEEP_BROKERS | {"error_cb": _keeping_last(self._errors)}))

    def metadata(self) -> ClusterMetadata:
        """Also the check that the cluster can be reached, which says why not."""
        deadline = time.monotonic() + REQUEST_TIMEOUT_S
        wait_s = 0.5
        while True:
            try:
                return self.admin.list_topics(timeout=wait_s)
            except KafkaException as error:
                self.admin.poll(0)
                cause = self._errors[-1] if self._errors else error.args[0]
                wait_s = min(2 * wait_s, deadline - time.monotonic())
                if cause.code() in _REFUSALS or wait_s <= 0:
                    raise ClusterError(f"Cannot reach Kafka at {self.settings.bootstrap}: {cause.str()}") from None
                if "," in self.settings.bootstrap:
                    self.admin = self._new_admin()  # It may pick another broker.
                    wait_s = min(wait_s, 2 * _FIRST_WAIT_S)

    def require(self, names: Collection[str]) -> None:
        found = self.metadata().topics
        counts = {name: len(found[full].partitions) for name in names if (full := self.full_name(name)) in found}
        if absent := [self.full_name(name) for name in names if name not in counts]:
            raise UsageError(
                f"Kafka at {self.settings.bootstrap} has no topic {some_of(absent, 2)}. "
                "Run `halfhour topics apply`, or check the prefix and your access rights."
            )
        for name, count in counts.items():
            if count != topics()[name].partitions:
                raise UsageError(
                    f"{self.full_name(name)} has {count} partitions, but must have {topics()[name].partitions}."
                )

    def starts(self, places: Iterable[Place]) -> dict[Place, int]:
        return self._offsets(places, _EARLIEST, IsolationLevel.READ_UNCOMMITTED)

    def ends(self, places: Iterable[Place]) -> dict[Place, int]:
        """High watermarks, so records of open transactions are inside them."""
        return self._offsets(places, _LATEST, IsolationLevel.READ_UNCOMMITTED)

    def stable_ends(self, places: Iterable[Place]) -> dict[Place, int]:
        """Where the first open transaction starts."""
        return self._offsets(places, _LATEST, IsolationLevel.READ_COMMITTED)

    def _offsets(self, places: Iterable[Place], spec: Any, isolation: IsolationLevel) -> dict[Place, int]:
        found: dict[Place, int] = {}
        wanted = list(places)

        def ask(wait_s: float) -> None:
            asked = {self.address(place): spec for place in wanted if place not in found}
            with self.administering("to list offsets") as admin:
                answers = admin.list_offsets(asked, isolation_level=isolation, request_timeout=wait_s)
                offsets = {self.place(at.topic, at.partition): each.result().offset for at, each in answers.items()}
                # A leader that does not answer gives -1001, and no error.
                found.update({place: offset for place, offset in offsets.items() if offset >= 0})
                if silent := [f"{self.full_name(at.topic)}[{at.partition}]" for at in wanted if at not in found]:
                    raise KafkaException(f"no leader answered for {some_of(silent, 2)}")

        if wanted:
            self.patiently(ask)
        return {place: found[place] for place in wanted}

    def topic_ids(self, names: Collection[str]) -> dict[str, str | None]:
        """Kafka gives a topic a new id each time that it is made. None for a topic that does not exist."""

        def ask(wait_s: float) -> dict[str, str | None]:
            ids: dict[str, str | None] = {}
            with self.administering("to describe the topics") as admin:
                answers = admin.describe_topics(TopicCollection([*map(self.full_name, names)]), request_timeout=wait_s)
                for name in names:
                    try:
                        ids[name] = str(answers[self.full_name(name)].result().topic_id)
                    except KafkaException as error:
                        if error.args[0].code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
                            raise
                        ids[name] = None
            return ids

        return self.patiently(ask) if names else {}

    def group_offsets(self, places: Iterable[Place]) -> dict[Place, GroupOffset]:
        """How far the workers have got, with every calculation done."""
        addresses = [self.address(place) for place in places]

        # The admin client has a call for this, but may never find the coordinator again after a broker's restart.
        def ask(wait_s: float) -> list[TopicPartition]:
            with self.asking("to list the workers' offsets"):
                self._group_client().poll(0)
                found = self._group_client().committed(addresses, 2 * wait_s)
                if error := next((at.error for at in found if at.error), None):
                    raise KafkaException(error)
            return found

        found = self.patiently(ask)
        return {self.place(at.topic, at.partition): GroupOffset(max(at.offset, 0), at.metadata or "") for at in found}

    def group_metadata(self) -> object:
        """Names the group to which a transaction commits offsets."""
        return self._group_client().consumer_group_metadata()

    def _group_client(self) -> Consumer:
        """It never subscribes, so it is no member of the group."""
        with self._lock:
            if self._group is None:
                config = {"group.id": self.group, "enable.auto.commit": False, "isolation.level": "read_uncommitted"}
                self._group = Consumer(self.config(config))
            return self._group

    def reader(self, wait_ms: int = 5) -> Consumer:
        """A consumer of committed records that joins no group and commits nothing."""
        return Consumer(
            self.config(
                {
                    "group.id": f"{self.settings.prefix}.readers",
                    "isolation.level": "read_committed",
                    "enable.auto.commit": False,
                    "enable.auto.offset.store": False,
                    "enable.partition.eof": True,
                    "auto.offset.reset": "error",
                    "check.crcs": True,
                    "fetch.wait.max.ms": wait_ms,
                    "fetch.queue.backoff.ms": 5,
                    "fetch.error.backoff.ms": 50,
                    "max.partition.fetch.bytes": 4 << 20,
                    "fetch.max.bytes": _LARGEST_FETCH_BYTES,
                    "receive.message.max.bytes": 2 * _LARGEST_FETCH_BYTES,
                    "queued.max.messages.kbytes": 16 << 10,
                }
            )
        )

    def read(self, place: Place, start: int, end: int, *, uncut: bool = False) -> Generator[TopicRecord, None, None]:
        """The committed records from `start` up to `end`. It waits for open transactions among them to finish."""
        if start >= end:
            return
        try:
            reader = self._idle_readers.pop()
        except IndexError:
            reader = self.reader()
        try:
            # Left to itself, a client that is already connected looks up a new topic only once a second.
            self.look_up(reader, place.topic)
            reader.assign([self.address(place, start)])
            yield from self._read_to(reader, place, end, uncut)
        finally:
            reader.unassign()
            self._idle_readers.append(reader)

    def look_up(self, client: Consumer | Producer, topic: str) -> None:
        """Have a client learn a topic's leaders now. It is only a short cut, so a broker that is silent is no error."""
        with suppress(KafkaException):
            client.list_topics(self.full_name(topic), _FIRST_WAIT_S)

    def _read_to(self, reader: Consumer, place: Place, end: int, uncut: bool) -> Iterator[TopicRecord]:
        while (message := reader.poll(QUIET_TIMEOUT_S)) is not None:
            offset = message.offset() or 0
            if (record := self.record_in(message, uncut)) is not None:
                if offset < end:
                    yield record
                if offset >= end - 1:
                    return
            elif is_end(message) and offset >= end:
                return
        raise ClusterError(
            f"{self.full_name(place.topic)} gave nothing for {QUIET_TIMEOUT_S:.0f} s before offset {end}. "
            "Kafka is down, or a producer has left a transaction open."
        )

    def record_in(self, message: KafkaMessage, uncut: bool = False) -> TopicRecord | None:
        """None for a notice that holds no record."""
        if (error := message.error()) is not None:
            return self._record_despite(error, message)
        value = message.value() if uncut else bounded(message.value())
        _, timestamp_ms = message.timestamp()
        return TopicRecord(self.place_of(message), message.offset() or 0, message.key(), value, timestamp_ms)

    def _record_despite(self, error: KafkaError, message: KafkaMessage) -> TopicRecord | None:
        """A record that cannot be unpacked stands as one too large, for intake to refuse. Most other errors raise."""
        if error.code() in (KafkaError._PARTITION_EOF, KafkaError.GROUP_AUTHORIZATION_FAILED):
            return None
        offset = message.offset() or 0
        if error.code() == KafkaError._BAD_COMPRESSION:
            return TopicRecord(self.place_of(message), offset, None, bytes(_LARGEST_VALUE_BYTES))
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            place = self.place_of(message)
            # A leader that has just been deposed may say the same of records that are safe.
            if not self.starts([place])[place] <= offset <= self.ends([place])[place]:
                raise LostDataError(f"{message.topic()} no longer holds records that have not been read: {error.str()}")
        raise ClusterError(f"Kafka at {self.settings.bootstrap} failed to read {message.topic()}: {error.str()}")

    def place_of(self, message: KafkaMessage) -> Place:
        return self.place(message.topic() or "", message.partition() or 0)


def bounded(value: bytes | None) -> bytes | None:
    return value and value[:_LARGEST_VALUE_BYTES]


def is_end(message: KafkaMessage) -> bool:
    error = message.error()
    return error is not None and error.code() == KafkaError._PARTITION_EOF


def _keeping_last(errors: list[KafkaError]) -> Callable[[KafkaError], None]:
    def keep(error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            errors[:] = [error]

    return keep
