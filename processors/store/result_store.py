"""A store: Parquet tables and a cache, with many readers and one writer."""

import errno
import getpass
import os
import socket
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout

from processors.files.kept_layout import CACHE_TAG
from processors.market.days import LONDON
from processors.market.errors import HalfhourError, UsageError
from processors.market.storage import cause_of
from processors.store import index
from processors.store.draft import Draft, drafting
from processors.store.places import Places
from processors.store.snapshot import Edition, Snapshot

_ABOUT_CACHE = "halfhour can rebuild this folder. Delete it whenever no command is adding to the folder above.\n"
_DAMAGE = (index.DamagedIndexError, sqlite3.DatabaseError, pl.exceptions.ComputeError, FileNotFoundError)


class UnwritableError(HalfhourError):
    """The store is not ours to write, though it may be read."""


class ResultStore:
    def __init__(self, root: Path) -> None:
        self.places = Places(root)

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        """A writer's commit waits until the block ends."""
        with self.connection() as db:
            yield Snapshot(self.places, db)

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with index.reading(self.places.index) as db:
                yield db
        except _DAMAGE as error:
            raise self._damaged(error) from None

    @property
    def edition(self) -> Edition:
        with self.reading() as snapshot:
            return snapshot.edition

    @contextmanager
    def as_only_writer(self, purpose: str, *, wait: bool) -> Iterator[None]:
        """Another writer that does not `wait` is refused, and told who is here and for what `purpose`."""
        holder = self.places.cache / "writer.txt"
        try:
            self._make_cache()
            with FileLock(self.places.cache / "writer.lock", timeout=-1 if wait else 0):
                holder.write_text(f"{purpose} {_this_process()}", encoding="utf-8")
                try:
                    yield
                finally:
                    holder.unlink(missing_ok=True)
        except Timeout:
            raise UsageError(
                f"{self.places.root} is being written by {_named_in(holder)}. Try when that ends."
            ) from None
        except _DAMAGE as error:
            raise self._damaged(error) from None
        except OSError as error:
            kind = UnwritableError if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS) else HalfhourError
            raise kind(f"cannot write in {self.places.root}: {cause_of(error)}") from None

    def draft(self, *, is_fresh: bool = False) -> AbstractContextManager[Draft]:
        """Only inside `as_only_writer`."""
        return drafting(self.places, is_fresh)

    def _make_cache(self) -> None:
        self.places.cache.mkdir(parents=True, exist_ok=True)
        if not (tag := self.places.cache / CACHE_TAG).is_file():
            tag.write_text(_ABOUT_CACHE, encoding="utf-8")

    def _damaged(self, error: BaseException) -> HalfhourError:
        why = (str(error).splitlines() or [""])[0][:300]
        return HalfhourError(
            f"cannot read what is stored in {self.places.root}: {why}. "
            f"Delete {self.places.cache}, and it will be worked out again from the flows."
        )


def _this_process() -> str:
    user = "someone"
    with suppress(OSError, KeyError):  # A container's user may have no name.
        user = getpass.getuser()
    since = f"{datetime.now(LONDON):%H:%M:%S on %d %B %Y}"
    return f"(process {os.getpid()} of {user} on {socket.gethostname()}, since {since})"


def _named_in(holder: Path) -> str:
    with suppress(OSError):
        if text := holder.read_text(encoding="utf-8", errors="replace")[:300]:
            return "".join(filter(str.isprintable, text))
    return "another halfhour command"
