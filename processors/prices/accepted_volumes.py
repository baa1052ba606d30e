"""One period's accepted offer and bid volumes, from PNs, bid-offer pairs and acceptances: Section T3.1 to T3.8.

An array of levels has a row for each slice of time, with the level in MW at the slice's start and at its end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from processors.market import limits
from processors.market.days import PERIOD_SECONDS, seconds_at
from processors.market.errors import NotCalculableError
from processors.market.quantities import Bools, Floats, Ints
from processors.market.records import located
from processors.prices.acceptances import Issued
from processors.prices.actions import Actions
from processors.prices.flows import BidOfferPairs, NotifiedLevels
from processors.prices.lines import Pieces, Slices, area_above_zero_mwh, crossing

_LEAST_MWH = 1e-9
"""Less than this is what floats leave of levels that are equal."""


class _Submitted(NamedTuple):
    """A flow's lines in its period, for those of its units that have acceptances on any day."""

    units: Ints
    """For each of the flow's rows, its unit's number among them, or -1."""
    pieces: Pieces


@dataclass(frozen=True)
class _Changes:
    """Each row is an acceptance in a slice through which it stays on one side of the level before it."""

    acceptances: Ints
    slices: Ints
    seconds: Floats
    along: Floats
    """How far through its slice the row starts and ends, from 0 to 1."""
    higher_mw: Floats
    lower_mw: Floats
    is_offer: Bools

    def levels_of(self, by_slice: Floats) -> Floats:
        own = by_slice[self.slices]
        levels: Floats = own[:, :1] + np.diff(own) * self.along
        return levels

    def mwh_beyond(self, edge: Floats, direction: int) -> Floats:
        """How much of each change lies above an edge, or with a direction of -1 below it."""
        edge_mw = self.levels_of(edge)
        of_higher, of_lower = (
            area_above_zero_mwh(direction * (level - edge_mw), self.seconds)
            for level in (self.higher_mw, self.lower_mw)
        )
        return direction * (of_higher - of_lower)


class _InPairs(NamedTuple):
    """Volumes without their signs. An acceptance, pair and side may have many."""

    acceptances: Ints
    pairs: Ints
    is_offer: Bools
    mwh: Floats


@dataclass(frozen=True)
class Derived:
    actions: Actions
    without_pn: list[str]
    without_pairs: list[str]
    """These two are units with acceptances in the period, whose volumes are not derived."""
    replacement_reserve: list[str]
    """Units with such an acceptance, which is not derived either."""


def _in_period(flow: NotifiedLevels | BidOfferPairs) -> Pieces:
    """T3.2: a line is 0 before its first point, and holds its last level to the period's end."""
    times = np.column_stack([flow.time_from, flow.time_to]) - seconds_at(flow.settlement_date, flow.period)
    mw = np.column_stack([flow.from_mw, flow.to_mw])
    return Pieces.joining(times.astype(float), mw, flow.follows_on, held_until=PERIOD_SECONDS)


def notified_mwh(notified: NotifiedLevels) -> dict[str, float]:
    """Each unit's FPN."""
    pieces = _in_period(notified)
    units, unit_of_row = np.unique(np.array(notified.bm_units, str), return_inverse=True)
    totals = np.bincount(unit_of_row[pieces.rows], pieces.mwh, len(units))
    return dict(zip(units.tolist(), totals.tolist(), strict=True))


def derive(notified: NotifiedLevels, pairs: BidOfferPairs, issued: Issued, is_cadl_flagged: Bools) -> Derived:
    number_of = {name: number for number, name in enumerate(issued.unit_names.tolist())}
    pn, bod = (_Submitted(located(flow.bm_units, number_of), _in_period(flow)) for flow in (notified, pairs))
    accepted = issued.pieces.in_period(seconds_at(notified.settlement_date, notified.period))
    active = np.unique(issued.units[accepted.rows])
    has_pn, has_pairs = np.isin(active, pn.units), np.isin(active, bod.units)
    covered = active[has_pn & has_pairs]

    pn, bod = (each._replace(pieces=_of(covered, each.units, each.pieces)) for each in (pn, bod))
    accepted = _of(covered, issued.units, accepted)
    slices = _slices(pn, bod, _Submitted(issued.units, accepted))
    _check_size(slices.count_in(issued.units[accepted.rows], accepted), notified.period)
    pn_mw = np.zeros((len(slices), 2))
    _, of_slice, levels = slices.cut(pn.units[pn.pieces.rows], pn.pieces)
    pn_mw[of_slice] = levels

    changes = _changes(slices, pn_mw, *slices.cut(issued.units[accepted.rows], accepted))
    in_pairs = [
        each for direction in (1, -1) for each in _in_pairs(changes, slices, pn_mw, bod, pairs.pairs, direction)
    ]
    totals = _added_up(_InPairs(*map(np.concatenate, zip(*in_pairs, strict=True))))
    is_reserve = issued.rr_flags[totals.acceptances]
    return Derived(
        actions=_as_actions(totals, issued, is_cadl_flagged, pairs, bod.units).at(~is_reserve),
        without_pn=issued.unit_names[active[~has_pn]].tolist(),
        without_pairs=issued.unit_names[active[~has_pairs]].tolist(),
        replacement_reserve=issued.unit_names[np.unique(issued.units[totals.acceptances[is_reserve]])].tolist(),
    )


def _of(units: Ints, unit_of_row: Ints, pieces: Pieces) -> Pieces:
    return pieces.where(np.isin(unit_of_row[pieces.rows], units))


def _slices(pn: _Submitted, *others: _Submitted) -> Slices:
    """Cut wherever a line turns, and where the PN changes sign, since the outermost pairs then change."""
    starts = pn.pieces.times[:, :1]
    through_zero = starts + np.diff(pn.pieces.times) * crossing(pn.pieces.mw)[:, None]
    units = [each.units[each.pieces.rows] for each in (pn, pn, *others)]
    times = [np.hstack([starts, through_zero]), *(each.pieces.times for each in (pn, *others))]
    return Slices(np.concatenate(units), np.concatenate(times))


def _check_size(points: int, period: int) -> None:
    if points > limits.ACCEPTED_POINTS_PER_PERIOD:
        raise NotCalculableError(
            f"the acceptances of period {period} have {points:,} points, which is past the limit of "
            f"{limits.ACCEPTED_POINTS_PER_PERIOD:,}. Each has one wherever any level of its unit turns."
        )


def _changes(slices: Slices, pn_mw: Floats, acceptances: Ints, of_slice: Ints, mw: Floats) -> _Changes:
    """T3.4: the level before an acceptance is that of the last earlier one to cover the slice, or else the PN."""
    order = np.lexsort((acceptances, of_slice))
    acceptances, of_slice, mw = acceptances[order], of_slice[order], mw[order]
    has_earlier = np.diff(of_slice, prepend=-1) == 0
    before_mw = np.where(has_earlier[:, None], np.roll(mw, 1, axis=0), pn_mw[of_slice])

    # Where the two cross, the slice holds both an offer and a bid.
    cross = crossing(mw - before_mw)
    moving, crossed = np.flatnonzero((mw != before_mw).any(axis=1)), np.flatnonzero(cross < 1)
    rows = np.concatenate([moving, crossed])
    along = np.column_stack(
        [np.append(np.zeros(len(moving)), cross[crossed]), np.append(cross[moving], np.ones(len(crossed)))]
    )
    now, before = (level[rows, :1] + np.diff(level[rows]) * along for level in (mw, before_mw))
    return _Changes(
        acceptances=acceptances[rows],
        slices=of_slice[rows],
        seconds=slices.seconds[of_slice[rows]] * np.diff(along).ravel(),
        along=along,
        higher_mw=np.maximum(now, before),
        lower_mw=np.minimum(now, before),
        is_offer=(now - before).sum(axis=1) > 0,
    )


def _in_pairs(
    changes: _Changes, slices: Slices, pn_mw: Floats, bod: _Submitted, pair_of_row: Ints, direction: int
) -> Iterator[_InPairs]:
    """T3.4A to T3.8: the changes in each band above the PN, or with a direction of -1 below it."""

    def found(pairs: Ints, mwh: Floats) -> _InPairs:
        rows = np.flatnonzero(mwh)
        return _InPairs(changes.acceptances[rows], direction * pairs[rows], changes.is_offer[rows], mwh[rows])

    outermost = np.zeros(int(max(bod.units.max(initial=0), slices.units.max(initial=0))) + 1, np.int64)
    is_known = bod.units >= 0
    np.maximum.at(outermost, bod.units[is_known], direction * pair_of_row[is_known])
    last_pair = outermost[slices.units[changes.slices]]

    edge_mw = pn_mw.copy()
    beyond_mwh = changes.mwh_beyond(edge_mw, direction)
    for pair in range(1, int(last_pair.max(initial=0)) + 1):
        own = bod.pieces.where(pair_of_row[bod.pieces.rows] == direction * pair)
        _, of_slice, width_mw = slices.cut(bod.units[own.rows], own)
        edge_mw[of_slice] += width_mw
        from_inner_edge, beyond_mwh = beyond_mwh, changes.mwh_beyond(edge_mw, direction)
        yield found(np.full_like(last_pair, pair), from_inner_edge - beyond_mwh)

    # Past the last pair, that pair stretches if the PN is not on the other side of zero. Otherwise a new one is made.
    stretches = (last_pair > 0) & (direction * pn_mw[changes.slices].sum(axis=1) >= 0)
    yield found(np.where(stretches, last_pair, last_pair + 1), beyond_mwh)


def _added_up(parts: _InPairs) -> _InPairs:
    _, firsts, group = np.unique(
        _pair_keys(parts.acceptances, parts.pairs) * 2 + parts.is_offer, return_index=True, return_inverse=True
    )
    mwh = np.bincount(group, parts.mwh, len(firsts)).astype(float)
    rows = firsts[mwh > _LEAST_MWH]
    return _InPairs(parts.acceptances[rows], parts.pairs[rows], parts.is_offer[rows], mwh[mwh > _LEAST_MWH])


def _pair_keys(owners: Ints, pairs: Ints) -> Ints:
    """One number for each owner and pair."""
    return owners * 4 * limits.HIGHEST_PAIR + pairs


def _as_actions(
    totals: _InPairs, issued: Issued, is_cadl_flagged: Bools, pairs: BidOfferPairs, unit_of_row: Ints
) -> Actions:
    units = issued.units[totals.acceptances]
    row_of = {key: row for row, key in enumerate(_pair_keys(unit_of_row, pairs.pairs).tolist())}
    rows = located(_pair_keys(units, totals.pairs).tolist(), row_of)
    # A pair that was made, and so has no row, has prices of 0 (T3.4B).
    offer, bid = (np.append(prices, 0)[rows] for prices in (pairs.offer_gbp_per_mwh, pairs.bid_gbp_per_mwh))
    return Actions(
        names=issued.unit_names[units],
        acceptances=issued.numbers[totals.acceptances],
        pairs=totals.pairs,
        volume_mwh=np.where(totals.is_offer, totals.mwh, -totals.mwh),
        gbp_per_mwh=np.where(totals.is_offer, offer, bid),
        has_cadl_flag=is_cadl_flagged[totals.acceptances],
        has_so_flag=issued.so_flags[totals.acceptances],
        has_stor_flag=issued.stor_flags[totals.acceptances],
        scarcity_gbp_per_mwh=np.full(len(units), np.nan),
        tlm=np.full(len(units), np.nan),
    )
