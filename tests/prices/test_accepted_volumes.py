"""Accepted volumes and CADL: by hand, and against a sum over every second."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processors.flows.validation import checked_flow
from processors.prices.acceptances import cadl_flags, issued_in
from processors.prices.accepted_volumes import derive, notified_mwh
from tests.support.balancing import Acceptance, accepted, notified, pairs

PAIRS = {1: (20, 80, 70), 2: (30, 120, 100), -1: (-40, 30, 25)}


def actions(pn, of_unit, *acceptances):
    issued = issued_in([checked_flow(accepted(*acceptances))])
    flows = checked_flow(notified(2, T=pn)), checked_flow(pairs(2, T=of_unit))
    return derive(*flows, issued, cadl_flags(issued, 10)).actions


def derived(pn, of_unit, *acceptances):
    """Of period 2, which is minutes 30 to 60. Each is an acceptance, pair, price and volume."""
    found = actions(pn, of_unit, *acceptances)
    columns = found.acceptances, found.pairs, found.gbp_per_mwh, found.volume_mwh.round(9)
    return set(zip(*(each.tolist() for each in columns), strict=True))


def flat(number, mw, start=30, end=60, issued=None):
    return Acceptance("T", number, number if issued is None else issued, [(start, mw), (end, mw)])


def test_a_ramp_is_split_between_pairs():
    # It gains 40 MW in the half hour. The triangle is 10 MWh, and the quarter of it above 20 MW is in pair 2.
    assert derived(100, PAIRS, Acceptance("T", 1, 0, [(30, 100), (60, 140)])) == {(1, 1, 80, 7.5), (1, 2, 120, 2.5)}


def test_undoing_a_bid_is_an_offer_on_a_negative_pair_and_one_acceptance_can_have_both_sides():
    crossing = Acceptance("T", 2, 2, [(30, 70), (60, 90)])
    assert derived(100, PAIRS, flat(1, 80), crossing) == {(1, -1, 25, -10), (2, -1, 25, -1.25), (2, -1, 30, 1.25)}


def test_acceptances_go_by_time_of_issue_before_number_and_equal_the_one_before_outside_their_times():
    later, earlier = flat(1, 116, start=45, issued=20), flat(9, 110, issued=10)
    assert derived(100, PAIRS, later, earlier) == {(9, 1, 80, 5), (1, 1, 80, 1.5)}


@pytest.mark.parametrize(
    ("pn", "of_unit", "level", "expected"),
    [
        (0, PAIRS, 70, {(1, 80, 10), (2, 120, 25)}),
        (-10, PAIRS, 60, {(1, 80, 10), (2, 120, 15), (3, 0, 10)}),
        (0, PAIRS, -50, {(-1, 25, -25)}),
        (10, PAIRS, -40, {(-1, 25, -20), (-2, 0, -5)}),
        (10, {-1: PAIRS[-1]}, 30, {(1, 0, 10)}),
    ],
)
def test_beyond_the_last_pair_it_stretches_or_a_pair_is_made_at_no_price(pn, of_unit, level, expected):
    assert derived(pn, of_unit, flat(1, level)) == {(1, *each) for each in expected}


def test_a_pn_is_zero_before_its_first_point_and_holds_its_last():
    assert notified_mwh(notified(2, T=[(36, 60), (42, 120)])) == {"T": pytest.approx(9 + 36)}


@pytest.mark.parametrize(
    ("acceptances", "flagged"),
    [
        ([flat(1, 9, 30, 39)], [1]),
        ([flat(1, 9, 30, 40)], []),
        ([flat(1, 9, 30, 35), flat(2, 9, 35, 40)], []),
        ([flat(1, 9, 30, 35), flat(2, 9, 36, 50)], [1]),
        ([flat(1, 9, 30, 34), flat(2, 9, 33, 37), flat(3, 9, 37, 41)], []),
        ([flat(1, 9, 30, 35), flat(2, 9, 30, 50)._replace(unit="OTHER")], [1]),
        ([flat(1, 9, 100, 200, issued=0), flat(2, 9, 150, 155, issued=119)], []),
        ([flat(1, 9, 100, 200, issued=29), flat(2, 9, 150, 155, issued=120)], [2]),
    ],
)
def test_cadl_flags_a_chain_of_related_acceptances_that_lasts_less_than_it(acceptances, flagged):
    issued = issued_in([accepted(*acceptances)])
    assert issued.numbers[cadl_flags(issued, 10)].tolist() == flagged


def points(first, last, levels):
    minutes = st.lists(st.integers(first, last), min_size=2, max_size=4, unique=True).map(sorted)
    return minutes.flatmap(lambda each: st.tuples(*(st.tuples(st.just(minute), levels) for minute in each)).map(list))


SECONDS = 30 + (np.arange(1800) + 0.5) / 60
"""The middle of each, in minutes."""


def each_second(line, **outside):
    return np.interp(SECONDS, *zip(*line, strict=True), **outside)


def second_by_second(pn, widths, acceptances):
    """Section T3 as it reads: MWh by acceptance, pair and whether it is an offer."""
    notified_mw = each_second(pn, left=0)
    bands = []
    for sign in (1, -1):
        own, edge = sorted((pair for pair in widths if pair * sign > 0), key=abs), notified_mw
        stretches = (sign * notified_mw >= 0) & bool(own)
        for pair in own:
            outer = edge + each_second(widths[pair], left=0)
            outer = np.where(stretches, sign * 1e6, outer) if pair == own[-1] else outer
            bands.append((pair, edge, outer))
            edge = outer
        bands.append(((own[-1] if own else 0) + sign, edge, sign * 1e6))

    totals, before = Counter(), notified_mw
    for each in sorted(acceptances, key=lambda each: (each.issued, each.number)):
        level = each_second(each.points, left=np.nan, right=np.nan)
        level = np.where(np.isnan(level), before, level)
        for pair, one, other in bands:
            low, high = np.minimum(one, other), np.maximum(one, other)
            change = (np.clip(level, low, high) - np.clip(before, low, high)) / 3600
            totals[each.number, pair, True] += change[change > 0].sum()
            totals[each.number, pair, False] += change[change < 0].sum()
        before = level
    return totals


@given(
    pn=points(30, 60, st.integers(-40, 60)),
    above=st.lists(points(30, 60, st.integers(0, 30)), max_size=3),
    below=st.lists(points(30, 60, st.integers(-30, 0)), min_size=1, max_size=2),
    issued=st.lists(st.tuples(st.integers(0, 3), points(20, 70, st.integers(-120, 150))), min_size=1, max_size=4),
)
def test_volumes_agree_with_a_sum_over_every_second(pn, above, below, issued):
    widths = dict(enumerate(above, 1)) | {-number: line for number, line in enumerate(below, 1)}
    acceptances = [Acceptance("T", number, *each) for number, each in enumerate(issued, 1)]
    found = actions(pn, {pair: (line, 50, 40) for pair, line in widths.items()}, *acceptances)
    keys = zip(found.acceptances.tolist(), found.pairs.tolist(), found.is_buy.tolist(), strict=True)
    ours, summed = dict(zip(keys, found.volume_mwh, strict=True)), second_by_second(pn, widths, acceptances)
    # Where the PN changes sign within a second, the sum puts all of that second in one pair.
    tolerance = 0.04 if min(mw for _, mw in pn) < 0 < max(mw for _, mw in pn) else 0.001
    for key in ours.keys() | summed.keys():
        assert ours.get(key, 0) == pytest.approx(summed[key], abs=tolerance), key
