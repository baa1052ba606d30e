"""A scenario's row that changes nothing is named, with the reason. One that changes something is not."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from processors import api
from processors.analysis.compare.comparing import ComparedSide, compare
from processors.analysis.history.scenarios import Scenario, setting, with_changes
from processors.charges.flows import PerformanceTarget
from processors.market.standing_flows import ZonalTlf
from tests.analysis.markets import MARKETS
from tests.support import charges
from tests.support.commands import halfhour, results_folder
from tests.support.faults import FAULTS
from tests.support.histories import history, run_of
from tests.support.market import metered, parameters, standing, supplier, take, unit

FOLDER = FAULTS / "scenario-without-effect"
DAY, LONG_AGO = date(2010, 5, 4), date(2004, 1, 1)
UNITS = standing(unit("T_GEN", tlf=None, zone="_B"), unit("T_FAR", tlf=0.02), unit("2__ASUP", "G"))


def zonal(zone="_B", season="spring", tlf=0.01, since=LONG_AGO):
    return ZonalTlf(zone=zone, season=season, effective_from=since, tlf=tlf)


MARKET = history(
    [UNITS, standing(zonal()), metered(DAY, "SF", {"T_GEN": 60, "T_FAR": 40}), supplier(DAY, "SF", {"2__ASUP": 98})]
)


def named(*rows, base=MARKET, **values):
    changes = [Scenario("change", standing=tuple(standing(row) for row in rows)), setting(values)]
    return compare(ComparedSide("A", base), ComparedSide("B", with_changes(base, changes))).without_effect


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (FOLDER / "flat.yaml", "had no effect, since each unit in the zone has its own TLF"),
        ("p253-allocated", "ii_method=allocated had no effect, since there are no allocated II volumes"),
        ("p109-on", "had no effect, since there are no QMHA"),
    ],
)
def test_compare_replay_and_python_say_why_a_scenario_changes_nothing(scenario, reason, tmp_path):
    for command in (
        ["compare", "as-is", scenario, "-i", FOLDER / "input"],
        ["compare", scenario, "as-is", "-i", FOLDER / "input"],
        ["replay", FOLDER / "input", "--scenario", scenario, "--out", tmp_path],
    ):
        done = halfhour(*command)
        assert done.exit_code == 0 and " ".join(done.stdout.split()).count(reason) == 1
    market = api.load(FOLDER / "input")
    with pytest.warns(api.InputWarning, match=reason):
        assert reason in " ".join(api.compare(market, market.what_if(scenario))["notes"]["note"])


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (zonal(), "the inputs already have the same"),
        (zonal("_A"), "each unit in the zone has its own TLF"),
        (zonal("_P"), "no unit is in the zone"),
        (zonal(season="winter"), "it is for another season than the results of 2010-05-04"),
        (zonal(tlf=0.03, since=DAY + timedelta(1)), "its dates miss the results of 2010-05-04"),
        (unit("T_FAR", tlf=0.03, effective_from=date(2001, 1, 1)), "a row from 2004-01-01 has taken over"),
        (parameters("2011-01-01", alpha=0.5).rows[0], "its dates miss the results"),
        (PerformanceTarget(serial="SP04", rate_gbp=Decimal(1), effective_from=LONG_AGO), "none of these results is"),
    ],
)
def test_a_row_that_changes_nothing_is_named_beside_one_that_does(row, reason):
    (note,) = named(row, unit("2__ASUP", "G", lead_party="BUYER"))
    assert f"had no effect, since {reason}" in note


def test_parameters_that_change_nothing_are_named():
    assert named(alpha="0.450", spdf="0.5") == (
        "alpha=0.45 had no effect, since that is already the value.",
        "spdf=0.5 had no effect, since it is read only for Supplier Charges, which are not among these results.",
    )
    assert "no effect on the figures compared" in named(interconnectors_exempt="true")[0]


def test_rows_that_change_something_are_not_named():
    assert named(zonal(tlf=0.03), unit("T_FAR", tlf=0.01), alpha="0.5") == ()


def test_allocation_with_no_allocated_volumes_is_named_unless_its_stand_in_is_a_change():
    reference = DAY - timedelta(weeks=4)
    demand, gross = {"2__ASUP": 60, "2__ATWO": 38}, {"2__ASUP": 90, "2__ATWO": 38}
    flows = [UNITS, standing(unit("2__ATWO", "G", lead_party="TWO")), standing(zonal()), take(DAY, "II", 97)]
    flows += [take(reference, "SF", 98), supplier(reference, "SF", demand, gross), metered(DAY, "II", {"T_GEN": 100})]
    (note,) = named(base=history([*flows, parameters(ii_method="gross")]), ii_method="allocated")
    assert note.endswith("there are no allocated II volumes, so an estimate stands in.")
    assert named(base=history([*flows, parameters(ii_method="scaled")]), ii_method="allocated") == ()


def test_a_rate_of_interest_that_a_statement_uses_is_not_named(tmp_path):
    folder = results_folder(tmp_path / "in", *MARKETS["restated"])
    assert "no effect" not in halfhour("replay", folder, "--set", "interest_rate=0.2", "--out", tmp_path / "out").output


def test_a_parameter_that_stops_a_calculation_is_not_said_to_have_no_effect():
    base = history([UNITS, standing(zonal()), *run_of(), *charges.market(national_cap=None)])
    assert named(base=base, p157_start_date="2099-12-31") == ()
