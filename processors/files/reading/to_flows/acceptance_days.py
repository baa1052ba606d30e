"""A download of a day's acceptances also has a few of the days on each side, which are not those days' lists."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from processors.market.days import SECONDS_IN_HOUR, seconds_at

_NEAR_SECONDS = 3 * SECONDS_IN_HOUR
_TIMES_AS_MANY = 5


class _Extent(NamedTuple):
    rows: int
    first: int
    last: int


class AcceptanceDays:
    """Which day's flow each day's rows of one file go to [ours]."""

    def __init__(self) -> None:
        self._extents: dict[date, _Extent] = {}
        self._run_numbers: set[int] = set()

    def add(self, day: date, rows: pl.DataFrame) -> None:
        self._run_numbers.update(rows["run_number"].unique())
        first, last = rows.select(pl.min("time_from"), pl.max("time_to")).row(0)
        if first is not None and last is not None:
            held = self._extents.get(day, _Extent(0, first, last))
            self._extents[day] = _Extent(held.rows + rows.height, min(held.first, first), max(held.last, last))

    def moves(self) -> Mapping[date, date]:
        """A day's rows go to a neighbour that has many more, if they all lie near the midnight between the two."""
        if len(self._run_numbers) > 1:  # A few rows with a higher number would replace the neighbour's whole list.
            return {}
        return {day: neighbour for day in self._extents for neighbour in self._neighbours_to_join(day)}

    def _neighbours_to_join(self, day: date) -> Iterator[date]:
        own = self._extents[day]
        for neighbour in (day - timedelta(days=1), day + timedelta(days=1)):
            midnight = seconds_at(max(day, neighbour), 1)
            is_near = midnight - _NEAR_SECONDS <= own.first and own.last <= midnight + _NEAR_SECONDS
            if is_near and neighbour in self._extents and self._extents[neighbour].rows >= _TIMES_AS_MANY * own.rows:
                yield neighbour
