"""A whole day from one settlement report: running it, and checking every figure in it."""

import shutil
from decimal import Decimal

import openpyxl
import pytest

from processors.sample.market import MarketSpec, sample_flows
from tests.support.cases import assert_matches_expected, read_rows
from tests.support.commands import halfhour
from tests.support.settlement_report import sealed, settlement_report
from tests.support.shared import ROOT

CASE = ROOT / "tests" / "cases" / "trading-charges"
REPORT, REGISTER = CASE / "S0142_synthetic.txt", CASE / "input" / "bm_units.csv"


def altered(path, *changes, run="SF"):
    """Each change adds to one field of the first such record of a party's period. Period 0 is the party's day."""
    lines, party, period, left = [], "", 0, list(changes)
    for line in REPORT.read_text().replace("|SF|", f"|{run}|").splitlines()[:-1]:
        fields = line.split("|")
        party, period = (
            (fields[8], 0) if fields[0] == "BPH" else (party, int(fields[1]) if fields[0] == "SP7" else period)
        )
        for change in [each for each in left if each[:3] == (party, period, fields[0])]:
            fields[change[3]] = str(Decimal(fields[change[3]]) + Decimal(change[4]))
            left.remove(change)
        lines.append("|".join(fields) + "\n")
    assert not left
    path.write_bytes(sealed("".join(lines)))
    return path


def differences(tmp_path, *arguments):
    result = halfhour("reconcile", *arguments, "--out", tmp_path / "out")
    return result, read_rows(tmp_path / "out" / "charge_differences.csv")


def test_the_report_gives_the_cases_results(tmp_path):
    assert halfhour("run", REPORT, REGISTER, "--out", tmp_path).exit_code == 0
    assert_matches_expected(CASE, tmp_path)


@pytest.mark.parametrize("run_type", ["SF", "II"])
def test_with_no_register_it_runs_and_says_that_accounts_are_taken_together(run_type, tmp_path):
    shown = halfhour("run", altered(tmp_path / "report", run=run_type), "--out", tmp_path / "out").output
    ours, expected = (read_rows(each / "party_charges.csv") for each in (tmp_path / "out", CASE / "expected"))
    assert [row["bm_gbp"] for row in ours] == [row["bm_gbp"] for row in expected]
    assert "are taken together" in shown and "Waiting" not in shown


@pytest.mark.parametrize("register", [[], [REGISTER]])
def test_every_figure_agrees(register, tmp_path):
    result, rows = differences(tmp_path, REPORT, *register)
    assert (result.exit_code, rows) == (0, [])
    checked = openpyxl.load_workbook(tmp_path / "out" / "reconciliation.xlsx")["Figures checked"]
    assert all(
        compared > 0 and not lacking for *_, compared, lacking in list(checked.values)[1:] if isinstance(compared, int)
    )


def test_a_register_from_another_season_changes_nothing(tmp_path):
    (tmp_path / "old.csv").write_text(REGISTER.read_text().replace("-0.0312663", "-0.0212663"))
    assert halfhour("reconcile", REPORT, tmp_path / "old.csv").exit_code == 0
    halfhour("run", REPORT, tmp_path / "old.csv", "--out", tmp_path / "out")
    assert_matches_expected(CASE, tmp_path / "out")


ACCOUNT = ("SU01", 17, "APD", 3, 50)


@pytest.mark.parametrize(
    "changes", [[ACCOUNT], [ACCOUNT, ("SU01", 17, "PPC", 3, 50), ("SU01", 0, "APC", 3, 50)]], ids=["alone", "carried"]
)
def test_an_overcharge_of_50_pounds_is_reported_once_with_its_party_and_period(changes, tmp_path):
    report = altered(tmp_path / "report", *changes)
    result, (row,) = differences(tmp_path, report)
    assert result.exit_code == 1 and "SU01, imbalance, period 17" in result.stdout
    assert (row["party"], row["period"], row["figure"]) == ("SU01", "17", "CAEI")
    assert float(row["overcharge_gbp"]) == pytest.approx(50, abs=0.06)
    assert "SU01" in (tmp_path / "out" / "reconciliation.html").read_text()
    assert [halfhour("reconcile", report, "--party", party).exit_code for party in ("su01", "SU02", "NOBODY")] == [
        1,
        0,
        2,
    ]


@pytest.mark.parametrize(
    ("record", "place", "amount", "figure"),
    [
        ("BP7", 3, "1", "CND"),
        ("BP7", 7, "0.01", "QME"),
        ("BP7", 9, "-0.01", "QNDB"),
        ("BP7", 10, "0.01", "QNDO"),
        ("BP7", 12, "0.001", "TLM under its party"),
        ("BO4", 14, "1", "bid cashflow"),
        ("BO4", 15, "1", "offer cashflow"),
        ("MVR", 3, "0.01", "QCE reallocated"),
        ("APD", 5, "1", "RCRC"),
        ("APD", 7, "0.1", "QABS"),
        ("APD", 8, "0.1", "QAEI"),
        ("APD", 9, "0.1", "QACE"),
        ("APD", 10, "0.001", "share of the residual"),
        ("APD", 14, "0.1", "QADE"),
        ("PPC", 2, "1", "CBM for the period"),
        ("SSD", 2, "1", "CSO"),
        ("SSD", 25, "1", "sum of the weights"),
    ],
)
def test_each_kind_of_wrong_figure_is_reported_once_at_its_cause(record, place, amount, figure, tmp_path):
    _, rows = differences(tmp_path, altered(tmp_path / "report", ("GEN00", 2, record, place, amount)), REGISTER)
    assert [row["figure"] for row in rows] == [figure]


def test_two_runs_of_a_day_show_what_moved_and_why(tmp_path):
    # The trader, who is short, sells 1 MWh more in period 1, at a buy price of £101.90735.
    money = [("20260001", period, record, 3, "101.91") for period, record in ((1, "APD"), (1, "PPC"), (0, "APC"))]
    later = altered(tmp_path / "later", ("20260001", 1, "APD", 6, 1), ("20260001", 1, "APD", 8, -1), *money, run="R1")
    shown = halfhour("reconcile", later, shutil.copy(REPORT, tmp_path / "earlier")).stdout
    assert "SF run 2 to R1 run 2: 1 bills moved" in shown and "20260001 pays £101.91 more (Contracts +101.91)" in shown


def test_rounding_raises_no_false_alarm_in_a_larger_market(tmp_path):
    spec = MarketSpec(units=700, days=1, run_types=["SF"], features=["credit"])
    (tmp_path / "report").write_bytes(settlement_report(sample_flows(spec), spec.first_day))
    result, rows = differences(tmp_path, tmp_path / "report")
    assert (result.exit_code, rows) == (0, [])


def test_a_first_report_is_not_restated_and_each_run_has_its_own_fpns(tmp_path):
    later = altered(tmp_path / "later", run="R1")
    # With no FPNs at all, far more of each accepted bid counts as undelivered.
    lines = [line.split("|") for line in later.read_text().splitlines()[:-1]]
    for fields in lines:
        if place := {"BPI": 3, "BP7": 4}.get(fields[0]):
            fields[place] = "0"
    later.write_bytes(sealed("".join("|".join(fields) + "\n" for fields in lines)))
    assert halfhour("run", REPORT, later, REGISTER, "--out", tmp_path / "out").exit_code == 0
    assert {row["restated"] for row in read_rows(tmp_path / "out" / "status.csv")} == {"false"}
    bills = read_rows(tmp_path / "out" / "party_charges.csv")
    sf, r1 = ([row["non_delivery_gbp"] for row in bills if row["run_type"] == run] for run in ("SF", "R1"))
    assert sf == [row["non_delivery_gbp"] for row in read_rows(CASE / "expected" / "party_charges.csv")] != r1


def test_a_change_in_a_bill_that_no_input_explains_is_called_that(tmp_path):
    later = altered(tmp_path / "later", ("SU01", 0, "APC", 3, 50), run="R1")
    shown = halfhour("reconcile", later, REPORT).stdout
    assert "SU01 pays £50.00 more (Imbalance that its inputs do not explain +50.00)" in shown
