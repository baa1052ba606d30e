"""A quick, seeded run of the fuzzer, and what longer runs have found."""

import io
import json
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from processors.market.errors import InvalidFlowError
from processors.runtime.kafka.rejected import from_json
from tests.fuzz.cases import findings_in
from tests.support.faults import FAULTS
from tests.support.user_files import put, read, refusal

_HANG_S = 60
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")


@needs_linux
def test_damaged_input_is_read_or_refused():
    assert [(each.case, each.reader, each.what) for each in findings_in(range(1_500), _HANG_S)] == []


@needs_linux
def test_a_case_that_does_not_finish_is_a_finding():
    (finding,) = findings_in(range(1), patience_s=0.000_001)
    assert "Timeout" in finding.what and finding.data


def workbook_with(part, old, new):
    book = openpyxl.Workbook()
    book.active.append(["party", "effective_from", "cover_gbp"])
    book.save(sound := io.BytesIO())
    with zipfile.ZipFile(sound) as source, zipfile.ZipFile(out := io.BytesIO(), "w") as damaged:
        for name in source.namelist():
            damaged.writestr(name, source.read(name).replace(old, new, 1) if part in name else source.read(name))
    return out.getvalue()


def test_a_workbook_in_an_unknown_encoding(tmp_path):
    damaged = workbook_with("xl/workbook.xml", b"<workbook", b'<?xml version="1.0" encoding="UTF-9"?><workbook')
    assert "not a sound workbook" in refusal(put(tmp_path, damaged)).reason


def test_a_sheet_of_cells_that_are_never_closed(tmp_path):
    # Searching from each to the end of them all would take hours.
    damaged = workbook_with("sheet1", b"</sheetData>", b"<c " * 1_000_000)
    assert "not a sound workbook" in refusal(put(tmp_path, damaged)).reason


def test_parquet_whose_text_is_not_utf_8(tmp_path, capfd):
    table = pa.table({"party": ["MARK"], "effective_from": ["2024-01-01"], "cover_gbp": [5]})
    pq.write_table(table, out := io.BytesIO(), compression="none")
    assert "not a sound Parquet file" in refusal(put(tmp_path, out.getvalue().replace(b"MARK", b"\xffARK"))).reason
    assert capfd.readouterr().err == ""


def test_an_id_of_invisible_characters_in_b1610(tmp_path):
    records = json.loads((FAULTS / "open-data/B1610.json").read_text())
    _, rejected = read(put(tmp_path, json.dumps([*records, records[0] | {"bmUnit": "\0"}])))
    assert (rejected[0].line, "bm_unit is empty" in rejected[0].reason) == (len(records) + 1, True)


def test_a_repair_that_is_not_utf_8():
    with pytest.raises(InvalidFlowError, match="not a reprocess flow in JSON"):
        from_json("reprocess", b'{"unknown": "\xff"}')
