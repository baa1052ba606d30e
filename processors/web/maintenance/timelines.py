"""What standing data is in force from day to day, and the stretches of days on which a change alters that."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from datetime import date, timedelta
from itertools import groupby
from typing import Any, NamedTuple, cast

from msgspec.structs import replace

from processors.market import limits
from processors.market.parameters import DEFINITIONS, Parameters
from processors.market.periods import Dates
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnit, DatedRow, Parameter, Qmha, StandingRow
from processors.market.tables import Row, content_of, in_force

Thing = tuple[object, ...]
"""A unit, a parameter, a target or the like, whatever the dates of its rows."""
_DAY = timedelta(days=1)


class Stretch(NamedTuple):
    """Days on which one thing differs. None is nothing in force."""

    dates: Dates
    before: StandingRow | None
    after: StandingRow | None

    @property
    def name(self) -> str:
        row = self.after or self.before
        assert row
        return " ".join(str(part) for part in thing_of(row)[1:] if part not in (None, False))

    @property
    def when(self) -> str:
        first, last = self.dates.as_text()
        if not first:
            return "on all dates"
        if not last:
            return f"from {first} on"
        return f"on {first}" if first == last else f"from {first} to {last}"

    @property
    def is_endless(self) -> bool:
        return self.dates.last == date.max

    @property
    def is_unset(self) -> bool:
        return self.after is None


def thing_of(row: StandingRow) -> Thing:
    return type(row), *(row.key[:-1] if isinstance(row, DatedRow) else row.key)


def rows_in_effect(standing: Standing, kind: type[Row]) -> list[Row]:
    """The latest version of each row, leaving out those that are held."""
    held: list[Any] = (
        [row for own in standing.qmha.values() for row in own.values()] if kind is Qmha else standing.rows(kind)
    )
    return cast(list[Row], standing.unit_rows) if kind is BmUnit else held


class Timelines:
    """The rows in effect for the things of some kinds."""

    def __init__(self, standing: Standing, kinds: Iterable[type[StandingRow]]) -> None:
        self._rows: dict[Thing, list[Any]] = defaultdict(list)
        for kind in set(kinds):
            for row in rows_in_effect(standing, kind):
                self._rows[thing_of(row)].append(row)

    def with_row(self, row: StandingRow) -> "Timelines":
        """As they would be with that row in effect."""
        changed = copy(self)
        changed._rows = copy(self._rows)
        changed._rows[thing_of(row)] = [*(each for each in self._rows[thing_of(row)] if each.key != row.key), row]
        return changed

    def with_key_of(self, row: StandingRow) -> StandingRow | None:
        return next((each for each in self._rows[thing_of(row)] if each.key == row.key), None)

    def on(self, day: date, like: DatedRow) -> DatedRow | None:
        """The row in force for that row's thing. A parameter's default is given as a row."""
        rows = self._rows[thing_of(like)]
        row: DatedRow | None = in_force(rows, day)
        if row is None and isinstance(like, Parameter) and (value := Parameters(rows, day).optional(like.name)):
            return Parameter(name=like.name, value=value, effective_from=day)
        return row

    def changes_to(self, after: "Timelines", rows: Iterable[StandingRow]) -> Iterator[Stretch]:
        """For the things that these rows are of."""
        for row in {thing_of(row): row for row in rows}.values():
            each_way = (
                self._dated_stretches(after, row)
                if isinstance(row, DatedRow)
                else [Stretch(Dates(), self.with_key_of(row), after.with_key_of(row))]
            )
            yield from (each for each in each_way if _values(each.before) != _values(each.after))

    def _dated_stretches(self, after: "Timelines", like: DatedRow) -> Iterator[Stretch]:
        starts = _turning_points([*self._rows[thing_of(like)], *after._rows[thing_of(like)], like])
        ends = [*(day - _DAY for day in starts[1:]), date.max]
        pieces = (
            Stretch(Dates(first=first, last=last), self.on(first, like), after.on(first, like))
            for first, last in zip(starts, ends, strict=True)
        )
        for _, alike in groupby(pieces, key=lambda each: (_values(each.before), _values(each.after))):
            own = list(alike)
            yield own[0]._replace(dates=Dates(first=own[0].dates.first, last=own[-1].dates.last))


def _turning_points(rows: Sequence[DatedRow]) -> list[date]:
    days = {limits.FIRST_DATE, *(row.effective_from for row in rows)}
    days |= {row.effective_to + _DAY for row in rows if row.effective_to and row.effective_to < limits.LAST_DATE}
    if isinstance(rows[0], Parameter):
        days |= {max(day, limits.FIRST_DATE) for day, _ in DEFINITIONS[rows[0].name].defaults}
    return sorted(days)


def undated(row: StandingRow) -> StandingRow:
    return replace(row, effective_from=date.min, effective_to=None) if isinstance(row, DatedRow) else row


def _values(row: StandingRow | None) -> StandingRow | None:
    return row and replace(content_of(undated(row)), run_number=1, confirmed=False)


def unsigned(row: Row) -> Row:
    """An earlier row's values, to be sent again by someone else."""
    return replace(content_of(row), confirmed=False)


def resumptions(standing: Standing, row: StandingRow) -> list[StandingRow]:
    """Rows that put back what is now in force, on the days that the row's Until date would leave with nothing."""
    now = Timelines(standing, [type(row)])
    return [
        replace(unsigned(each.before), effective_from=each.dates.first)
        for each in now.changes_to(now.with_row(row), [row])
        if each.is_unset and isinstance(each.before, DatedRow)
    ]
