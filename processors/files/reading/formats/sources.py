"""Files, folders and archives, as named streams of bytes."""

import gzip
import io
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NoReturn

from processors.files.kept_layout import is_own_subfolder
from processors.files.reading import limits
from processors.files.reading.faults import UnreadableError
from processors.market.errors import UsageError

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

READ_ERRORS = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError)
"""What a damaged or vanished file raises."""


@dataclass(frozen=True)
class InputFile:
    name: str
    open: Opener
    size: int
    """Of the file on disk that holds it."""
    path: Path | None = None
    """Set when the bytes are exactly that file's."""
    named: bool = True
    """The user named it, rather than a folder or archive that holds it."""


@dataclass(frozen=True)
class Other:
    """A file that is no table of ours."""

    source: str
    about: str
    unknown: bool = False


class Scratch(ExitStack):
    """Temporary files that last as long as the reading does."""

    _folder: Path | None = None
    _count = 0

    def new_path(self) -> Path:
        self._folder = self._folder or Path(self.enter_context(tempfile.TemporaryDirectory(prefix="halfhour-")))
        self._count += 1
        return self._folder / str(self._count)

    def on_disk(self, source: InputFile) -> Path:
        """For formats that are not read from start to end."""
        if source.path:
            return source.path
        path = self.new_path()
        with source.open() as stream, path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        return path


def file_source(path: Path, name: str, named: bool = True) -> InputFile:
    name = name.encode(errors="replace").decode()
    return InputFile(name, lambda: path.open("rb"), path.stat().st_size if path.exists() else 0, path, named)


def _is_clutter(parts: Sequence[str]) -> bool:
    """Hidden files, and what Office, Windows and macOS leave beside real ones."""
    return any(part.startswith((".", "~$")) or part in ("__MACOSX", "Thumbs.db", "desktop.ini") for part in parts)


def check_exist(paths: Sequence[Path]) -> None:
    for path in paths:
        if not path.exists():
            raise UsageError(f"{path} does not exist.")


def find_sources(paths: Sequence[Path], scratch: Scratch) -> Iterator[InputFile]:
    """In the order given; a folder's files in the order of their names."""
    for path in paths:
        if path.is_dir():
            yield from _folder_sources(path, path)
        elif path.is_fifo():
            # A pipe can be read only once.
            yield file_source(scratch.on_disk(replace(file_source(path, path.name), path=None)), path.name)
        else:
            yield file_source(path, path.name)


def _folder_sources(folder: Path, top: Path) -> Iterator[InputFile]:
    """A folder that cannot be listed, or a link to one, is a source that fails to open, and so is rejected by name."""

    def refusing(path: Path, reason: str) -> InputFile:
        def fail() -> NoReturn:
            raise UnreadableError(reason)

        return InputFile(f"{path.relative_to(top).as_posix() if path != top else path.name}/", fail, 0)

    try:
        entries = [(path, path.is_dir()) for path in sorted(folder.iterdir()) if not _is_clutter([path.name])]
    except OSError as error:
        yield refusing(folder, f"the folder cannot be read: {error.strerror}.")
        return
    for path, is_folder in entries:
        if is_folder and path.is_symlink():
            yield refusing(path, "it is a link to a folder, which is not followed. Name that folder as an input.")
        elif is_folder and not is_own_subfolder(path):
            yield from _folder_sources(path, top)
        elif path.is_file() or not path.exists():
            yield file_source(path, path.relative_to(top).as_posix(), named=False)


def most_unpacked(size: int) -> int:
    return max(limits.EXPANSION_FREE_BYTES, size * limits.EXPANSION)


def too_compressed() -> UnreadableError:
    return UnreadableError(
        f"it unpacks to more than {limits.EXPANSION} times its size, the limit. If it is sound, unpack it first."
    )


class _Capped(io.RawIOBase):
    """Judged as it goes, since gzip does not declare its size."""

    def __init__(self, stream: io.BufferedIOBase, packed_bytes: Callable[[], int]) -> None:
        self._stream = stream
        self._packed_bytes = packed_bytes
        self._count = 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._count

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._count += count
        if self._count > most_unpacked(self._packed_bytes()):
            raise too_compressed()
        return count


def gunzipped(source: InputFile) -> InputFile:
    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with source.open() as packed, gzip.GzipFile(fileobj=packed) as stream:
            yield io.BufferedReader(_Capped(stream, lambda: min(packed.tell(), source.size)))

    return InputFile(source.name, opened, source.size, named=source.named)


def checked_members(archive: zipfile.ZipFile, size: int) -> list[zipfile.ZipInfo]:
    """The sizes that it declares can be trusted, because zipfile reads no further."""
    members = [member for member in archive.infolist() if not member.is_dir()]
    if len(members) > limits.ARCHIVE_MEMBERS:
        raise UnreadableError(f"it is past the limit of {limits.ARCHIVE_MEMBERS:,} files in an archive.")
    if sum(member.file_size for member in members) > most_unpacked(size):
        raise too_compressed()
    if any(member.flag_bits & 1 for member in members):
        raise UnreadableError("it is protected by a password. Unpack it first.")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise UnreadableError("it is compressed by a method other than Deflate. Unpack it first.")
    return members


def unzipped(source: InputFile, path: Path, members: Sequence[zipfile.ZipInfo]) -> Iterator[InputFile]:
    @contextmanager
    def opened(member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            yield stream

    for member in sorted(members, key=lambda member: member.filename):
        parts = [part for part in PurePosixPath(member.filename).parts if part not in ("/", "..")]
        if not _is_clutter(parts):
            # Each has its share of the allowance, so that archives inside archives cannot multiply it.
            size = min(member.compress_size, source.size)
            yield InputFile(f"{source.name}/{'/'.join(parts)}"[:500], partial(opened, member), size, named=False)
