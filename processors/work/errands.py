"""Work that is offered to a helper process, and the files in which its inputs and answers travel.

Only their names go down a pipe. A thread that read megabytes from one would wait for Python's lock at every 64 kB.
"""

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from processors.market.storage import temporary_file_error
from processors.work.progress import OnShare, quietly

T = TypeVar("T")

_CHECK_EVERY_SECONDS = 0.2


@dataclass(frozen=True)
class Parcel(Generic[T]):
    """A value in a file, in a folder that only this user can write in."""

    path: Path

    @classmethod
    def of(cls, value: T, path: Path) -> "Parcel[T]":
        try:
            with path.open("wb") as file:
                pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise temporary_file_error(error) from None
        return cls(path)

    def copy(self) -> T:
        """Each process opens it once, for all the errands that share it."""
        value: T = _last_opened(self.path)
        return value

    def take(self) -> T:
        """For its only reader."""
        value: T = _opened(self.path)
        self.path.unlink()
        return value


def _opened(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)


_last_opened = lru_cache(maxsize=1)(_opened)

Call = Callable[[OnShare], Iterable[T]]

Reply = Parcel[Any] | float | Exception | None
"""An answer, the share that has been done, what the errand raised, or its end."""


class Errand(Generic[T]):
    """A call that gives its answers one by one. Whoever claims it first makes it: a helper, or this process."""

    def __init__(self, call: Call[T], check_helpers: Callable[[], None]) -> None:
        self.request = pickle.dumps(call, pickle.HIGHEST_PROTOCOL)
        self._check_helpers = check_helpers
        self._claim = threading.Lock()
        self._replies = SimpleQueue[Reply]()

    def claim(self) -> bool:
        return self._claim.acquire(blocking=False)

    def add_reply(self, reply: Reply) -> None:
        self._replies.put(reply)

    @property
    def has_reply(self) -> bool:
        return not self._replies.empty()

    def answers(self, on_share: OnShare = quietly) -> Iterator[T]:
        """From the helper that has claimed it, as they come."""
        while (reply := self._next_reply()) is not None:
            if isinstance(reply, Exception):
                raise reply
            if isinstance(reply, Parcel):
                yield reply.take()
            else:
                on_share(reply)

    def _next_reply(self) -> Reply:
        while True:
            self._check_helpers()
            try:
                return self._replies.get(timeout=_CHECK_EVERY_SECONDS)
            except Empty:
                continue
