"""A store for one command: in memory while it is small, and in a temporary file after that."""

import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from processors.engine.state import Changes
from processors.market.storage import temporary_file_error

_SPILL_ABOVE_BYTES = 16_384

_Extent = tuple[int, int]
"""Where a value starts in the file, and its length."""


class StoreIndex(NamedTuple):
    """All that another process needs in order to read a store, as it stood at one moment."""

    path: Path
    extents: dict[str, _Extent]


class ScratchStore:
    """Large values are appended to a file, so a long replay's memory does not grow with its days."""

    def __init__(self, path: Path | None = None) -> None:
        """With no `path` the file has no name, and so cannot be shared."""
        self._path = path
        self._held: dict[str, bytes | _Extent] = {}
        self._rooms: dict[str, _Extent] = {}
        self._file: IO[bytes] | None = None
        self._end = 0

    def get(self, key: str) -> bytes | None:
        held = self._held.get(key)
        if not isinstance(held, tuple):
            return held
        assert self._file
        return _read(self._file, held)

    def keys(self) -> Iterable[str]:
        return self._held.keys()

    def write(self, changes: Changes) -> None:
        for key, value in changes.items():
            if value is None:
                self._held.pop(key, None)
            elif len(value) <= _SPILL_ABOVE_BYTES:
                self._held[key] = value
            else:
                self._held[key] = self._spill(key, value)

    def index(self) -> StoreIndex:
        assert self._path
        extents = {key: held if isinstance(held, tuple) else self._spill(key, held) for key, held in self._held.items()}
        self._held.update(extents)
        self._rooms.clear()  # So that nothing in the index is ever written over.
        return StoreIndex(self._path, extents)

    def _spill(self, key: str, value: bytes) -> _Extent:
        start = self._room_for(key, len(value))
        try:
            self._file = self._file or self._new_file()
            self._file.seek(start)
            self._file.write(value)
            self._file.flush()
        except OSError as error:
            raise temporary_file_error(error) from None
        return start, len(value)

    def _new_file(self) -> IO[bytes]:
        return self._path.open("w+b") if self._path else tempfile.TemporaryFile(prefix="halfhour-")

    def _room_for(self, key: str, size: int) -> int:
        """A value that is replaced again and again, as a running sum is, goes on using one place."""
        start, room = self._rooms.get(key, (0, 0))
        if size > room:
            start = self._end
            room = max(size, 2 * room)
            self._rooms[key] = start, room
            self._end += room
        return start

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # It is being thrown away.
                self._file.close()
                if self._path:
                    self._path.unlink()


class StoreCopy:
    """Another process's store. What is written to it stays in this one."""

    def __init__(self, index: StoreIndex) -> None:
        self._index = index
        self._written: dict[str, bytes | None] = {}

    def get(self, key: str) -> bytes | None:
        if key in self._written or key not in self._index.extents:
            return self._written.get(key)
        with self._index.path.open("rb") as file:
            return _read(file, self._index.extents[key])

    def keys(self) -> Iterable[str]:
        return self._index.extents.keys()

    def write(self, changes: Changes) -> None:
        self._written.update(changes)


def _read(file: IO[bytes], extent: _Extent) -> bytes:
    start, length = extent
    file.seek(start)
    return file.read(length)
