"""The worker's loop: it opens the tasks that it is assigned, and gives each a turn."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from processors.engine.task import StateFormatError
from processors.runtime.kafka.changelog import CancelledError
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.errors import ClusterError, LostDataError, StoreError, WorkerError
from processors.runtime.kafka.inbox import Delivery, Inbox, TaskId
from processors.runtime.kafka.inputs_guard import InputsGuard
from processors.runtime.kafka.metrics import Metrics
from processors.runtime.kafka.open_task import OpenTask
from processors.runtime.kafka.store import discard
from processors.runtime.kafka.watchdog import Watchdog
from processors.runtime.schema_registry import RegistryError, codec_for

log = logging.getLogger(__name__)

_TICK_S = 0.25
_OPENING_THREADS = 20
_MOST_FAULTS = 3
_LONGEST_BACKOFF_S = 5.0


class Runner:
    def __init__(self, cluster: Cluster, folder: Path, inbox: Inbox, metrics: Metrics, readings_days: int) -> None:
        self._readings_days = readings_days
        self._cluster = cluster
        self._folder = folder
        self._inbox = inbox
        self._metrics = metrics
        self._codec = codec_for(cluster.settings)
        self._stopping = threading.Event()
        self._guard = InputsGuard(cluster)
        self._watchdog = Watchdog(self._guard, metrics.inputs_lost)
        self._generation = -1
        self._assigned: tuple[TaskId, ...] = ()
        self._open: dict[TaskId, OpenTask] = {}
        self._failures: Counter[TaskId] = Counter()
        self._faults: Counter[TaskId] = Counter()
        self._retry_at: dict[TaskId, float] = {}
        self._fetched: Mapping[Place, Delivery] = {}
        self._ticked_at = 0.0
        self.seen_at = time.monotonic()
        """When the loop last came round."""

    @property
    def is_ready(self) -> bool:
        """Every task that is assigned to this worker is restored and working."""
        is_open = self._inbox.is_assigned and not self._is_cancelled() and len(self._open) == len(self._assigned)
        return is_open and not self._watchdog.losses

    def stop(self) -> None:
        """The transaction in hand is finished first."""
        self._stopping.set()
        self._cluster.is_closing.set()
        self._inbox.wake()

    def run(self) -> None:
        with suppress(ClusterError):
            self._watchdog.look()
        watching = threading.Thread(target=self._watchdog.run, args=(self._stopping,), name="watchdog", daemon=True)
        watching.start()
        try:
            while not self._stopping.is_set():
                if self._generation != self._inbox.generation:
                    self._close_all()
                    self._generation, self._assigned = self._inbox.assignment()
                self._open_missing()
                turns = [self._give_turn(task) for task in self._assigned]
                self._tick()
                if not any(turns):
                    self._inbox.wait(_TICK_S)
        finally:
            self.stop()
            self._close_all()
            watching.join(_LONGEST_BACKOFF_S)

    def _is_cancelled(self) -> bool:
        self.seen_at = time.monotonic()
        return self._stopping.is_set() or self._generation != self._inbox.generation

    def _open_missing(self) -> None:
        started = time.monotonic()
        missing = [task for task in self._assigned if task not in self._open and self._retry_at.get(task, 0) <= started]
        if not missing:
            return

        def opened(task: TaskId) -> OpenTask:
            if self._is_cancelled():
                raise CancelledError
            folder = self._folder / str(task)
            return OpenTask(
                task, self._cluster, self._codec, folder, self._is_cancelled, self._guard, self._readings_days
            )

        with ThreadPoolExecutor(_OPENING_THREADS) as pool:
            attempts = {task: pool.submit(opened, task) for task in missing}
        self._open |= {task: attempt.result() for task, attempt in attempts.items() if not attempt.exception()}
        for task, attempt in attempts.items():
            if error := attempt.exception():
                self._drop(task, error)
        if len(self._open) == len(self._assigned):
            seconds = round(time.monotonic() - started, 3)
            log.info("ready", extra={"tasks": [str(task) for task in self._assigned], "restore_s": seconds})

    def _give_turn(self, task_id: TaskId) -> bool:
        if task_id not in self._open or self._is_cancelled() or any(each.stops_work for each in self._watchdog.losses):
            return False
        task = self._open[task_id]
        deliveries = self._inbox.waiting(task_id)
        if not deliveries and not task.has_unfinished_work:
            return False
        try:
            counts = task.take_turn(deliveries)
        except Exception as error:
            self._drop(task_id, error)
            return True
        self._inbox.discard(task_id, task.offsets)
        self._metrics.count(task_id.stage, counts)
        if counts.commit_s is not None:
            del self._failures[task_id], self._faults[task_id]
        return True

    def _drop(self, task_id: TaskId, error: BaseException) -> None:
        """An outage is waited out. Any other fault stops the worker if it keeps coming, so that another can try."""
        if task := self._open.pop(task_id, None):
            task.close()
        if isinstance(error, CancelledError):
            return
        if isinstance(error, LostDataError):
            with suppress(ClusterError):
                self._watchdog.look()
            if self._watchdog.losses:
                # The worker stays up to say so, since a restart would mend nothing.
                self._retry_at[task_id] = time.monotonic() + _LONGEST_BACKOFF_S
                return
        if isinstance(error, LostDataError | StateFormatError):
            raise error
        if isinstance(error, StoreError):
            discard(self._folder / str(task_id))
        is_outage = isinstance(error, ClusterError | RegistryError)
        self._failures[task_id] += 1
        if not is_outage:
            self._faults[task_id] += 1
        self._metrics.task_restarts.labels(task_id.stage).inc()
        code = error.code if isinstance(error, ClusterError) else None
        details = {"task": str(task_id), "reason": str(error), "code": code}
        log.warning("task dropped", extra=details, exc_info=None if isinstance(error, OSError) else error)
        if self._faults[task_id] >= _MOST_FAULTS:
            raise WorkerError(f"{task_id} failed {_MOST_FAULTS} times running. {error}")
        backoff_s = min(0.1 * 2 ** min(self._failures[task_id], 10), _LONGEST_BACKOFF_S)
        self._retry_at[task_id] = time.monotonic() + backoff_s

    def _tick(self) -> None:
        self.seen_at = time.monotonic()
        if self.seen_at - self._ticked_at < _TICK_S:
            return
        self._ticked_at = self.seen_at
        # What Faust had fetched a tick ago has been delivered by now, unless it was empty offsets or was dropped.
        for task_id, task in self._open.items():
            if not self._inbox.waiting(task_id):
                for place in task_id.inputs:
                    if (rest := self._fetched.get(place)) and rest.end > task.offsets.get(place.topic, 0):
                        self._inbox.put(task_id, rest)
        self._fetched = self._inbox.fetched
        self._metrics.observe(list(self._open.values()), self._inbox.ends)

    def _close_all(self) -> None:
        tasks = self._open
        self._open = {}
        with ThreadPoolExecutor(_OPENING_THREADS) as pool:
            list(pool.map(OpenTask.close, tasks.values()))
        self._retry_at.clear()
