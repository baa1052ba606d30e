"""How far the reading of some files has got, going by their sizes."""

import io
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from processors.files.reading.formats.opening import Opened, size_of
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.options import SHARE_FOR_PARSING
from processors.work.progress import Headway, OnProgress, OnShare


class ReadingProgress:
    def __init__(self, on_progress: OnProgress) -> None:
        self._on_progress = on_progress
        self._total = self._done = self._size = 0
        self._source, self._share = "", 0.0

    def expect(self, items: Iterable[Opened]) -> None:
        self._total = sum(map(size_of, items))

    def begin(self, item: Opened) -> None:
        self._done += self._size
        self._source, self._size, self._share = item.source, size_of(item), 0.0
        self.on_share(0.0)

    def on_share(self, share: float) -> None:
        """A file may be read twice, and progress does not go back."""
        if self._total:
            self._share = max(self._share, share)
            self._on_progress(Headway("Reading", self._source, (self._done + self._size * self._share) / self._total))


class _WatchedFile(io.FileIO):
    def __init__(self, path: Path, size: int, on_share: OnShare) -> None:
        super().__init__(path)
        self._size, self._on_share = size, on_share

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._on_share(SHARE_FOR_PARSING * min(self.tell() / self._size, 1))
        return count


def watched_source(source: InputFile, on_share: OnShare) -> InputFile:
    if not ((path := source.path) and source.size):
        return source
    return replace(source, open=lambda: io.BufferedReader(_WatchedFile(path, source.size, on_share)))
