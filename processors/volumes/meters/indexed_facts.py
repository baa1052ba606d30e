"""Finding a few meters among a bucket's facts without reading the rest."""

from collections.abc import Callable, Collection, Sequence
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


class IndexEntry(NamedTuple):
    name: str
    """The last part of the fact's key."""
    rows: int
    content: str


class _Page(Record, frozen=True, kw_only=True):
    entries: tuple[IndexEntry, ...] = ()
    tags: bytes = b""


def index_of(prefix: str) -> str:
    return f"index-{prefix}"


class IndexedFacts(Generic[Block]):
    """The facts under one prefix, each a block of rows, with an index of the meters in each.

    A fact that is in the index is never taken out. So the number of facts, its length, marks a moment, and it can say
    what has come since. The index outlives a fact that is released, and `load` is then given the fingerprint of its
    content.
    """

    def __init__(
        self,
        state: State,
        prefix: str,
        load: Callable[[str, str], Block],
        content_of: Callable[[Block], str] = lambda _: "",
        *,
        is_indexing: bool = True,
    ) -> None:
        """New facts can be read at once. Unless `is_indexing`, they can still be dropped until `index`."""
        self._state, self._prefix, self._load = state, prefix, load
        self._pages = state.values_under(index_of(prefix), _Page)
        indexed = {entry.name for page in self._pages for entry in page.entries}
        self._new: dict[str, _Page] = {}
        for key in state.under(prefix):
            if (name := key.rpartition("/")[2]) not in indexed:
                block = load(key, "")
                entry = IndexEntry(name, len(block.meters), content_of(block))
                self._new[key] = _Page(entries=(entry,), tags=tags_of(block.meters).astype(_TAG).tobytes())
        if is_indexing:
            self.index()
        else:
            self._lay_out()

    def index(self, dropping: Collection[str] = ()) -> None:
        """Add the new facts to the index, except those with these keys, which are deleted."""
        for key in self._new.keys() & dropping:
            del self._new[key]
            self._state.delete(key)
        if self._new:
            has_room = self._pages and len(self._pages[-1].tags) < _PAGE_BYTES
            last = [self._pages.pop()] if has_room else []
            self._pages.append(_joined([*last, *self._new.values()]))
            self._state.put(f"{index_of(self._prefix)}/{len(self._pages):06}", self._pages[-1])
        self._new = {}
        self._lay_out()

    def _lay_out(self) -> None:
        whole = _joined([*self._pages, *self._new.values()])
        self._entries, self._tags = whole.entries, np.frombuffer(whole.tags, _TAG)
        self._starts = np.cumsum([0, *(entry.rows for entry in self._entries)])

    def __len__(self) -> int:
        return len(self._entries)

    def rows_by_key(self) -> dict[str, int]:
        return {self._key(at): entry.rows for at, entry in enumerate(self._entries)}

    def tags_since(self, length: int) -> Tags:
        return self._tags[self._starts[min(length, len(self))] :]

    def tags_repeated_since(self, length: int) -> Tags:
        """Those of `tags_since` that the facts have more than once."""
        sharing = self._tags[np.isin(self._tags, self.tags_since(length))] if length else self._tags
        tags, times = np.unique(sharing, return_counts=True)
        return tags[times > 1]

    def take(self, tags: Tags | None = None, length: int | None = None) -> tuple[list[Block], Bools]:
        """The blocks that have those meters, or all, in key order; and which of their rows, end to end, are wanted.

        With a `length`, it is as things stood when there were that many facts.
        """
        places, is_wanted = self._find(tags, len(self) if length is None else length)
        blocks = [self._load(self._key(at), self._entries[at].content) for at in places]
        rows = [is_wanted[self._starts[at] : self._starts[at + 1]] for at in places]
        return blocks, np.concatenate([is_wanted[:0], *rows])

    def keys_with(self, tags: Tags | None = None) -> list[str]:
        """The key of each block that `take` gives."""
        return [self._key(at) for at in self._find(tags, len(self))[0]]

    def _find(self, tags: Tags | None, length: int) -> tuple[list[int], Bools]:
        """Among the first `length` blocks: the places of those with a wanted row, and which rows are wanted."""
        held = self._tags[: self._starts[length]]
        is_wanted = np.ones(len(held), bool) if tags is None else np.isin(held, tags)
        wanted_before_row = np.concatenate([[0], np.cumsum(is_wanted)])
        wanted_in_block = np.diff(wanted_before_row[self._starts[self._starts <= len(held)]])
        return sorted(np.flatnonzero(wanted_in_block).tolist(), key=self._entries.__getitem__), is_wanted

    def _key(self, at: int) -> str:
        return f"{self._prefix}/{self._entries[at].name}"


def _joined(pages: Sequence[_Page]) -> _Page:
    entries = tuple(chain.from_iterable(page.entries for page in pages))
    return _Page(entries=entries, tags=b"".join(page.tags for page in pages))
