"""A store for one process: in memory while it is small, and in a temporary file after that."""

import tempfile
from collections.abc import Iterable
from contextlib import suppress
from typing import IO

from processors.engine.state import Changes
from processors.market.storage import temporary_file_error

_SPILL_ABOVE_BYTES = 16_384


class ScratchStore:
    """Large values are appended to an unnamed file, so a long replay's memory does not grow with its days."""

    def __init__(self) -> None:
        self._held: dict[str, bytes | tuple[int, int]] = {}
        self._rooms: dict[str, tuple[int, int]] = {}
        self._file: IO[bytes] | None = None
        self._end = 0

    def get(self, key: str) -> bytes | None:
        held = self._held.get(key)
        if not isinstance(held, tuple):
            return held
        assert self._file
        self._file.seek(held[0])
        return self._file.read(held[1])

    def keys(self) -> Iterable[str]:
        return self._held.keys()

    def write(self, changes: Changes) -> None:
        for key, value in changes.items():
            if value is None:
                self._held.pop(key, None)
            elif len(value) <= _SPILL_ABOVE_BYTES:
                self._held[key] = value
            else:
                self._held[key] = self._spill(value, self._room_for(key, len(value)))

    def _spill(self, value: bytes, start: int) -> tuple[int, int]:
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="halfhour-")  # noqa: SIM115
            self._file.seek(start)
            self._file.write(value)
            self._file.flush()
        except OSError as error:
            raise temporary_file_error(error) from None
        return start, len(value)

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
