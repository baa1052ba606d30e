"""Calculated prices and accepted volumes in Trading Charges, and in comparisons.

The generator meters 100 MWh a period at a TLM of 0.99 and has sold 90, so it is 9 MWh long before any acceptance.
"""

import pytest

from processors.market.results import Status
from processors.trading.flows import NotifiedVolumes
from processors.trading.results import PartyBill
from tests.support import balancing as b
from tests.support.balancing import Acceptance, Action
from tests.support.commands import halfhour, results_folder
from tests.support.market import Live, grid, parameters, run
from tests.trading.market import DAY, MARKET, contracts, offers, prices, volumes

PERIODS = range(1, 49)
DAY_OF_MARKET = (*MARKET, volumes(), contracts(GEN=90, LOAD=-99))


def stacks(periods=PERIODS):
    """The price is £60, or with a PAR of 50 the mean of 10 MWh at £60 and 40 at £35, which is £40."""
    actions = Action("1", 10, 60), Action("2", 100, 35)
    return [flow for period in periods for flow in (*b.stack(period, *actions), b.adjusters(period))]


def balancing(periods=PERIODS):
    """The generator notified 95 MWh a period, and in period 10 is told to give 10 more at £80. So it is 5 short."""
    pairs = {1: (50, 80, 70)}
    flows = [b.accepted(Acceptance("T_GEN", 1, 260, [(270, 210), (300, 210)]))]
    return flows + [flow for at in periods for flow in (b.notified(at, T_GEN=190), b.pairs(at, T_GEN=pairs))]


def bill(results):
    return results.one(PartyBill, party="GEN")


def notes(results):
    return " | ".join(results.status("trading").notes)


def test_a_day_with_no_system_prices_is_billed_at_ours_as_an_estimate():
    results = run(*DAY_OF_MARKET, *stacks())
    assert (bill(results).imbalance_pence, bill(results).is_estimate) == (-48 * 9 * 60 * 100, True)
    assert "the prices are those that halfhour calculated, since the day has no system-prices" in notes(results)


def test_our_prices_are_used_only_once_every_period_has_one():
    live = Live()
    live.publish(*DAY_OF_MARKET, *stacks(range(1, 48)))
    assert live.of(PartyBill) == []
    live.publish(*stacks([48]))
    assert bill(live).imbalance_pence == -48 * 9 * 60 * 100


@pytest.mark.parametrize(("source", "price"), [("published", 100), ("calculated", 60)])
def test_price_source_chooses_where_a_day_has_both(source, price):
    results = run(*DAY_OF_MARKET, *stacks(), prices(), parameters(price_source=source))
    assert bill(results).imbalance_pence == -48 * 9 * price * 100


def test_calculated_prices_that_are_asked_for_and_incomplete_are_named():
    results = run(*DAY_OF_MARKET, *stacks(range(1, 47)), prices(), parameters(price_source="calculated"))
    assert bill(results).imbalance_pence == -48 * 9 * 100 * 100
    assert "halfhour's own prices lack periods 47 and 48" in notes(results)


@pytest.mark.parametrize(("published", "is_named"), [(60, True), (40, False)])
def test_a_change_to_par_that_does_not_reach_the_bill_is_named(published, is_named):
    results = run(*DAY_OF_MARKET, *stacks(), prices(published, published), parameters(par_mwh=50))
    assert ("par_mwh cannot move the bill" in notes(results)) == is_named


def test_a_bill_repeats_what_its_prices_went_without():
    results = run(*DAY_OF_MARKET, *stacks(range(1, 48)), *b.stack(48, Action("1", 10, 60)))
    assert "the price of period 48 went without price adjusters" in notes(results)


def test_open_data_give_a_units_earnings_and_non_delivery():
    results = run(*DAY_OF_MARKET, *balancing(), prices(50, 50))
    # It is paid for 10 MWh at £80, and pays £30 over the price on the 5 that it did not deliver. Each is times 0.99.
    assert (bill(results).bm_pence, bill(results).non_delivery_pence) == (79_200, 14_850)
    assert bill(results).is_estimate and "the accepted volumes are those that halfhour calculated" in notes(results)


def test_a_published_stack_gives_the_same_earnings():
    others = stacks([each for each in PERIODS if each != 10])
    results = run(
        *DAY_OF_MARKET, *others, *b.stack(10, Action("T_GEN", 10, 80)), b.notified(10, T_GEN=190), prices(50, 50)
    )
    assert (bill(results).bm_pence, bill(results).non_delivery_pence) == (79_200, 14_850)


def test_a_users_own_acceptances_and_prices_leave_the_bill_as_it_was():
    fpns = NotifiedVolumes(settlement_date=DAY, bm_units=("T_GEN",), fpn_wh=grid(DAY, [95]))
    given = (*DAY_OF_MARKET, prices(), offers((2, 120)), fpns)
    with_ours, without = bill(run(*given, *balancing(), *stacks())), bill(run(*given))
    assert (with_ours.net_pence, with_ours.bm_pence, with_ours.is_estimate) == (
        without.net_pence,
        48 * 2 * 120 * 99,
        False,
    )


def test_derived_acceptances_are_used_only_if_all_of_the_days_are_covered():
    results = run(*DAY_OF_MARKET, *balancing([9, 11]), prices())
    assert not bill(results).bm_pence
    assert "are not used, since there is no PN or bid-offer data for T_GEN (period 10)" in notes(results)


def test_an_acceptance_that_a_stack_gives_no_price_is_not_billed_at_zero():
    last = b.stack(48, Action("T_GEN", 10, b.NONE), Action("1", 5, 60))
    results = run(*DAY_OF_MARKET, *stacks(range(1, 48)), *last, b.notified(48, T_GEN=190), prices())
    assert bill(results).bm_pence is None
    assert "the stack has no price for T_GEN acceptance 1 pair 1 (period 48)" in notes(results)


def test_prices_alone_start_no_bill():
    assert {each.calculation for each in run(*MARKET, *stacks()).of(Status)} == {"prices"}


def test_a_change_to_par_is_priced_on_bills_at_our_prices_on_both_sides(tmp_path):
    folder = results_folder(tmp_path / "in", [*DAY_OF_MARKET, *stacks(), prices()])
    result = halfhour("compare", "as-is", "par_mwh=50", "-i", folder, "--out", tmp_path / "out")
    words = " ".join(result.stdout.split())
    assert "Both sides bill 2024-05-14 at halfhour's calculated prices" in words
    assert "moves in 48 of 48 periods" in words
    # It is paid £20 less for 9 MWh in each of 48 periods.
    assert "GEN -8,640.00" in words
