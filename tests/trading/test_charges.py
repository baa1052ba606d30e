"""Trading Charges, from the rules' worked example and from arithmetic shown here."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processors.analysis.compare.comparing import ComparedSide, compare
from processors.analysis.history.scenarios import with_changes
from processors.credit.results import CreditPosition
from processors.market.credit_terms import Cover
from processors.market.results import WAITING
from processors.sample.market import MarketSpec, sample_flows
from processors.trading import flows as f
from processors.trading.accounts import cut_to_kwh
from processors.trading.results import ImbalancePart, PartyBill, TradingPeriods
from tests.support.commands import halfhour
from tests.support.faults import notes_in
from tests.support.histories import history
from tests.support.market import Live, grid, parameters, run, standing, unit, wh
from tests.trading.market import DAY, MARKET, contracts, offers, prices, reallocated, volumes

FPN = f.NotifiedVolumes(settlement_date=DAY, bm_units=("T_GEN",), fpn_wh=grid(DAY, [90]))
EXAMPLE = (*MARKET, volumes(), prices(), FPN, offers((15, 120), (5, 200)), reallocated("33.33333"))


def test_the_rules_worked_example():
    results = run(*EXAMPLE, contracts(GEN=60, LOAD=-60))
    part, bill = results.one(ImbalancePart), results.one(PartyBill, party="GEN")
    figures = (part.credited_mwh, part.balancing_mwh, part.imbalance_mwh, part.imbalance_gbp)
    assert [each[0] for each in figures] == pytest.approx([72.601, 19.8, -7.199, 719.90])
    assert (bill.imbalance_pence, bill.bm_pence, bill.non_delivery_pence) == (48 * 719_90, 48 * 2772_00, 48 * 594_00)


@pytest.mark.parametrize(
    ("mwh", "percent", "kwh"), [(100, 29, 29_000), (-100, 29, -29_000), (1, "33.33333", 333), (-1, "99.99", -999)]
)
def test_the_cut_towards_zero_is_exact(mwh, percent, kwh):
    one = np.ones(1, np.int64)
    assert cut_to_kwh(wh(mwh) * one, int(Decimal(percent) * 10**7) * one, 0 * one, 1.0 * one) == [kwh]


def test_a_party_with_its_own_data_gets_what_that_allows_and_is_told_the_rest():
    alone = run(*MARKET, volumes(), prices(), contracts(GEN=100))
    bill = alone.one(PartyBill)
    assert (bill.party, bill.imbalance_pence, bill.bm_pence, bill.residual_pence) == ("GEN", 48 * 100_00, None, None)
    assert "need acceptances" in notes_in(alone, "trading")
    with_acceptances = run(*EXAMPLE, contracts(GEN=60))
    assert (with_acceptances.one(PartyBill).bm_pence, with_acceptances.one(PartyBill).residual_pence) == (
        48 * 2772_00,
        None,
    )
    assert "needs every party's contracts" in notes_in(with_acceptances, "trading")


def test_two_accounts_pay_two_prices_where_one_would_net_off():
    flows = (*MARKET, volumes(), prices(buy=100, sell=60))
    # 99 MWh is credited to the Production account. Sold from the Consumption account, it is long and short at once.
    assert run(*flows, contracts(("C",), GEN=99)).one(PartyBill).imbalance_pence == 48 * 99 * (100 - 60) * 100
    assert run(*flows, contracts(GEN=99)).one(PartyBill).imbalance_pence == 0


def test_a_run_takes_its_own_flow_or_the_latest_earlier_one_and_invoices_the_change():
    live = Live()
    live.publish(*MARKET, prices(), contracts(GEN=100), *(volumes(each) for each in ("II", "SF", "R1", "R2")))
    live.publish(contracts(run_type="R1", GEN=101))
    bills = [live.one(PartyBill, run_type=each) for each in ("II", "SF", "R1", "R2")]
    day = 48 * 100_00  # Short by 1 MWh in each period.
    assert [(each.net_pence, each.change_pence) for each in bills] == [
        (day, None),
        (day, day),
        (2 * day, day),
        (2 * day, 0),
    ]


def test_an_unknown_unit_waits_by_name():
    status = run(*MARKET, volumes(), prices(), contracts(GEN=1), offers((1, 1), bm_unit="T_GEM")).status("trading")
    assert (status.state, status.missing[0].subject) == (WAITING, "T_GEM (nearest: T_GEN)")


@pytest.mark.parametrize(
    ("header", "rows", "reason"),
    [
        (
            "pair,offer_mwh,bid_mwh,offer_gbp_per_mwh,bid_gbp_per_mwh",
            ["1,-5,0,1,1"],
            "line 2: offer_mwh '-5.0' must be from 0",
        ),
        ("party,percent,fixed_mwh", ["A,101,0"], "line 2: percent '101.0' must be from 0 to 100"),
        ("party,percent,fixed_mwh", ["A,60,0", "B,60,0"], "more than 100% of T_GEN is reallocated"),
        ("other_balancing_mwh,baseline_mwh,trades", ["0,,true"], "T_GEN trades in period 7, which needs a baseline"),
    ],
)
def test_a_bad_row_is_refused_with_its_cause(header, rows, reason, tmp_path):
    lines = "".join(f"{DAY},T_GEN,7,{row}\n" for row in rows)
    (tmp_path / "in.csv").write_text(f"settlement_date,bm_unit,period,{header}\n{lines}")
    result = halfhour("check", tmp_path / "in.csv")
    assert result.exit_code == 1 and reason in result.output


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans())
def test_money_is_conserved(seed, is_hedged):
    spec = MarketSpec(seed=seed, days=1, run_types=["SF"], features=["credit", *["hedging"] * is_hedged])
    results = run(*sample_flows(spec))
    bills, totals = results.of(PartyBill), results.one(TradingPeriods)
    nets = sum(each.net_pence - each.other_pence for each in bills)
    assert nets / 100 == pytest.approx(-(totals.bm_gbp - totals.non_delivery_gbp).sum(), abs=0.02 * len(bills))
    assert sum(each.residual_pence - each.imbalance_pence for each in bills) == pytest.approx(0, abs=len(bills))
    assert totals.bm_gbp.any()


def credit_of(party, *flows):
    register = standing(
        unit("T_GEN", production=True, gc_mw=200.0, wd_calf=0.5),
        unit("T_LOAD", lead_party="LOAD", production=False, dc_mw=0.0, wd_calf=0.0),
    )
    cover = standing(Cover(party=party, effective_from=DAY, cover_gbp=Decimal(24_000)))
    return run(register, parameters(credit_assessment_price=100), cover, *flows).one(CreditPosition, party=party)


def test_a_breach_at_noon_shows_though_it_has_gone_by_midnight():
    # Assessed at 50 MWh a period, it is 10 short until noon and 9 long after it.
    position = credit_of("GEN", contracts(GEN=[60] * 24 + [41] * 24))
    assert position.period_percents[[0, 23, 47]] == pytest.approx([100 / 24, 100, 10])
    assert (position.level, position.highest_level, position.cover_for_75_pence) == (0, 2, 24 * 100_00 / 0.75)


@pytest.mark.parametrize(("party", "mwh"), [("GEN", -(50 - 12)), ("LOAD", -12)])
def test_a_reallocation_moves_assessed_volume_to_the_other_party(party, mwh):
    assert credit_of(party, contracts(GEN=0), reallocated(20, fixed=2)).cei_mwh == 48 * mwh  # 20% of 50, and 2.


def test_compare_gives_each_partys_change_in_its_real_bill():
    market = history([*MARKET, volumes(), prices(), offers(), contracts(GEN=60, LOAD=-60)])
    moved = compare(ComparedSide("A", market), ComparedSide("B", with_changes(market, parameters={"alpha": "0.25"})))
    # Each period GEN is credited 0.5 MWh more, worth £50, and LOAD as much less. No residual arises at one price.
    assert {each.party: each.change.pence for each in moved.measure("trading").by("party")} == {
        "GEN": 48 * 50_00,
        "LOAD": -48 * 50_00,
    }
