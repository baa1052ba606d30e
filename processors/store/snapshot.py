"""Reading a store as it stood at one moment."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, NamedTuple, TypeVar

import polars as pl

from processors.engine.facts import STANDING, standing_flows
from processors.engine.state import State
from processors.flows.catalogue import RESULT_TABLES
from processors.flows.stages import INTAKE
from processors.market.periods import Dates
from processors.market.records import Record, key_of, unpack
from processors.market.result_tables import ResultTable
from processors.market.results import COMPLETE, Lineage, Result, Status
from processors.market.standing import Standing
from processors.runtime.local import Pipeline
from processors.store import index
from processors.store.facts import StoredFacts
from processors.store.places import Places
from processors.store.summaries import SUMMARIES
from processors.store.table_folder import parquet_files
from processors.store.tables import BULKY, STORED_TABLES, TableFile, as_written

AnyResult = TypeVar("AnyResult", bound=Result)

RESTATED = "restated"
"""The state of a calculation that is complete, from a flow that has been corrected."""
EARLIEST, LATEST = "", "9"
"""As text, they sort before and after every period."""


class WithLineage(Record, frozen=True, kw_only=True):
    """All that the index holds of a bulky result. Any other that has a lineage can be read as one too."""

    lineage: Lineage


class Edition(NamedTuple):
    """What a store was worked out from, and by which release."""

    versions: str = ""
    origin: str = ""
    revision: int = 0
    """It goes up with every commit."""

    def reflects(self, origin: str) -> bool:
        return (self.versions, self.origin) == (index.versions(), origin)


def state_of(result: Result | None) -> str:
    if not isinstance(result, Status):
        return ""
    return RESTATED if result.state == COMPLETE and result.restated else result.state


def _where(**equal: object) -> tuple[str, list[object]]:
    """An SQL condition and its values. A column given None can be anything."""
    given = {column: value for column, value in equal.items() if value is not None}
    return " AND ".join(f"{column} = ?" for column in given) or "1", list(given.values())


class Snapshot:
    """A period is an ISO day or month. A subject is a zone, a GSP Group or a party. None matches any."""

    def __init__(self, places: Places, db: sqlite3.Connection) -> None:
        self._places, self._db = places, db
        self.edition = Edition(*db.execute("SELECT * FROM edition").fetchone() or ())

    # Results that are held whole

    def results(
        self, kind: type[AnyResult], period: str | None = None, run: str | None = None, subject: str | None = None
    ) -> Iterator[AnyResult]:
        return self._matching(kind, *_where(period=period, run=run, subject=subject))

    def one(
        self, kind: type[AnyResult], period: str | None, run: str | None = None, subject: str | None = None
    ) -> AnyResult | None:
        return next(self.results(kind, period, run, subject), None) if period else None

    def between(
        self, kind: type[AnyResult], first: str, last: str, run: str | None = None, subject: str | None = None
    ) -> Iterator[AnyResult]:
        condition, values = _where(run=run, subject=subject)
        return self._matching(kind, f"period BETWEEN ? AND ? AND {condition}", [first, last, *values])

    def within(self, kind: type[AnyResult], dates: Dates) -> Iterator[AnyResult]:
        """Those of the days, of their months, and of no date."""
        return (each for period in ("", *self.periods(kind)) if period in dates for each in self.results(kind, period))

    def statuses_in(self, *states: str) -> Iterator[Status]:
        return self._matching(Status, f"state IN ({', '.join('?' * len(states))})", states)

    def _matching(self, kind: type[AnyResult], condition: str, values: Iterable[object]) -> Iterator[AnyResult]:
        assert kind not in BULKY, f"{kind.__name__} is held only as rows"
        sql = f"SELECT value FROM results WHERE topic = ? AND {condition} ORDER BY period, run, subject, key"
        return (unpack(index.unsqueezed(value), kind) for (value,) in self._rows(sql, kind.topic, *values))

    # What the index knows of any result

    def lineage_of(self, kind: type[Result], key: str) -> Lineage:
        ((value,),) = self._rows("SELECT value FROM results WHERE topic = ? AND key = ?", kind.topic, key)
        return unpack(index.unsqueezed(value), WithLineage).lineage

    def periods(self, kind: type[Result], run: str | None = None) -> list[str]:
        """Earliest first."""
        return [period for period in self._distinct("period", topic=kind.topic, run=run) if period]

    def subjects(self, kind: type[Result], period: str | None = None, run: str | None = None) -> list[str]:
        return self._distinct("subject", topic=kind.topic, period=period, run=run)

    def states_between(self, first: str, last: str) -> list[tuple[str, str, str]]:
        """Each period, run and state that some calculation has."""
        sql = "SELECT DISTINCT period, run, state FROM results WHERE topic = ? AND period BETWEEN ? AND ?"
        return list(self._rows(sql, Status.topic, first, last))

    def count(self, kind: type[Result]) -> int:
        return int(self._rows("SELECT count(*) FROM results WHERE topic = ?", kind.topic).fetchone()[0])

    def count_by_state(self) -> dict[str, int]:
        return dict(self._rows("SELECT state, count(*) FROM results WHERE topic = ? GROUP BY state", Status.topic))

    def parties(self) -> list[str]:
        """All that any result has named."""
        return [party for (party,) in self._rows("SELECT party FROM parties")]

    def _distinct(self, column: str, **equal: object) -> list[str]:
        condition, values = _where(**equal)
        sql = f"SELECT DISTINCT {column} FROM results WHERE {condition} ORDER BY 1"
        return [value for (value,) in self._rows(sql, *values)]

    def _rows(self, sql: str, *values: Any) -> sqlite3.Cursor:
        return self._db.execute(sql, values)

    # Tables

    def files(self, name: str, first: str = EARLIEST, last: str = LATEST, run: str | None = None) -> list[TableFile]:
        """Of one table or summary, in the order that `run --out` writes their rows."""
        condition, values = _where(name=name, run=run)
        sql = f"SELECT * FROM files WHERE {condition} AND period BETWEEN ? AND ? ORDER BY period, run"
        return [TableFile(*row) for row in self._rows(sql, *values, first, last)]

    def scan(self, files: Sequence[TableFile]) -> pl.LazyFrame:
        """At least one file, all of one table. Collect it before the snapshot ends."""
        return pl.scan_parquet([self._places.of(file) for file in files], glob=False, hive_partitioning=False)

    def frames(self, dates: Dates) -> Iterator[tuple[ResultTable, pl.DataFrame]]:
        """Every table in pieces, as `run --out` writes it."""
        for name, table in RESULT_TABLES.items():
            for file in (file for file in self.files(name) if file.period in dates):
                yield table, as_written(name, self.scan([file]).collect())

    def is_whole_for(self, origin: str) -> bool:
        """It reflects those flows, and no one has removed a file, or left one that would pass for a result."""
        if not self.edition.reflects(origin):
            return False
        listed = {TableFile(*row).path for row in self._rows("SELECT * FROM files")}
        results, summaries = self._places.results, self._places.summaries
        return listed == parquet_files(results, STORED_TABLES) | parquet_files(summaries, SUMMARIES)

    # Facts

    @property
    def has_facts(self) -> bool:
        """A store that follows Kafka has none, nor has one of only some of a history's days."""
        return bool(self._rows("SELECT 1 FROM facts WHERE owner = ? LIMIT 1", INTAKE).fetchone())

    @contextmanager
    def pipeline(self, *stages: str) -> Iterator[Pipeline]:
        """Just these stages, with every job settled. What is done to them is forgotten."""
        with closing(index.empty_index()) as scratch:
            yield Pipeline(stores={stage: StoredFacts(stage, self._db, scratch) for stage in stages})

    @contextmanager
    def state(self, owner: str, prefix: str = "") -> Iterator[State]:
        with closing(index.empty_index()) as scratch:
            yield State(StoredFacts(owner, self._db, scratch, prefix))

    def accepted_standing(self, flows: Collection[str]) -> Standing:
        """The rows that intake accepted of the flows with these names."""
        with self.state(INTAKE, STANDING) as state:
            keys = [key for name in flows for key in state.under(key_of(STANDING, name))]
            return Standing(flow for _, flow in standing_flows(state, keys))
