"""S0141s, cut from the S0142 that a separate implementation worked out. We hold no real one."""

import pytest

from processors.runtime.run import run
from tests.own_data.party import CASE, CASE_REGISTER, S0142, s0141, s0141_lines, with_added
from tests.simulation import pool
from tests.support.cases import read_rows
from tests.support.commands import halfhour
from tests.support.user_files import refusal

EXPECTED = {row["party"]: row for row in read_rows(CASE / "expected" / "party_charges.csv")}
CHARGES = ("imbalance_gbp", "bm_gbp", "non_delivery_gbp", "residual_gbp")


def assert_billed_as_in_the_whole_market(out, parties):
    bills = {row["party"]: row for row in read_rows(out / "party_charges.csv")}
    assert sorted(bills) == sorted(parties)
    for party, bill in bills.items():
        for charge in CHARGES:
            # The report's TLMs and shares are rounded.
            assert float(bill[charge]) == pytest.approx(float(EXPECTED[party][charge]), abs=0.5), (party, charge)


@pytest.mark.parametrize("party", ["GEN00", "SU02", "FLEX", "TRD0", "20260001"])
def test_a_report_alone_gives_its_partys_bill(party, tmp_path):
    shown = halfhour("run", s0141(tmp_path, party), CASE_REGISTER, "--out", tmp_path / "out")
    assert shown.exit_code == 0 and "Warnings" not in shown.output and "Waiting" not in shown.output
    assert_billed_as_in_the_whole_market(tmp_path / "out", [party])
    assert not (tmp_path / "out" / "loss_periods.csv").exists()


def test_a_unit_with_no_tlf_in_its_report_or_a_register_has_an_empty_one(tmp_path):
    run([pool.report("2024-05-13", "SF", "BARE", "T_2")], tmp_path / "out")
    assert {row["tlf"] for row in read_rows(tmp_path / "out" / "tlm.csv")} == {""}


def test_several_parties_reports_add_up(tmp_path):
    parties = sorted(EXPECTED.keys() - {"NGC"})
    reports = [s0141(tmp_path, party) for party in parties]
    assert halfhour("run", *reports, CASE_REGISTER, "--out", tmp_path / "out").exit_code == 0
    assert_billed_as_in_the_whole_market(tmp_path / "out", parties)


def test_an_s0142_outranks_them(tmp_path):
    wrong = s0141(tmp_path, "SU01", lines=with_added(s0141_lines("SU01"), "BPD", 8, 500))
    assert halfhour("run", wrong, S0142, CASE_REGISTER, "--out", tmp_path / "out").exit_code == 0
    assert_billed_as_in_the_whole_market(tmp_path / "out", EXPECTED)


def test_a_net_that_differs_from_the_reports_is_named(tmp_path):
    report = s0141(tmp_path, "SU01", lines=with_added(s0141_lines("SU01"), "APC", 3, 1000))
    shown = halfhour("run", report, CASE_REGISTER, "--out", tmp_path / "out")
    assert "the S0141 of SU01 has a net of £-37,642.32" in shown.output


def test_a_virtual_lead_partys_report_is_refused_by_name(tmp_path):
    assert "S0144" in refusal(s0141(tmp_path, "FLEX", lines=s0141_lines("FLEX", file_type="S0144003"))).reason


def test_a_bad_figure_refuses_the_whole_report_at_its_line(tmp_path):
    lines = s0141_lines("SU01")
    at = next(at for at, line in enumerate(lines) if line.startswith("BPD"))
    fields = lines[at].split("|")
    lines[at] = "|".join([*fields[:8], "lots", *fields[9:]])
    refused = refusal(s0141(tmp_path, "SU01", lines=lines))
    assert refused.line == at + 1 and "lots" in refused.reason


def test_a_report_that_is_cut_short_is_refused(tmp_path):
    report = s0141(tmp_path, "SU01")
    report.write_bytes(b"".join(report.read_bytes().splitlines(True)[:100]))
    assert "footer" in refusal(report).reason


def test_a_missing_report_is_named_once(tmp_path):
    for day in ("20260217", "20260219"):
        s0141(tmp_path / day, "TRD0", lines=[line.replace("20260217", day) for line in s0141_lines("TRD0")])
    shown = halfhour("run", tmp_path / "20260217", tmp_path / "20260219", "--out", tmp_path / "out").output
    (gap,) = (line for line in shown.splitlines() if "came for" in line)
    assert "no SF party-reports came for 2026-02-18" in gap
