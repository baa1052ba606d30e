"""How far long work has got. Whoever shows it works out the time left."""

from collections.abc import Callable, Iterable, Iterator, Sized
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Headway(NamedTuple):
    step: str
    """Such as "Calculating tlm". The time left is judged from the pace of one step."""
    item: str = ""
    share: float | None = None
    """How much of the step has been done, from 0 to 1, if that is known."""
    then: str = ""
    """The steps that are still to come."""


OnProgress = Callable[[Headway], None]
OnShare = Callable[[float], None]
"""Told how much of one item has been done, from 0 to 1."""


def quietly(_: object) -> None:
    pass


def each_of(items: Iterable[T], step: str, on_progress: OnProgress, total: int | None = None) -> Iterator[T]:
    """The items, with progress told as each is asked for. A `total` may be too high, if no better is known."""
    total = len(items) if isinstance(items, Sized) else total
    for done, item in enumerate(items):
        on_progress(Headway(step, share=min(done / total, 1) if total else None))
        yield item
