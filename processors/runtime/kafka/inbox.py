"""What Faust has delivered and the tasks have not yet committed. It is shared between their threads."""

import threading
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from processors.flows.catalogue import changelog_topic, stage_inputs, stage_partitions
from processors.flows.stages import STAGES
from processors.runtime.kafka.cluster import Place, TopicRecord

_FULL_BYTES = 64 << 20
_OVERHEAD_BYTES = 1_000


class TaskId(NamedTuple):
    stage: str
    partition: int

    def __str__(self) -> str:
        return f"{self.stage}-{self.partition}"

    @property
    def inputs(self) -> list[Place]:
        return [Place(topic, self.partition) for topic in stage_inputs(self.stage)]

    @property
    def changelog(self) -> Place:
        return Place(changelog_topic(self.stage), self.partition)


def all_tasks() -> list[TaskId]:
    """Earlier stages first."""
    return [TaskId(stage, partition) for stage in STAGES for partition in range(stage_partitions()[stage])]


class Delivery(NamedTuple):
    """From `start` up to `end` the partition holds no committed record but `entry`, which if present is the last.

    Offsets have gaps, so only this can tell a task that Faust has dropped nothing since its last delivery.
    """

    place: Place
    start: int
    end: int
    entry: TopicRecord | None = None

    @property
    def size(self) -> int:
        return _OVERHEAD_BYTES + (len(self.entry.value or b"") + len(self.entry.key or b"") if self.entry else 0)


class Inbox:
    def __init__(self) -> None:
        self.generation = 0
        """Goes up at every rebalance."""
        self.is_assigned = False
        self.fetched: Mapping[Place, Delivery] = {}
        """The empty offsets after the last record that Faust fetched from each partition."""
        self.ends: Mapping[Place, int] = {}
        self._tasks: tuple[TaskId, ...] = ()
        self._waiting: defaultdict[TaskId, deque[Delivery]] = defaultdict(deque)
        self._bytes = 0
        self._lock = threading.Lock()
        self._news = threading.Event()

    @property
    def is_full(self) -> bool:
        return self._bytes > _FULL_BYTES

    def assign(self, tasks: Iterable[TaskId] | None) -> None:
        """None while a rebalance is under way."""
        with self._lock:
            self.is_assigned = tasks is not None
            self._tasks = tuple(tasks or ())
            self._waiting.clear()
            self._bytes = 0
            self.generation += 1
        self.wake()

    def assignment(self) -> tuple[int, tuple[TaskId, ...]]:
        with self._lock:
            return self.generation, self._tasks

    def put(self, task: TaskId, delivery: Delivery) -> None:
        with self._lock:
            if task in self._tasks:
                self._waiting[task].append(delivery)
                self._bytes += delivery.size
        self.wake()

    def waiting(self, task: TaskId) -> list[Delivery]:
        """They stay here until `discard`, so a task that fails and is opened again finds them."""
        with self._lock:
            return list(self._waiting[task])

    def discard(self, task: TaskId, offsets: Mapping[str, int]) -> None:
        with self._lock:
            waiting = self._waiting[task]
            while waiting and waiting[0].end <= offsets.get(waiting[0].place.topic, 0):
                self._bytes -= waiting.popleft().size

    def wake(self) -> None:
        self._news.set()

    def wait(self, seconds: float) -> None:
        self._news.wait(seconds)
        self._news.clear()
