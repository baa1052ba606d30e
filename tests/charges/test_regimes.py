"""P157 option 2, the rules before P157, and the cutover. `market()` shows the inputs; money is in pence."""

import random
import re

import pytest
from pytest import approx

from processors.charges.flows import AnnualTake, AnnualTakes
from processors.charges.results import SupplierCharges
from processors.market.results import Rejection
from tests.support.charges import OPTION_2, P99, cap_takes, close, days, energy, market, outcome, parameters
from tests.support.market import run, wh


def test_option_2_shares_by_energy_and_returns_only_sp08_money_to_suppliers():
    result = outcome(market(option=OPTION_2))
    assert result.month().regime == "p157-2"
    assert result.figures("effective_market_share") == {"ALFA": 0.25, "BRAV": 0.25, "CHAR": 0.5}
    # SNL is 1 - 0.9 x 0.25 = 0.775 of the charge, so the caps allow 100 / 0.775 and 10 / 0.775.
    assert result.figures("charge_pence") == {"ALFA": 129_03 + 20_00, "BRAV": 12_90, "CHAR": 50_00}
    # 141.93 x 0.9 = 127.74. ALFA and BRAV tie on 3,193.5p, and the lower id takes the penny.
    assert result.figures("receipt_pence") == {"ALFA": 31_94, "BRAV": 31_93, "CHAR": 63_87}
    # 14.19 + 20 + 50 = 84.19
    assert result.party_receipts() == {"GENA": 56_13, "GENB": 28_06}


def test_before_p157_every_run_with_a_target_is_charged_and_the_cap_limits_the_total():
    alfa = energy("ALFA", (900, 1000), (700, 1000, "_A", "R3"), (0, 1000, "_A", "R1"))
    result = outcome(market(regime=P99, alfa=alfa, price=None))
    assert result.month().regime == "p99"
    # £2,220 over 2,220 MWh of Cap Take.
    assert result.figures("cap_pence") == {"ALFA": 200_00, "BRAV": 20_00, "CHAR": 2000_00}
    # ALFA: 140 at RF + (800 - 700) x £1 at R3 + 20 of SP04 = 260. R1 has no target.
    assert result.figures("sp08_pence")["ALFA"] == 240_00
    assert result.figures("charge_pence") == {"ALFA": 200_00, "BRAV": 20_00, "CHAR": 50_00}
    # 270 x 0.9 = 243, by RF energy of 1,000, 1,000 and 2,000.
    assert result.figures("receipt_pence") == {"ALFA": 60_75, "BRAV": 60_75, "CHAR": 121_50}
    assert result.party_receipts() == {"GENA": 18_00, "GENB": 9_00}


def test_before_p157_every_serial_is_apportioned():
    serials = {each.serial: each for each in outcome(market(regime=P99)).figures("serials")["ALFA"]}
    # 200 x 240 / 260 = 184.615, and 200 x 20 / 260 = 15.385.
    assert (serials["SP08a"].apportioned_pence, serials["SP04"].apportioned_pence) == (184_62, 15_38)
    assert serials["SP04"].apportionment_ratio == approx(1 / 13)


def test_before_p157_lateness_is_charged_where_it_was_reported():
    takes = cap_takes({"_A": {"ALFA": 200, "BRAV": 20, "CHAR": 1000}, "_B": {"CHAR": 1000}})
    result = outcome(market(regime=P99, takes=takes, sp01=days("CHAR", "SP01", {"_B": 2})))
    assert (result.figures("charge_pence")["CHAR"], result.figures("charge_pence", "_B")) == (0, {"CHAR": 50_00})
    # _A keeps back 10% of 220. _B has no non half hourly energy, so all its 50 goes to Trading Parties.
    assert result.party_receipts() == {"GENA": 48_00, "GENB": 24_00}


def test_before_p157_a_groups_cap_follows_the_previous_financial_years_take():
    takes = [(2009, "_A", 1), (2009, "_B", 3), (2010, "_A", 1), (2010, "_B", 1)]
    rows = tuple(AnnualTake(financial_year=year, gsp_group=group, annual_take_wh=wh(x)) for year, group, x in takes)
    result = outcome(market(regime=P99, annual=AnnualTakes(rows=rows)))
    # A quarter of 2,220, then shared 200 : 20 : 2,000.
    assert result.month().group_totals[0].group_cap_pence == 555_00
    assert result.figures("cap_pence") == {"ALFA": 50_00, "BRAV": 5_00, "CHAR": 500_00}


@pytest.mark.parametrize(
    ("start", "closed", "regime"),
    [
        ("2010-06-01", None, "p157-1"),
        ("2010-06-02", None, "p99"),
        ("2010-06-10", "2010-06-09T22:59", "p99"),
        ("2010-06-10", "2010-06-09T23:00", "p157-1"),  # Midnight in London.
    ],
)
def test_the_cutover_goes_by_the_day_of_the_close_or_else_the_day_after_the_month(start, closed, regime):
    result = outcome(market(start=parameters(p157_start_date=start), close=closed and close("2010-05", closed)))
    assert result.month().regime == regime
    assert result.figures("charge_pence")["ALFA"] == {"p99": 200_00, "p157-1": 120_00}[regime]


def test_a_month_closed_before_the_cutover_is_restated_under_the_old_rules():
    first = market(start=parameters(p157_start_date="2010-07-01"), close=close("2010-05", "2010-06-10"))
    result = outcome(first, [days("CHAR", "SP01", {"_A": 3}, run_number=2), close("2010-06", "2010-07-10")])
    assert result.month().regime == "p99"
    # One more day is £25, of which CHAR gets back 0.9 x 0.5.
    assert result.billed("2010-06")["CHAR"][0] == 25_00 - 11_25


@pytest.mark.parametrize("regime", [P99, OPTION_2, None])
@pytest.mark.parametrize("seed", range(3))
def test_money_in_equals_money_out_in_any_order(regime, seed):
    rng, groups, suppliers = random.Random(seed), ["_A", "_B", "_C"], ["ALFA", "BRAV", "CHAR", "DELT"]
    changes = {"takes": cap_takes({group: {who: rng.randint(0, 300) for who in suppliers} for group in groups})}
    for who in suppliers:
        rows = [(rng.randint(9000, 9973) / 10, 997.3, group) for group in rng.sample(groups, 2)]
        changes[who.lower()] = energy(who, *rows)
        changes[f"{who} logs"] = days(who, "SP02", {rng.choice(groups): rng.randint(1, 9)})
    flows = market(regime=regime, **changes)
    result = outcome(flows)
    everyone = [group for own in result.of(SupplierCharges) for group in own.groups]
    charged = sum(group.charge_pence for group in everyone)
    assert charged == sum(group.receipt_pence for group in everyone) + sum(result.party_receipts().values()) > 0
    assert outcome(rng.sample(flows, len(flows))).of(SupplierCharges) == result.of(SupplierCharges)


def test_a_serial_from_before_p99_is_refused():
    [refusal] = run(days("CHAR", "SP03", {"_A": 2})).of(Rejection)
    assert "SP03" in refusal.reason


@pytest.mark.parametrize("regime", [P99, None, OPTION_2])
def test_trading_parties_share_by_funding_share_under_every_regime(regime):
    receipts = outcome(market(regime=regime)).party_receipts()
    # GENA's Main Funding Share is twice GENB's.
    assert receipts["GENA"] == approx(2 * receipts["GENB"], abs=2) and receipts["GENB"] > 0


def test_the_returns_that_served_before_p157_are_enough_after_it():
    before, after = (outcome(market(regime=regime)).month() for regime in (P99, None))
    assert (before.regime, after.regime) == ("p99", "p157-1")
    kinds = [{re.split("[/@]", flow)[0] for flow in month.lineage.flows} for month in (before, after)]
    assert "sp08-energy" in kinds[1] <= kinds[0]
