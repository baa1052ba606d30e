import csv
from datetime import date

import numpy as np
import pytest
from click.testing import CliRunner

from processors.analysis.history.opening import history_of_flows
from processors.analysis.study import report
from processors.analysis.study.benefits import Assumptions
from processors.analysis.study.study import run_study
from processors.cli.main import main
from processors.market.errors import HalfhourError
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.standing_flows import BmUnit, BmUnits, Parameter, ParameterValues
from processors.runtime.run import run
from processors.sample.market import MarketSpec, sample_flows
from processors.volumes.flows import GspGroupTake

REFERENCE_DAY, DAY = date(2024, 6, 3), date(2024, 6, 24)
MARKUP = "<b>=SUN"


@pytest.fixture(scope="module")
def study():
    return run_study(history_of_flows(sample_flows(MarketSpec(features={"estimates", "allocation", "credit"}))))


def errors(study, dimension):
    return {
        name: {method: each.fraction for method, each in by_method.items()}
        for name, by_method in study.accuracy(dimension).items()
    }


def test_fault_1_embedded_wind_defeats_both_estimates_but_not_allocation(study):
    by_condition, by_party = errors(study, "condition"), errors(study, "party")
    for method in ("scaled", "gross"):
        assert by_condition["embedded generation"][method] > 3 * by_condition["none of these"][method]
        assert max(by_party, key=lambda party: by_party[party][method]) == "WIND1"
    assert by_condition["embedded generation"]["allocated"] < 0.02


def test_fault_2_a_bank_holiday_overstates_the_offices_unless_a_sunday_is_used(study):
    def offices(method, day_kind):
        # London has little wind, so this is the holiday's effect alone.
        wanted = (method, day_kind, "OFFICE1", "_C")
        found = [each for each in study.errors if (each.method, each.day_kind, each.party, each.gsp_group) == wanted]
        return sum(each.net_mwh for each in found) / sum(each.sf_mwh for each in found)

    assert offices("scaled", "bank holiday") < -0.2
    assert abs(offices("scaled", "working day")) < 0.05
    assert abs(offices("gross", "bank holiday")) < 0.1


def test_fault_3_a_take_near_zero_blows_up_scaling_alone(study):
    near_zero = errors(study, "condition")["take near zero"]
    assert near_zero["scaled"] > 1 > near_zero["gross"] > near_zero["allocated"]
    assert {each.gsp_group for each in study.errors if each.condition == "take near zero"} == {"_P"}


def test_allocation_costs_less_than_scaling_on_all_three_measures(study):
    found = study.benefits()
    for measure in report.MEASURES:
        assert getattr(found["allocated"], measure) < getattr(found["scaled"], measure) / 2


def two_suppliers():
    """In every period, 60 and 40 MWh become 60 and 90. With no losses, every TLM is 1."""

    def flat(*mwh):
        return np.repeat(np.array(mwh) * 1_000_000, 48)

    def unit(name, party, kind, group=None):
        return BmUnit(bm_unit=name, lead_party=party, type=kind, gsp_group=group, tlf=0, effective_from=REFERENCE_DAY)

    yield BmUnits(rows=(unit("T_1", "GEN", "T"), unit("2__A1", MARKUP, "G", "_A"), unit("2__A2", "TWO", "G", "_A")))
    for day, run_type, demand in ((REFERENCE_DAY, "SF", (60, 40)), (DAY, "II", (60, 90)), (DAY, "SF", (60, 90))):
        this, take = {"settlement_date": day, "run_type": run_type}, flat(sum(demand))
        yield MeteredVolumes(**this, sender="CDCA", bm_units=("T_1",), volume_wh=take)
        yield GspGroupTake(**this, gsp_group="_A", take_wh=take)
        if run_type == "SF":
            volumes = {"demand_wh": flat(*demand), "gross_wh": flat(*demand)}
            yield SupplierVolumes(**this, gsp_group="_A", bm_units=("2__A1", "2__A2"), **volumes)


def test_a_worked_example_through_the_command(tmp_path):
    price = Parameter(name="credit_assessment_price", effective_from=REFERENCE_DAY, value="50")
    run([*two_suppliers(), ParameterValues(rows=(price,))], tmp_path / "results")
    result = CliRunner().invoke(main, ["study", str(tmp_path / "results"), "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    assert "allocated is left out" in result.stdout

    # Scaling by 150/100 gives 90 and 60: each is 30 MWh out in 48 periods, 1,440 MWh or £72,000.
    rows = list(csv.reader((tmp_path / "study_errors.csv").read_text().splitlines()))
    assert ["party", MARKUP, "scaled", "2880.000", "1440.000", "-1440.000", "30.000", "0.5000000"] in rows
    assert ["party", "TWO", "scaled", "4320.000", "1440.000", "1440.000", "30.000", "0.3333333"] in rows
    # One party lodges twice £72,000 too much, at 1% a year. The other is £72,000 short.
    assert "scaled,1440.00,72000.00,72000.00,1," in (tmp_path / "study_benefits.csv").read_text()
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert "<svg" in page
    assert MARKUP not in page
    assert "&lt;b&gt;=SUN" in page


def test_no_price_is_made_up():
    history = history_of_flows(two_suppliers())
    unpriced = run_study(history, methods=["gross"])
    assert (unpriced.methods, unpriced.benefits()) == (["gross"], {})
    assert "no figures in pounds" in report.page(unpriced)
    priced = run_study(history.between(DAY, DAY), Assumptions(price_gbp_per_mwh=10), ["scaled"])
    assert priced.benefits()["scaled"].average_underestimate_gbp == 14_400


def test_without_sf_there_is_nothing_to_study():
    with pytest.raises(HalfhourError, match="has both an II run and an SF run"):
        run_study(history_of_flows(list(two_suppliers())[:-1]))
