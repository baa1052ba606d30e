"""The small JSON files that say what a stored folder holds, and getting files safely onto the disk."""

import os
from pathlib import Path
from typing import TypeVar

import msgspec

from processors.market.errors import UsageError
from processors.market.records import Record

FORMAT = 1


class Stored(Record, frozen=True, kw_only=True):
    format: int = FORMAT


AnyStored = TypeVar("AnyStored", bound=Stored)


def write_stored(path: Path, stored: Stored) -> None:
    path.write_bytes(msgspec.json.format(msgspec.json.encode(stored)) + b"\n")


def decode_stored(data: bytes, kind: type[AnyStored], place: object) -> AnyStored:
    try:
        if (version := msgspec.json.decode(data, type=Stored).format) > FORMAT:
            raise UsageError(f"{place} has format {version}; this release reads {FORMAT}. Upgrade it.")
        return msgspec.json.decode(data, type=kind)
    except msgspec.DecodeError as error:
        raise UsageError(f"cannot read {place}: {error}") from None


def read_stored(path: Path, kind: type[AnyStored]) -> AnyStored:
    return decode_stored(path.read_bytes(), kind, path)


def sync(*paths: Path) -> None:
    """Onto the disk, before anything relies on their being there."""
    for path in paths:
        if path.is_file() or os.name == "posix":
            descriptor = os.open(path, os.O_RDWR if path.is_file() else os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
