"""Judging Insights' replies, and keeping them compressed."""

import gzip
import zlib
from datetime import date, datetime
from pathlib import Path
from typing import TypeVar

import msgspec

from processors.operations.fetch.client import MOST_REPLY_BYTES, BadReplyError, NotFetchedError
from processors.operations.fetch.folder import NotPublishedError

DAYS_TO_PUBLISH = 14
"""B1610 follows the II run by a few days. A day that is still not whole after this long is called missing [ours]."""

SYSTEM_PRICES = "system-prices"

Shape = TypeVar("Shape")


def file_name(what: str, day: date) -> str:
    return f"{what}_{day}.json.gz"


def between(start: datetime, end: datetime) -> dict[str, str]:
    """The query for a dataset's records. Both times must be in UTC."""
    return {"from": f"{start:%Y-%m-%dT%H:%MZ}", "to": f"{end:%Y-%m-%dT%H:%MZ}"}


def decoded(body: bytes, shape: type[Shape]) -> Shape:
    try:
        return msgspec.json.decode(body, type=shape)
    except msgspec.ValidationError as error:
        raise BadReplyError(f"its reply is not laid out as expected ({error})") from None
    except msgspec.DecodeError:
        raise BadReplyError("its reply is cut short, or is not JSON") from None


def not_whole_yet(fault: str, day: date, today: date) -> Exception:
    return NotPublishedError(fault) if (today - day).days <= DAYS_TO_PUBLISH else NotFetchedError(fault)


def unpacked(path: Path) -> bytes:
    """Empty for a file that is absent or damaged, which is for its reader to report."""
    try:
        with gzip.open(path) as stream:
            return stream.read(MOST_REPLY_BYTES)
    except (OSError, EOFError, zlib.error):
        return b""


def packed(body: bytes) -> bytes:
    return gzip.compress(body, compresslevel=3, mtime=0)
