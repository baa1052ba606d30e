"""The cores that a command may use: this process, and a helper process for each of the others.

Helpers only work things out. This process takes their answers in its own order, and alone changes state or writes
results. So nothing that it gives depends on how many helpers there were, or on which did what.
"""

import itertools
import math
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic, Self, TypeVar

from processors.market.storage import temporary_file_error
from processors.work.errands import Call, Errand, Parcel
from processors.work.helpers import Helper, Offers
from processors.work.progress import OnShare

T = TypeVar("T")
Item = TypeVar("Item")

WORTH_A_HELPER_SECONDS = 1.5
"""A helper takes about a second to start, so one is started for each stretch of work as long as this."""
WORTH_SHARING_SECONDS = 0.2
"""With helpers that have already been started."""
_BATCH_SECONDS = 0.05
_BATCHES_AHEAD_PER_CORE = 3


class Cores:
    """Use it in a `with` block. It starts no helper until there is enough work for one."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._helpers: list[Helper] = []
        self._offers = Offers()
        self._folder: Path | None = None
        self._numbers = itertools.count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for helper in self._helpers:
            helper.kill()
            self._offers.put(None)
        while self._helpers:
            self._helpers.pop().wait()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    @property
    def folder(self) -> Path:
        """For files that helpers read. It is removed at the end."""
        try:
            self._folder = self._folder or Path(tempfile.mkdtemp(prefix="halfhour-"))
        except OSError as error:
            raise temporary_file_error(error) from None
        return self._folder

    def new_path(self) -> Path:
        return self.folder / str(next(self._numbers))

    def parcel(self, value: T) -> Parcel[T]:
        """For a large value that many errands need."""
        return Parcel.of(value, self.new_path())

    def get_help(self, seconds: float, module: str, most: int | None = None) -> bool:
        """Start as many helpers as that much work is worth. `module` has its code. False if it is best not shared."""
        self.start_helpers(min(int(seconds / WORTH_A_HELPER_SECONDS), self.count if most is None else most), module)
        return bool(self._helpers) and seconds >= WORTH_SHARING_SECONDS

    def start_helpers(self, wanted: int, module: str) -> None:
        """Until there are that many, or one for every other core."""
        while len(self._helpers) < min(wanted, self.count - 1):
            self._helpers.append(Helper(self._offers, self.folder, module))

    def check(self) -> None:
        """Raises if a helper has died."""
        for helper in self._helpers:
            helper.check()

    def offer(self, call: Call[T]) -> Errand[T]:
        """`call` is pickled. Whoever wants its answers must first try to claim it, in case no helper is free."""
        errand = Errand(call, self.check)
        self._offers.put(errand)
        return errand

    def in_order(
        self,
        items: Sequence[Item],
        here: Callable[[Item], T],
        elsewhere: Callable[[Sequence[Item]], Callable[[], list[T]]],
        module: str,
        seconds_each: float = 0,
    ) -> Iterator[T]:
        """`here` of each item. `elsewhere` gives a call, to be pickled, that does the same for a batch of them.

        Items are done here, and timed, until the rest seem worth sharing.
        """
        last_seconds = seconds_each
        for at, item in enumerate(items):
            left = len(items) - at
            if left > 1 and self.get_help(seconds_each * left, module, most=left - 1):
                size = math.ceil(_BATCH_SECONDS / seconds_each)
                batches = (items[start : start + size] for start in range(at, len(items), size))
                offers = (_Batch(each, self.offer(partial(_one_answer, elsewhere(each)))) for each in batches)
                yield from self._shared(offers, here)
                return
            self.check()
            started = time.perf_counter()
            answer = here(item)
            seconds = time.perf_counter() - started
            # One slow item says little, since the first fills caches.
            seconds_each, last_seconds = min(seconds, last_seconds), seconds
            yield answer

    def _shared(self, batches: Iterable["_Batch[Item, T]"], here: Callable[[Item], T]) -> Iterator[T]:
        offered = deque[_Batch[Item, T]]()
        for batch in batches:
            offered.append(batch)
            if len(offered) > _BATCHES_AHEAD_PER_CORE * (1 + len(self._helpers)):
                yield from self._first_answers(offered, here)
        while offered:
            yield from self._first_answers(offered, here)

    def _first_answers(self, offered: deque["_Batch[Item, T]"], here: Callable[[Item], T]) -> list[T]:
        """While a helper has the first batch in hand, this process gets on with later ones."""
        first = offered[0]
        for batch in offered:
            self.check()
            if first.answers is not None or first.errand.has_reply:
                break
            if batch.errand.claim():
                batch.answers = [here(item) for item in batch.items]
        offered.popleft()
        if first.answers is None:
            (first.answers,) = first.errand.answers()
        return first.answers


def _one_answer(call: Callable[[], T], _: OnShare) -> list[T]:
    return [call()]


@dataclass
class _Batch(Generic[Item, T]):
    items: Sequence[Item]
    errand: Errand[list[T]]
    answers: list[T] | None = None


ONE_CORE = Cores()
"""It never starts a helper, and so needs no `with` block."""
