"""Reading the model as it stood at one moment."""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from processors.losses.results import LossPeriods
from processors.market.codes import RUN_TYPES
from processors.market.records import unpack
from processors.market.results import COMPLETE, DEFAULTED, ERROR, FAILED, WAITING, Result, Status
from processors.market.standing import Standing

AnyResult = TypeVar("AnyResult", bound=Result)

RESTATED = "restated"
"""Complete, from a flow that has been corrected."""
STATES = (COMPLETE, RESTATED, DEFAULTED, WAITING, ERROR, FAILED)
"""A run shows the last of these that any of its calculations is in."""


def where(**equal: object) -> tuple[str, list[object]]:
    """An SQL condition and its values. A column given None can be anything."""
    given = {column: value for column, value in equal.items() if value is not None}
    return " AND ".join(f"{column} = ?" for column in given) or "1", list(given.values())


class Snapshot:
    """A period is an ISO day or month. A subject is a zone, a GSP Group or a party. None matches any."""

    def __init__(self, db: sqlite3.Connection, standing: Standing | None = None, viewer: str | None = None) -> None:
        self._db = db
        self.standing = standing or Standing()
        self.viewer = viewer
        """For a party's login, the party. Datasets then give only its own rows and the market's."""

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

    def between(
        self, kind: type[AnyResult], first: str, last: str, run: str | None = None, subject: str | None = None
    ) -> Iterator[AnyResult]:
        condition, values = where(run=run, subject=subject)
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

    def runs_between(self, first: str, last: str, run: str | None = None) -> list[tuple[str, str]]:
        """Each day and run that has TLMs, in order."""
        condition, values = where(topic=LossPeriods.topic, pending=0, run=run)
        found = self.rows(
            f"SELECT period, run FROM results WHERE {condition} AND period BETWEEN ? AND ?", [*values, first, last]
        )
        return sorted(found, key=lambda each: (each[0], RUN_TYPES.index(each[1])))

    def days_in(self, first: str, last: str, *states: str) -> list[str]:
        """Those on which some calculation is in one of these states."""
        among = f"state IN ({', '.join('?' * len(states))}) AND period BETWEEN ? AND ? AND length(period) = 10"
        sql = f"SELECT DISTINCT period FROM results WHERE topic = ? AND pending = 0 AND {among} ORDER BY period"
        return [day for (day,) in self.rows(sql, [Status.topic, *states, first, last])]

    def count(self, kind: type[Result]) -> int:
        return int(self.rows("SELECT count(*) FROM results WHERE topic = ? AND pending = 0", [kind.topic])[0][0])

    def count_by_state(self) -> dict[str, int]:
        sql = "SELECT state, count(*) FROM results WHERE topic = ? AND pending = 0 GROUP BY state"
        return dict(self.rows(sql, [Status.topic]))

    def _matching(self, kind: type[AnyResult], condition: str, values: Iterable[object]) -> Iterator[AnyResult]:
        sql = f"SELECT body FROM results WHERE topic = ? AND pending = 0 AND {condition} ORDER BY period, run, subject"
        return (unpack(body, kind) for (body,) in self._db.execute(sql, [kind.topic, *values]))
