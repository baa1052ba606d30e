"""Changes to a store that no reader sees until they are committed, all together."""

import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from enum import Enum
from pathlib import Path

import polars as pl
from msgspec.structs import replace

from processors.flows.catalogue import RESULT_TYPES
from processors.market.records import pack_compactly
from processors.market.results import Rejection, Result
from processors.store import index
from processors.store.facts import StoredFacts
from processors.store.places import Places
from processors.store.snapshot import WithLineage, state_of
from processors.store.summaries import SUMMARIES, summaries_after
from processors.store.table_folder import TableFolder
from processors.store.tables import (
    BULKY,
    MESSAGE,
    NOT_STORED,
    STORED_TABLES,
    Address,
    TableFile,
    in_stored_order,
    stored_frames,
)

_MOST_WAITING = 1_000
"""Small results of one topic wait until there are this many, so that each of their files is seldom written twice."""

_MERGE = """
DELETE FROM main.facts WHERE (owner, key) IN (SELECT owner, key FROM draft.facts WHERE value IS NULL);
REPLACE INTO main.facts SELECT * FROM draft.facts WHERE value IS NOT NULL;
DELETE FROM main.results WHERE (topic, key) IN (SELECT topic, key FROM draft.results WHERE value IS NULL);
REPLACE INTO main.results SELECT * FROM draft.results WHERE value IS NOT NULL;
INSERT OR IGNORE INTO main.parties SELECT * FROM draft.parties
"""

_ByKey = dict[str, Result | None]


class Change(Enum):
    NEW = "new"
    """The file has more rows, and all that it had are as they were."""
    RESTATED = "restated"


@contextmanager
def drafting(places: Places, is_fresh: bool) -> Iterator["Draft"]:
    """Only the holder of the writer's lock may call it. If it `is_fresh`, it is to replace all that is stored."""
    shutil.rmtree(places.draft, ignore_errors=True)
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, places.draft, ignore_errors=True)
        stack.enter_context(index.as_machine_faults())
        places.draft.mkdir()
        index.make_usable(places.index)
        committed = stack.enter_context(closing(index.empty_index() if is_fresh else index.connect(places.index)))
        changes = stack.enter_context(closing(index.connect(_changes_file(places), "rwc")))
        changes.executescript(f"PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN; {index.TABLES}")
        yield Draft(places, committed, changes, is_fresh)


def _changes_file(places: Places) -> Path:
    return places.draft / "changes.sqlite"


class Draft:
    def __init__(
        self, places: Places, committed: sqlite3.Connection, changes: sqlite3.Connection, is_fresh: bool
    ) -> None:
        self.folder = places.draft
        """For anything else that is to be committed with it. It is on the store's disk."""
        self._places, self._committed, self._changes, self._is_fresh = places, committed, changes, is_fresh
        self._tables = TableFolder(places.results, self.folder / "results", STORED_TABLES, is_fresh)
        self._summaries = TableFolder(places.summaries, self.folder / "summaries", SUMMARIES, is_fresh)
        self._waiting: dict[str, dict[tuple[str, str], _ByKey]] = defaultdict(dict)
        """By topic, then by period and run: the results whose rows have not yet been written."""
        self._parties: set[str] = set()

    def facts(self, owner: str) -> StoredFacts:
        return StoredFacts(owner, self._committed, self._changes)

    def put(self, topic: str, key: str, result: Result | None) -> None:
        """No result withdraws the key."""
        kind = RESULT_TYPES[topic]
        if kind in NOT_STORED:
            return
        address = Address.of(topic, key)
        row = topic, key, address.period, address.run, address.subject, state_of(result), _packed(result)
        self._changes.execute("REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        self._parties.update(_parties_in(result))
        waiting, run = self._waiting[topic], (address.period, address.run)
        if run not in waiting and (kind in BULKY or sum(map(len, waiting.values())) >= _MOST_WAITING):
            self._write_rows(topic)
        self._waiting[topic].setdefault(run, {})[key] = result

    def rows_of(self, name: str) -> Iterator[pl.DataFrame]:
        """Of one table, the files that it has written."""
        files = (file for file in self._touched_files() if file.name == name)
        return (rows for file in files if (rows := self._tables.read(file)) is not None)

    def changes(self) -> Iterator[tuple[TableFile, Change]]:
        """The files whose rows differ from those that are stored."""
        for file in self._touched_files():
            if (before := self._tables.read_unchanged(file)) is None:
                if self._tables.changed[file]:
                    yield file, Change.NEW
            elif (after := self._tables.read(file)) is None or not _from_same_messages(after, before).equals(before):
                yield file, Change.RESTATED
            elif after.height > before.height:
                yield file, Change.NEW

    def _touched_files(self) -> list[TableFile]:
        for topic in list(self._waiting):
            self._write_rows(topic)
        return sorted(self._tables.changed)

    def commit(
        self, origin: str, *, at_once: bool = True, point_of_no_return: Callable[[], None] | None = None
    ) -> None:
        """`origin` names the flows that the store then reflects. `at_once` is for programs that take no lock.

        Putting the same results again is harmless. So whoever finds the index behind its flows can simply catch up.
        """
        # 1. Everything that takes time or room, while readers carry on.
        for file, summary in summaries_after(self._touched_files(), self._tables.read):
            self._summaries.write(file, summary)
        self._tables.prepare(at_once and (bool(self._tables.changed) or self._is_fresh))
        self._summaries.prepare(at_once=False)
        self._changes.executemany("INSERT INTO parties VALUES (?)", [(party,) for party in self._parties])
        self._changes.execute("COMMIT")
        with closing(index.connect(self._places.index)) as db:
            db.execute("ATTACH ? AS draft", [_changes_file(self._places).resolve().as_uri()])
            # With few pages in memory, a disk that is too full says so in step 2 and not in step 5.
            db.execute("PRAGMA main.cache_size = 16")
            # 2. Shut readers out, and write the index. Closing it uncommitted undoes that.
            index.begin_alone(db)
            self._merge_into(db, origin)
            # 3. New flows join the journal.
            if point_of_no_return:
                point_of_no_return()
            # 4. The Parquet files take their places.
            self._tables.install()
            self._summaries.install()
            # 5. The index says that it has caught up.
            db.execute("COMMIT")

    def _merge_into(self, db: sqlite3.Connection, origin: str) -> None:
        (revision,) = db.execute("SELECT coalesce(max(revision), 0) FROM main.edition").fetchone()
        for table in ("edition", *(("facts", "results", "files", "parties") if self._is_fresh else ())):
            db.execute(f"DELETE FROM main.{table}")
        for statement in _MERGE.split(";"):
            db.execute(statement)
        for file, is_there in (self._tables.changed | self._summaries.changed).items():
            db.execute("DELETE FROM main.files WHERE (name, period, run) = (?, ?, ?)", file)
            if is_there:
                db.execute("INSERT INTO main.files VALUES (?, ?, ?)", file)
        db.execute("INSERT INTO main.edition VALUES (?, ?, ?)", [index.versions(), origin, revision + 1])

    def _write_rows(self, topic: str) -> None:
        for (period, run), results in self._waiting.pop(topic).items():
            new_rows = dict(stored_frames(filter(None, results.values())))
            for table in RESULT_TYPES[topic].tables:
                self._replace_rows(TableFile(table.name, period, run), list(results), new_rows.get(table.name))

    def _replace_rows(self, file: TableFile, keys: list[str], new: pl.DataFrame | None) -> None:
        held = self._tables.read(file)
        staying = None if held is None else held.filter(~pl.col(MESSAGE.name).is_in(keys))
        if staying is not None and not staying.is_empty():
            new = staying if new is None else in_stored_order(file.name, pl.concat([staying, new]))
        self._tables.write(file, new)


def _from_same_messages(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col(MESSAGE.name).is_in(others[MESSAGE.name].unique().to_list()))


def _packed(result: Result | None) -> bytes | None:
    if result is None:
        return None
    if isinstance(result, BULKY):
        return index.squeezed(pack_compactly(WithLineage(lineage=result.lineage)))
    if isinstance(result, Rejection):
        # The refused message may hold gross volumes, which a dashboard must not keep.
        result = replace(result, original_key=None, original_value=None)
    return index.squeezed(pack_compactly(result))


def _parties_in(result: Result | None) -> set[str]:
    """A party need not be in the register: a trader has no units, and a settlement report brings its own."""
    named = {getattr(result, "party", ""), getattr(result, "supplier", ""), *getattr(result, "lead_parties", ())}
    named.update(each.party for each in getattr(result, "party_receipts", ()))
    return named - {""}
