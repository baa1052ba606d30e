"""One day's figures for every party at once, as they count on the 29 days whose windows hold it."""

from datetime import date
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from processors.credit import indebtedness
from processors.credit.facts import FIGURES, DayFigures
from processors.credit.indebtedness import Contribution, PartyDay
from processors.credit.results import CreditDay
from processors.engine.state import State
from processors.market.credit_terms import WINDOW_SPAN
from processors.market.days import days_between
from processors.market.quantities import Floats

NOBODY = -1
"""The last row, which serves any party that has no figures of its own."""


class CountedDay:
    """With a price, a party that has II charges is on AEI."""

    def __init__(self, day: date, figures: DayFigures, price: Fraction | None) -> None:
        self.day, self._price = day, price
        self.row_of = {party: row for row, party in enumerate(figures.parties)}
        self._rows = [*figures.parties.values(), figures.nobody]
        self._is_actual = np.array([bool(price) and each.net_pence is not None for each in self._rows])
        self._bases = ["AEI" if is_actual else "CEI" for is_actual in self._is_actual.tolist()]
        self.mwh = indebtedness.of_one_day(self._rows, self._is_actual, price)
        self.with_caveats = {party for party, own in figures.parties.items() if _has_caveat(own)}
        self._contributions: dict[int, Contribution] = {}

    @cached_property
    def published(self) -> list[CreditDay]:
        return [
            CreditDay(settlement_date=self.day, basis=basis, cei_mwh=cei, mei_mwh=mei, aei_mwh=aei)
            for basis, cei, mei, aei in zip(self._bases, *(column.floats() for column in self.mwh), strict=True)
        ]

    @cached_property
    def still_to_come_mwh(self) -> Floats:
        return indebtedness.still_to_come(self._rows, self._is_actual)

    def contribution(self, party: str) -> Contribution:
        row = self.row_of.get(party, NOBODY)
        if row not in self._contributions:
            self._contributions[row] = Contribution(
                day=self.day,
                basis=self._bases[row],
                figures=self._rows[row],
                price_gbp_per_mwh=self._price if self._is_actual[row] else None,
                cei_mwh=self.mwh.cei.at(row),
                mei_mwh=self.mwh.mei.at(row),
                aei_mwh=self.mwh.aei.at(row),
            )
        return self._contributions[row]


def _has_caveat(own: PartyDay) -> bool:
    return bool(own.unassessable or own.unnotified or own.without_secalf or own.unregistered)


class HeldDay:
    def __init__(self, state: State, day: date) -> None:
        self.day = day
        self.figures = state.read(FIGURES.key(day), DayFigures)
        self.at_price = cache(partial(CountedDay, day, self.figures))

    def is_actual_on(self, as_of: date) -> bool:
        """For any party."""
        return self.figures.ii_date <= as_of and bool(self.figures.actual_flows)

    def flows_on(self, as_of: date) -> tuple[str, ...]:
        figures = self.figures
        if not self.is_actual_on(as_of):
            return figures.estimate_flows
        has_everyone = figures.nobody.net_pence is not None
        return figures.actual_flows if has_everyone else (*figures.actual_flows, *figures.estimate_flows)


def days_in_window(state: State, as_of: date) -> list[HeldDay]:
    """Each is kept for the next window, which mostly has the same days."""
    kept: dict[date, HeldDay] = state.derived(FIGURES.name, "days", dict)
    days = days_between(as_of - WINDOW_SPAN, as_of)
    for stale in kept.keys() - set(days):
        del kept[stale]
    for day in days:
        if day not in kept:
            kept[day] = HeldDay(state, day)
    return [kept[day] for day in days]
