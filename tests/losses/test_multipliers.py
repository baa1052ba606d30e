import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from processors.losses.results import FFactorPart, LossPeriods, TlmPart
from processors.market.standing_flows import Qmha
from tests.support.market import Live, deadline, metered, parameters, run, standing, supplier, take, unit, wh

DAY = "2024-01-10"
UNITS = standing(unit("T_1", tlf=-0.01), unit("2__A1", "G", tlf=0.02))
GENERATION, DEMAND = metered(DAY, "SF", {"T_1": 100}), supplier(DAY, "SF", {"2__A1": 98})


def test_losses_are_shared_45_to_55():
    # L = 2. Delivering: -(0.9 + 100 x -0.01) / 100 = 0.001. Offtaking: -(1.1 - 98 x 0.02) / -98 = -0.86 / 98.
    tlm = run(UNITS, GENERATION, DEMAND).cells(TlmPart, "tlm")
    assert tlm == approx({"T_1": 1 - 0.01 + 0.001, "2__A1": 1.02 - 0.86 / 98})


def test_a_secondary_unit_is_in_no_sum_and_follows_its_base_trading_unit():
    secondary = standing(unit("V__A1", "V", tlf=0.03))
    results = run(UNITS, secondary, metered(DAY, "SF", {"T_1": 100, "V__A1": 500}), DEMAND)
    assert results.cells(TlmPart, "tlm") == approx({"T_1": 0.991, "2__A1": 1.02 - 0.86 / 98, "V__A1": 1.02 - 0.86 / 98})
    assert "the TLF of V__A1 is not used" in results.status("tlm").notes[0]
    assert run(UNITS, secondary, GENERATION, DEMAND).status("tlm").notes == ()


def test_a_side_with_no_volume_is_flagged():
    results = run(UNITS, metered(DAY, "SF", {"T_1": [0] + [100] * 47}), DEMAND)
    periods = results.one(LossPeriods)
    assert (periods.unbalanced_periods, periods.tlmo_delivering[0], periods.alf_delivering[0]) == ((1,), 0, 0)
    assert "one side has no volume in period 1," in results.status("tlm").notes[0]


def test_a_run_waits_for_each_part_that_has_registered_units():
    more = standing(unit("I_1", "I"), unit("2__B1", "G", gsp_group="_B"))
    status = run(UNITS, more, GENERATION, DEMAND).status("tlm")
    assert status.state == "waiting"
    assert [(each.flow, each.subject) for each in status.missing] == [
        ("metered-volumes", "FRANCE"),
        ("supplier-volumes", "_B"),
    ]


def test_an_unregistered_unit_waits_by_name_until_it_is_registered():
    live = Live()
    live.publish(UNITS, metered(DAY, "SF", {"T_1": 60, "T_NEW": 40}), DEMAND)
    assert (live.status("tlm").missing[0].subject, live.of(TlmPart)) == ("T_NEW", [])
    live.publish(standing(unit("T_NEW")))
    assert live.cells(TlmPart, "metered_wh") == {"T_1": 60, "T_NEW": 40, "2__A1": -98}


def test_a_unit_missing_from_its_part_counts_as_zero_with_a_warning():
    results = run(UNITS, standing(unit("T_IDLE")), GENERATION, DEMAND)
    assert "T_IDLE" not in results.cells(TlmPart, "tlm")
    assert "count as zero: T_IDLE" in results.status("tlm").notes[0]


def test_a_supplier_unit_listed_by_cdca_too_is_taken_once():
    results = run(UNITS, metered(DAY, "SF", {"T_1": 100, "2__A1": -90}), DEMAND)
    assert results.one(LossPeriods).losses_wh[0] == wh(2)


def test_interconnector_volumes_with_no_run_type_serve_every_run():
    flows = [
        metered(DAY, None, {"I_1": 1}, "FRANCE"),
        metered(DAY, "R1", {"T_1": 101}),
        supplier(DAY, "R1", {"2__A1": 98}),
    ]
    results = run(UNITS, standing(unit("I_1", "I")), GENERATION, DEMAND, *flows)
    assert {each.run_type: each.losses_wh[0] for each in results.of(LossPeriods)} == {"SF": wh(3), "R1": wh(4)}


def test_swapped_signs_are_blamed_on_the_likely_part():
    flows = [standing(unit("2__B1", "G", gsp_group="_B")), supplier(DAY, "SF", {"2__A1": 68})]
    notes = run(UNITS, GENERATION, *flows, supplier(DAY, "SF", {"2__B1": -30}, group="_B")).status("tlm").notes
    assert notes[-1].endswith("may be swapped in the supplier volumes of _B")


def test_a_result_names_its_flows_and_parameters():
    used = run(UNITS, metered(DAY, "SF", {"T_1": 100}, run_number=3), DEMAND).one(LossPeriods).lineage
    assert used.flows[1:] == (f"metered-volumes/{DAY}/SF/CDCA#3", f"supplier-volumes/{DAY}/SF/_A#1")
    assert (used.flows[0][:9], used.parameters["alpha"], used.rule_version) == ("bm-units@", "0.45", "8")


def test_a_missing_part_is_defaulted_from_the_previous_run_and_replaced_when_it_comes():
    live = Live()
    live.publish(UNITS, GENERATION, DEMAND, metered(DAY, "R1", {"T_1": 101}), deadline(DAY, "R1", "SAA"))
    assert live.cells(TlmPart, "metered_wh", run_type="R1") == {"T_1": 101, "2__A1": -98}
    assert (live.one(LossPeriods, run_type="R1").defaulted, live.status("tlm", run_type="R1").state) == (
        True,
        "defaulted",
    )
    live.publish(supplier(DAY, "R1", {"2__A1": 99}))
    assert live.cells(TlmPart, "metered_wh", run_type="R1")["2__A1"] == -99
    assert not live.one(LossPeriods, run_type="R1").defaulted


def test_with_no_previous_run_a_part_is_defaulted_from_the_reference_day():
    later = "2024-01-31"  # Its II date is 7 February; 10 January's SF date, 1 February, is the last before it.
    results = run(
        UNITS,
        GENERATION,
        DEMAND,
        take(DAY, "SF", 98),
        supplier(later, "II", {"2__A1": 97}),
        deadline(later, "II", "SAA"),
    )
    assert results.cells(TlmPart, "metered_wh", settlement_date=later) == {"T_1": 100, "2__A1": -97}
    assert [each.subject for each in results.status("tlm", period=later).missing] == ["CVA"]


def test_f_factors_are_withdrawn_when_hedging_is_turned_off():
    qmha = Qmha(subject="T_1", season="winter", qmha_export_wh=(wh(40),) * 48, qmha_import_wh=(0,) * 48)
    live = Live()
    live.publish(
        standing(unit("T_1", hed=True), unit("2__A1", "G")),
        standing(qmha),
        GENERATION,
        DEMAND,
        parameters(f_phasing_end="2030-01-01"),
    )
    assert live.cells(FFactorPart, "f_mwh") == {"T_1": 40}
    live.publish(parameters("2020-01-01", f_phasing_end="2019-03-31"))
    assert live.of(FFactorPart) == []


@pytest.mark.parametrize("exempt", ["true", "false"])
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_energy_is_conserved_whatever_the_volumes_and_hedges(exempt, seed):
    random = np.random.default_rng(seed)

    def series():
        return (random.integers(-(10**7), 10**7, 48) * (random.random(48) > 0.1) / 10**4).round(4).tolist()

    def registered(name, kind, **fields):
        return unit(name, kind, tlf=random.uniform(-0.05, 0.05), **fields)

    units = [
        registered("T_1", "T", hed=True, alf=0.01),
        registered("T_2", "T", hed=True),
        registered("E_1", "E", trading_unit="DEFAULT__A"),
    ]
    units += [
        registered("I_1", "I", hed=True),
        registered("I_2", "I"),
        registered("2__A1", "G"),
        registered("2__A2", "S"),
    ]
    hedges = [
        Qmha(subject=name, season="winter", qmha_export_wh=(wh(300),) * 48, qmha_import_wh=(wh(-200),) * 48)
        for name in ("T_1", "T_2", "_A", "FRANCE")
    ]
    results = run(
        standing(*units),
        standing(*hedges),
        parameters(f_phasing_start="2020-01-01", f_phasing_end="2035-01-01", interconnectors_exempt=exempt),
        metered(DAY, "SF", {name: series() for name in ("T_1", "T_2", "E_1", "I_1", "I_2")}),
        supplier(DAY, "SF", {"2__A1": series(), "2__A2": series()}),
    )
    total = sum(part.loss_adjusted_mwh.reshape(-1, 48).sum(axis=0) for part in results.of(TlmPart))
    balanced = np.delete(total, np.array(results.one(LossPeriods).unbalanced_periods, int) - 1)
    assert len(balanced) > 24
    assert balanced == approx(0, abs=1e-6)


def test_cdca_stands_for_a_group_only_if_it_lists_all_its_supplier_units():
    more = standing(unit("2__A2", "G"))
    assert run(UNITS, more, metered(DAY, "SF", {"T_1": 100, "2__A1": -8})).status("tlm").state == "waiting"
    whole = run(UNITS, more, metered(DAY, "SF", {"T_1": 100, "2__A1": -8, "2__A2": -90}))
    assert whole.one(LossPeriods).losses_wh[0] == wh(2)


def test_a_central_unit_in_the_supplier_volumes_is_an_error():
    status = run(UNITS, GENERATION, supplier(DAY, "SF", {"2__A1": 98, "T_1": 7})).status("tlm")
    assert (status.state, status.notes) == ("error", ("T_1 is in the supplier volumes of _A but is no supplier unit",))


def test_ii_volumes_that_the_method_passes_over_do_not_block_a_default():
    later = "2024-01-31"
    flows = [supplier(later, "II", {"2__A1": 97}), metered(later, "SF", {"T_1": 100}), deadline(later, "SF", "SAA")]
    results = run(UNITS, parameters(ii_method="scaled"), DEMAND, take(DAY, "SF", 98), *flows)
    assert results.cells(TlmPart, "metered_wh", settlement_date=later) == {"T_1": 100, "2__A1": -98}
