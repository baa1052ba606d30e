"""Reports that are sound, and printed as real ones are. A report outranks the register and our parameters."""

import gzip

import pytest
from msgspec.structs import replace

from processors.files.reading import read_inputs
from processors.losses.flows import ReportedUnits
from processors.losses.results import TlmPart
from processors.market.results import Rejection
from processors.trading.results import PartyBill
from tests.support.cases import read_rows
from tests.support.commands import halfhour
from tests.support.faults import FAULTS, results_of
from tests.support.market import Live
from tests.support.settlement_report import sealed
from tests.support.user_files import put

SOUND = ["deviation-without-share", "sole-unit-with-register", "secondary-tlf", "volumes-that-round-to-zero"]


def records_of(name):
    text = gzip.decompress((FAULTS / name / "report.gz").read_bytes()).decode("utf-8-sig")
    return [line.split("|") for line in text.splitlines()[:-1]]


def saved(folder, records):
    return put(folder, sealed("".join("|".join(fields) + "\n" for fields in records)), "report")


def first(records, *start, after=None):
    records = records[records.index(after) :] if after else records
    return next(fields for fields in records if fields[: len(start)] == list(start))


def differences(folder, *arguments):
    halfhour("reconcile", *arguments, "--out", folder / "out")
    return read_rows(folder / "out" / "charge_differences.csv")


@pytest.mark.parametrize("name", SOUND)
def test_it_reconciles_with_no_difference(name):
    result = halfhour("reconcile", FAULTS / name)
    assert (result.exit_code, "figures checked. 0 differ" in result.output) == (0, True)


@pytest.mark.parametrize("name", SOUND)
def test_run_gives_its_tlms_and_imbalance_charges(name):
    records, results = records_of(name), results_of(name)
    in_period_1 = records[: records.index(first(records, "SPI", "2"))]
    tlms = {fields[1]: float(fields[5]) for fields in in_period_1 if fields[0] == "BPI"}
    assert results.cells(TlmPart, "tlm") == pytest.approx(tlms, abs=1e-6)
    for bill in results.of(PartyBill):
        header = next(fields for fields in records if fields[0] == "BPH" and fields[8] == bill.party)
        # The volumes are rounded: at most 0.002 MWh in each of 48 periods, at up to £160.
        assert bill.imbalance_pence / 100 == pytest.approx(float(first(records, "APC", after=header)[3]), abs=15.36)


def test_a_wrong_qde_with_no_share_is_found_and_costs_nothing(tmp_path):
    records = records_of("deviation-without-share")
    first(records, "BP7", "V__AVTRD002")[19] = "2.5"
    [row] = differences(tmp_path, saved(tmp_path, records))
    assert (row["figure"], float(row["ours"]), float(row["overcharge_gbp"])) == ("QDE", -3.5 - -5, 0)


@pytest.mark.parametrize("account", ["P", "C"])
def test_a_difference_is_laid_on_the_account_that_has_it(tmp_path, account):
    records = records_of("volumes-that-round-to-zero")
    header = next(fields for fields in records if fields[0] == "BPH" and fields[8] == "TINYSUP")
    first(records, "APD", account, after=header)[9] = "0.1"
    [row] = differences(tmp_path, saved(tmp_path, records))
    assert (row["party"], row["figure"], row["subject"]) == ("TINYSUP", "QACE", account)


@pytest.mark.parametrize(("tlm", "exit_code"), [("0.9968182", 0), ("0.9968282", 1)])
def test_a_sole_unit_that_prints_as_zero_may_be_delivering(tmp_path, tlm, exit_code):
    records = records_of("secondary-tlf")
    # It shares the TLF of T_OAKS-1, which is delivering in period 1 with a TLM of 0.9968182.
    tlf = first(records, "BP7", "T_OAKS-1")[11]
    with_unit = []
    for fields in records:
        with_unit.append(fields)
        if fields[:2] == ["BPI", "T_OAKS-1"]:
            with_unit.append(["BPI", "T_TINY-1", "", "0", "0", fields[5].replace("0.9968182", tlm), ""])
        if fields[:2] == ["BP7", "T_OAKSD-1"]:
            its_tlm = fields[12].replace("0.9968182", tlm)
            with_unit.append(["BP7", "T_TINY-1", *["0"] * 9, tlf, its_tlm, "T_TINY-1", ""])
    assert halfhour("reconcile", saved(tmp_path, with_unit)).exit_code == exit_code


def test_the_report_names_its_system_operator(tmp_path):
    renamed = [["NESO" if field == "NGC" else field for field in fields] for fields in records_of("secondary-tlf")]
    report = saved(tmp_path, renamed)
    assert halfhour("reconcile", report).exit_code == 0
    checked = halfhour("reconcile", report, "--set", "system_operator=OAKGEN")
    ran = halfhour("run", report, "--set", "system_operator=OAKGEN", "--out", tmp_path / "out")
    assert all(each.exit_code == 0 and "outranks it with NESO" in each.output for each in (checked, ran))
    charges = {row["party"]: float(row["imbalance_gbp"]) for row in read_rows(tmp_path / "out" / "party_charges.csv")}
    assert charges["NESO"] == 0 != charges["OAKGEN"]


def test_a_report_that_an_earlier_release_published_may_be_sent_again():
    flows = list(read_inputs([FAULTS / "sole-unit-with-register"]))
    as_read_before = [
        replace(flow, states_trading_units=False, system_operator=None) if isinstance(flow, ReportedUnits) else flow
        for flow in flows
    ]
    published, service = float(first(records_of("sole-unit-with-register"), "BPI", "E_BIRCH-1")[5]), Live()
    service.publish(*as_read_before)
    assert service.cells(TlmPart, "tlm")["E_BIRCH-1"] != pytest.approx(published, abs=1e-5)
    service.publish(*flows)
    assert service.publish(*as_read_before) == []
    assert service.cells(TlmPart, "tlm")["E_BIRCH-1"] == pytest.approx(published, abs=1e-6)
    assert service.of(Rejection) == []
    service.publish(*(replace(flow, system_operator="OTHER") for flow in flows if isinstance(flow, ReportedUnits)))
    assert "conflict" in service.one(Rejection).reason
