"""The read model: an SQLite database of the latest results. One thread writes, and each request reads a snapshot."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from msgspec.structs import replace

from processors.credit.results import CreditPosition
from processors.market.records import pack
from processors.market.results import COMPLETE, Rejection, Result, Status
from processors.market.standing import Standing
from processors.trading.results import PartyBill
from processors.web.read_model import summaries
from processors.web.read_model.editions import FAMILIES, Address, EditionScope, edition_of, is_whole, size_of
from processors.web.read_model.snapshot import RESTATED, Snapshot

FORMAT = 3
"""Raise it when the tables, or a record that they hold, change. A model of another format is rebuilt."""

TOPICS = (Status.topic, Rejection.topic, CreditPosition.topic, PartyBill.topic, *FAMILIES)
"""Allocated volumes are not among them: they hold gross volumes, which Parties must not see."""

Change = tuple[str, str, Result | None]
"""A topic, a key, and its result or None to withdraw it."""

_TABLES = """
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE positions (topic TEXT, part INTEGER, next INTEGER NOT NULL, PRIMARY KEY (topic, part));
CREATE TABLE results (
    topic TEXT NOT NULL, key TEXT NOT NULL, pending INTEGER NOT NULL,
    period TEXT NOT NULL, run TEXT NOT NULL, subject TEXT NOT NULL, state TEXT NOT NULL,
    scope TEXT, edition TEXT, size INTEGER, body BLOB,
    UNIQUE (topic, key, pending)
);
CREATE INDEX results_by_period ON results (topic, pending, period, run, subject, state);
CREATE INDEX results_by_state ON results (topic, pending, state);
CREATE INDEX results_by_scope ON results (scope, pending) WHERE scope IS NOT NULL;
"""


class ReadModel:
    """A part of a large result is pending, and unseen, until every part of its edition has come."""

    def __init__(self, path: Path) -> None:
        self.revision = 0
        """Goes up whenever something that a page could show has changed."""
        self._path = path
        if _format_of(path) != FORMAT:
            _create(path)
        self._db = sqlite3.connect(path, check_same_thread=False)
        self._db.execute("PRAGMA synchronous = NORMAL")

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def snapshot(self, standing: Standing | None = None, viewer: str | None = None) -> Iterator[Snapshot]:
        with closing(sqlite3.connect(self._path, isolation_level=None)) as db:
            db.execute("PRAGMA query_only = ON")
            db.execute("BEGIN")
            yield Snapshot(db, standing, viewer)

    def fact(self, name: str) -> str:
        """Something that the source noted about this model. Empty if it has not."""
        row = self._db.execute("SELECT value FROM facts WHERE name = ?", [name]).fetchone()
        return str(row[0]) if row else ""

    def note(self, name: str, value: str) -> None:
        with self._db:
            self._db.execute("REPLACE INTO facts VALUES (?, ?)", [name, value])

    def positions(self) -> dict[tuple[str, int], int]:
        return {(topic, part): offset for topic, part, offset in self._db.execute("SELECT * FROM positions")}

    def clear(self) -> None:
        with self._db:
            for table in ("facts", "positions", "results", *summaries.TABLE_NAMES):
                self._db.execute(f"DELETE FROM {table}")
        self.revision += 1

    def apply(self, changes: Iterable[Change], positions: Mapping[tuple[str, int], int] | None = None) -> None:
        """All or nothing, positions included, so that a restart carries on from exactly here."""
        with self._db:
            scopes = {self._write(topic, key, result) for topic, key, result in changes if topic in TOPICS}
            for scope in sorted(filter(None, scopes)):
                self._show_if_whole(scope)
            ends = [(*place, offset) for place, offset in (positions or {}).items()]
            self._db.executemany("REPLACE INTO positions VALUES (?, ?, ?)", ends)
        if scopes:
            self.revision += 1

    def _write(self, topic: str, key: str, result: Result | None) -> EditionScope | None:
        address = Address.of(topic, key)
        scope = address.scope
        if topic == CreditPosition.topic:
            summaries.keep_credit(self._db, address, result if isinstance(result, CreditPosition) else None)
        summaries.note_parties(self._db, result)
        if result is None and scope is None:
            self._db.execute("DELETE FROM results WHERE topic = ? AND key = ?", [topic, key])
            return None
        if isinstance(result, Rejection):
            # The refused message may hold gross volumes.
            result = replace(result, original_key=None, original_value=None)
        place = (address.period, address.run, address.subject, _state_of(result))
        edition = (scope and scope.key, edition_of(result), size_of(result))
        self._db.execute(
            "REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            [topic, key, scope is not None, *place, *edition, None if result is None else pack(result)],
        )
        return scope

    def _show_if_whole(self, scope: EditionScope) -> None:
        held = self._db.execute(
            "SELECT topic, key, edition, size FROM results WHERE scope = ? ORDER BY pending", [scope.key]
        )
        latest = {(topic, key): (edition, size) for topic, key, edition, size in held}
        if not is_whole([(edition, size) for edition, size in latest.values() if edition is not None]):
            return
        self._db.execute("UPDATE OR REPLACE results SET pending = 0 WHERE scope = ? AND pending", [scope.key])
        self._db.execute("DELETE FROM results WHERE scope = ? AND edition IS NULL", [scope.key])
        summaries.refresh(self._db, scope)


def _state_of(result: Result | None) -> str:
    if not isinstance(result, Status):
        return ""
    return RESTATED if result.state == COMPLETE and result.restated else result.state


def _format_of(path: Path) -> int | None:
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(path)) as db:
        return int(db.execute("PRAGMA user_version").fetchone()[0])
    return None


def _create(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA page_size = 16384")
        db.execute("PRAGMA journal_mode = WAL")
        db.executescript(f"BEGIN; {_TABLES} {summaries.TABLES} PRAGMA user_version = {FORMAT}; COMMIT;")
