"""Price stacks, built round a day's acceptances so that they give its invented prices."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from processors.market.days import periods_in
from processors.market.flows import Flow, SystemPrices, as_grid
from processors.market.quantities import WH_PER_MWH
from processors.prices.flows import BID, FIRST_PRICED_DAY, NO_ACCEPTANCE, NO_PAIR, OFFER, PriceAdjusters, PublishedStack
from processors.sample.credit import PRICE_GBP_PER_MWH
from processors.sample.spec import MarketSpec
from processors.trading.flows import MILLIPENCE_PER_POUND, Acceptances

_PRICED_DAYS = 2
_FLAGGED_MWH, _ARBITRAGE_MWH = 12, 4


class _Action(NamedTuple):
    mwh: float
    gbp_per_mwh: float
    unit: str = ""
    """Empty for an adjustment."""
    is_flagged: bool = False


def priced_days(spec: MarketSpec) -> list[date]:
    first = len(spec.live_days) // 3
    return [day for day in spec.live_days[first : first + _PRICED_DAYS] if day >= FIRST_PRICED_DAY]


def price_flows(spec: MarketSpec, day: date, of_day: Sequence[Flow]) -> Iterator[Flow]:
    """`of_day` has the day's prices and acceptances, if the sample has any."""
    random = spec.random("stacks", day)
    prices = next((each.buy_gbp_per_mwh for each in of_day if isinstance(each, SystemPrices)), None)
    acceptances = next((each for each in of_day if isinstance(each, Acceptances)), None)
    for period in range(1, periods_in(day) + 1):
        price = float(prices[period - 1]) if prices else round(PRICE_GBP_PER_MWH * random.uniform(0.7, 1.3), 2)
        accepted = list(_accepted(acceptances, period)) if acceptances else []
        actions = [*accepted, *_adjustments(price, accepted, random)]
        yield from (_side(day, period, side, actions) for side in (OFFER, BID))
        yield PriceAdjusters(
            settlement_date=day, period=period, buy_adjuster_gbp_per_mwh=0.0, sell_adjuster_gbp_per_mwh=0.0
        )


def _accepted(flow: Acceptances, period: int) -> Iterator[_Action]:
    sides = (flow.offer_wh, flow.offer_millipence_per_mwh), (flow.bid_wh, flow.bid_millipence_per_mwh)
    for side in sides:
        volumes, prices = (as_grid(each, flow.settlement_date)[:, period - 1].tolist() for each in side)
        for unit, wh, price in zip(flow.bm_units, volumes, prices, strict=True):
            if wh:
                yield _Action(wh / WH_PER_MWH, price / MILLIPENCE_PER_POUND, unit)


def _adjustments(price: float, accepted: Sequence[_Action], random: np.random.Generator) -> list[_Action]:
    """The smaller side cancels all that is dearer than the price, and part of the action at the price."""
    is_short = random.random() < price / PRICE_GBP_PER_MWH / 2
    sign = 1 if is_short else -1
    larger_mwh, smaller_mwh = (sum(abs(each.mwh) for each in accepted if each.mwh * side > 0) for side in (sign, -sign))
    cheap, middling, left, cancelled = random.integers([20, 10, 5, 5], [90, 40, 30, 25]).tolist()

    def action(mwh: float, dearer_by: float, is_flagged: bool = False) -> _Action:
        return _Action(round(sign * mwh, 3), round(price + sign * dearer_by, 2), is_flagged=is_flagged)

    return [
        action(cheap, -14),
        action(middling, -6),
        action(left + cancelled + smaller_mwh, 0),
        action(_FLAGGED_MWH, 55, is_flagged=True),
        action(0.05, 9),
        action(-_ARBITRAGE_MWH, -11),
        action(-(cancelled + _FLAGGED_MWH + larger_mwh), -20),
    ]


def _side(day: date, period: int, side: str, actions: Sequence[_Action]) -> PublishedStack:
    numbered = [(number, each) for number, each in enumerate(actions, 1) if (each.mwh > 0) == (side == OFFER)]
    own = [each for _, each in numbered]
    no_flags, unknown = np.zeros(len(own), np.int64), np.full(len(own), np.nan)
    return PublishedStack(
        settlement_date=day,
        period=period,
        side=side,
        actions=tuple(each.unit or str(number) for number, each in numbered),
        acceptances=np.array([day.day * 100 + period if each.unit else NO_ACCEPTANCE for each in own], np.int64),
        pairs=np.array([1 if each.unit else NO_PAIR for each in own], np.int64),
        volume_mwh=np.array([each.mwh for each in own], float),
        original_gbp_per_mwh=np.array([each.gbp_per_mwh for each in own], float),
        cadl_flags=no_flags,
        so_flags=np.array([each.is_flagged for each in own], np.int64),
        stor_flags=no_flags,
        scarcity_gbp_per_mwh=unknown,
        tlm=unknown,
        published_dmat_mwh=unknown,
        published_arbitrage_mwh=unknown,
        published_niv_mwh=unknown,
        published_par_mwh=unknown,
        published_gbp_per_mwh=unknown,
    )
