"""A file from Insights is what it says it is, however it was saved."""

import json
import re

import polars as pl
import pytest
from msgspec.structs import replace

from processors.files.reading.formats import json_files
from processors.losses.results import TlmPart
from processors.market.results import Rejection
from processors.trading.flows import NotifiedVolumes, SystemPrices
from processors.trading.results import PartyBill
from tests.support.commands import csv_rows, halfhour
from tests.support.faults import FAULTS, notes_in, results_of
from tests.support.market import Live
from tests.support.user_files import content, flows_of, put, read, refusal, volumes
from tests.trading import market

# Of 2 MWh lost, 45% falls on the 102 delivered and 55% on the 100 taken.
TLMS = {"T_GEN-1": 1 - 0.9 / 102, "2__ASUPP000": 1.011}
SPELLINGS = {
    "as given": str,
    "PascalCase": lambda name: name[0].upper() + name[1:],
    "snake_case": lambda name: re.sub("([A-Z])", r"_\1", name).lower(),
    "CAPITALS": lambda name: re.sub("([A-Z])", r" \1", name).upper(),
}


def records_in(path):
    document = json.loads((FAULTS / path).read_text())
    return document["data"] if isinstance(document, dict) else document


@pytest.fixture(params=[(form, name) for form in ("json", "csv", "parquet") for name in SPELLINGS], ids=str)
def saved(request, tmp_path):
    form, spelling = request.param

    def save(records):
        frame = pl.DataFrame(records, infer_schema_length=None)
        if spelling == "snake_case":
            frame = frame.with_columns(pl.col("dataset").str.to_lowercase() + " ")
        getattr(frame.rename(SPELLINGS[spelling]), f"write_{form}")(tmp_path / "saved")
        return tmp_path / "saved"

    return save


@pytest.mark.parametrize("name", ["mel-read-as-pn", "physical-data-mixed"])
def test_export_limits_are_named_and_cost_no_non_delivery(name):
    notes = []
    assert results_of(name, on_note=notes.append).one(PartyBill, party="GENCO").non_delivery_pence == 0
    assert "MELS (maximum export limits)" in " ".join(notes)


def test_only_the_pns_of_a_mixed_reply_are_used_even_if_they_come_last(saved):
    records = records_in("physical-data-mixed/physical.json")
    others = [each for each in records if each["dataset"] != "PN"]
    unreadable = others[0] | {"timeFrom": "never"}
    fpns, *levels = flows_of(saved([unreadable, *others * 20, *(each for each in records if each["dataset"] == "PN")]))
    assert set(fpns.fpn_wh) == {100_000_000}
    assert [set(each.from_mw) for each in levels] == [{200}] * 48


@pytest.mark.parametrize("dataset", ["MILS", "QPN", "SOMETHINGNEW"])
def test_another_dataset_with_the_same_fields_is_passed_over_by_name(saved, dataset):
    notes = []
    path = saved([each | {"dataset": dataset} for each in records_in("mel-read-as-pn/mels.json")])
    assert read(path, on_note=notes.append) == ([], [])
    assert [f"it is Insights' {dataset}" in note for note in notes] == [True]


def test_a_reply_with_no_dataset_is_known_by_its_fields_or_its_metadata(tmp_path):
    limits = pl.DataFrame(records_in("mel-read-as-pn/mels.json")).drop("dataset")
    assert "MELS or MILS" in halfhour("check", put(tmp_path, limits.write_csv())).output
    reply = {"metadata": {"datasets": ["QPN"]}, "data": limits.drop("^notif.*$").to_dicts()}
    assert "Insights' QPN" in halfhour("check", put(tmp_path, json.dumps(reply))).output


def test_a_users_own_table_may_have_a_dataset_column(tmp_path):
    header, *rows = volumes(units=["T_A-1", "T_B-1"]).splitlines()
    for dataset in ("March forecast", "B1610"):
        table = [f"{header},dataset", *(f"{row},{dataset}" for row in rows)]
        assert len(flows_of(put(tmp_path, "\n".join(table)))) == 1
        assert "Add period 48" in refusal(put(tmp_path, "\n".join(table[:-1]))).reason


def test_b1610_as_insights_own_csv_gives_tlms():
    assert results_of("b1610-csv").cells(TlmPart, "tlm") == pytest.approx(TLMS)


def test_b1610_is_the_same_in_any_form(saved):
    as_json = FAULTS / "mel-read-as-pn/b1610.json"
    assert content(flows_of(saved(records_in(as_json)))) == content(flows_of(as_json))


def test_a_long_reply_is_streamed_from_inside_its_wrapper(monkeypatch):
    path = FAULTS / "b1610-no-run-type/b1610.json"
    whole = flows_of(path, run_type="SF")
    monkeypatch.setattr(json_files, "STREAMED_PAST_BYTES", 100)
    monkeypatch.setattr(json_files.limits, "JSON_BYTES", 100)
    assert content(flows_of(path, run_type="SF")) == content(whole)


def test_b1610_with_no_run_type_asks_for_one(tmp_path):
    asked = halfhour("run", FAULTS / "b1610-no-run-type", "--out", tmp_path)
    assert asked.exit_code == 1 and "Insights' B1610" in asked.output and "--run-type" in asked.output
    assert "expected_volumes" not in asked.output and "notified" not in asked.output
    assert halfhour("run", FAULTS / "b1610-no-run-type", "--run-type", "r1", "--out", tmp_path).exit_code == 0
    rows = csv_rows((tmp_path / "tlm.csv").read_bytes())
    assert {row["bm_unit"]: float(row["tlm"]) for row in rows if row["run_type"] == "R1"} == pytest.approx(TLMS)


def test_a_null_run_type_is_as_good_as_none(tmp_path):
    records = [each | {"settlementRunType": None} for each in records_in("b1610-no-run-type/b1610.json")]
    assert "--run-type" in refusal(path := put(tmp_path, json.dumps(records))).reason
    assert {flow.run_type for flow in flows_of(path, run_type="II")} == {"II"}


def test_the_run_type_option_leaves_alone_what_has_a_run_or_needs_none():
    flows = flows_of(FAULTS / "mel-read-as-pn", run_type="RF")
    assert {getattr(flow, "run_type", None) for flow in flows} == {None, "SF"}


def test_a_mapping_cannot_make_b1610_something_else():
    said = ["--table", "notified_volumes", "--column", "fpn_mwh=quantity"]
    shown = halfhour("check", FAULTS / "b1610-csv/b1610.csv", *said).output
    assert "b1610.csv: metered_volumes" in shown and "no file is read by them" in shown


@pytest.mark.parametrize("form", ["json", "csv"])
def test_a_bill_at_insights_prices_says_that_they_are_indicative(tmp_path, form):
    prices = [
        {"settlementDate": "2026-01-15", "settlementPeriod": period, "systemSellPrice": 100, "systemBuyPrice": 100}
        for period in range(1, 49)
    ]
    text = json.dumps({"data": prices}) if form == "json" else pl.DataFrame(prices).write_csv()
    settled = FAULTS / "physical-data-mixed/prices.csv"
    inputs = [*(each for each in settled.parent.iterdir() if each != settled), put(tmp_path, text)]
    assert "indicative" in notes_in(results_of(*inputs), "trading")
    assert (
        "indicative" in halfhour("explain", "trading", "2026-01-15", "SF", "GENCO", *[f"-i{p}" for p in inputs]).output
    )
    for_the_run = settled.read_text().replace("\n", ",SF\n").replace(",SF", ",run_type", 1)
    assert "indicative" not in notes_in(results_of(*inputs, put(tmp_path, for_the_run, "sf.csv")), "trading")


def test_an_embedded_unit_joins_its_base_trading_unit():
    tlms = results_of("pn-part-period").cells(TlmPart, "tlm")
    # It exports, but offtakes with its group's supplier unit, and has the same TLF.
    assert tlms["E_FERN-1"] == tlms["2__AASHS000"] > 1


def test_files_that_an_earlier_release_published_may_be_sent_again():
    def as_read_before(flow):
        if isinstance(flow, SystemPrices):
            return replace(flow, is_indicative=False)
        if flow.name == "bm-units":
            return replace(flow, rows=tuple(replace(r, trading_unit=None) if r.type == "E" else r for r in flow.rows))
        return flow

    flows, service = [each for each in flows_of(FAULTS / "pn-part-period") if type(each) is not NotifiedVolumes], Live()
    day = next(flow.settlement_date for flow in flows if isinstance(flow, SystemPrices))
    service.publish(*map(as_read_before, flows), replace(market.contracts(OAKGEN=1), settlement_date=day))
    assert service.cells(TlmPart, "tlm")["E_FERN-1"] < 1 and "indicative" not in notes_in(service, "trading")
    service.publish(*flows)
    assert service.cells(TlmPart, "tlm")["E_FERN-1"] > 1 and "indicative" in notes_in(service, "trading")
    assert service.of(Rejection) == []


def test_a_d0265_is_refused_by_name(tmp_path):
    text = (FAULTS / "d0265-not-named/llf.ptf").read_text()
    for header in ("ZHD||", "ZHD|0000012345|", "ZHD|"):
        assert "it is a D0265" in refusal(put(tmp_path, text.replace("ZHD||", header))).reason
    assert "of type 'P0145002'" in refusal(put(tmp_path, text.replace("D0265001", "P0145002"))).reason


def test_a_bill_with_no_fpns_says_so_even_without_the_whole_markets_contracts(tmp_path):
    contracts = FAULTS / "mel-read-as-pn/contracts.csv"
    one_party = put(tmp_path, "".join(line for line in contracts.read_text().splitlines(True) if "SUPP" not in line))
    results = results_of(*(each for each in contracts.parent.iterdir() if each != contracts), one_party)
    assert "no FPNs have come" in notes_in(results, "trading")


def test_a_users_unrecognised_table_is_not_passed_over_as_insights(tmp_path):
    table = "Dataset,MPAN,Start Time,Quantity\nMarch,M,2024-01-15 00:00,1"
    assert "meter_readings with no reading_kwh column" in refusal(put(tmp_path, table)).reason
