"""Elexon's flat files. All are built to the published layouts, and none is a real download."""

import gzip
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processors.files.reading.elexon.envelope import checksum
from processors.files.reading.formats import text
from processors.flows.publishing import Numbering
from tests.support.user_files import content, flows_of, neta, plain_checksum, pool, put, read, refusal

PERIODS = range(1, 49)
TAKES = ["AGV|_A|20240115|SF|2|20240119|", *(f"AGP|{p}|F|{'E' if p == 2 else 'I'}|{p}.1234|" for p in PERIODS)]
UNITS = [
    record
    for unit, direction in (("T_A-1", "E"), ("E_B-1", "I"))
    for record in (f"ABV|{unit}|20240115|R1|3|20240119|", *(f"ABP|{p}|F|{p}.5|{direction}|" for p in PERIODS))
]
LINKS = [
    record
    for link, unit in (("FRANCE", "I_F-1"), ("MOYLE", "I_M-1"))
    for record in (f"IDM|{link}|20240115|", f"BUD|{unit}|", *(f"BUP|{p}|-{p}|" for p in PERIODS))
]
REPORT = ["SRH|20240115|SF|2|2|20240115|2|1|NGC|"] + [
    record
    for p in PERIODS
    for record in (f"SPI|{p}|90.5|80|N|", "TRA|DEFAULT__A|-9|", "BPI|2__AX|DEFAULT__A|0|-9|1.01|", "BPI|T_A-1||0|10|1|")
]
SP04 = ["SUB|H|X|SUPP|20110731|M", "SP4|_A|M1|1|20|300", "SP4|_A|M2|2|40|600", "SP4|_B||||"]


def test_a_group_take_is_positive_for_import(tmp_path):
    [flow] = flows_of(put(tmp_path, gzip.compress(neta("C0291002", TAKES).encode())))
    assert (flow.key, flow.run_number) == ("2024-01-15/SF/_A", 2)
    assert flow.created_at == datetime(2024, 1, 20, 8, 30, tzinfo=UTC)
    assert list(flow.take_wh[:3]) == [1_123_400, -2_123_400, 3_123_400]


@pytest.mark.parametrize("block_bytes", [31, 173, 10**6])
def test_a_unit_volume_is_positive_for_export_wherever_the_batches_fall(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(text, "HEAD_BYTES", 1000)
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    [flow] = flows_of(put(tmp_path, neta("C0421002", UNITS)))
    assert (flow.key, flow.run_number, flow.bm_units) == ("2024-01-15/R1/CDCA", 3, ("E_B-1", "T_A-1"))
    assert list(flow.volume_wh) == [sign * (p * 10**6 + 500_000) for sign in (-1, 1) for p in PERIODS]


def test_interconnector_volumes_serve_every_run_and_a_later_file_replaces_an_earlier(tmp_path):
    france, moyle = flows_of(put(tmp_path, neta("S0061001", LINKS, sequence=812)))
    assert (france.sender, france.run_type, france.bm_units, france.run_number) == ("FRANCE", None, ("I_F-1",), 812)
    assert (moyle.sender, moyle.volume_wh[47]) == ("MOYLE", -48_000_000)


def test_a_settlement_report_gives_volumes_and_prices(tmp_path):
    metered, supplier, prices = flows_of(put(tmp_path, neta("S0142013", REPORT)))
    assert (metered.bm_units, metered.volume_wh[0], metered.run_number) == (("T_A-1",), 10_000_000, 2)
    assert (supplier.gsp_group, supplier.demand_wh[0]) == ("_A", 9_000_000)
    assert (prices.buy_gbp_per_mwh[0], prices.sell_gbp_per_mwh[0]) == (Decimal("90.5"), 80)


def test_each_run_type_has_its_own_prices(tmp_path):
    earlier = flows_of(put(tmp_path, neta("S0142013", REPORT)))[-1]
    later = flows_of(put(tmp_path, neta("S0142013", [REPORT[0].replace("SF|2", "R1|1"), *REPORT[1:]])))[-1]
    assert (earlier.key, later.key) == ("2024-01-15/SF", "2024-01-15/R1")


def test_the_user_chooses_which_sp04_count_is_charged(tmp_path):
    path = put(tmp_path, pool("P0142001", SP04))
    assert "--sp04-standard" in refusal(path).reason
    [flow] = flows_of(path, sp04_standard=2)
    assert (flow.key, [(row.gsp_group, row.days) for row in flow.rows]) == ("2011-07/SUPP/SP04", [("_A", 20 + 40)])


@pytest.mark.parametrize(
    ("change", "line", "reason"),
    [
        (lambda file: file.replace("5.1234", "5.1235", 1), 51, "--ignore-checksums"),
        (lambda file: file.replace("AGP|7|F|I|7.1234|\n", ""), 50, "record count is 51, but it has 50"),
        (lambda file: file[: file.index("ZZZ")], 50, "no ZZZ footer"),
        (lambda file: file + file, 51, "records follow the ZZZ footer"),
        (lambda _: neta("C0291002", TAKES, flag="TR01"), 1, "--accept-test-files"),
        (lambda _: neta("C0301002", TAKES), 1, "type 'C0301002'"),
        (lambda _: pool("P0012001", []), 1, "type 'P0012001'"),
        (lambda _: neta("C0291002", [*TAKES[:-1], "AGP|48|F|X|1|"]), 50, "must be I or E"),
        (lambda _: neta("C0291002", [*TAKES[:-1], "AGP|48|F|E|-1|"]), 50, "has a sign"),
        (lambda _: neta("C0291002", [*TAKES[:-1], "AGP|48|"]), 50, "record is short"),
        (lambda _: neta("C0421002", [*UNITS, "ABV|T_C-1|20240115|R1|3|20240119|"]), 100, "has no ABP records"),
        (lambda _: neta("S0142013", REPORT[1:]), 2, "no SRH record"),
    ],
)
def test_a_faulty_file_is_refused_by_line(tmp_path, change, line, reason):
    rejected = refusal(put(tmp_path, change(neta("C0291002", TAKES))))
    assert reason in rejected.reason
    assert rejected.line == line


def test_a_wrong_checksum_or_a_test_flag_can_be_accepted_and_is_noted(tmp_path):
    notes = []
    path = put(tmp_path, neta("C0291002", TAKES, flag="TR01").replace("|1.1234", "|9.1234"))
    [flow] = flows_of(path, ignore_checksums=True, accept_test_files=True, on_note=notes.append)
    assert (flow.take_wh[0], len(notes)) == (9_123_400, 2)


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\n"), max_size=20), max_size=8))
def test_the_checksum_is_the_xor_of_each_records_words(records):
    assert checksum("".join(f"{record}\n" for record in records).encode()) == plain_checksum(records)


SOUND = [
    (neta, "C0291002", TAKES),
    (neta, "C0421002", UNITS),
    (neta, "S0061001", LINKS),
    (neta, "S0142013", REPORT),
    (pool, "P0142001", SP04),
]
FIELDS = st.sampled_from(["", "-", "1e999", "99999999999999999999", "20241399", "AGV", "SRH", "SUB", "ZZZ", "\0", "|"])


@settings(max_examples=80)
@given(st.sampled_from(SOUND), st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), FIELDS | st.text(max_size=5))))
def test_fuzzed_records_under_a_sound_footer_never_raise(tmp_path_factory, sound, edits):
    seal, file_type, records = sound
    records = [record.split("|") for record in records]
    for at, field, typed in edits[:3]:
        record = records[at % len(records)]
        record[field % len(record)] = typed
    path = put(tmp_path_factory.getbasetemp(), seal(file_type, map("|".join, records)), "fuzzed")
    flows, rejected = read(path, sp04_standard=1)
    assert flows or rejected
    assert len(list(Numbering().publish(flows))) >= len(flows)


@settings(max_examples=80)
@given(st.sampled_from(SOUND), st.integers(0, 10**6), st.integers(0, 255))
def test_no_damaged_byte_changes_a_flow_unnoticed(tmp_path_factory, sound, place, byte):
    folder, (seal, file_type, records) = tmp_path_factory.getbasetemp(), sound
    data = bytearray(seal(file_type, records).encode())
    clean = content(flows_of(put(folder, bytes(data), "damaged"), sp04_standard=1))
    data[place % len(data)] = byte
    flows, rejected = read(put(folder, bytes(data), "damaged"), sp04_standard=1)
    assert (rejected and not flows) or content(flows) == clean
