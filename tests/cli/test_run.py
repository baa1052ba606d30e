"""`halfhour run`, as a user types it."""

import shutil
import subprocess
import sys

import polars as pl
import pytest
from click.testing import CliRunner

from processors.cli.main import main
from tests.support.cases import CASES, assert_matches_expected, files_in, read_rows
from tests.support.shared import real_data

CASE = {case.name: case for case in CASES}


def halfhour(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


@pytest.mark.parametrize("case", CASES, ids=list(CASE))
def test_each_case_gives_its_expected_files_with_and_without_kafka(case, tmp_path, broker):
    assert halfhour("run", case / "input", "--out", tmp_path / "plain").exit_code == 0
    assert_matches_expected(case, tmp_path / "plain")
    assert halfhour("run", case / "input", "--out", tmp_path / "kafka", "--kafka", broker.bootstrap).exit_code == 0
    assert files_in(tmp_path / "kafka") == files_in(tmp_path / "plain")


def test_the_whole_sample_and_its_rejections_are_the_same_on_a_local_broker(tmp_path):
    assert halfhour("sample", "--out", tmp_path / "in").exit_code == 0
    (tmp_path / "in" / "more.csv").write_text("name,effective_from,value\nalpha,2010-01-01,7\nalpha,soon,1\n")
    for name, more in (("plain", []), ("kafka", ["--kafka", "local"])):
        assert halfhour("run", tmp_path / "in", "--out", tmp_path / name, "--set", "alpha=0.5", *more).exit_code == 1
    assert files_in(tmp_path / "kafka") == files_in(tmp_path / "plain")
    assert [row["line"] for row in read_rows(tmp_path / "plain" / "rejected.csv")] == ["2", "3"]


def test_the_real_register_balances_in_every_period_through_kafka(tmp_path, broker):
    register = real_data("reg_bm_units_2024-03.csv")
    one_day = ["--from", "2024-03-20", "--days", 1, "--run", "SF", "--only", "losses"]
    assert halfhour("sample", "--out", tmp_path / "in", "--register", register, *one_day).exit_code == 0
    (tmp_path / "in" / "bm_units.csv").unlink(missing_ok=True)
    options = ["--out", tmp_path / "out", "--kafka", broker.bootstrap, "--format", "parquet"]
    result = halfhour("run", register, tmp_path / "in", *options)
    assert result.exit_code == 0, result.output
    tlm = pl.read_parquet(tmp_path / "out" / "tlm.parquet")
    assert tlm["bm_unit"].n_unique() == 5391 - 35  # The secondary units have no volumes.
    totals = tlm.group_by("period").agg(pl.col("metered_mwh", "loss_adjusted_mwh").sum())
    assert totals.height == 48
    assert totals["metered_mwh"].min() > 50
    assert totals["loss_adjusted_mwh"].abs().max() < 1e-6


def test_the_summary_names_what_is_waiting_and_for_which_flow(tmp_path):
    output = halfhour("run", CASE["p253-worked-example"] / "input", "--out", tmp_path).output
    assert "tlm 2010-08-04 II: needs metered-volumes CVA from CDCA (due 2010-08-09)" in output


def test_set_overrides_a_parameter(tmp_path):
    halfhour("run", CASE["p253-worked-example"] / "input", "--out", tmp_path, "--set", "ii_method=scaled")
    assert read_rows(tmp_path / "ii_volumes.csv")[0]["metered_mwh"] == "-1800.000"  # -600 x 300 / 100.


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "alpah=1"], "Did you mean alpha"),
        (["--set", "alpha=2"], "alpha must be a number from 0 to 1"),
        (["--set", "alpha"], "NAME=VALUE"),
        (["--kafka", "nowhere"], "HOST:PORT"),
    ],
)
def test_wrong_usage_is_status_2(tmp_path, arguments, message):
    result = halfhour("run", CASES[0] / "input", "--out", tmp_path, *arguments)
    assert (result.exit_code, message in result.output) == (2, True)


def test_nothing_readable_is_status_2_and_spares_earlier_results(tmp_path):
    halfhour("run", CASES[0] / "input", "--out", tmp_path / "out")
    before = files_in(tmp_path / "out")
    (tmp_path / "notes.csv").write_text("milk,eggs\n1,2\n")
    result = halfhour("run", tmp_path / "notes.csv", "--out", tmp_path / "out")
    assert (result.exit_code, "nothing readable" in result.output, files_in(tmp_path / "out")) == (2, True, before)


def test_a_missing_price_is_status_1_and_the_rest_is_done(tmp_path):
    shutil.copytree(CASE["p157-charges"] / "input", tmp_path / "in", ignore=shutil.ignore_patterns("parameters.csv"))
    result = halfhour("run", tmp_path / "in", CASE["hedged-losses"] / "input", "--out", tmp_path / "out")
    assert (result.exit_code, "no credit_assessment_price" in result.output) == (1, True)
    assert_matches_expected(CASE["hedged-losses"], tmp_path / "out")


def test_a_second_run_leaves_no_stale_results_and_no_other_file_is_touched(tmp_path):
    (tmp_path / "mine.csv").write_text("keep")
    halfhour("run", CASE["hedged-losses"] / "input", "--out", tmp_path)
    halfhour("run", CASE["p157-charges"] / "input", "--out", tmp_path, "--format", "parquet")
    assert set(files_in(tmp_path)) == {
        "mine.csv",
        "flows.parquet",
        "status.parquet",
        "supplier_charges.parquet",
        "party_receipts.parquet",
    }
    assert str(pl.read_parquet(tmp_path / "party_receipts.parquet")["receipt_gbp"][0]) == "439.22"


def test_ties_round_away_from_zero_and_names_never_become_formulas(tmp_path):
    (tmp_path / "units.csv").write_text(
        "bm_unit,lead_party,type,gsp_group,interconnector,trading_unit,tlf,effective_from\n"
        + "".join(f"{name},P,T,,,,0,2020-01-01\n" for name in ("=1+1", "B", "C"))
    )
    volumes = {"=1+1": "1.0005", "B": "-1.0005", "C": "-0.0004"}
    rows = [f"2024-01-10,SF,{name},{period},{mwh}\n" for name, mwh in volumes.items() for period in range(1, 49)]
    (tmp_path / "volumes.csv").write_text("settlement_date,run_type,bm_unit,period,volume_mwh\n" + "".join(rows))
    halfhour("run", tmp_path / "units.csv", tmp_path / "volumes.csv", "--out", tmp_path / "out")
    shown = {row["bm_unit"]: row["metered_mwh"] for row in read_rows(tmp_path / "out" / "tlm.csv")}
    assert shown == {"'=1+1": "1.001", "B": "-1.001", "C": "0.000"}


def test_help_imports_nothing_heavy():
    heavy = {"numpy", "polars", "confluent_kafka", "flask", "rich"}
    code = f"import sys, processors.cli.main; print(*{heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_gross_volumes_are_in_no_result_but_the_flow_to_saa(tmp_path):
    halfhour("sample", "--out", tmp_path / "in")
    halfhour("run", tmp_path / "in", "--out", tmp_path / "out")
    with_gross = [path.name for path in (tmp_path / "out").glob("*.csv") if "gross" in ",".join(read_rows(path)[0])]
    assert with_gross == ["saa_i007.csv"]


def test_commands_that_replay_files_take_the_reading_options(tmp_path):
    (tmp_path / "units.csv").write_text(
        "bm_unit,lead_party,type,trading_unit,hed,effective_from\nT_\u0416,P,T,,true,2020-01-01\n", encoding="cp1251"
    )
    assert halfhour("replay", tmp_path / "units.csv", "--encoding", "cp1251", "--out", tmp_path / "out").exit_code == 0
    assert read_rows(tmp_path / "out" / "hedging_terms.csv")[0]["subject"] == "T_\u0416"


def test_help_lists_every_command():
    listed = {line.split()[0] for line in halfhour("--help").output.splitlines() if line.startswith("  ")}
    assert set(main.commands) <= listed


def test_a_users_file_with_a_results_name_is_never_replaced(tmp_path):
    cover = "party,effective_from,cover_gbp\nSUP,2020-01-01,100\n"
    (tmp_path / "credit.csv").write_text(cover)
    result = halfhour("run", tmp_path, "--out", tmp_path)
    assert (result.exit_code, (tmp_path / "credit.csv").read_text()) == (2, cover)
