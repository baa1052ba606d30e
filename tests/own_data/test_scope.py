"""Whose volumes a run holds, and where its TLMs come from when they are only a party's own."""

from datetime import date
from decimal import Decimal

import pytest

from processors.losses.flows import EstimatedTlmo
from processors.losses.results import LossPeriods, TlmPart
from processors.market.results import ERROR, WAITING
from processors.trading.flows import NotifiedVolumes
from processors.trading.results import PartyBill, UnitEarningsPart
from tests.own_data.party import DAY, OWN, REGISTER, contracts, own_run, portal, prices, published, rates
from tests.support.cases import read_rows
from tests.support.commands import halfhour
from tests.support.faults import FAULTS, notes_in
from tests.support.market import Live, day, grid, metered, parameters, run, standing, supplier, unit
from tests.support.shared import real_data
from tests.support.user_files import put
from tests.trading.market import offers, reallocated

ESTIMATE = standing(EstimatedTlmo(effective_from=date(2024, 4, 1), tlmo_delivering=-0.02, tlmo_offtaking=0.03))


def tlm_of(results, bm_unit="T_GEN", run_type="SF"):
    return results.cells(TlmPart, "tlm", run_type=run_type)[bm_unit]


def test_a_battery_alone_is_not_taken_for_the_market(tmp_path):
    shown = halfhour("run", FAULTS / "battery-alone", "--out", tmp_path)
    assert shown.exit_code == 1 and "not a whole market" in shown.output and "scope=own" in shown.output
    assert not {"unit_charges.csv", "party_charges.csv", "unit_earnings.csv"} & {
        each.name for each in tmp_path.iterdir()
    }


def test_in_own_scope_the_battery_has_its_earnings_as_an_estimate(tmp_path):
    assert halfhour("run", FAULTS / "battery-alone", "--set", "scope=own", "--out", tmp_path).exit_code == 0
    (earned,) = read_rows(tmp_path / "unit_earnings.csv")
    # 0.98834 x 50 MWh x £200, and 1.00674 x -25 MWh x £20: £9,380.03 in all.
    assert (earned["offer_gbp"], earned["bid_gbp"], earned["estimate"]) == ("9883.40", "-503.37", "true")
    # 50 x 0.01166 + 25 x 0.00674 MWh, at £100.
    assert (earned["non_delivery_gbp"], earned["losses_gbp"]) == ("0.00", "75.15")


def test_the_real_extract_gives_its_published_tlms_and_the_right_imbalance(tmp_path):
    extract = real_data("s0142_extract_2023-03-30.csv")
    rows = read_rows(extract)
    credited = dict.fromkeys(range(1, 49), Decimal(0))
    for row in rows:
        mwh = Decimal(row["BM Unit Metered Volume"]) * Decimal(row["Transmission Loss Multiplier"])
        credited[int(row["Settlement Period"])] += mwh
    sold = {period: round(mwh, 3) for period, mwh in credited.items()}
    lines = "".join(f"2023-03-30,{period},GOLD,{mwh}\n" for period, mwh in sold.items())
    put(tmp_path, f"settlement_date,period,party,sold_mwh\n{lines}", "in/contracts.csv")
    lines = "".join(f"2023-03-30,{period},100,100\n" for period in sold)
    put(tmp_path, f"settlement_date,period,buy_gbp_per_mwh,sell_gbp_per_mwh\n{lines}", "in/prices.csv")

    assert halfhour("run", extract, tmp_path / "in", "--set", "scope=own", "--out", tmp_path / "out").exit_code == 0
    ours = {(row["bm_unit"], row["period"]): Decimal(row["tlm"]) for row in read_rows(tmp_path / "out" / "tlm.csv")}
    assert ours == {
        (row["BM Unit Id"], row["Settlement Period"]): Decimal(row["Transmission Loss Multiplier"]) for row in rows
    }
    (bill,) = read_rows(tmp_path / "out" / "party_charges.csv")
    assert Decimal(bill["net_gbp"]) == round(100 * sum(sold[each] - credited[each] for each in sold), 2)
    assert (bill["party"], bill["estimate"]) == ("GOLD", "false")


def test_nothing_is_worked_out_for_the_market():
    results = run(OWN, REGISTER, prices(), contracts(GEN=100), *own_run())
    assert results.of(LossPeriods) == []
    bill = results.one(PartyBill)
    assert (bill.net_pence, bill.residual_pence, bill.is_estimate) == (4_800_00, None, False)
    assert "the residual of GEN is left out" in notes_in(results, "trading")


def test_with_scope_unset_volumes_that_happen_to_balance_are_billed_with_a_warning():
    register = standing(unit("T_GEN", production=True), unit("T_LOAD", production=False))
    flows = register, prices(), contracts(GEN=0), metered(DAY, "SF", {"T_GEN": 100, "T_LOAD": -98})
    assert "scope=own" in notes_in(run(*flows), "trading")
    assert "scope" not in notes_in(run(parameters(scope="market"), *flows), "trading")


@pytest.mark.parametrize(("taken", "state"), [(-74, ERROR), (-76, "complete"), (-126, ERROR), (0, ERROR)])
def test_with_scope_unset_losses_of_over_a_quarter_are_no_market(taken, state):
    register = standing(unit("T_GEN", production=True), unit("T_LOAD", production=False))
    results = run(register, prices(), contracts(GEN=0), metered(DAY, "SF", {"T_GEN": 100, "T_LOAD": taken}))
    assert results.status("trading").state == state
    assert bool(results.of(PartyBill)) == (state != ERROR)


def test_each_better_source_of_tlms_takes_over_as_it_comes():
    live = Live()
    live.publish(OWN, REGISTER, prices(), contracts(GEN=100), metered(DAY, "SF", {"T_GEN": 100}))
    assert (live.status("tlm").state, live.status("tlm").missing[0].flow) == (WAITING, "published-tlms")
    assert live.of(PartyBill) == []
    for source, tlm, is_estimate, note in [
        (ESTIMATE, 0.98, True, "its charges are an estimate"),
        (published("II", T_GEN=0.97), 0.97, False, "it takes II's"),
        (portal(zone_1=(1.04, 0.96)), 0.96, False, "from the Portal's TLM file"),
        (published(T_GEN=0.95), 0.95, False, "from published-tlms"),
    ]:
        live.publish(source)
        bill = live.one(PartyBill, run_type="SF")
        assert (tlm_of(live), bill.is_estimate) == (pytest.approx(tlm), is_estimate)
        assert bill.net_pence == round((1 - tlm) * 100 * 48 * 100_00)
        assert note in notes_in(live, "tlm", run_type="SF")


def test_a_unit_with_no_zone_takes_the_zone_whose_tlf_is_its_own():
    others = unit("2__AX", "G", tlf=0.01), unit("2__BX", "G", gsp_group="_B", tlf=-0.02)
    register = standing(unit("T_GEN", tlf=-0.02), *others)
    flows = metered(DAY, "SF", {"T_GEN": 100}), portal(zone_1=(1.04, 0.99), zone_2=(1.01, 0.96))
    assert tlm_of(run(OWN, register, *flows)) == 0.96


def test_a_unit_in_a_base_trading_unit_is_offtaking_even_when_it_exports():
    results = run(
        OWN, standing(unit("2__ASUP", "G")), supplier(DAY, "SF", {"2__ASUP": -5}), portal(zone_1=(1.04, 0.96))
    )
    assert tlm_of(results, "2__ASUP") == 1.04
    assert "its Base Trading Unit is taken to be offtaking" in notes_in(results, "tlm")


def test_another_trading_unit_goes_by_the_units_held_and_names_the_rest():
    units = [unit(name, zone="_A", trading_unit="STATION") for name in ("T_GEN", "T_AUX")]
    register = standing(*units, unit("T_RIVAL", lead_party="RIVAL", trading_unit="STATION"))
    results = run(OWN, register, metered(DAY, "SF", {"T_GEN": 100, "T_AUX": -3}), portal(zone_1=(1.04, 0.96)))
    assert (tlm_of(results), tlm_of(results, "T_AUX")) == (0.96, 0.96)
    assert "also has T_RIVAL" in notes_in(results, "tlm")


def test_an_interconnector_needs_no_published_tlm():
    results = run(OWN, standing(unit("I_FR", "I")), metered(DAY, "SF", {"I_FR": 50}))
    assert tlm_of(results, "I_FR") == 1


@pytest.mark.parametrize(("delivering", "residual_pence"), [(True, 9_504_00), (False, -9_504_00)])
def test_the_residual_is_the_weight_at_the_given_rate(delivering, residual_pence):
    # 99 MWh x £2 x 48. An export on the offtaking side weighs against its party.
    flows = metered(DAY, "SF", {"T_GEN": 100}), published(T_GEN=0.99, delivering=delivering), rates(2)
    assert run(OWN, REGISTER, prices(), contracts(GEN=99), *flows).one(PartyBill).residual_pence == residual_pence


def test_who_is_billed_when_the_register_is_the_whole_markets():
    register = standing(unit("T_GEN"), unit("T_IDLE"), unit("T_RIVAL", lead_party="RIVAL"), unit("T_X", lead_party="X"))
    results = run(OWN, register, prices(), contracts(GEN=100, RIVAL=-60, TRADER=-40), *own_run())
    nets = {each.party: each.net_pence for each in results.of(PartyBill, run_type="SF")}
    assert nets == {"GEN": 4_800_00, "TRADER": -40 * 48 * 100_00}
    notes = notes_in(results, "trading", run_type="SF")
    assert "RIVAL leads units, so is not billed" in notes and "T_IDLE has no volumes" in notes
    assert "TRADER leads no unit on any day held" in notes
    assert results.one(PartyBill, party="GEN").residual_pence is None, "these contracts add up to zero by chance"


def test_a_party_with_no_units_is_billed_at_ii_and_sf_on_its_contracts():
    results = run(OWN, prices(), contracts(TRADER=2))
    assert {each.run_type: each.net_pence for each in results.of(PartyBill)} == {"II": 9_600_00, "SF": 9_600_00}


def test_energy_reallocated_from_a_unit_that_is_not_held_is_named_as_missing():
    register = standing(unit("T_GEN"), unit("T_LOAD", lead_party="LOAD"))
    own = metered(DAY, "SF", {"T_LOAD": -10}), published(T_LOAD=1.0)
    results = run(OWN, register, prices(), contracts(LOAD=-10), reallocated(50), *own)
    assert "the energy reallocated to LOAD from T_GEN" in notes_in(results, "trading")


def test_a_unit_has_its_earnings_with_no_contracts():
    results = run(OWN, REGISTER, prices(), *own_run())
    assert results.one(UnitEarningsPart).losses_pence.tolist() == [48 * 100_00]
    assert results.of(PartyBill) == []


def fpns(**mwh):
    return NotifiedVolumes(settlement_date=day(DAY), bm_units=tuple(mwh), fpn_wh=grid(DAY, mwh.values()))


@pytest.mark.parametrize(
    ("volumes", "notified", "warning"),
    [
        ({"T_GEN": 100, "T_B": 1}, {"T_GEN": 90}, ""),
        ({"T_B": 1}, {"T_GEN": 90}, "T_GEN has no volumes, and counts as zero"),
        ({"T_GEN": 100, "T_B": 1}, {"T_B": 1}, "T_GEN has acceptances but no FPN"),
        ({"T_GEN": -100, "T_B": 1}, {"T_GEN": 90}, "the volumes of T_GEN run against its FPN and acceptances"),
    ],
)
def test_what_would_spoil_a_units_earnings_is_named_even_with_no_contracts(volumes, notified, warning):
    flows = standing(unit("T_GEN"), unit("T_B")), metered(DAY, "SF", volumes), published(T_GEN=1, T_B=1)
    notes = notes_in(run(OWN, prices(), offers((10, 150)), fpns(**notified), *flows), "trading")
    assert warning in notes and bool(notes) == bool(warning)


@pytest.mark.parametrize(("sold", "is_named"), [(-95, True), (95, False), (0, False), (-20, False)])
def test_contracts_that_double_the_imbalance_may_have_a_reversed_sign(sold, is_named):
    results = run(OWN, REGISTER, prices(), contracts(GEN=sold), *own_run())
    assert ("a sign may be reversed" in notes_in(results, "trading")) == is_named
