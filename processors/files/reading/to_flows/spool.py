"""Holding a big file's rows on disk, a day at a time, so that memory does not grow with the days."""

import pickle
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, Generic, Self, TypeVar

Piece = TypeVar("Piece")

MEMORY_BYTES = 16 * 2**20


class Spool(Generic[Piece]):
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES, prefix="halfhour-")  # noqa: SIM115
        self._starts: dict[Any, array[int]] = defaultdict(lambda: array("q"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @property
    def keys(self) -> Collection[Any]:
        return self._starts.keys()

    def add(self, key: Any, piece: Piece) -> None:
        self._starts[key].append(self._file.tell())
        pickle.dump(piece, self._file, pickle.HIGHEST_PROTOCOL)

    def pieces(self, key: Any) -> Iterator[Piece]:
        """Nothing may be added after this."""
        return map(self._load, self._starts.get(key, ()))

    def in_order(self) -> Iterator[tuple[Any, list[Piece]]]:
        for key in sorted(self._starts):
            yield key, list(self.pieces(key))

    def _load(self, start: int) -> Piece:
        self._file.seek(start)
        piece: Piece = pickle.load(self._file)
        return piece
