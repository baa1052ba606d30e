"""The folder that downloads go to, and what became of each thing wanted."""

import os
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from processors.market.errors import UsageError
from processors.operations.fetch.client import NotFetchedError


class FetchState(Enum):
    FETCHED = "fetched"
    HELD = "already held"
    NOT_YET = "not published yet"
    MISSING = "missing"
    PASSED_OVER = "passed over"


@dataclass(frozen=True)
class Outcome:
    state: FetchState
    text: str
    path: Path | None = None
    is_revision: bool = False
    """Its flows take the place of those that another file has for the same periods."""


class NotPublishedError(Exception):
    """The service answered soundly, but does not have it all yet."""


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"cannot write to {path}: {error.strerror}") from None

    def obtain(self, name: str, download: Callable[[], bytes], *, again: bool = False) -> Outcome:
        """`name` is always made by us, never by a server."""
        path = self.path / name
        if path.is_file() and path.stat().st_size and not again:
            return Outcome(FetchState.HELD, name, path)
        try:
            self.save(path, download())
        except NotFetchedError as error:
            return Outcome(FetchState.MISSING, str(error))
        except NotPublishedError as error:
            return Outcome(FetchState.NOT_YET, str(error))
        return Outcome(FetchState.FETCHED, name, path)

    def save(self, path: Path, content: bytes) -> None:
        # A hidden name, which readers pass over if the process is killed before the rename.
        partial = self.path / f".{uuid.uuid4().hex}.part"
        try:
            with partial.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(path)
        except OSError as error:
            raise UsageError(f"cannot write {path}: {error.strerror}") from None
        finally:
            partial.unlink(missing_ok=True)
