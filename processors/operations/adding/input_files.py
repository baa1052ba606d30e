"""Which input files a kept folder has already taken, and so need not read."""

import hashlib
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
import xxhash
from msgspec.structs import replace

from processors.files.reading import ReadOptions
from processors.files.reading.mappings import FileMapping
from processors.market.records import digest, pack
from processors.market.results import Rejection
from processors.store.additions import Addition, TakenFile

_SETTLED_NS = 2_000_000_000
"""A file that changed more lately than this could change again without its times showing it."""


class ContentDigests:
    """A file is read for its digest only if the file system shows that it has been touched."""

    def __init__(self, memo: Path) -> None:
        self._memo = memo
        self._known: dict[str, tuple[str, str]] = {}
        """By place: what the file system said of the file, and its digest then."""
        with suppress(OSError, msgspec.DecodeError):
            self._known = msgspec.json.decode(memo.read_bytes(), type=dict[str, tuple[str, str]])

    def of(self, path: Path, place: str) -> str:
        stat = path.stat()
        signature = f"{stat.st_ino} {stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}"
        earlier_signature, content = self._known.get(place, ("", ""))
        if earlier_signature != signature:
            is_settled = time.time_ns() - stat.st_ctime_ns > _SETTLED_NS
            with path.open("rb") as file:
                content = hashlib.file_digest(file, xxhash.xxh3_128).hexdigest()
            self._known[place] = (signature if is_settled else ""), content
        return content

    def save(self) -> None:
        """Losing it costs only time."""
        with suppress(OSError):
            self._memo.write_bytes(msgspec.json.encode(self._known))


class InputFiles:
    def __init__(
        self,
        additions: Sequence[Addition],
        contents: ContentDigests,
        options: ReadOptions,
        outstanding: Collection[str],
        restate: bool,
    ) -> None:
        """`outstanding` has the ids of the rejections that have been neither mended nor dismissed."""
        taken = [file for addition in additions for file in addition.manifest.files]
        self._by_place = {file.place: file for file in taken}
        self._by_content = {(file.name, file.content): file for file in taken}
        self._sound_contents = {(file.place, file.content) for file in taken if not file.unread}
        self._contents, self._options, self._restate = contents, options, restate
        self._outstanding = frozenset(outstanding)
        self.read: list[TakenFile] = []
        self.skipped: list[TakenFile] = []
        self.skipped_despite_options: list[str] = []
        """The names of files that were skipped, and had been taken with other options than today's."""

    def is_wanted(self, path: Path, name: str, mapping: FileMapping | None) -> bool:
        place = digest(bytes(path.resolve()))
        try:
            file = TakenFile(name=name, place=place, content=self._contents.of(path, place), options=self._how(mapping))
        except OSError:
            return True  # The reader will say why it cannot be read.
        earlier = self._by_place.get(place) or self._by_content.get((name, file.content))
        if earlier is None or earlier.content != file.content or self._deserves_another_try(earlier, file):
            self.read.append(file)
            return True
        self.skipped.append(earlier)
        if _has_new_options(earlier, file):
            self.skipped_despite_options.append(name)
        return False

    def _how(self, mapping: FileMapping | None) -> str:
        said = self._options.as_said | ({"entry": mapping} if mapping else {})
        return digest(pack(said)) if said else ""

    def _deserves_another_try(self, earlier: TakenFile, file: TakenFile) -> bool:
        """What could not be read may be readable now, given a register or an option."""
        if self._outstanding.intersection(earlier.unread):
            return True
        is_unfinished = bool(self._outstanding.intersection(earlier.rejections)) or _has_new_options(earlier, file)
        return self._restate and is_unfinished

    def records(self, rejections: Collection[Rejection], unread: Collection[str]) -> Iterator[TakenFile]:
        """Of the files that were read, those whose record is not already in the journal."""
        for file in self.read:
            own = sorted(each.id for each in rejections if is_from(each.source, file))
            record = replace(file, rejections=tuple(own), unread=tuple(each for each in own if each in unread))
            if record != self._by_place.get(file.place):
                yield record

    def gave(self, source: str) -> bool:
        return any(is_from(source, file) for file in self.read)

    def read_another_way(self) -> list[TakenFile]:
        """Those that have not changed, and had been taken whole with other options."""
        return [
            file
            for earlier, file in self.read_again()
            if earlier.content == file.content and earlier.options != file.options and not earlier.unread
        ]

    def read_again(self) -> list[tuple[TakenFile, TakenFile]]:
        """Each file that was read, after the last one that was taken from its place."""
        return [(self._by_place[file.place], file) for file in self.read if file.place in self._by_place]

    def has_held_other_data(self, file: TakenFile) -> bool:
        """Whether a different file was once read without fault from its place."""
        return any(place == file.place and content != file.content for place, content in self._sound_contents)


def _has_new_options(earlier: TakenFile, file: TakenFile) -> bool:
    """Leaving out an option that only earlier files needed changes nothing."""
    return file.options not in ("", earlier.options)


def is_from(source: str, file: TakenFile) -> bool:
    """A sheet, or a member of an archive, has its file's name and then its own."""
    return source.startswith(file.name)
