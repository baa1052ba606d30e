"""P157 option 1. `market()` shows the inputs; money is in pence."""

from pytest import approx

from tests.support.charges import cap_takes, days, energy, market, outcome, parameters, relief, target


def test_performance_is_rf_energy_on_actuals_over_the_total():
    result = outcome(market())
    assert result.month().regime == "p157-1"
    assert result.figures("performance") == approx({"ALFA": 0.9, "BRAV": 0.96, "CHAR": 0.99})
    # (900 + 960 + 1,980) / 4,000
    assert result.month().group_totals[0].average_performance == approx(0.96)


def test_effective_market_share_doubles_at_the_standard_and_is_nothing_below_the_average():
    # BRAV is exactly average: 1,000 x 1. CHAR: 2,000 x 1.03 x 2 = 4,120.
    shares = outcome(market()).figures("effective_market_share")
    assert shares == approx({"ALFA": 0, "BRAV": 1000 / 5120, "CHAR": 4120 / 5120})


def test_the_standard_is_the_benchmark_when_the_average_is_above_it():
    # 1,031.11 of 1,063 is exactly 97%, though not in floats. The average is 98.3%.
    # BRAV: 1,063 x 1 x 2 = 2,126. CHAR: 2,000 x 1.02 x 2 = 4,080.
    result = outcome(market(alfa=None, brav=energy("BRAV", ("1031.11", 1063))))
    assert result.figures("effective_market_share") == approx({"ALFA": 0, "BRAV": 2126 / 6206, "CHAR": 4080 / 6206})
    assert result.figures("sp08_pence")["BRAV"] == 0


def test_the_cap_is_the_factor_times_the_price_times_the_take():
    # 0.01 x £50 x 200, 20 and 2,000 MWh.
    assert outcome(market()).figures("cap_pence") == {"ALFA": 100_00, "BRAV": 10_00, "CHAR": 1000_00}
    assert outcome(market(factor=parameters(cap_factor="0.025"))).figures("cap_pence")["ALFA"] == 250_00


def test_the_cap_limits_net_liability_and_only_rf_is_charged():
    result = outcome(market())
    # £2 x (970 - 900) and £2 x (970 - 960). ALFA's R3 shortfall is not charged.
    assert result.figures("sp08_pence") == {"ALFA": 140_00, "BRAV": 20_00, "CHAR": 0}
    # BRAV: SNL = 20 x (1 - 0.9 x 1,000 / 5,120) = 16.484375, so 20 x 10 / 16.484375 = 12.1327.
    assert result.figures("net_liability_pence") == {"ALFA": 140_00, "BRAV": 16_48, "CHAR": 0}
    assert result.figures("capped_sp08_pence") == {"ALFA": 100_00, "BRAV": 12_13, "CHAR": 0}


def test_a_charge_above_the_cap_stands_if_net_liability_is_within_it():
    # BRAV's cap is £17: below its £20 charge, above its SNL of £16.48.
    result = outcome(market(takes=cap_takes({"_A": {"ALFA": 200, "BRAV": 34, "CHAR": 2000}})))
    assert result.figures("capped_sp08_pence")["BRAV"] == 20_00


def test_the_other_serials_are_added_after_the_cap():
    # ALFA: 100 + 5 days x £4. CHAR: 2 days x £25.
    assert outcome(market()).figures("charge_pence") == {"ALFA": 120_00, "BRAV": 12_13, "CHAR": 50_00}


def test_money_goes_to_suppliers_by_share_and_the_rest_to_trading_parties():
    result = outcome(market())
    # 182.13 x 0.9 = 163.92, split 3,201.56p and 13,190.44p. The other 18.21 is split 2 to 1.
    assert result.figures("receipt_pence") == {"ALFA": 0, "BRAV": 32_02, "CHAR": 131_90}
    assert result.party_receipts() == {"GENA": 12_14, "GENB": 6_07}


def test_sp01_and_sp02_are_added_up_by_supplier_and_spread_over_the_groups_with_data():
    result = outcome(
        market(
            sp01=days("CHAR", "SP01", {"_A": 1, "_P": 1}),
            sp02=days("CHAR", "SP02", {"_N": 5}),
            sp04=days("ALFA", "SP04", {"_B": 5, "_C": 0}),
        )
    )
    # 2 x £25 + 5 x £10 = £100 over _A, _B and _C. Being reported late does not make _N or _P count.
    parts = [result.figures("sp01_sp02_pence", group).get("CHAR") for group in ("_A", "_B", "_C", "_N", "_P")]
    assert parts == [33_34, 33_33, 33_33, None, None]
    # _A: 100 + 12.13 + 33.34 = 145.47, less 130.92 = 14.55. Nobody has a weight in _B (53.33) or _C (33.33).
    # 101.21 is split once: 6,747.33p and 3,373.67p.
    assert result.party_receipts() == {"GENA": 67_47, "GENB": 33_74}


def test_sp08a_is_charged_day_by_day_but_b_and_c_on_the_month():
    two_days = [(100, 100, "_A", "RF", 1), (96, 100, "_A", "RF", 2)]
    returns = {serial: energy("CHAR", *two_days, serial=serial) for serial in ("SP08b", "SP08c")}
    result = outcome(market(char=energy("CHAR", *two_days), **returns))
    # a: the second day is 1 short, x £2, though the month is at 98%. b and c: 198 - 196 = 2 short, x £3 and x £1.
    charges = {each.serial: each.charge_pence for each in result.figures("serials")["CHAR"]}
    assert [charges[serial] for serial in ("SP08a", "SP08b", "SP08c")] == [2_00, 6_00, 2_00]


def test_force_majeure_comes_off_before_rounding():
    # 5 x 0.333 x 0.5 = 0.8325. Rounding first would give 1.67 x 0.5 = 0.84.
    result = outcome(market(sp04_rate=target("SP04", "0.333"), relief=relief("ALFA", "_A", "SP04", "0.5")))
    assert result.figures("sp04_pence")["ALFA"] == 83


def test_relief_for_lateness_covers_one_group_or_all():
    late = days("CHAR", "SP01", {"_A": 2, "_B": 4})
    one, every = (outcome(market(sp01=late, relief=relief("CHAR", group, "SP01", "0.5"))) for group in ("_B", None))
    assert one.figures("sp01_sp02_pence")["CHAR"] == 100_00  # (2 + 4 x 0.5) x 25
    assert every.figures("sp01_sp02_pence")["CHAR"] == 75_00  # 6 x 0.5 x 25


def test_lateness_is_rounded_once_for_the_supplier():
    # 3 x 0.335 = 1.005. Rounding in each group would give 3 x 0.34.
    late = days("CHAR", "SP01", {"_A": 1, "_B": 1, "_C": 1})
    assert outcome(market(sp01=late, sp01_rate=target("SP01", "0.335"))).figures("sp01_sp02_pence")["CHAR"] == 1_01


def test_the_capped_charge_is_apportioned_among_sp08a_b_and_c():
    # SP08b: (99 - 79) x £3 = 60, beside SP08a's 140. The cap is 100.
    serials = outcome(market(b=energy("ALFA", (79, 100), serial="SP08b"))).figures("serials")["ALFA"]
    found = {each.serial: (each.apportionment_ratio, each.apportioned_pence) for each in serials}
    assert (found["SP08a"], found["SP08b"], found["SP04"]) == ((0.7, 70_00), (0.3, 30_00), (None, None))
