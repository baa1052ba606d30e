"""When parties crossed the lines of Level 1 and Level 2, from their half-hourly figures."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

import polars as pl

from processors.credit.indebtedness import LEVEL_1_PERCENT, LEVEL_2_PERCENT
from processors.credit.results import CREDIT_PERIODS
from processors.market.days import periods_in, starting_time
from processors.web.read_model.view import ResultsView, equal

LINES = (LEVEL_1_PERCENT, LEVEL_2_PERCENT)
_ONE_DAY = timedelta(days=1)
_MOST_DAYS_AT_ONCE = 64


class HalfHour(NamedTuple):
    day: date
    period: int

    def __str__(self) -> str:
        return f"{self.day} {self.clock_time}"

    @property
    def clock_time(self) -> str:
        return starting_time(self.day, self.period)

    @property
    def following(self) -> "HalfHour":
        is_last = self.period == periods_in(self.day)
        return HalfHour(self.day + _ONE_DAY, 1) if is_last else HalfHour(self.day, self.period + 1)


@dataclass(frozen=True)
class Spell:
    """Half hours on end, each of which left a party above a line. Material doubt stays the level, and not this."""

    party: str
    line_percent: int
    first: HalfHour
    fell_back: HalfHour | None
    """The half hour that ended it. None if it lasts to the end of the day asked about."""
    may_be_older: bool = False
    """There is no figure for the half hour before its first."""


def spells_on(view: ResultsView, day: date, party: str | None = None) -> list[Spell]:
    """Each of the viewer's that touches the day, however long ago it began. By party, line and time."""
    files = view.files(CREDIT_PERIODS.name, str(day), str(day))
    if not files:
        return []
    above = [_is_above(line).sort_by("period").alias(str(line)) for line in LINES]
    own = view.scan(files).filter(*equal(party=view.viewer or party) or [pl.lit(True)])
    spells = [
        spell
        for name, *by_line in own.group_by("party").agg(above).sort("party").collect().iter_rows()
        for line, is_above in zip(LINES, by_line, strict=True)
        for spell in _within_the_day(name, line, day, is_above)
    ]
    traced = _traced_back(view, day, [spell for spell in spells if spell.first.period == 1])
    return [traced.get(spell, spell) for spell in spells]


def most_telling(spells: Sequence[Spell]) -> dict[tuple[str, int], Spell]:
    """By party and line, the spell that lasts to the day's end, or else the day's first."""
    telling: dict[tuple[str, int], Spell] = {}
    for spell in spells:
        if spell.fell_back is None or (spell.party, spell.line_percent) not in telling:
            telling[spell.party, spell.line_percent] = spell
    return telling


def cover_to_add(cover_for_75_gbp: Decimal | None, lodged_gbp: Decimal | None) -> Decimal | None:
    """What would bring a party down to 75%. It is nothing for one that is there already."""
    return None if cover_for_75_gbp is None else max(cover_for_75_gbp - (lodged_gbp or 0), Decimal(0))


def _is_above(line_percent: int) -> pl.Expr:
    """As `highest_level` has it: floats are rounded first, and with no cover any debt is above both lines."""
    by_percent = pl.col("cover_percent").fill_nan(None).round(6) > line_percent
    return by_percent.fill_null(pl.col("indebtedness_mwh").round(7) > 0)


def _within_the_day(party: str, line_percent: int, day: date, by_period: Sequence[bool]) -> Iterator[Spell]:
    period = 1
    for is_above, run in groupby(by_period):
        after = period + len(list(run))
        if is_above:
            fell_back = HalfHour(day, after) if after <= len(by_period) else None
            yield Spell(party, line_percent, HalfHour(day, period), fell_back)
        period = after


def _traced_back(view: ResultsView, day: date, spells: Sequence[Spell]) -> dict[Spell, Spell]:
    """Spells that hold the day's first half hour, each with its true start.

    Most are short, so earlier days are read in batches that grow, and only for the parties still to be traced.
    """
    traced: dict[Spell, Spell] = {}
    batch_days = 1
    while untraced := [spell for spell in spells if spell not in traced]:
        earlier = [day - back * _ONE_DAY for back in range(1, batch_days + 1)]
        last_under = _last_periods_under(view, earlier[-1], earlier[0], {spell.party for spell in untraced})
        for spell in untraced:
            for each in earlier:
                period = last_under.get((spell.party, spell.line_percent, each))
                if period is None:
                    traced[spell] = replace(spell, first=HalfHour(each + _ONE_DAY, 1), may_be_older=True)
                    break
                if period:
                    traced[spell] = replace(spell, first=HalfHour(each, period).following)
                    break
        day, batch_days = earlier[-1], min(4 * batch_days, _MOST_DAYS_AT_ONCE)
    return traced


def _last_periods_under(
    view: ResultsView, first: date, last: date, parties: Collection[str]
) -> dict[tuple[str, int, date], int]:
    """By party, line and day, the last period that was not above the line. It is 0 if they all were."""
    if not (files := view.files(CREDIT_PERIODS.name, str(first), str(last))):
        return {}
    under = {str(line): pl.when(_is_above(line)).then(0).otherwise("period") for line in LINES}
    own = view.scan(files).filter(pl.col("party").is_in(parties)).select("party", "as_of_date", **under)
    return {
        (party, line, day): period
        for party, day, *periods in own.group_by("party", "as_of_date").max().collect().iter_rows()
        for line, period in zip(LINES, periods, strict=True)
    }
