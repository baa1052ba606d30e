"""Elexon's open data, in synthetic files built to the layouts that others have described."""

import json
import zipfile
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from processors.files.reading.formats import json_files, workbooks
from processors.losses.results import TlmPart
from tests.support.faults import FAULTS, notes_in, results_of
from tests.support.user_files import content, flows_of, put, read, refusal, volumes

DAY = "2024-06-04"
REGISTER = [
    {"elexonBmUnit": unit, "leadPartyId": "P", "bmUnitType": kind, "gspGroupId": group, "transmissionLossFactor": tlf}
    for unit, kind, group, tlf in [("T_A-1", "T", None, "0"), ("2__AKNOWN", "G", "_A", "0.01")]
]


def b1610(**mwh):
    fixed = {"settlementDate": DAY, "settlementRunType": "SF"}
    return [
        fixed | {"bmUnit": unit, "settlementPeriod": period, "quantity": quantity}
        for unit, quantity in mwh.items()
        for period in range(1, 49)
    ]


def test_agv_and_abv_are_signed_by_their_indicator_even_in_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "2024.zip", "w") as archive:
        for name in ("ABV.csv", "AGV.csv"):
            archive.write(FAULTS / "open-data" / name, name)
    units, takes = flows_of(tmp_path)
    assert set(units.volume_wh) == {1_040_000_000, -20_000_000}
    assert (takes.take_wh[0], takes.take_wh[25]) == (800_000, -50_000)


def test_a_long_list_is_streamed_to_the_same_flows(tmp_path, monkeypatch):
    whole = flows_of(FAULTS / "open-data/B1610.json")
    assert set(whole[0].volume_wh) == {12_250_000}
    monkeypatch.setattr(json_files, "STREAMED_PAST_BYTES", 100)
    monkeypatch.setattr(json_files, "_BATCH_RECORDS", 7)
    monkeypatch.setattr(json_files.limits, "JSON_BYTES", 100)
    text = (FAULTS / "open-data/B1610.json").read_text()
    assert content(flows_of(put(tmp_path, "\ufeff" + text))) == content(whole)
    assert "not sound JSON" in refusal(put(tmp_path, text[:-30])).reason


def test_b1610_and_the_register_give_estimated_tlms_and_say_what_was_assumed(tmp_path):
    put(tmp_path, json.dumps(REGISTER), "units.json")
    put(tmp_path, json.dumps(b1610(**{"T_A-1": 102, "2__AKNOWN": -110, "2__ANEW": 10})), "b1610.json")
    results = results_of(tmp_path)
    # The new unit exports, but offtakes with its Base Trading Unit. That side bears 55% of 2 MWh over 100.
    assert results.cells(TlmPart, "tlm")["2__ANEW"] == pytest.approx(1.011)
    assert results.cells(TlmPart, "tlf")["2__ANEW"] == 0.01
    notes = notes_in(results, "tlm")
    assert "an estimate" in notes and "Base Trading Unit" in notes and "2__ANEW (0.01)" in notes


def test_b1610_with_no_register_waits_for_one():
    assert results_of(FAULTS / "open-data/B1610.json").of(TlmPart) == []


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_insights_register_may_be_saved_as_a_table(tmp_path, form):
    getattr(pl.DataFrame(REGISTER), f"write_{form}")(tmp_path / "saved")
    assert content(flows_of(tmp_path / "saved")) == content(flows_of(put(tmp_path, json.dumps(REGISTER))))


def segment(period, first_minute, last_minute, level_from, level_to):
    def time(minute):
        minutes = (period - 1) * 30 + minute
        return f"2024-01-{15 + minutes // 1440}T{minutes // 60 % 24:02}:{minutes % 60:02}:00Z"

    place = {"bmUnit": "T_A-1", "settlementDate": "2024-01-15", "settlementPeriod": period}
    return place | {
        "timeFrom": time(first_minute),
        "timeTo": time(last_minute),
        "levelFrom": level_from,
        "levelTo": level_to,
    }


def test_an_fpn_is_the_area_under_its_segments(tmp_path):
    flat = [segment(period, 0, 30, 100, 100) for period in range(2, 49)]
    ramp, level = segment(1, 0, 12, 0, 100), segment(1, 12, 30, 100, 100)
    flow, *_ = flows_of(put(tmp_path, json.dumps([level, *flat, ramp, ramp, ramp | {"bmUnit": None}])))
    # 50 MW for 12 minutes, and 100 MW for 18.
    assert list(flow.fpn_wh) == [40_000_000] + [50_000_000] * 47
    assert not flow.gaps
    for broken in ([ramp, level, segment(1, 0, 30, 5, 5)], [ramp, segment(1, 12, 40, 5, 5)]):
        flows, [refused] = read(put(tmp_path, json.dumps(broken + flat)))
        assert "do not cover period 1 exactly once" in refused.reason
        assert [(each.name, each.period) for each in flows] == [("notified-levels", at) for at in range(2, 49)]


def test_the_best_view_workbook_gives_both_prices():
    [prices] = flows_of(FAULTS / "best-view-prices")
    assert (prices.run_type, {*prices.buy_gbp_per_mwh, *prices.sell_gbp_per_mwh}) == ("SF", {Decimal("70.5")})


def test_a_stray_cell_far_down_does_not_load_the_rectangle(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for at, line in enumerate(volumes().splitlines()):
            sheet.write_row(at, 0, line.split(","))
        sheet.write(1_000_000, 18, "jotting")
    monkeypatch.delattr(workbooks, "_rows")
    flows, rejected = read(tmp_path / "book.xlsx")
    assert content(flows) == content(flows_of(put(tmp_path, volumes())))
    assert [each.line for each in rejected] == [1_000_001]
