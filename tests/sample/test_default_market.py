"""The default sample shows what it means to, and nothing else goes wrong."""

from collections import defaultdict
from datetime import date

import numpy as np
import pytest

from processors.flows.publishing import Numbering
from processors.runtime.local import calculate
from processors.sample.market import FEATURES, MarketSpec, sample_flows


def settled(spec):
    by_kind = defaultdict(list)
    for result in calculate(Numbering().publish(sample_flows(spec))):
        by_kind[type(result).__name__].append(result)
    return by_kind


@pytest.fixture(scope="module")
def results():
    return settled(MarketSpec())


def test_only_the_intended_things_go_wrong(results):
    assert results["Rejection"] == []
    assert {(each.period, each.run_type, each.state) for each in results["Status"] if each.state != "complete"} == {
        ("2024-04-13", "II", "defaulted"),
        ("2024-04-14", "SF", "waiting"),
    }
    # Scaling by a take near zero is the fault that the windy group is there to show.
    noted = [each for each in results["Status"] if each.notes]
    assert {(each.calculation, each.subject) for each in noted} == {("ii-volumes", "_P"), ("trading", "")}
    assert [(each.period, each.run_type) for each in noted if each.calculation == "trading"] == [("2024-04-13", "II")]
    assert [each.period for each in results["Status"] if each.restated and each.calculation == "tlm"] == ["2024-03-28"]


def test_hedging_is_in_force_and_sf_tlms_are_plausible(results):
    tlms = np.concatenate([part.tlm for part in results["TlmPart"] if part.run_type == "SF"])
    assert 0.95 < tlms.min() < 1 < tlms.max() < 1.05
    hedged = {unit[:2] for part in results["FFactorPart"] if part.f_mwh.any() for unit in part.bm_units}
    assert hedged == {"T_", "I_", "2_"}
    assert {len(each.losses_wh) for each in results["LossPeriods"] if each.settlement_date == date(2024, 3, 31)} == {46}


def test_ii_volumes_come_by_every_method_and_gaps_are_estimated(results):
    assert {part.method for part in results["IiVolumesPart"]} == {"scaled", "gross", "allocated"}
    assert sum(each.estimated_readings for each in results["GroupCorrection"]) == 3 * 6  # Three meters, six periods.
    assert results["IndicativeTlmPart"]


def test_one_party_ends_on_each_credit_level_and_one_has_a_claim(results):
    last = [each for each in results["CreditPosition"] if each.as_of_date == date(2024, 4, 14)]
    assert {each.party: each.level for each in last if each.level} == {"TRADER1": 1, "TRADER2": 2}
    assert [each.party for each in last if each.material_doubt] == ["WIND1"]


def test_three_months_are_closed_with_a_cap_that_bites_and_a_restatement(results):
    lines = [(each.statement_month, line) for each in results["Statement"] for line in each.lines]
    assert {(month, line.reporting_month) for month, line in lines} == {
        ("2024-01", "2024-01"),
        ("2024-02", "2024-01"),
        ("2024-02", "2024-02"),
        ("2024-03", "2024-03"),
    }
    assert any(line.interest_pence for _, line in lines)
    assert any(own.capped_sp08_pence < own.sp08_pence for each in results["SupplierCharges"] for own in each.groups)


@pytest.mark.parametrize("run_types", [("II",), ("SF", "R1")])
@pytest.mark.parametrize("feature", sorted(FEATURES.keys() - {"incidents"}))
def test_each_feature_settles_on_its_own(feature, run_types):
    spec = MarketSpec(seed=5, first_day=date(2010, 10, 30), days=2, run_types=run_types, features={feature})
    found = settled(spec)
    assert found["Rejection"] == []
    assert [each for each in found["Status"] if each.state != "complete" or each.notes] == []
    assert len(found["LossPeriods"]) == 2 * len(run_types)
