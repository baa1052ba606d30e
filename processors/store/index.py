"""The cache's one SQLite file: the stages' facts, the small results whole, and the list of Parquet files.

Its lock covers the Parquet too. A reader shares it for as long as it reads, and a writer has it alone while it commits.
"""

import errno
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import cramjam

from processors.engine.state import STATE_FORMAT
from processors.market.results import RULE_VERSION

CACHE_FORMAT = 1
"""Raise it when these tables, a result that they hold whole, or a summary changes. A cache is then rebuilt."""

TABLES = """
CREATE TABLE facts (owner TEXT, key TEXT, value BLOB, PRIMARY KEY (owner, key));
CREATE TABLE results (
    topic TEXT, key TEXT, period TEXT, run TEXT, subject TEXT, state TEXT, value BLOB, PRIMARY KEY (topic, key)
);
CREATE TABLE files (name TEXT, period TEXT, run TEXT, PRIMARY KEY (name, period, run));
CREATE TABLE parties (party TEXT PRIMARY KEY);
CREATE TABLE edition (versions TEXT, origin TEXT, revision INTEGER);
"""
_INDEXES = """
CREATE INDEX results_by_period ON results (topic, period, run, subject, state);
CREATE INDEX results_by_state ON results (topic, state);
"""

_PLAIN, _ZSTD = b"\0", b"\1"
_COMPRESS_ABOVE_BYTES = 1024
_SHORT_WAIT_S, _LONGEST_WAIT_S = 0.25, 4.0


class DamagedIndexError(OSError):
    """Its bytes are not as they were written."""


def versions() -> str:
    """A cache that was worked out under any others is out of date."""
    return f"state {STATE_FORMAT}, rules {RULE_VERSION}"


def squeezed(value: bytes) -> bytes:
    if len(value) <= _COMPRESS_ABOVE_BYTES:
        return _PLAIN + value
    return _ZSTD + bytes(cramjam.zstd.compress(value, level=1))


def unsqueezed(stored: bytes) -> bytes:
    body = memoryview(stored)[1:]
    return bytes(cramjam.zstd.decompress(body) if stored.startswith(_ZSTD) else body)


@contextmanager
def as_machine_faults() -> Iterator[None]:
    """The engine takes any error but an OSError for a fault in a rule, and would publish it as a job's status."""
    try:
        yield
    except (sqlite3.DatabaseError, cramjam.DecompressionError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
            raise OSError(errno.ENOSPC, str(error)) from None
        is_of_the_disk = isinstance(error, sqlite3.OperationalError)
        raise (OSError if is_of_the_disk else DamagedIndexError)(str(error)) from None


def connect(path: Path, mode: str = "rw") -> sqlite3.Connection:
    address = f"{path.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(address, _SHORT_WAIT_S, uri=True, isolation_level=None)


def empty_index() -> sqlite3.Connection:
    db = sqlite3.connect(":memory:", isolation_level=None)
    db.executescript(TABLES)
    return db


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """Nothing changes until the block ends. An index that is absent, or that we cannot use, reads as an empty one."""
    with closing(_shared(path) or empty_index()) as db:
        yield db


def _shared(path: Path) -> sqlite3.Connection | None:
    while path.is_file():
        db = None
        try:
            db = connect(path)
            db.execute("BEGIN")
            if db.execute("PRAGMA user_version").fetchone() == (CACHE_FORMAT,):
                return db
            is_busy = False
        except sqlite3.DatabaseError as error:
            is_busy = _is_busy(error)
        if db:
            db.close()
        if not is_busy:
            break
    return None


def make_usable(path: Path) -> None:
    """Only the writer may call it."""
    if db := _shared(path):
        db.close()
        return
    for each in (path, path.with_name(f"{path.name}-journal")):
        each.unlink(missing_ok=True)
    with closing(connect(path, "rwc")) as db:
        begin_alone(db)
        for statement in f"{TABLES} {_INDEXES} PRAGMA user_version = {CACHE_FORMAT}".split(";"):
            db.execute(statement)
        db.execute("COMMIT")


def begin_alone(db: sqlite3.Connection) -> None:
    """New readers queue behind a writer that waits. So it steps aside now and then, in case an old one is slow."""
    wait_s = _SHORT_WAIT_S
    while True:
        db.execute(f"PRAGMA busy_timeout = {wait_s * 1000:.0f}")
        try:
            db.execute("BEGIN EXCLUSIVE")
            return
        except sqlite3.OperationalError as error:
            if not _is_busy(error):
                raise
        time.sleep(_SHORT_WAIT_S)
        wait_s = min(2 * wait_s, _LONGEST_WAIT_S)


def _is_busy(error: sqlite3.DatabaseError) -> bool:
    return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
