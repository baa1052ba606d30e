"""Which periods of a day have a stack, published or derived, and what each lacks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import Enum
from functools import cached_property
from typing import TypeVar

import numpy as np

from processors.engine.facts import facts_of
from processors.engine.state import State
from processors.market.days import PERIOD_SECONDS, periods_in, seconds_at
from processors.market.flows import DailyFlow
from processors.market.quantities import Bools
from processors.prices.acceptances import RELATED_PERIODS, Issued, cadl_flags, issued_in
from processors.prices.accepted_volumes import derive
from processors.prices.actions import Actions, adjustment_actions, joined, published_actions
from processors.prices.doubts import with_no_pair_on_a_side, with_unusual_pairs
from processors.prices.flows import (
    BID,
    OFFER,
    AcceptedLevels,
    Adjustments,
    BidOfferPairs,
    MarketIndex,
    NotifiedLevels,
    PriceAdjusters,
    PublishedStack,
)

OfPeriod = TypeVar("OfPeriod", NotifiedLevels, BidOfferPairs, Adjustments, MarketIndex, PriceAdjusters)


class Lack(Enum):
    """What a price can go without. The units that it is about, if any, take the place of the braces."""

    OFFERS = "the offer side of the stack"
    BIDS = "the bid side of the stack"
    ADJUSTMENTS = "adjustments (DISBSAD)"
    ADJUSTERS = "price adjusters, which are taken as 0"
    PN = "the PN of {}, whose acceptances are left out"
    PAIRS = "the bid-offer data of {}, whose acceptances are left out"
    ACCEPTANCES = "any acceptance, which is rare, so check that the day's list is whole"
    USUAL_PAIRS = "usual bid-offer data for {}, since a bid is priced above its offer or a pair's number is skipped"
    PAIR_ON_A_SIDE = "any pair on one side of the PN of {}, whose volume there is priced at 0"
    PRICE = "the price of an acceptance of {}, which is therefore flagged"
    REPLACEMENT_RESERVE = "the Replacement Reserve acceptances of {}, which are not derived"
    TLM = "the TLM of {}, which is taken as 1"
    HEDGE = "the hedge in the TLM of {}, which needs expected volumes"
    SCARCITY = "the reserve scarcity price, for the STOR actions of {}"
    DAY_BEFORE = "the acceptances of the neighbouring day before"
    DAY_AFTER = "the acceptances of the neighbouring day after"
    OWN_DAY = "the day's own acceptances, since only those that reach into it from a neighbouring day have come"
    MARKET = "most of the market's bids and offers, if these are only your own"


Lacks = Mapping[Lack, Sequence[str]]
"""Each with the units that it is about."""


@dataclass(frozen=True)
class Stack:
    actions: Actions
    is_published: bool
    flows: Sequence[DailyFlow]
    lacks: Lacks


class DayInputs:
    """A day's flows, by period."""

    def __init__(self, state: State, day: date) -> None:
        self.day, self.periods = day, range(1, periods_in(day) + 1)
        self.published: dict[int, list[PublishedStack]] = defaultdict(list)
        for side in facts_of(PublishedStack).values(state, day):
            self.published[side.period].append(side)
        self._state = state
        self.notified, self.pairs = self._by_period(NotifiedLevels), self._by_period(BidOfferPairs)
        self.adjustments, self.index = self._by_period(Adjustments), self._by_period(MarketIndex)
        self.adjusters = self._by_period(PriceAdjusters)
        self.accepted: AcceptedLevels | None = facts_of(AcceptedLevels).get(state, day)
        self._before, self._after = (facts_of(AcceptedLevels).get(state, day + timedelta(step)) for step in (-1, 1))
        self._cadl_flags: dict[float, Bools] = {}

    def _by_period(self, kind: type[OfPeriod]) -> dict[int, OfPeriod]:
        return {flow.period: flow for flow in facts_of(kind).values(self._state, self.day)}

    @property
    def _all_accepted(self) -> list[AcceptedLevels]:
        return [flow for flow in (self.accepted, self._before, self._after) if flow]

    @cached_property
    def issued(self) -> Issued:
        return issued_in(self._all_accepted)

    def units_accepted_in(self, period: int) -> list[str]:
        if not self._all_accepted:
            return []
        issued = self.issued
        units: list[str] = issued.unit_names[np.unique(issued.units[self._touching(period)])].tolist()
        return units

    def _touching(self, period: int) -> Bools:
        start = seconds_at(self.day, period)
        return (self.issued.ends > start) & (self.issued.starts < start + PERIOD_SECONDS)

    def has_acceptances_for(self, period: int) -> bool:
        """An acceptance belongs to every day that it touches, but a flow knows nothing after its own making."""
        if self.accepted:
            return self._had_ended(period, [self.accepted])
        return bool(self.units_accepted_in(period)) and self._had_ended(period, self._all_accepted)

    def _had_ended(self, period: int, flows: Iterable[AcceptedLevels]) -> bool:
        end = seconds_at(self.day, period + 1)
        return any(flow.created_at is None or flow.created_at.timestamp() >= end for flow in flows)

    def can_derive(self, period: int) -> bool:
        return period in self.notified and period in self.pairs and self.has_acceptances_for(period)

    def published_stack(self, period: int) -> Stack:
        sides = self.published[period]
        absent = {OFFER, BID} - {each.side for each in sides}
        lacks: dict[Lack, Sequence[str]] = {Lack.OFFERS if side == OFFER else Lack.BIDS: () for side in sorted(absent)}
        actions = joined(list(map(published_actions, sides)))
        if unpriced := actions.names[np.isnan(actions.gbp_per_mwh) & ~actions.is_adjustment].tolist():
            lacks[Lack.PRICE] = unpriced
        return Stack(actions, True, sides, lacks)

    def derived_stack(self, period: int, cadl_minutes: float) -> Stack:
        if cadl_minutes not in self._cadl_flags:
            self._cadl_flags[cadl_minutes] = cadl_flags(self.issued, cadl_minutes)
        notified, pairs = self.notified[period], self.pairs[period]
        derived = derive(notified, pairs, self.issued, self._cadl_flags[cadl_minutes])
        adjustments = [self.adjustments[period]] if period in self.adjustments else []
        of_units = {
            Lack.PN: derived.without_pn,
            Lack.PAIRS: derived.without_pairs,
            Lack.REPLACEMENT_RESERVE: derived.replacement_reserve,
            Lack.USUAL_PAIRS: sorted(with_unusual_pairs(pairs).intersection(derived.actions.names.tolist())),
            Lack.PAIR_ON_A_SIDE: with_no_pair_on_a_side(derived.actions, pairs),
        }
        lacks: dict[Lack, Sequence[str]] = {lack: units for lack, units in of_units.items() if units}
        lacks |= dict.fromkeys([*([] if adjustments else [Lack.ADJUSTMENTS]), *self._days_lacking(period)], ())
        actions = joined([derived.actions, *map(adjustment_actions, adjustments)])
        return Stack(actions, False, [notified, pairs, *adjustments, *self._all_accepted], lacks)

    def _days_lacking(self, period: int) -> list[Lack]:
        """A day's own flow stands for its neighbour's if it has acceptances that lie wholly in that day."""
        if not self.accepted:
            return [Lack.OWN_DAY]
        first, end = seconds_at(self.day, 1), seconds_at(self.day, len(self.periods) + 1)
        if period <= RELATED_PERIODS and not (self._before or (self.issued.ends <= first).any()):
            return [Lack.DAY_BEFORE]
        if period in self.periods[-RELATED_PERIODS:] and not (self._after or (self.issued.starts >= end).any()):
            return [Lack.DAY_AFTER]
        return []
