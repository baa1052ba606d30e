"""Wednesday 10 January 2024 has its II run on the 17th."""

from datetime import date
from decimal import Decimal

import pytest
from pytest import approx

from processors.credit.flows import DoubtClaim
from processors.credit.results import CreditLevelChange, CreditPosition
from processors.files.reading import read_inputs
from processors.market.credit_terms import Cover
from processors.market.flows import SystemPrices
from processors.trading.flows import Contracts, NotifiedVolumes, TradingCharge, TradingCharges
from tests.support.market import Live, day, grid, metered, parameters, run, standing, supplier, unit
from tests.support.shared import real_data

DAY, START = "2024-01-10", date(2020, 1, 1)
PRICE = parameters(credit_assessment_price=50)
CONSUMER = unit("U1", "G", production=False, gc_mw=7.0, dc_mw=-100.0, wd_calf=0.6, nwd_calf=0.4)
MARKET = [standing(CONSUMER, unit("T_1", credit_qualifying=True)), PRICE]
II_RUN = [metered(DAY, "II", {"T_1": 102}), supplier(DAY, "II", {"U1": 100})]
PRICES = SystemPrices(
    settlement_date=day(DAY), buy_gbp_per_mwh=(Decimal(80),) * 48, sell_gbp_per_mwh=(Decimal(20),) * 48
)


def contracts(on, run_number=1, **sold):
    return Contracts(
        settlement_date=day(on), parties=tuple(sold), sold_wh=grid(on, sold.values()), run_number=run_number
    )


def cover(pounds, party="TRD"):
    return standing(Cover(party=party, effective_from=START, cover_gbp=Decimal(pounds)))


def position(results, party, on=DAY):
    return results.one(CreditPosition, party=party, as_of_date=on)


def test_cei_is_contracts_less_assessed_volume_with_the_days_calf():
    # Wednesday: 48 x (-25 + 0.5 x 0.6 x 100) = 240. Saturday: 48 x (-25 + 0.5 x 0.4 x 100) = -240.
    assert position(run(*MARKET, contracts(DAY, SUP=-25)), "SUP").cei_mwh == 240
    assert position(run(*MARKET, contracts("2024-01-13", SUP=-25)), "SUP", "2024-01-13").cei_mwh == -240


def test_a_producing_unit_is_assessed_on_its_generation_capacity():
    producer = standing(unit("T_2", production=True, gc_mw=200.0, dc_mw=-5.0, wd_calf=0.5, nwd_calf=0.5))
    assert position(run(producer, PRICE, contracts(DAY, GEN=60)), "GEN").cei_mwh == 48 * (60 - 50)


def test_a_credit_qualifying_unit_uses_its_fpn_until_it_is_metered():
    live = Live()
    live.publish(*MARKET, contracts(DAY, GEN=100))
    assert live.status("credit", subject="GEN").notes == ("no FPN for T_1, so it counts as zero",)
    live.publish(NotifiedVolumes(settlement_date=day(DAY), bm_units=("T_1",), fpn_wh=grid(DAY, [90])))
    assert (position(live, "GEN").cei_mwh, position(live, "GEN").mei_mwh) == (480, 0)
    live.publish(II_RUN[0])
    held = position(live, "GEN")
    assert (held.cei_mwh, held.mei_mwh, held.indebtedness_mwh) == (4800, -4896, -96)


def test_an_interconnector_unit_keeps_its_fpn_even_when_metered():
    flows = [
        NotifiedVolumes(settlement_date=day(DAY), bm_units=("I_1",), fpn_wh=grid(DAY, [9])),
        metered(DAY, "II", {"I_1": 2}, "FRANCE"),
    ]
    assert (
        position(run(standing(unit("I_1", "I")), PRICE, contracts(DAY, GEN=10), *flows), "GEN").indebtedness_mwh == 48
    )


def test_aei_takes_over_on_the_ii_date():
    # L = 2, so SUP's volume is -101.1: short 1.1 at 80. GEN's is 101.1: long 1.1 at 20. GEN also owes 500.
    other = TradingCharges(settlement_date=day(DAY), rows=(TradingCharge(party="GEN", charge_gbp=Decimal(500)),))
    later = [contracts(on, SUP=0, GEN=0) for on in ("2024-01-16", "2024-01-17")]
    results = run(
        *MARKET,
        *II_RUN,
        PRICES,
        other,
        contracts(DAY, SUP=-100, GEN=100),
        *later,
        parameters("2024-01-17", credit_assessment_price=99),
    )
    assert position(results, "SUP", "2024-01-16").aei_mwh == 0
    assert position(results, "SUP", "2024-01-17").aei_mwh == approx(48 * 1.1 * 80 / 50)
    assert position(results, "GEN", "2024-01-17").aei_mwh == approx((500 - 48 * 1.1 * 20) / 50)
    # 11 to 17 January have nothing sold: five Working Days at 1440 and two others at 960.
    assert position(results, "SUP", "2024-01-17").cei_mwh == 5 * 1440 + 2 * 960


@pytest.mark.parametrize(
    "flows", [II_RUN, [PRICES], [metered(DAY, "II", {"T_1": [0] + [102] * 47}), II_RUN[1], PRICES]]
)
def test_a_day_without_prices_or_balanced_ii_results_stays_on_cei(flows):
    results = run(*MARKET, *flows, contracts(DAY, SUP=-100), contracts("2024-01-17", SUP=0))
    assert position(results, "SUP", "2024-01-17").window[0].basis == "CEI"


def test_the_window_is_29_days():
    results = run(PRICE, contracts(DAY, TRD=1), contracts("2024-02-07", TRD=0), contracts("2024-02-08", TRD=0))
    assert [position(results, "TRD", on).indebtedness_mwh for on in ("2024-02-07", "2024-02-08")] == [48, 0]


@pytest.mark.parametrize(("sold", "level"), [(8, 0), (8.0001, 1), (9, 1), (9.0001, 2)])
def test_levels_are_above_80_and_90_unrounded(sold, level):
    held = position(run(PRICE, cover(24_000), contracts(DAY, TRD=sold)), "TRD")  # 48 x 50 x 10 = 24,000.
    assert (held.cover_percent, held.level) == (approx(sold * 10), level)


@pytest.mark.parametrize(("sold", "level"), [(0, 0), (0.0001, 2)])
def test_with_no_cover_any_debt_is_level_2(sold, level):
    held = position(run(PRICE, contracts(DAY, TRD=sold)), "TRD")
    assert (held.cover_percent, held.level) == (None, level)


def test_material_doubt_shows_the_figure_and_raises_no_level():
    claim = standing(DoubtClaim(party="TRD", effective_from=day(DAY), effective_to=day(DAY)))
    results = run(PRICE, cover(24_000), claim, contracts(DAY, TRD=10), contracts("2024-01-11", TRD=0))
    assert [(each.cover_percent, each.level) for each in results.of(CreditPosition)] == [(100, 0), (100, 2)]


def test_level_changes_are_events_that_a_restatement_withdraws():
    live = Live()
    live.publish(
        PRICE, cover(24_000), contracts(DAY, TRD=8.5), contracts("2024-01-11", TRD=0), contracts("2024-01-12", TRD=1)
    )
    assert [(each.as_of_date.day, each.previous_level, each.level) for each in live.of(CreditLevelChange)] == [
        (10, 0, 1),
        (12, 1, 2),
    ]
    live.publish(contracts(DAY, 2, TRD=1))
    assert live.of(CreditLevelChange) == []


def test_what_credit_lacks_is_named_and_costs_no_other_party():
    results = run(standing(unit("U1", "G")), PRICE, contracts(DAY, SUP=1, TRD=1))
    assert "CALF for U1" in results.status("credit", subject="SUP", state="error").notes[0]
    assert [each.party for each in results.of(CreditPosition)] == ["TRD"]
    assert "credit_assessment_price" in run(cover(1), contracts(DAY, TRD=1)).status("credit", subject="TRD").notes[0]


def test_capacities_and_load_factors_load_from_the_real_register():
    register = read_inputs([real_data("reg_bm_units_2024-03.csv")])
    own = next(row for flow in register for row in flow.rows if row.bm_unit == "2__AALTI000")
    results = run(standing(own), PRICE, contracts("2024-03-05", VOLA=0))
    assert position(results, "VOLA", "2024-03-05").cei_mwh == approx(48 * 0.5 * 0.3823 * 4.38)


def test_the_real_system_prices_price_an_imbalance():
    path, on = real_data("system_prices_2021.csv"), "2021-10-31"
    prices = [
        float(line.split(",")[3]) for line in path.read_text("utf-8").splitlines() if line.startswith("31/10/2021")
    ]
    flows = [
        metered(on, "II", {"T_1": 102}),
        supplier(on, "II", {"U1": 100}),
        contracts(on, TRD=1),
        contracts("2021-11-05", TRD=0),
    ]
    results = run(*MARKET, *read_inputs([path]), *flows)
    assert len(prices) == 50
    assert position(results, "TRD", "2021-11-05").aei_mwh == approx(sum(prices) / 50)


def test_a_credit_qualifying_supplier_unit_uses_its_metered_volume():
    exporter = standing(unit("U1", "S", credit_qualifying=True))
    held = position(run(exporter, PRICE, contracts(DAY, SUP=20), supplier(DAY, "II", {"U1": -20})), "SUP")
    assert (held.mei_mwh, held.indebtedness_mwh, held.level) == (-960, 0, 0)


def test_a_short_claim_does_not_end_a_longer_one():
    short = DoubtClaim(party="TRD", effective_from=day("2024-01-05"), effective_to=day("2024-01-06"))
    claims = standing(DoubtClaim(party="TRD", effective_from=START), short)
    assert position(run(PRICE, claims, contracts(DAY, TRD=10)), "TRD").material_doubt
