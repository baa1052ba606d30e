"""Reading the model as it stood at one moment."""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from processors.market.codes import RUN_TYPES
from processors.market.records import unpack
from processors.market.results import COMPLETE, DEFAULTED, ERROR, FAILED, WAITING, Result, Status

AnyResult = TypeVar("AnyResult", bound=Result)

RESTATED = "restated"
STATES = (COMPLETE, RESTATED, DEFAULTED, WAITING, ERROR, FAILED)
"""A run shows the last of these that any of its calculations is in."""
"""Complete, from a flow that has been corrected."""


def where(**equal: object) -> tuple[str, list[object]]:
    """An SQL condition and its values. A column given None can be anything."""
    given = {column: value for column, value in equal.items() if value is not None}
    return " AND ".join(f"{column} = ?" for column in given) or "1", list(given.values())


class Snapshot:
    """A period is an ISO day or month. A subject is a zone, a GSP Group or a party. None matches any."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def rows(self, sql: str, values: Iterable[object] = ()) -> list[tuple[Any, ...]]:
        return self._db.execute(sql, list(values)).fetchall()

    def results(
        self, kind: type[AnyResult], period: str | None = None, run: str | None = None, subject: str | None = None
    ) -> Iterator[AnyResult]:
        return self._matching(kind, *where(period=period, run=run, subject=subject))

    def one(
        self, kind: type[AnyResult], period: str | None, run: str | None = None, subject: str | None = None
    ) -> AnyResult | None:
        return next(self.results(kind, period, run, subject), None) if period else None

    def keyed(self, kind: type[AnyResult], key: str) -> AnyResult:
        ((body,),) = self.rows(
            "SELECT body FROM results WHERE topic = ? AND key = ? AND pending = 0", [kind.topic, key]
        )
        return unpack(body, kind)

    def between(self, kind: type[AnyResult], first: str, last: str, run: str | None = None) -> Iterator[AnyResult]:
        condition, values = where(run=run)
        return self._matching(kind, f"period BETWEEN ? AND ? AND {condition}", [first, last, *values])

    def statuses_in(self, *states: str) -> Iterator[Status]:
        return self._matching(Status, f"state IN ({', '.join('?' * len(states))})", states)

    def periods(self, kind: type[Result], run: str | None = None) -> list[str]:
        """Earliest first."""
        condition, values = where(topic=kind.topic, pending=0, run=run)
        found = self.rows(f"SELECT DISTINCT period FROM results WHERE {condition} ORDER BY period", values)
        return [period for (period,) in found if period]

    def runs(self, kind: type[Result], period: str | None) -> list[str]:
        condition, values = where(topic=kind.topic, pending=0, period=period)
        found = self.rows(f"SELECT DISTINCT run FROM results WHERE {condition}", values)
        return [run for run in RUN_TYPES if (run,) in found]

    def count(self, kind: type[Result]) -> int:
        return int(self.rows("SELECT count(*) FROM results WHERE topic = ? AND pending = 0", [kind.topic])[0][0])

    def count_by_state(self) -> dict[str, int]:
        sql = "SELECT state, count(*) FROM results WHERE topic = ? AND pending = 0 GROUP BY state"
        return dict(self.rows(sql, [Status.topic]))

    def _matching(self, kind: type[AnyResult], condition: str, values: Iterable[object]) -> Iterator[AnyResult]:
        sql = f"SELECT body FROM results WHERE topic = ? AND pending = 0 AND {condition} ORDER BY period, run, subject"
        return (unpack(body, kind) for (body,) in self._db.execute(sql, [kind.topic, *values]).fetchall())
