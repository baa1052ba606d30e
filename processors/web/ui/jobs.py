"""Calculations too long for a request: explanations, scenarios and the accuracy study."""

import logging
import secrets
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from processors.market.errors import HalfhourError

log = logging.getLogger(__name__)

T = TypeVar("T")
Say = Callable[[str], None]

MOST_WAITING = 4
_KEPT = 32


class BusyError(HalfhourError):
    """Too many calculations are waiting."""


@dataclass
class BackgroundJob(Generic[T]):
    flows_mark: int
    """The source's, when the job was asked for."""
    id: str = field(default_factory=lambda: secrets.token_hex(4))
    progress: str = "Waiting for another calculation to finish"
    value: T | None = None
    error: HalfhourError | None = None
    done: threading.Event = field(default_factory=threading.Event)
    collected: bool = False


class Jobs(Generic[T]):
    """Runs one at a time, which bounds their memory, and remembers the latest answers."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._jobs: dict[Hashable, BackgroundJob[T]] = {}
        self._lock = threading.Lock()
        self._turn = threading.Lock()

    def get(
        self, key: Hashable, flows_mark: int, work: Callable[[Say], T], redo: Callable[[BackgroundJob[T]], bool]
    ) -> BackgroundJob[T]:
        """Starts the work if there is no answer, or `redo` turns down one that has been seen. It waits a little."""
        with self._lock:
            job = self._jobs.get(key)
            if job is None or (job.collected and (isinstance(job.error, OSError) or redo(job))):
                job = self._start(key, flows_mark, work)
        if job.done.wait(self._patience_s):
            job.collected = True
        return job

    def _start(self, key: Hashable, flows_mark: int, work: Callable[[Say], T]) -> BackgroundJob[T]:
        finished = [other for other, job in self._jobs.items() if job.done.is_set()]
        if len(self._jobs) - len(finished) >= MOST_WAITING:
            raise BusyError(f"{MOST_WAITING} calculations are already waiting. Try again when they have finished.")
        for other in {key, *finished[:-_KEPT]}:
            self._jobs.pop(other, None)
        self._jobs[key] = job = BackgroundJob[T](flows_mark)
        threading.Thread(target=self._run, args=(job, work), daemon=True).start()
        return job

    def _run(self, job: BackgroundJob[T], work: Callable[[Say], T]) -> None:
        def say(text: str) -> None:
            job.progress = text

        with self._turn:
            try:
                say("Reading the flows")
                job.value = work(say)
            except HalfhourError as error:
                job.error = error.with_traceback(None)
            except Exception:
                log.exception("a calculation failed")
                job.error = HalfhourError("A fault in halfhour stopped this calculation. The dashboard's log has it.")
            finally:
                job.done.set()
