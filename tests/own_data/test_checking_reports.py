"""`reconcile` on a party's own reports, and beside its own records."""

import openpyxl
import pytest

from processors import api
from tests.own_data.party import CASE, S0142, s0141, s0141_lines, with_added
from tests.support.cases import read_rows
from tests.support.commands import halfhour
from tests.support.faults import FAULTS
from tests.support.user_files import put

PARTIES = [row["party"] for row in read_rows(CASE / "expected" / "party_charges.csv")]


def checked(tmp_path, *arguments):
    result = halfhour("reconcile", *arguments, "--out", tmp_path / "out")
    return result, read_rows(tmp_path / "out" / "charge_differences.csv")


def own_table(tmp_path, name, subject, **first_row):
    """One party's or unit's rows of the case's table, with other values in the first."""
    rows = [row for row in read_rows(CASE / "input" / f"{name}.csv") if subject in row.values()]
    rows[0] |= first_row
    return put(
        tmp_path, "".join(",".join(row) + "\n" for row in [rows[0], *(row.values() for row in rows)]), f"{name}.csv"
    )


def test_sound_reports_agree_and_their_tlms_are_said_to_be_taken_as_given(tmp_path):
    result, rows = checked(tmp_path, *(s0141(tmp_path, party) for party in ("GEN00", "SU02", "FLEX", "20260001")))
    assert (result.exit_code, rows) == (0, [])
    assert "taken as given" in " ".join(result.output.split())
    assert not (tmp_path / "out" / "reconciliation.csv").exists(), "no TLM is checked against itself"


def test_a_wrong_charge_is_found_with_its_day_and_run(tmp_path):
    lines = s0141_lines("SU01")
    # Period 3, in its account, its period and its day.
    for kind, nth in (("APD", 5), ("PPC", 3), ("APC", 1)):
        lines = with_added(lines, kind, 3, 250, nth)
    result, rows = checked(tmp_path, s0141(tmp_path, "SU01", lines=lines))
    assert result.exit_code == 1 and "overcharged" in " ".join(result.stdout.splitlines()[:3]).lower()
    (row,) = rows
    assert (row["figure"], row["settlement_date"], row["run_type"]) == ("CAEI", "2026-02-17", "SF")
    assert float(row["overcharge_gbp"]) == pytest.approx(250, abs=0.1)


def test_own_records_are_set_beside_the_report(tmp_path):
    result, rows = checked(tmp_path, FAULTS / "own-records", "--party", "SU01")
    found = sorted((row["period"], row["subject"], round(abs(float(row["difference"])), 3)) for row in rows)
    assert [(period, mwh) for period, _, mwh in found] == [("20", 50), ("30", 25), ("30", 25)]
    assert result.exit_code == 1 and all(float(row["overcharge_gbp"]) for row in rows)


def test_records_that_agree_add_nothing(tmp_path):
    tables = [
        own_table(tmp_path, "contracts", "GEN00"),
        *(own_table(tmp_path, name, "T_GEN01-1") for name in ("metered_volumes", "notified_volumes", "acceptances")),
    ]
    result, rows = checked(tmp_path, s0141(tmp_path, "GEN00"), *tables)
    assert (result.exit_code, rows) == (0, [])


def test_a_volume_is_priced_at_the_reports_tlm_and_price(tmp_path):
    # The report has 110.143 MWh of demand, at a TLM of 0.993569. A quarter of it is reallocated.
    volumes = own_table(tmp_path, "supplier_volumes", "2__ASU01000", demand_mwh="109.143")
    _, (row,) = checked(tmp_path, s0141(tmp_path, "SU01"), volumes)
    (account,) = (each for each in read_rows(CASE / "expected" / "imbalances.csv") if is_su01_at_1(each))
    price = 71.35931 if float(account["imbalance_mwh"]) > 0 else 101.90735
    assert abs(float(account["imbalance_mwh"])) > 1
    assert float(row["overcharge_gbp"]) == pytest.approx(0.75 * 0.993569 * price, abs=0.11)
    assert (row["period"], row["subject"], abs(float(row["difference"]))) == ("1", "2__ASU01000", 1)


def is_su01_at_1(row):
    return (row["party"], row["period"], row["account"]) == ("SU01", "1", "C")


def test_an_acceptance_and_an_fpn_that_differ_are_listed(tmp_path):
    # The report has 17.070 MWh of the first offer.
    tables = own_table(tmp_path, "acceptances", "T_GEN01-1", offer_mwh="18.070")
    fpns = own_table(tmp_path, "notified_volumes", "T_GEN02-1", fpn_mwh="128.272")
    result, rows = checked(tmp_path, s0141(tmp_path, "GEN00"), s0141(tmp_path, "GEN01"), tables, fpns)
    assert result.exit_code == 1
    assert sorted((row["party"], row["period"], round(abs(float(row["difference"])), 3)) for row in rows) == [
        ("GEN00", "1", 1),
        ("GEN01", "1", 1),
    ]


def test_a_later_run_that_mends_a_difference_takes_it_out_of_the_total(tmp_path):
    wrong = s0141(tmp_path, "SU01", lines=with_added(s0141_lines("SU01"), "APC", 3, 250))
    frames = api.reconcile([wrong, s0141(tmp_path, "SU01", "R1")])
    assert frames["charge_differences"].select("run_type", "superseded").rows() == [("SF", True)]
    assert frames["summary"].height == 0
    assert frames["movements"]["change"].to_list() == [-250]


def test_python_lists_what_could_not_be_read(tmp_path):
    (tmp_path / "stray.csv").write_text("item,count\nmilk,2\n")
    with pytest.warns(api.InputWarning, match="stray.csv"):
        frames = api.reconcile([s0141(tmp_path, "SU01"), tmp_path / "stray.csv"])
    assert frames["rejected"].select("source", "line").rows() == [("stray.csv", 1)]


def test_the_query_has_the_working_and_no_other_partys_data(tmp_path):
    contracts = own_table(tmp_path, "contracts", "GEN01", sold_mwh="1.5")
    checked(tmp_path, S0142, contracts)
    (query,) = (tmp_path / "out").glob("query-*.xlsx")
    cells = " ".join(str(cell) for sheet in openpyxl.load_workbook(query) for row in sheet.values for cell in row)
    for text in (cells, query.with_suffix(".html").read_text(), query.with_suffix(".csv").read_text()):
        assert "contracts.csv has 1.5" in text
        assert [party for party in PARTIES if party in text] == ["GEN01"]
