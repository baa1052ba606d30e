"""P109 option 2, through `halfhour derive-hedges`."""

from datetime import date

import pytest
from msgspec.structs import replace

from processors.files.reading import read_inputs
from processors.market.standing import Standing
from processors.market.standing_flows import ZonalTlf, ZonalTlfs
from processors.market.tables import content_of
from processors.registration.results import RegistrationChange
from tests.support.charges import LONG_AGO, outcome
from tests.support.commands import csv_rows, halfhour, results_folder
from tests.support.hedging import DAY, every_type, f_by_period, qmha, register, unit, volumes

NEXT_DAY, THIRD_DAY, NEW = date(2009, 5, 7), date(2009, 5, 8), date(2008, 1, 1)
PAIR = register(unit("T_1", hed=True), unit("S_1"))


@pytest.fixture
def derive(tmp_path):
    def run(flows, *options):
        return halfhour("derive-hedges", results_folder(tmp_path / "held", flows), "--out", tmp_path / "out", *options)

    return run


def derived(tmp_path, period=1, season="spring"):
    rows = csv_rows((tmp_path / "out" / "qmha.csv").read_bytes())
    return {
        row["subject"]: (row["qmha_export_mwh"], row["qmha_import_mwh"])
        for row in rows
        if (row["period"], row["season"]) == (str(period), season)
    }


def test_qmha_is_the_mean_export_and_import_of_a_unit_a_group_and_an_interconnector(derive, tmp_path):
    units = register(*(unit(name) for name in ("T_1", "E_1", "S_1", "S_2", "I_1", "I_2")))
    history = [
        *volumes(DAY, T_1=100, E_1=1, S_1=-60, S_2=10, I_1=30, I_2=-20),
        *volumes(NEXT_DAY, T_1=-2, E_1=1, S_1=-50, S_2=-40, I_1=10, I_2=5),
        *volumes(THIRD_DAY, E_1=1, S_1=-1, S_2=0, I_1=0, I_2=0),  # T_1 is registered, so it counts as zero.
    ]
    assert derive([units, *history]).exit_code == 0
    # Thirds of 100 and -2; of GE 10 and GI -60 - 90 - 1; of IE 30 + 15 and II -20.
    assert derived(tmp_path) == {
        "T_1": ("33.333", "-0.667"),
        "_A": ("3.333", "-50.333"),
        "FRANCE": ("15.000", "-6.667"),
    }


def test_only_each_days_latest_run_in_the_window_counts_and_a_half_rounds_away(derive, tmp_path):
    history = [
        *volumes(DAY, "SF", T_1=500, S_1=-490),
        *volumes(DAY, "R1", T_1="1.001", S_1="-1.001"),
        *volumes(NEXT_DAY, "RF", T_1=1, S_1=-1),
        *volumes(NEXT_DAY, "DF", T_1=900),  # Still waiting for its supplier volumes.
        *volumes(THIRD_DAY, T_1=700, S_1=-690),
        *volumes(date(2009, 5, 5), T_1=700, S_1=-690),
    ]
    run = derive([PAIR, *history], "--from", DAY, "--to", NEXT_DAY)
    assert "1 R1, 1 RF" in run.stdout
    assert derived(tmp_path) == {"T_1": ("1.001", "0.000"), "_A": ("0.000", "-1.001")}


def test_days_before_a_unit_was_registered_do_not_count(derive, tmp_path):
    units = register(unit("T_1"), unit("T_2", NEXT_DAY), unit("S_1"))
    derive([units, *volumes(DAY, T_1=10, S_1=-9), *volumes(NEXT_DAY, T_1=20, T_2=8, S_1=-27)])
    assert (derived(tmp_path)["T_1"][0], derived(tmp_path)["T_2"][0]) == ("15.000", "8.000")


def test_clock_change_days_are_mapped_by_clock_time(derive, tmp_path):
    history = [
        *volumes(date(2009, 3, 29), T_1=list(range(1, 47)), S_1=-1),
        *volumes(date(2009, 3, 30), T_1=100, S_1=-1),
        *volumes(date(2009, 10, 25), T_1=list(range(1, 51)), S_1=-1),
    ]
    derive([PAIR, *history])
    # The short day has no 01:00, and its third period is 02:00. The long day has 01:00 twice: periods 3 and 5.
    assert [derived(tmp_path, period)["T_1"][0] for period in (2, 3, 5, 48)] == [
        "51.000",
        "100.000",
        "51.500",
        "73.000",
    ]
    assert [derived(tmp_path, period, "autumn")["T_1"][0] for period in (2, 3, 5, 48)] == [
        "2.000",
        "4.000",
        "7.000",
        "50.000",
    ]


def test_what_has_no_history_is_named(derive, tmp_path):
    later = register(unit("I_1", date(2010, 1, 1)))
    run = derive([PAIR, later, *volumes(T_1=100, S_1=-98), *volumes(NEXT_DAY, T_1=5)])
    assert "No history for any season: FRANCE" in run.stdout
    assert "No history for summer, autumn, winter: T_1, _A" in run.stdout
    assert "2009-05-07 SF is waiting for supplier-volumes" in run.stdout
    assert derived(tmp_path).keys() == {"T_1", "_A"}


@pytest.mark.parametrize("history", [[], volumes(date(2009, 3, 29), T_1=100, S_1=-98)])
def test_without_every_period_of_a_season_nothing_is_written(derive, tmp_path, history):
    run = derive([PAIR, *history])
    assert (run.exit_code, (tmp_path / "out").exists()) == (1, False)
    assert "No history for any season: T_1, _A" in run.stdout


def test_the_files_are_accepted_when_published_and_deriving_again_finds_nothing_new(derive, tmp_path):
    held = [
        register(unit("T_1", NEW, hed=True, tlf=-0.02), unit("S_1")),
        qmha("T_1", 1, 0, run_number=3),
        qmha("_A", 0, -1),
    ]
    held += volumes(T_1=100, S_1=-98)
    derive(held, "--by", "analyst")
    files = list(read_inputs([tmp_path / "out"]))
    result = outcome(held, files)
    assert (f_by_period(result)["T_1"][0], f_by_period(result)["S_1"][0]) == pytest.approx((100, -98 * 2 / 3))
    assert {(each.outcome, each.changed_by) for each in result.of(RegistrationChange)} == {("accepted", "analyst")}
    again = halfhour("derive-hedges", results_folder(tmp_path / "after", held, files), "--out", tmp_path / "again")
    assert (again.exit_code, (tmp_path / "again").exists()) == (0, False)


def test_an_old_units_qmha_is_replaced_only_with_a_confirmation(derive, tmp_path):
    run = derive(every_type(), "--subject", "T_OUT")
    assert run.exit_code == 1
    assert "T_OUT has QMHA already, and replacing it needs --confirm" in run.stdout
    derive(every_type(), "--subject", "T_OUT", "--confirm", "=Panel decision")
    result = outcome(every_type(), list(read_inputs([tmp_path / "out"])))
    assert [(x.subject, x.outcome, x.reason) for x in result.of(RegistrationChange)] == [
        ("T_OUT", "confirmed", "=Panel decision")
    ]
    assert f_by_period(result)["T_OUT"][0] == 40


def test_a_new_cva_units_alf_is_its_first_tlf_and_nothing_else_changes(derive, tmp_path):
    first = unit("T_NEW", NEW, tlf=-0.00001234567891, hed=True, trading_unit="-North", gc_mw=660.5, production=True)
    second = replace(first, effective_from=date(2009, 1, 1), effective_to=date(2015, 1, 1), tlf=0.02)
    zonal = unit("E_NEW", NEW, tlf=None)
    untouched = [unit("T_OLD"), unit("T_OWN", NEW, alf=0.5), unit("S_1", NEW), unit("T_NO_TLF", NEW, tlf=None)]
    winter = ZonalTlfs(rows=(ZonalTlf(zone="_A", season="winter", tlf=0.003, effective_from=LONG_AGO),))
    held = [register(first, second, zonal, *untouched), winter]
    assert "T_NO_TLF gets no ALF" in derive(held).stdout
    files = list(read_inputs([tmp_path / "out"]))
    assert [content_of(row) for row in Standing(files).unit_rows] == [
        replace(zonal, alf=0.003, run_number=2),
        replace(first, alf=first.tlf, run_number=2),
        replace(second, alf=first.tlf, run_number=2),
    ]
    assert {each.outcome for each in outcome(held, files).of(RegistrationChange)} == {"accepted"}


def test_a_file_already_there_is_not_overwritten_and_an_unknown_subject_is_refused(derive, tmp_path):
    assert "Did you mean T_1" in derive([PAIR], "--subject", "T_l").stderr
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "bm_units.csv").write_text("mine")
    assert derive([PAIR, *volumes(T_1=100, S_1=-98)]).exit_code == 2
    assert (tmp_path / "out" / "bm_units.csv").read_text() == "mine"
