"""Money is right to the penny however much its terms cancel, or else it is an error."""

from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from processors.analysis.compare.comparing import ComparedSide, compare
from processors.analysis.explain import explain
from processors.market.flows import SystemPrices
from processors.market.quantities import in_last_places, rounded
from processors.market.results import ERROR, Status
from processors.trading import flows as f
from processors.trading.results import ImbalancePart, PartyBill, UnitChargesPart
from tests.support import charges
from tests.support.cases import read_rows
from tests.support.commands import halfhour
from tests.support.faults import FAULTS
from tests.support.histories import history
from tests.support.market import grid, metered, parameters, run, standing, unit
from tests.trading.market import DAY, MARKET, contracts, offers, prices, reallocated, volumes

LOSSLESS = metered(DAY, "SF", {"T_GEN": 100, "T_LOAD": -100})


def day_of(*first, rest=0):
    return [*first, *[rest] * (48 - len(first))]


def prices_from(*first):
    each = tuple(map(Decimal, day_of(*first, rest=100)))
    return SystemPrices(settlement_date=DAY, buy_gbp_per_mwh=each, sell_gbp_per_mwh=each)


def test_exactly_half_a_penny_rounds_away_from_zero_and_explains(tmp_path):
    # 500.388 x 87.35 - 479.264 x 91.20 = 43,708.8918 - 43,708.8768 = 0.015
    halfhour("run", FAULTS / "half-penny", "--out", tmp_path)
    assert [row["net_gbp"] for row in read_rows(tmp_path / "party_charges.csv")] == ["0.02"]
    shown = halfhour("explain", "trading", DAY, "SF", "TRADER", "-i", tmp_path)
    assert shown.exit_code == 0 and "round(0.015, 2)" in shown.output


@settings(max_examples=25)
@given(
    mwh=st.decimals(1, 999_999, places=4),
    price=st.decimals(1, 99_999, places=5),
    left=st.sampled_from(["0.015", "-0.015", "0.014999999", "-0.014999999", "0.015000001"]).map(Decimal),
)
@example(mwh=Decimal("999999.9999"), price=Decimal("99999.99999"), left=Decimal("0.014999999"))
def test_what_is_left_when_large_terms_cancel_gets_the_right_penny(mwh, price, left):
    # It sells, a little more changes hands at a price that leaves `left`, and then it buys the first lot back.
    sold = contracts(TRADER=day_of(mwh, "0.0001", -mwh))
    flows = [*MARKET, LOSSLESS, prices_from(price, left * 10_000, price), sold]
    expected = left.quantize(Decimal("0.01"), ROUND_HALF_UP)
    assert run(*flows).one(PartyBill).net_pence == expected * 100
    assert Decimal(explain(history(flows), f"trading/{DAY}/SF/TRADER").value) == expected


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tie_in_what_is_left_of_an_accounts_volumes_rounds_away_from_zero(sign):
    # 98 MWh at a TLM of 1 + 1 / 98 is 99. LOAD is 0.001 MWh out in one period, at £5.
    bought = day_of(-99 + sign * Decimal("0.001"), rest=-99)
    results = run(*MARKET, volumes(), prices(5, 5), contracts(LOAD=bought))
    assert results.one(PartyBill).net_pence == sign
    assert in_last_places(results.one(ImbalancePart).imbalance_gbp, 2)[0] == sign


def test_ties_in_bm_cashflow_non_delivery_and_the_residual_round_away_from_zero():
    accepted = replace(
        offers((day_of("0.5"), day_of("87.35"))),
        bid_wh=grid(DAY, [day_of("-0.5")]),
        bid_millipence_per_mwh=grid(DAY, [day_of("87.32")]) // 10,
    )
    fpn = f.NotifiedVolumes(settlement_date=DAY, bm_units=("T_GEN",), fpn_wh=grid(DAY, [101]))
    unequal = replace(prices("87.34", "87.34"), sell_gbp_per_mwh=tuple(map(Decimal, day_of("87.31", rest="87.34"))))
    sold = contracts(GEN=day_of(101, rest=100), LOAD=day_of(-101, rest=-100))
    flows = [*MARKET, LOSSLESS, unequal, accepted, fpn, sold]
    results = run(*flows)
    # CBM is 0.5 x (87.35 - 87.32), CND 0.5 x (87.35 - 87.34), and each party has half of 87.34 - 87.31.
    bill = results.one(PartyBill, party="GEN")
    assert (bill.bm_pence, bill.non_delivery_pence, bill.residual_pence) == (2, 1, 2)
    part = results.one(UnitChargesPart)
    assert (rounded(part.bm_gbp[0], 2), rounded(part.non_delivery_gbp[0], 2)) == (Decimal("0.02"), Decimal("0.01"))
    assert explain(history(flows), f"trading/{DAY}/SF/GEN").value == "87.31"  # 87.34 + 0.01 - 0.02 - 0.02


def test_a_reallocation_is_not_cut_short_by_a_tlm_that_no_float_holds():
    part = run(*MARKET, volumes(), prices(), reallocated(100, party="ALFA"), contracts(ALFA=0)).one(ImbalancePart)
    assert part.credited_mwh[0] == 99  # 100 x 0.99


def test_the_largest_volumes_and_prices_give_the_bill_or_an_error():
    flows = [*MARKET, LOSSLESS, prices(10**6, 10**6)]
    assert run(*flows, contracts(TRADER=day_of(10**6))).one(PartyBill).net_pence == 10**14
    results = run(*flows, contracts(TRADER=10**6))
    status = results.status("trading")
    assert (status.state, results.of(PartyBill)) == (ERROR, [])
    assert "imbalance charge of TRADER" in status.notes[0] and "£1,000,000,000,000" in status.notes[0]


@pytest.mark.parametrize(
    ("value", "expected"),
    [(1.005, "1.01"), (-0.003 * 5, "-0.02"), (0.0149999999, "0.01"), (-0.001, "0.00"), (1e13, "10000000000000.00")],
)
def test_files_and_pages_round_a_float_alike(value, expected):
    assert str(rounded(value, 2)) == expected
    assert in_last_places(np.array([value]), 2).tolist() == [int(Decimal(expected) * 100)]


def test_supplier_charges_and_indebtedness_past_the_limit_are_errors():
    huge = charges.energy("ALFA", (0, 2 * 10**9))
    results = charges.outcome(charges.market(sp08a_rf=charges.target("SP08a", 10**6, "RF", "0.97"), alfa=huge))
    assert (results.status().state, results.month()) == (ERROR, None) and "past the limit" in results.status().notes[0]
    results = run(*MARKET, parameters(credit_assessment_price=100_000), contracts(TRADER=10**6))
    assert "indebtedness is past the limit" in results.one(Status, state=ERROR, subject="TRADER").notes[0]


def test_compare_does_not_wrap_round_at_the_largest_volumes_and_prices():
    units = {f"T_{party}{at}": (party, mwh) for party, mwh in (("X", 900_000), ("Y", -900_000)) for at in range(5)}
    register = standing(*(unit(name, lead_party=party) for name, (party, _) in units.items()))
    sent = metered(DAY, "SF", {name: mwh for name, (_, mwh) in units.items()})
    side = ComparedSide("A", history([register, sent, prices(10**6, 10**6)]))
    assert compare(side, side).measure("energy").by("party")[0].before.gbp == 5 * 900_000 * 48 * 10**6
