"""Small builders of the imbalance price's flows. Times are minutes from the start of the day."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from processors.market.days import seconds_at
from processors.prices import flows as p
from tests.support.market import day

DAY = "2024-05-14"
NONE = np.nan


class Action(NamedTuple):
    name: str
    """A number is an adjustment."""
    mwh: float
    price: float
    flagged: bool = False
    acceptance: int = 1
    pair: int = 1
    stor: bool = False
    scarcity: float = NONE
    tlm: float = 1


def _columns(rows, **kinds):
    """The rows' values by field. A kind is a type of array, or None for text."""
    columns = zip(*rows, strict=True) if rows else [()] * len(kinds)
    return {
        name: tuple(values) if kind is None else np.array(values, kind)
        for (name, kind), values in zip(kinds.items(), columns, strict=True)
    }


def side(period, name, actions, on=DAY, **fields):
    def row(each):
        numbers = (p.NO_ACCEPTANCE, p.NO_PAIR) if each.name.isdigit() else (each.acceptance, each.pair)
        return each.name, *numbers, each.mwh, each.price, 0, each.flagged, each.stor, each.scarcity, each.tlm

    kinds = {"actions": None, "acceptances": int, "pairs": int, "volume_mwh": float, "original_gbp_per_mwh": float}
    kinds |= {"cadl_flags": int, "so_flags": int, "stor_flags": int, "scarcity_gbp_per_mwh": float, "tlm": float}
    answers = ("dmat_mwh", "arbitrage_mwh", "niv_mwh", "par_mwh", "gbp_per_mwh")
    return p.PublishedStack(
        settlement_date=day(on),
        period=period,
        side=name,
        **_columns([row(each) for each in actions], **kinds),
        **{f"published_{answer}": np.full(len(actions), NONE) for answer in answers} | fields,
    )


def stack(period, *actions, on=DAY, **fields):
    """Both sides."""
    return [
        side(period, name, [each for each in actions if each.mwh * sign > 0], on, **fields)
        for name, sign in ((p.OFFER, 1), (p.BID, -1))
    ]


def adjusters(period, buy=0.0, sell=0.0, scarcity=None, on=DAY):
    return p.PriceAdjusters(
        settlement_date=day(on),
        period=period,
        buy_adjuster_gbp_per_mwh=buy,
        sell_adjuster_gbp_per_mwh=sell,
        scarcity_gbp_per_mwh=scarcity,
    )


def index(period, *prices_and_volumes, on=DAY):
    rows = [(f"MIDP{number}", *each) for number, each in enumerate(prices_and_volumes)]
    columns = _columns(rows, providers=None, price_gbp_per_mwh=float, volume_mwh=float)
    return p.MarketIndex(settlement_date=day(on), period=period, **columns)


def adjustments(period, *volumes_and_costs, on=DAY):
    rows = [(str(number), *each, 0, 0) for number, each in enumerate(volumes_and_costs, 1)]
    columns = _columns(rows, actions=None, volume_mwh=float, cost_gbp=float, so_flags=int, stor_flags=int)
    return p.Adjustments(settlement_date=day(on), period=period, **columns)


_SEGMENT = {"time_from": int, "time_to": int, "from_mw": float, "to_mw": float}


def _segments(points, on):
    """From (minute, MW) points."""
    start = seconds_at(day(on), 1)
    return [
        (start + round(60 * a), start + round(60 * b), from_mw, to_mw) for (a, from_mw), (b, to_mw) in pairwise(points)
    ]


def _through(period, level):
    """A level is MW for the whole period, or points."""
    return level if isinstance(level, list) else [(30 * period - 30, level), (30 * period, level)]


def notified(period, on=DAY, **levels):
    rows = [(unit, *each) for unit, level in levels.items() for each in _segments(_through(period, level), on)]
    return p.NotifiedLevels(settlement_date=day(on), period=period, **_columns(rows, bm_units=None, **_SEGMENT))


def pairs(period, on=DAY, **of_units):
    """Each unit has, by pair, its level, offer price and bid price."""
    rows = [
        (unit, pair, offer, bid, *each)
        for unit, own in of_units.items()
        for pair, (level, offer, bid) in own.items()
        for each in _segments(_through(period, level), on)
    ]
    columns = _columns(rows, bm_units=None, pairs=int, offer_gbp_per_mwh=float, bid_gbp_per_mwh=float, **_SEGMENT)
    return p.BidOfferPairs(settlement_date=day(on), period=period, **columns)


class Acceptance(NamedTuple):
    unit: str
    number: int
    issued: float
    points: list
    so_flag: bool = False
    rr_flag: bool = False


def accepted(*acceptances, on=DAY, **fields):
    start = seconds_at(day(on), 1)
    rows = [
        (each.unit, each.number, start + round(60 * each.issued), each.so_flag, 0, each.rr_flag, *segment)
        for each in acceptances
        for segment in _segments(each.points, on)
    ]
    kinds = {"bm_units": None, "acceptances": int, "accepted_at": int, "so_flags": int, "stor_flags": int}
    return p.AcceptedLevels(settlement_date=day(on), **_columns(rows, **kinds, rr_flags=int, **_SEGMENT), **fields)
