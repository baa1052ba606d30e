"""Gaps, corrections, unmatched ids and rejections are named wherever the figures that they bear on go."""

import shutil
from datetime import date

import pytest

from processors import api
from processors.files.reading import read_inputs
from processors.flows.publishing import note_on
from processors.market.flows import DISMISSED
from processors.market.results import NoteKind, Rejection
from tests.support.commands import csv_rows, halfhour
from tests.support.faults import FAULTS, notes_in, results_of
from tests.support.market import Live, metered, parameters, run, standing, unit

DAY = "2024-05-14"
REGISTER = standing(unit("T_1"), unit("T_2"))
HIDDEN = FAULTS / "rejected-input-hidden"


def volumes(second=-99, day=DAY, **version):
    return metered(day, "SF", {"T_1": 100, "T_2": second}, **version)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("contracts-missing-day", "no contracts came for 2024-03-05"),
        ("party-misspelt", "TRADR1 (nearest: TRADER1)"),
    ],
)
def test_credit_names_what_is_amiss_in_its_inputs(fault, words):
    assert words in notes_in(results_of(fault), "credit")


def test_a_one_party_correction_names_the_parties_that_it_wipes():
    assert "drops SU00, SU01, TRD0" in notes_in(results_of("partial-correction"), "charges")


def test_a_gap_is_named_until_it_is_filled():
    live = Live()
    live.publish(REGISTER, volumes(day="2024-05-13"), volumes(day="2024-05-16"))
    assert "no SF metered-volumes came for 2024-05-14 to 2024-05-15" in notes_in(live, "inputs")
    live.publish(volumes(day="2024-05-15"), volumes(day="2024-05-14"))
    assert notes_in(live) == ""


@pytest.mark.parametrize("order", [1, -1])
def test_a_correction_that_drops_a_unit_is_named_on_its_own_run(order):
    flows = [volumes(), metered(DAY, "SF", {"T_1": 100}, run_number=2), volumes(day="2024-05-15")][::order]
    results = run(REGISTER, *flows)
    assert "drops T_2, which an earlier run had" in notes_in(results, "tlm", period=DAY)
    assert notes_in(results, "tlm", period="2024-05-15") == ""


def test_a_conflict_names_both_files_and_what_differs():
    other = volumes([-99] * 6 + [-98] + [-99] * 41, source="b.csv", line=2)
    (refused,) = run(REGISTER, volumes(source="a.csv", line=5), other).of(Rejection)
    assert refused.source == "b.csv"
    assert "from a.csv line 5: the values differ for T_2; they differ in period 7" in refused.reason
    assert "tlf is 0.0 there and 0.01 here" in run(REGISTER, standing(unit("T_1", tlf=0.01))).reasons[0]


@pytest.mark.parametrize("remedy", ["correct", "dismiss"])
def test_a_rejection_is_named_in_the_status_until_it_is_mended_or_dismissed(remedy):
    live = Live()
    live.publish(REGISTER, volumes(), volumes(-98, source="b.csv"))
    assert "some of its input was rejected: b.csv: conflict" in notes_in(live, "tlm")
    live.publish(volumes(-98, run_number=2) if remedy == "correct" else note_on(live.one(Rejection), DISMISSED))
    assert notes_in(live, "tlm") == ""


def test_a_change_to_standing_data_restates_what_it_recalculates():
    live = Live()
    live.publish(REGISTER, volumes(day="2024-05-13"), volumes(), parameters(spdf=0.8))
    live.publish(standing(unit("T_1", tlf=0.01, effective_from=date(2024, 5, 14), changed_by="ops")))
    assert [live.status("tlm", period=day).restated for day in ("2024-05-13", DAY)] == [False, True]


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    "command",
    [
        "explain charge 2006-05 SU00 _A",
        "compare as-is spdf=0.5",
        "report charges 2006-05",
        "dispute pack charge 2006-05 SU00 _A --out p.zip",
    ],
)
def test_a_command_names_rejected_input_and_fails_if_it_bears_on_the_answer(command, stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if stored:
        halfhour("run", HIDDEN, "--out", "results")
    result = halfhour(*command.split(), "-i", "results" if stored else HIDDEN)
    assert result.exit_code == 1
    assert "Rejected, and could change this answer" in result.stderr and "#N/A" in result.stderr


def test_a_rejection_with_no_bearing_is_named_and_does_not_fail_the_command(tmp_path):
    shutil.copytree(FAULTS / "missing-sp08-return", tmp_path / "in")
    (tmp_path / "in" / "takes.csv").write_text(
        "settlement_date,run_type,gsp_group,period,take_mwh\n2010-05-04,SF,_A,1,x\n"
    )
    result = halfhour("report", "charges", "2010-05", "-i", tmp_path / "in", "--out", tmp_path)
    assert result.exit_code == 0
    assert "with no bearing on this answer: takes.csv" in result.stderr and "no SP08 return" in result.stderr


def test_the_api_warns_of_rejected_input_and_always_has_its_tables():
    with pytest.warns(api.InputWarning, match="#N/A"):
        api.load(HIDDEN).explain("charge", "2006-05", "SU00", "_A")
    results = api.run(FAULTS / "secalf")
    assert results["rejected"].columns == ["source", "line", "reason", "flow"] and results["rejected"].is_empty()


@pytest.mark.parametrize(
    "call",
    [lambda market: api.compare(market, "b"), lambda market: market.what_if(3), lambda market: market.explain(None)],
)
def test_a_wrong_type_gets_our_own_error(call):
    with pytest.raises(api.HalfhourError, match="must be a"):
        call(api.load(FAULTS / "secalf"))


def test_the_results_folder_keeps_the_readers_notes(tmp_path):
    shutil.copytree(FAULTS / "secalf", tmp_path / "in")
    (tmp_path / "in" / "about.md").write_text("Words.")
    halfhour("run", tmp_path / "in", "--out", tmp_path / "out")
    assert {"source": "about.md", "note": "passed over: it is a document, not data."} in csv_rows(
        (tmp_path / "out" / "notes.csv").read_bytes()
    )


def test_a_folder_that_cannot_be_read_is_rejected_by_name(tmp_path, monkeypatch):
    (tmp_path / "locked").mkdir()
    listing = type(tmp_path).iterdir

    def iterdir(folder):  # Permissions do not stop root, who may be running the tests.
        if folder.name == "locked":
            raise PermissionError(13, "Permission denied")
        return listing(folder)

    monkeypatch.setattr(type(tmp_path), "iterdir", iterdir)
    assert [each.complaint for each in read_inputs([tmp_path])] == [
        "locked/: the folder cannot be read: Permission denied."
    ]


def test_exit_statuses_for_nothing_written_an_unwritable_folder_and_ctrl_c(tmp_path, monkeypatch):
    (tmp_path / "holidays.csv").write_text("date,holiday\n2024-05-14,true\n")
    assert halfhour("run", tmp_path / "holidays.csv", "--out", tmp_path / "out").exit_code == 2
    unwritable = halfhour("run", FAULTS / "secalf", "--out", tmp_path / "holidays.csv" / "out")
    assert (unwritable.exit_code, "cannot use" in unwritable.stderr) == (2, True)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("processors.runtime.run.run", interrupt)
    assert halfhour("run", FAULTS / "secalf", "--out", tmp_path / "out").exit_code == 130


def test_as_of_says_how_many_flows_had_no_date(tmp_path):
    shown = halfhour("replay", FAULTS / "active-period-refund", "--as-of", "2010-07-01", "--out", tmp_path).stdout
    assert "flows have none, and count as known" in shown


def test_the_note_that_names_a_rejection_is_known_by_its_kind():
    live = Live()
    live.publish(REGISTER, volumes(), volumes(-98, source="b.csv"))
    assert [NoteKind.of(note) for note in live.status("tlm", period=DAY).notes] == [NoteKind.REJECTED_INPUT]


def test_a_rejection_is_named_once_whatever_its_file_is_called(tmp_path):
    name = f"{NoteKind.REJECTED_INPUT.note()}.csv"
    shutil.copytree(HIDDEN, tmp_path / "in")
    (tmp_path / "in" / name).write_text("settlement_date,run_type,gsp_group,period,take_mwh\n2010-05-04,SF,_A,1,x\n")
    result = halfhour("report", "charges", "2006-05", "-i", tmp_path / "in", "--out", tmp_path)
    assert f"with no bearing on this answer: {name}" in result.stderr
    assert result.stderr.count("#N/A") == 1
