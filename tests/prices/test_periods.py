"""When a period is priced, from what, and what its status says."""

from datetime import UTC, datetime

import pytest

from processors.losses.flows import EstimatedTlmo, ExpectedVolumes
from processors.market import limits
from processors.market.results import Status
from processors.prices.results import ImbalancePrice, PriceStackPart
from tests.support import balancing as b
from tests.support.balancing import DAY, NONE, Acceptance, Action
from tests.support.market import Live, day, grid, parameters, run, standing, unit

PAIRS = {1: (50, 80, 70), -1: (-50, 30, 25)}
TLMS = (
    standing(unit("T_1")),
    standing(EstimatedTlmo(effective_from=day("2020-01-01"), tlmo_delivering=0, tlmo_offtaking=0)),
)


def prices(results, on=DAY):
    return {each.period: float(each.gbp_per_mwh) for each in results.of(ImbalancePrice, settlement_date=on)}


def notes(results, on=DAY):
    return list(results.status("prices", period=on).notes)


def submitted(period, on=DAY):
    """All but the acceptances."""
    flows = b.notified(period, on, T_1=100), b.pairs(period, on, T_1=PAIRS)
    return [*flows, b.adjustments(period, on=on), b.adjusters(period, on=on)]


def raised(number, start, end, unit="T_1", **flags):
    return Acceptance(unit, number, start - 2, [(start, 130), (end, 130)], **flags)


def test_each_period_is_priced_as_it_comes_and_a_later_one_restates_nothing():
    live = Live()
    live.publish(*b.stack(10, Action("T_1", 5, 80)), b.adjusters(10))
    assert (prices(live), live.status("prices").state, notes(live)) == ({10: 80}, "complete", [])
    put_out = live.publish(*b.stack(11, Action("T_1", -5, 20)), b.adjusters(11, sell=-1.5))
    assert prices(live) == {10: 80, 11: 18.5}
    assert {each.result.period for each in put_out if not isinstance(each.result, Status)} == {11}


def test_a_corrected_stack_replaces_the_price_and_an_emptied_one_withdraws_its_actions():
    live = Live()
    live.publish(*b.stack(10, Action("T_1", 5, 80)), b.index(10, (40, 1)))
    live.publish(*b.stack(10, run_number=2))
    assert (prices(live), live.of(PriceStackPart), live.status("prices").restated) == ({10: 40}, [], True)


def test_a_period_that_needs_the_market_price_waits_for_the_index_and_others_do_not():
    live = Live()
    live.publish(*b.stack(1), *b.stack(2), *b.stack(3, Action("T_1", 5, 80)))
    [missing] = live.status("prices").missing
    assert (prices(live), missing.flow, missing.subject) == ({3: 80}, "market-index", "periods 1 and 2")
    live.publish(b.index(1, (40, 100), (70, 200), (999, 0)), b.index(2, (40, 0)))
    assert (prices(live), live.status("prices").state) == ({1: 60, 2: 0, 3: 80}, "complete")
    assert [each.derivation for each in live.of(ImbalancePrice)] == ["K", "L", "P"]


def test_a_status_names_what_a_published_stack_went_without():
    offers, _ = b.stack(7, Action("T_1", 5, 80, tlm=NONE), Action("T_2", 5, 70, stor=True))
    assert notes(run(offers)) == [
        "period 7 went without the bid side of the stack",
        "period 7 went without price adjusters, which are taken as 0",
        "period 7 went without the TLM of T_1, which is taken as 1",
        "period 7 went without the reserve scarcity price, for the STOR actions of T_2",
    ]


def test_the_periods_scarcity_price_raises_a_stor_action():
    assert prices(run(*b.stack(7, Action("T_2", 5, 70, stor=True)), b.adjusters(7, buy=2.0, scarcity=300.0))) == {
        7: 302
    }


@pytest.mark.parametrize(("expected_mwh", "tlm"), [(None, 1 + 0.01 - 0.03), (-9, 1 + 0.01 + 0.02)])
def test_an_action_with_no_tlm_takes_the_indicative_one(expected_mwh, tlm):
    estimate = EstimatedTlmo(effective_from=day("2020-01-01"), tlmo_delivering=-0.03, tlmo_offtaking=0.02)
    flows = [standing(unit("T_1", tlf=0.01, production=True)), standing(estimate), b.adjusters(7)]
    if expected_mwh:
        flows.append(
            ExpectedVolumes(settlement_date=day(DAY), bm_units=("T_1",), expected_wh=grid(DAY, [expected_mwh]))
        )
    results = run(*flows, *b.stack(7, Action("T_1", 0.5, 100, tlm=NONE), Action("T_2", 0.5, 50, tlm=0.9)))
    assert (prices(results), notes(results)) == ({7: round((tlm * 100 + 0.9 * 50) / (tlm + 0.9), 5)}, [])


@pytest.mark.parametrize(
    ("on", "price"),
    [("2015-11-05", (30 * 90 + 20 * 50) / 50), ("2018-11-01", 90), ("2019-03-31", 90), ("2019-04-01", (200 + 90) / 2)],
)
def test_par_and_dmat_are_those_of_the_day(on, price):
    actions = Action("A", 100, 50), Action("B", 30, 90), Action("C", 0.5, 200)
    assert prices(run(*b.stack(1, *actions, on=on)), on) == {1: price}


def test_a_day_before_the_single_price_is_refused_by_name():
    results = run(*b.stack(1, Action("A", 5, 50), on="2015-11-04"))
    status = results.status("prices")
    assert (status.state, results.of(ImbalancePrice)) == ("error", [])
    assert "2015-11-04 is before 2015-11-05" in status.notes[0]


def test_a_stack_is_derived_once_acceptances_come_and_a_published_one_outranks_it():
    live = Live()
    live.publish(*TLMS, *submitted(10)[:2], b.adjusters(10), b.adjustments(10, (-5, -100), (2, 500)))
    assert (prices(live), [each.flow for each in live.status("prices").missing]) == ({}, ["accepted-levels"])
    live.publish(b.accepted(raised(1, 270, 300)))
    found = live.one(ImbalancePrice)
    # The 5 MWh sold cancel the adjustment of 2 MWh at £250, and 3 of the unit's 15.
    assert (found.niv_mwh, found.gbp_per_mwh, found.stack, notes(live)) == (12, 80, "derived", [])
    live.publish(*b.stack(10, Action("T_1", 5, 99)))
    assert (prices(live), live.one(ImbalancePrice).stack) == ({10: 99}, "published")


def test_nothing_is_derived_for_a_period_that_had_not_ended_when_acceptances_were_listed():
    listed = datetime(2024, 5, 14, 4, 29, tzinfo=UTC)  # 05:29 by the clock, in period 11.
    results = run(*TLMS, *submitted(10), *submitted(11), b.accepted(raised(1, 270, 330), created_at=listed))
    assert prices(results) == {10: 80}
    assert notes(results) == ["nothing is derived for period 11, which had not ended when the acceptances were listed"]


def test_acceptances_that_are_left_out_are_named():
    pn, pairs = b.notified(10, T_1=100, NO_BOD=1, RR=100), b.pairs(10, T_1=PAIRS, NO_PN=PAIRS, RR=PAIRS)
    others = raised(1, 270, 300, "NO_BOD"), raised(1, 270, 300, "NO_PN"), raised(1, 270, 300, "RR", rr_flag=True)
    results = run(*TLMS, pn, pairs, b.adjusters(10), b.accepted(raised(1, 270, 300), *others))
    assert results.one(ImbalancePrice).niv_mwh == 15
    assert [note.removeprefix("period 10 went without ") for note in notes(results)] == [
        "adjustments (DISBSAD)",
        "the PN of NO_PN, whose acceptances are left out",
        "the bid-offer data of NO_BOD, whose acceptances are left out",
        "the Replacement Reserve acceptances of RR, which are not derived",
    ]


def test_periods_with_no_acceptance_at_all_are_named_since_the_list_may_be_cut_short():
    flows = [flow for period in (10, 11, 12) for flow in (*submitted(period), b.index(period, (40, 1)))]
    results = run(*TLMS, *flows, b.accepted(raised(1, 270, 300)))
    assert prices(results) == {10: 80, 11: 40, 12: 40}
    assert [note.partition(",")[0] for note in notes(results)] == ["periods 11 and 12 went without any acceptance"]


@pytest.mark.parametrize(
    ("pairs", "price", "doubt"),
    [
        ({1: (50, 70, 80)}, 70, "usual bid-offer data for T_1"),
        ({2: (50, 80, 70)}, 80, "usual bid-offer data for T_1"),
        ({-1: PAIRS[-1]}, 0, "any pair on one side of the PN of T_1"),
        ({1: (50, 0, 0)}, 0, ""),
    ],
)
def test_doubtful_bid_offer_data_are_used_and_named_if_they_have_accepted_volume(pairs, price, doubt):
    pn, _, *others = submitted(10)
    results = run(*TLMS, pn, b.pairs(10, T_1=pairs, IDLE={3: (5, 1, 2)}), *others, b.accepted(raised(1, 270, 300)))
    assert prices(results) == {10: price}
    assert [note.partition(",")[0] for note in notes(results)] == [f"period 10 went without {doubt}"] * bool(doubt)


def test_an_acceptance_with_no_price_is_named_though_an_adjustment_may_have_none():
    results = run(*b.stack(7, Action("T_1", 5, NONE), Action("1", 5, NONE), Action("T_2", 5, 70)), b.adjusters(7))
    assert notes(results) == ["period 7 went without the price of an acceptance of T_1, which is therefore flagged"]


def test_an_acceptance_on_the_next_day_can_lift_a_cadl_flag_before_midnight():
    live = Live()
    live.publish(*TLMS, *submitted(48), b.index(48, (40, 1)), b.accepted(raised(1, 1434, 1440)))
    assert prices(live) == {48: 40}
    assert notes(live) == ["period 48 went without the acceptances of the neighbouring day after"]
    live.publish(b.accepted(raised(2, 0, 20), on="2024-05-15"))
    assert (prices(live), notes(live), live.status("prices", period=DAY).restated) == ({48: 80}, [], False)


def test_an_acceptance_counts_once_on_each_day_that_it_touches():
    over_midnight, next_day = raised(1, 1420, 1450), "2024-05-15"
    again = b.accepted(raised(1, -20, 10), on=next_day)
    for acceptances in ([b.accepted(over_midnight)], [b.accepted(over_midnight), again], [again]):
        results = run(*TLMS, *submitted(48), *submitted(1, next_day), *acceptances)
        assert [each.niv_mwh for each in results.of(ImbalancePrice)] == [10, 5]


@pytest.mark.parametrize(("on", "last"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_the_last_period_of_a_clock_change_day_is_priced(on, last):
    results = run(*submitted(last, on), b.accepted(raised(1, 30 * last - 20, 30 * last), on=on))
    assert [(each.period, each.niv_mwh) for each in results.of(ImbalancePrice)] == [(last, 10)]


def test_a_party_with_only_its_own_bids_and_offers_is_told_that_they_are_not_the_market():
    results = run(parameters(scope="own"), *TLMS, *submitted(10), b.accepted(raised(1, 270, 300)))
    assert notes(results) == ["period 10 went without most of the market's bids and offers, if these are only your own"]


def test_a_large_stack_travels_in_parts():
    actions = [Action(f"T_{number}", 1, number) for number in range(1, 9_001)]
    results = run(*b.stack(1, *actions))
    assert (prices(results), results.one(ImbalancePrice).stack_parts) == ({1: 9_000}, 3)
    assert sum(len(part.actions) for part in results.of(PriceStackPart)) == 9_000


def test_too_many_points_in_a_period_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "ACCEPTED_POINTS_PER_PERIOD", 20)
    results = run(*submitted(10), b.accepted(*(raised(number, 270 + number, 300) for number in range(10))))
    assert results.status("prices").state == "error"
    assert "period 10 have 55 points, which is past the limit of 20" in notes(results)[0]
