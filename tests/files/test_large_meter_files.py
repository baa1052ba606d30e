"""Large files of meters and of readings take other paths than small ones, and must give the same."""

from random import Random

import pytest

from processors.files.reading.formats import text
from processors.files.reading.to_flows import meter_rows, period_rows
from processors.volumes.flows import MeterBatch
from processors.volumes.meters.batches import in_rows
from tests.support.commands import halfhour
from tests.support.user_files import flows_of, put, read

METERS = "meter,bm_unit,gsp_group,ccc,aggregator,eac_kwh,profile,effective_from,effective_to,run_number,reason\n"
ODD_ROWS = [
    "12 0000 0000 001,u1,a,hi,da,,n/a,01/04/2024,2024-12-31,2,",
    'B1,U1,_A,HI,DA,"1,234.5 kWh",P,2024-04-01,,,',
    "B2,U1,_A,HI,DA,1999999999999.999,P,2024-04-01,,,",
    "B3,U1,_A,HI,DA,1,P,2024-04-01,,,moved house",
    "B4,U1,_Z,HI,DA,1,P,2024-04-01,,,",
    "B5,U1,_A,HI,DA,-1,P,2024-04-01,,,",
    "B6,U1,_A,HI,DA,0.0001,P,2024-04-01,,,",
    "1.2E+12,U1,_A,HI,DA,1,P,2024-04-01,,,",
    "B7,U1,_A",
]


def plain_rows(count):
    return [f"M{number},U1,_A,HI,DA,{number}.125,P,2024-04-01,,1," for number in range(count)]


def test_meters_read_by_column_are_those_read_by_row(tmp_path, monkeypatch):
    path = put(tmp_path, METERS + "\n".join(plain_rows(5_000) + ODD_ROWS))
    flows, rejected = read(path)
    monkeypatch.setattr(meter_rows, "MOST_AS_ROWS", 10**6)
    ([by_row], rejected_by_row) = read(path)
    assert sum(len(flow.meters) for flow in flows if isinstance(flow, MeterBatch)) == 5_002
    assert sorted((row for flow in flows for row in in_rows(flow).rows), key=lambda row: row.line) == list(by_row.rows)
    assert rejected == rejected_by_row and [each.line for each in rejected] == [5_006, 5_007, 5_008, 5_009, 5_010]
    assert [row.eac_wh for row in by_row.rows[4_999:]] == [4_999_125, None, 1_234_500, 1_999_999_999_999_999, 1_000]


def test_check_finds_a_conflict_in_a_large_file_of_meters(tmp_path):
    path = put(tmp_path, METERS + "\n".join([*plain_rows(2_100), "M7,U2,_A,HI,DA,7.125,P,2024-04-01,,1,"]))
    assert "conflict: M7 2024-04-01 already has run number 1" in halfhour("check", path).output


@pytest.fixture
def small_portions(monkeypatch):
    monkeypatch.setattr(period_rows, "METERS_PER_BIN", 16)
    monkeypatch.setattr(period_rows, "PORTION_ROWS", 100)
    monkeypatch.setattr(text, "BLOCK_BYTES", 20_000)


def readings_file(folder, *more):
    rows = [
        f"2024-04-02,DC{meter % 2},M{meter},{period},{meter}.{period:03}"
        for meter in range(250)
        for period in range(1, 49)
    ]
    Random(1).shuffle(rows)
    return put(folder, "\n".join(["settlement_date,collector,meter,period,reading_kwh", *rows, *more]))


def test_readings_in_any_order_come_in_portions_that_each_have_whole_meters(tmp_path, small_portions):
    flows = flows_of(readings_file(tmp_path))
    found = [
        (flow.collector, meter, values)
        for flow in flows
        for meter, values in zip(flow.meters, flow.reading_wh.reshape(-1, 48).tolist(), strict=True)
    ]
    expected = [(f"DC{at % 2}", f"M{at}", [1_000 * at + period for period in range(1, 49)]) for at in range(250)]
    assert len(flows) > 10 and sorted(found) == sorted(expected)


def test_a_fault_in_one_portion_rejects_all_of_that_collectors_day(tmp_path, small_portions):
    flows, [rejected] = read(readings_file(tmp_path, "2024-04-02,DC1,M249,7,1.000"))
    assert {flow.collector for flow in flows} == {"DC0"} and sum(len(flow.meters) for flow in flows) == 125
    assert "M249" in rejected.reason and "The whole flow for 2024-04-02 DC1 is rejected" in rejected.reason
