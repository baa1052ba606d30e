"""Telling what a file is from its content."""

import zipfile
from collections.abc import Iterator

from processors.files.reading import limits, text
from processors.files.reading.delimited import open_delimited
from processors.files.reading.faults import UnreadableError
from processors.files.reading.options import ReadOptions
from processors.files.reading.sources import READ_ERRORS, Other, Scratch, Source, checked_members, gunzipped, unzipped
from processors.files.reading.tables import Table
from processors.market.results import Rejection, rejection

Opened = Table | Other | Rejection


def unreadable(flow: str, source: str, error: Exception) -> Rejection:
    if isinstance(error, UnreadableError):
        return rejection(flow, source, error.line, str(error))
    cause = getattr(error, "strerror", None) or str(error)[:200]
    return rejection(flow, source, 0, f"it could not be read to the end, and may be damaged: {cause}.")


def open_source(source: Source, options: ReadOptions, scratch: Scratch, depth: int = 0) -> Iterator[Opened]:
    """Reads only as much as it takes to tell."""
    try:
        yield from _open(source, options, scratch, depth)
    except (UnreadableError, *READ_ERRORS) as error:
        yield unreadable("", source.name, error)


def _open(source: Source, options: ReadOptions, scratch: Scratch, depth: int) -> Iterator[Opened]:
    if depth > limits.ARCHIVE_DEPTH:
        raise UnreadableError(f"it is past the limit of {limits.ARCHIVE_DEPTH} archives, one inside another.")
    with source.open() as stream:
        magic = stream.read(8)
    if magic.startswith(b"\x1f\x8b"):
        yield from open_source(gunzipped(source), options, scratch, depth + 1)
    elif magic.startswith(b"PK\x03\x04"):
        path = scratch.on_disk(source)
        with zipfile.ZipFile(path) as archive:
            members = checked_members(archive, source.size)
        for member in unzipped(source, path, members):
            yield from open_source(member, options, scratch, depth + 1)
    else:
        with source.open() as stream:
            _, _, head = next(text.blocks(stream, options.encoding), (0, 0, b""))
        yield open_delimited(source, head, options)
