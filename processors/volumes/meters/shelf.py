"""Finding a few meters among a bucket's facts without reading the rest."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from processors.engine.state import State
from processors.market.quantities import Bools
from processors.market.records import Record
from processors.volumes.meters.fingerprints import Tags, tags_of

_TAG = np.dtype("<u4")
_PAGE_BYTES = 32_000


class OfMeters(Protocol):
    @property
    def meters(self) -> Sequence[str]: ...


Block = TypeVar("Block", bound=OfMeters)


class Entry(NamedTuple):
    name: str
    """The last part of the fact's key."""
    rows: int
    content: str


class _Page(Record, frozen=True, kw_only=True):
    entries: tuple[Entry, ...] = ()
    tags: bytes = b""


def index_of(prefix: str) -> str:
    return f"index-{prefix}"


class Shelf(Generic[Block]):
    """The facts under one prefix, each a block of rows, with an index of the meters in each.

    Such facts are only ever added. So the length of a shelf marks a moment, and it can say what has come since.
    The index outlives a fact that is released, and `load` is then given the fingerprint that its content had.
    """

    def __init__(
        self,
        state: State,
        prefix: str,
        load: Callable[[str, str], Block],
        content_of: Callable[[Block], str] = lambda _: "",
    ) -> None:
        self._prefix, self._load = prefix, load
        pages = state.values_under(index_of(prefix), _Page)
        indexed = {entry.name for page in pages for entry in page.entries}
        entries, tags = [], []
        for key in state.under(prefix):
            if (name := key.rpartition("/")[2]) not in indexed:
                block = load(key, "")
                entries.append(Entry(name, len(block.meters), content_of(block)))
                tags.append(tags_of(block.meters).astype(_TAG).tobytes())
        if entries:
            last = pages.pop() if pages and len(pages[-1].tags) < _PAGE_BYTES else _Page()
            pages.append(_Page(entries=(*last.entries, *entries), tags=b"".join([last.tags, *tags])))
            state.put(f"{index_of(prefix)}/{len(pages):06}", pages[-1])
        self._entries = list(chain.from_iterable(page.entries for page in pages))
        self._starts = np.cumsum([0, *(entry.rows for entry in self._entries)])
        self._tags = np.frombuffer(b"".join(page.tags for page in pages), _TAG)

    def __len__(self) -> int:
        return len(self._entries)

    def tags_since(self, length: int) -> Tags:
        return self._tags[self._starts[min(length, len(self))] :]

    def take(self, tags: Tags | None = None, length: int | None = None) -> tuple[list[Block], Bools]:
        """The blocks that have those meters, or all, in key order; and which of their rows, end to end, are wanted.

        With a `length`, it is as the shelf stood when it was that long.
        """
        held = self._tags[: self._starts[len(self) if length is None else length]]
        is_wanted = np.ones(len(held), bool) if tags is None else np.isin(held, tags)
        so_far = np.concatenate([[0], np.cumsum(is_wanted)])[self._starts[self._starts <= len(held)]]
        places = sorted(np.flatnonzero(np.diff(so_far)).tolist(), key=self._entries.__getitem__)
        blocks = [self._load(f"{self._prefix}/{self._entries[at].name}", self._entries[at].content) for at in places]
        rows = [is_wanted[self._starts[at] : self._starts[at + 1]] for at in places]
        return blocks, np.concatenate([is_wanted[:0], *rows])
