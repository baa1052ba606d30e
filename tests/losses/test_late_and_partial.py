"""Hedging from registration or volumes that break a rule, or are only part of the market."""

from datetime import date

from processors.registration.results import RegistrationChange
from tests.support.commands import halfhour
from tests.support.faults import FAULTS, notes_in, results_of
from tests.support.market import metered, run, standing, unit


def test_a_first_load_that_breaks_the_rules_is_accepted_with_each_breach_shown():
    results = results_of("hed-rules-bypassed")
    audit = results.of(RegistrationChange)
    assert results.reasons == [] and {each.outcome for each in audit} == {"accepted"}
    breaches = " ".join(why for each in audit for why in each.breaches)
    for breach in ("HED does not change", "HED is for direct connect", "ALF is for CVA units"):
        assert breach in breaches and breach in notes_in(results, "registration")


def test_an_indicative_hedge_from_part_of_a_group_names_the_units_lacking():
    shown = halfhour("indicative", "2005-05-04", "-i", FAULTS / "indicative-partial-volumes", "--periods").output
    assert "has no expected volumes" in shown


def test_a_unit_with_no_history_keeps_its_qmha(tmp_path):
    days = ("--from", "2005-05-04", "--to", "2005-05-05")
    shown = halfhour("derive-hedges", FAULTS / "derive-zeroes-new-unit", *days, "--out", tmp_path).output
    assert "No history for any season: T_NEW" in shown
    assert "T_NEW" not in (tmp_path / "qmha.csv").read_text()


def test_a_register_used_outside_its_season_is_named():
    spring = standing(*(unit(name, season_start=date(2024, 3, 1)) for name in ("T_1", "T_2")))
    results = run(spring, *(metered(day, "SF", {"T_1": 100, "T_2": -99}) for day in ("2024-05-31", "2024-06-01")))
    assert notes_in(results, "tlm", period="2024-05-31") == ""
    assert "for the season from 2024-03-01" in notes_in(results, "tlm", period="2024-06-01")
