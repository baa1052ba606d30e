"""Each stage of the price, on stacks small enough to work by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processors.prices.actions import joined, published_actions
from processors.prices.tagging import Terms, price_period
from tests.support.balancing import NONE, Action, stack

STAGES = ("after_dmat_mwh", "after_arbitrage_mwh", "after_niv_mwh", "after_par_mwh")


class Priced:
    def __init__(self, *actions, **terms):
        self.actions = joined([published_actions(each) for each in stack(1, *actions)])
        self.pricing = price_period(self.actions, Terms(**{"dmat_mwh": 0.1, "par_mwh": 1, "rpar_mwh": 1} | terms))
        self.price = pytest.approx(self.pricing.gbp_per_mwh), self.pricing.derivation

    def left(self, stage):
        """By name, for those that have any."""
        totals = {}
        for name, mwh in zip(self.actions.names.tolist(), getattr(self.pricing, f"after_{stage}_mwh"), strict=True):
            totals[name] = totals.get(name, 0) + mwh
        return pytest.approx({name: mwh for name, mwh in totals.items() if mwh})


def test_de_minimis_adds_up_one_unit_pair_and_side_but_tests_an_adjustment_alone():
    priced = Priced(
        *(Action("TWO", 0.06, 50, acceptance=number) for number in (1, 2)),
        *(Action("PAIRS", 0.06, 50, pair=pair) for pair in (1, 2)),
        *(Action("SIDES", mwh, 50) for mwh in (0.06, -0.07)),
        *(Action(number, 0.06, 50) for number in "12"),
        Action("EQUAL", 0.1, 50),
    )
    assert priced.left("dmat") == {"TWO": 0.12, "EQUAL": 0.1}


def test_arbitrage_cancels_from_both_ends_while_a_sell_is_priced_no_lower_than_a_buy():
    buys = Action("B20", 4, 20, flagged=True), Action("B30", 10, 30), Action("B45", 10, 45), Action("1", 3, NONE)
    # 6 at £40 cancels 4 at £20 and 2 at £30. Then 5 at £30 cancels 5 more at £30.
    priced = Priced(*buys, Action("S40", -6, 40), Action("S30", -5, 30), Action("S10", -2, 10))
    assert priced.left("arbitrage") == {"B30": 3, "B45": 10, "1": 3, "S10": -2}
    assert priced.pricing.niv_mwh == 14


def test_a_flag_stays_only_on_what_is_dearer_than_all_unflagged_volume():
    flagged = [Action(f"F{price}", 5, price, flagged=True) for price in (40, 50, 60)]
    priced = Priced(Action("U", 5, 50), *flagged)
    assert priced.actions.names[priced.pricing.stays_flagged].tolist() == ["F60"]


def test_niv_tagging_takes_the_same_fraction_of_all_that_stayed_flagged_whatever_its_price():
    flagged = Action("F100", 10, 100, flagged=True), Action("F200", 30, 200, flagged=True)
    priced = Priced(Action("U", 20, 50), *flagged, Action("S", -10, 5))
    assert priced.left("niv") == {"U": 20, "F100": 7.5, "F200": 22.5}
    # All 50 MWh are then at £50, so each gives a fiftieth to PAR.
    assert priced.left("par") == {"U": 0.4, "F100": 0.15, "F200": 0.45}
    assert priced.price == (50, "P")


def test_on_the_sell_side_the_lowest_price_is_the_dearest():
    priced = Priced(Action("A", -10, 30), Action("B", -10, 10), Action("C", -4, -20), Action("D", 5, 90), par_mwh=12)
    assert priced.left("niv") == {"A": -10, "B": -9}
    assert priced.price == ((9 * 10 + 3 * 30) / 12, "N")


def test_the_replacement_price_is_the_mean_of_the_dearest_rpar_without_tlms():
    actions = Action("A", 10, 40), Action("B", 1, 70, tlm=0.5), Action("F", 5, 500, flagged=True)
    priced = Priced(*actions, rpar_mwh=3, par_mwh=2)
    assert priced.pricing.replacement_gbp_per_mwh == (70 + 2 * 40) / 3
    assert priced.left("par") == {"B": 1, "F": 1}
    assert priced.price == ((0.5 * 70 + 50) / 1.5, "P")


@pytest.mark.parametrize(("market_price", "price"), [(61.5, 61.5 + 2), (None, 2)])
def test_with_no_unflagged_volume_the_replacement_is_the_market_price_or_zero(market_price, price):
    priced = Priced(Action("F", 5, 500, flagged=True), Action("1", 3, NONE), market_price=market_price, buy_adjuster=2)
    assert (priced.price, priced.pricing.needs_market_price) == ((price, "P"), True)


def test_an_adjustment_and_a_stor_action_have_no_tlm_and_stor_takes_the_scarcity_price():
    stor = Action("STOR", 1, 80, stor=True, scarcity=300, tlm=0.5)
    priced = Priced(Action("A", 1, 100, tlm=0.9), Action("1", 1, 200, tlm=0.5), stor, par_mwh=50)
    assert priced.price == ((0.9 * 100 + 200 + 300) / 2.9, "P")


@pytest.mark.parametrize(("mwh", "price"), [(5, (53, "P")), (-5, (43, "N"))])
def test_the_adjuster_is_that_of_the_larger_side(mwh, price):
    assert Priced(Action("A", mwh, 50), buy_adjuster=3, sell_adjuster=-7).price == price


@pytest.mark.parametrize(("market_price", "price"), [(61.5, (61.5, "K")), (None, (0, "L"))])
@pytest.mark.parametrize(
    "actions", [[], [Action("A", 0.1, 90), Action("B", 0.2, 90), Action("C", -0.3, 10)], [Action("A", 5, 9, tlm=0)]]
)
def test_with_no_niv_or_no_weight_the_price_is_the_market_price_with_no_adjuster(actions, market_price, price):
    assert Priced(*actions, market_price=market_price, buy_adjuster=3, sell_adjuster=3).price == price


ACTIONS = st.lists(
    st.builds(
        Action,
        name=st.sampled_from(["A", "B", "C", "1", "2", "3"]),
        mwh=st.sampled_from([0.03, 0.08, 0.7, 1 / 3, 5, 12.5]).flatmap(lambda mwh: st.sampled_from([mwh, -mwh])),
        price=st.sampled_from([-20, 0, 35.5, 50, 90, NONE]),
        flagged=st.booleans(),
        acceptance=st.integers(1, 3),
        pair=st.sampled_from([1, -1]),
        stor=st.just(False),
        scarcity=st.just(NONE),
        tlm=st.sampled_from([0.98, 1.01]),
    ),
    max_size=25,
    unique_by=lambda each: (each.name, each.mwh > 0, each.name.isdigit() or each.acceptance),
)
TERMS = st.fixed_dictionaries({"par_mwh": st.sampled_from([1, 50]), "market_price": st.just(44.0)})


@given(ACTIONS, TERMS, st.randoms(use_true_random=False))
def test_the_order_of_rows_cannot_matter(actions, terms, random):
    priced = Priced(*actions, **terms)
    order = np.array(random.sample(range(len(actions)), len(actions)), int)
    # These are not put back in order first, as a period's are.
    shuffled = price_period(priced.actions.at(order), Terms(dmat_mwh=0.1, rpar_mwh=1, **terms))
    assert (shuffled.gbp_per_mwh, shuffled.derivation) == priced.price
    for stage in STAGES:
        assert getattr(shuffled, stage) == pytest.approx(getattr(priced.pricing, stage)[order])


@given(ACTIONS, TERMS)
def test_the_stages_conserve_volume(actions, terms):
    priced = Priced(*actions, **terms)
    whole, pricing = priced.actions.volume_mwh, priced.pricing
    left = np.array([whole, *(getattr(pricing, stage) for stage in STAGES)]) * np.sign(whole)
    assert (left >= 0).all() and (np.diff(left, axis=0) <= 1e-12).all()
    for stage in STAGES[:3]:
        assert getattr(pricing, stage).sum() == pytest.approx(pricing.niv_mwh, abs=1e-7)
    assert left[3].sum() == pytest.approx(abs(pricing.niv_mwh), abs=1e-7)
    assert left[4].sum() == pytest.approx(min(abs(pricing.niv_mwh), terms["par_mwh"]), abs=1e-7)


@given(ACTIONS, TERMS)
def test_no_arbitrage_is_left(actions, terms):
    priced = Priced(*actions, **terms)
    left, prices = priced.pricing.after_arbitrage_mwh, priced.actions.gbp_per_mwh
    assert not (prices[left < 0][:, None] >= prices[left > 0]).any()
