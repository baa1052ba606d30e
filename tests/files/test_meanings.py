"""A column, heading or title that changes what the numbers mean is applied or refused. Any other is noted."""

from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from processors import api
from processors.credit.results import CreditPosition
from processors.losses.results import TlmPart
from tests.support.commands import csv_rows, halfhour
from tests.support.faults import FAULTS, results_of
from tests.support.user_files import flows_of, put, refusal, volumes


def with_column(table, heading, cell):
    header, *rows = table.splitlines()
    return "\n".join([f"{header},{heading}", *(f"{row},{cell}" for row in rows)])


def test_an_import_flag_gives_the_sign():
    results = results_of("unit-import-flag-ignored")
    assert results.cells(TlmPart, "metered_wh")["T_PUMP-1"] == -20
    # Losses are 1040 - 1020, of which 55% fall on the 1020 taken.
    assert results.cells(TlmPart, "tlm")["2__PSUPP000"] == pytest.approx(1 + 11 / 1020)


def test_each_cdca_run_is_its_own_version():
    assert [flow.run_number for flow in flows_of(FAULTS / "cdca-run-number-ignored")] == [1, 2]


def test_a_column_of_units_converts_power_to_energy():
    contracts = flows_of(FAULTS / "wide-table-in-mw/contracts.csv")
    assert {int(wh) for flow in contracts for wh in flow.sold_wh} == {5_000_000}
    assert results_of("wide-table-in-mw").of(CreditPosition)[-1].cover_percent == pytest.approx(91.64, abs=0.005)


def test_a_heading_converts_percentages_and_kwh():
    [register] = flows_of(FAULTS / "percent-heading/bm_units.csv")
    assert [row.tlf for row in register.rows[:2]] == [0.002, -0.002]
    takes = flows_of(FAULTS / "kwh-heading-advice/supplier_cap_takes.csv")[0]
    assert takes.rows[0].cap_take_wh == 32_541_366_000


def test_an_end_date_ends_a_claim():
    [claims] = flows_of(FAULTS / "end-date-ignored/material_doubt.csv")
    assert claims.rows[0].effective_to == date(2024, 3, 4)
    assert results_of("end-date-ignored").of(CreditPosition)[-1].level == 2


@pytest.mark.parametrize(
    ("table", "wh"),
    [
        (volumes(value="Volume (kWh)"), 1_001),
        (volumes(value="volume in GWh"), 1_001_000_000),
        (volumes(value="Volume MW"), 500_500),
        (with_column(volumes(value="volume"), "UoM", "kWh"), 1_001),
        ("All figures in kWh\n" + volumes(value="volume"), 1_001),
        (volumes(value="volume").replace("\n", "\n,,,,kWh\n", 1), 1_001),
        ("A 500 MW station; prices in £/MWh\n" + volumes(), 1_001_000),
        (with_column(volumes(), "Flow", "Import"), -1_001_000),
        (with_column(volumes().replace(",1.", ",-1."), "Direction", "I"), -1_001_000),
        (with_column(volumes(), "Estimated", "E"), 1_001_000),
        (with_column(volumes(units=["2__AX"], value="demand_mwh"), "Direction", "E"), -1_001_000),
    ],
)
def test_what_is_stated_is_applied(tmp_path, table, wh):
    [flow] = flows_of(put(tmp_path, table))
    assert (flow.volume_wh if hasattr(flow, "volume_wh") else flow.demand_wh)[0] == wh


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (volumes(value="volume"), "'volume' does not say its unit"),
        (volumes(value="Meter Volume"), "needs its Import/Export Indicator"),
        (with_column(volumes(), "Units", "kWh"), "MWh by its heading, but kWh by the column 'Units'"),
        (with_column(volumes(value="volume"), "Units", "therms"), "said to be in therms"),
        (with_column(volumes(value="volume"), "Units", "kWh")[:-3] + "MWh", "Keep one unit to a file"),
        ("Volumes (kWh)\n" + volumes(), "kWh by the title"),
        ("Imports are positive\n" + volumes(), "positive for export"),
        ("CDCA run 2\n" + volumes(), "run_number column"),
        (with_column(volumes(), "Direction", "X"), "must be I or E"),
        (with_column(volumes().replace(",1.", ",-1."), "Direction", "E"), "its direction makes it positive"),
        (with_column(volumes(), "End Date", "2024-01-31"), "cannot span days"),
        (volumes(value="volumes_imported"), "volume_mwh is in MWh, positive for export"),
        ("party,effective_from,cover_gbp,Cease Date\nP,2020-01-01,1,2021-01-01", "head it effective_to"),
        ("party,effective_from,cover_gbp,Unit\nP,2020-01-01,1,£k", "gives the unit '£k'"),
        ("Cover in £m\nparty,effective_from,cover_gbp\nP,2020-01-01,1", "its title says '£m'"),
        ("reporting_month,supplier,gsp_group,Cap Take (MW)\n2006-05,S,_A,1", "Convert it to MWh"),
    ],
)
def test_what_cannot_be_applied_is_refused_by_name(tmp_path, table, reason):
    assert reason in refusal(put(tmp_path, table)).reason


def test_a_row_of_units_may_say_per_cent(tmp_path):
    [flow] = flows_of(put(tmp_path, "reporting_month,party,share\ndate,id,%\n2006-05,P,0.5"))
    assert flow.rows[0].share == Decimal("0.005")


def test_one_cause_gives_one_message(tmp_path):
    put(tmp_path, volumes() + volumes().split("\n", 1)[1], "twice.csv")
    put(tmp_path, with_column(volumes("2024-01-16"), "Direction", "X"), "direction.csv")
    put(tmp_path, volumes("2024-01-17", run="FS"), "run.csv")
    assert "Checked 3 files: 3 problems" in halfhour("check", tmp_path).output


def test_an_unused_column_reaches_check_run_the_folder_and_the_api(tmp_path):
    path, note = put(tmp_path, with_column(volumes(), "Site", "North")), "this column is not used: 'Site'"
    assert note in halfhour("check", path).output
    assert note in halfhour("run", path, "--out", tmp_path / "out").output
    assert any(note in row["note"] for row in csv_rows((tmp_path / "out/notes.csv").read_bytes()))
    assert note in api.run({"volumes": pl.read_csv(path)})["notes"]["note"].item()


@pytest.mark.parametrize("setting", ["alpha=50%", "Alpha=0,5", "ALPHA= .50"])
def test_set_takes_the_forms_that_a_file_does(tmp_path, setting):
    halfhour("run", FAULTS / "unit-import-flag-ignored", "--out", tmp_path, "--set", setting)
    tlms = {row["bm_unit"]: row["tlm"] for row in csv_rows((tmp_path / "tlm.csv").read_bytes())}
    assert tlms["2__PSUPP000"] == f"{1 + 10 / 1020:.7f}"


def test_limits_on_lines_are_named(tmp_path):
    assert "first 50 rows, which is the limit" in refusal(put(tmp_path, "title\n" * 50 + volumes())).reason
    long_cell = 'party,effective_from,cover_gbp,reason\nP,2020-01-01,1,"' + "\n" * 50 + '"'
    assert "limit of 50 lines" in halfhour("check", put(tmp_path, long_cell)).output


@pytest.mark.parametrize(
    "title",
    [
        "Sign convention: +ve = {0}, -ve = {1}",
        "{0} +, {1} -",
        "Positive values indicate {0}",
        "{0} (+) / {1} (-)",
        "-ve = {1}",
    ],
)
def test_a_title_may_state_the_signs_in_many_ways(tmp_path, title):
    assert "positive for export" in refusal(put(tmp_path, f"{title.format('Import', 'Export')}\n{volumes()}")).reason
    assert len(flows_of(put(tmp_path, f"{title.format('Export', 'Import')}\n{volumes()}"))) == 1


@pytest.mark.parametrize(
    ("percent", "is_noted"), [("0.25", True), ("1", False), ("0.25%", False), ("25", False), ("0", False)]
)
def test_percentages_that_look_like_fractions_are_noted(tmp_path, percent, is_noted):
    notes = []
    flows_of(
        put(tmp_path, f"date,bm_unit,party,period,percent,fixed_mwh\n2024-01-15,T_A,P,1,{percent},0"),
        on_note=notes.append,
    )
    assert ["0.25 is read as 0.25%" in note for note in notes] == [True] * is_noted
