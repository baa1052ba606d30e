"""Input past a limit is refused before it can fill memory."""

import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import polars as pl
import pytest

from processors.files.reading import read_inputs
from tests.support.user_files import put, refusal, volumes

MEGABYTE = 2**20
HEADER = volumes(periods=0).encode()

# The peak is read from the kernel, since a limit on address space would count what polars only reserves.
READ_AND_MEASURE = """
import re, sys
from pathlib import Path
from processors.files.reading import read_inputs
for rejected in read_inputs([sys.argv[1]]):
    if hasattr(rejected, 'reason'):
        print(rejected.source, rejected.reason)
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def refusals_in_little_memory(folder):
    """Each file's reason, by its name."""
    run = subprocess.run(
        [sys.executable, "-c", READ_AND_MEASURE, folder], capture_output=True, text=True, check=True, timeout=120
    )
    *lines, peak_kilobytes = run.stdout.splitlines()
    assert int(peak_kilobytes) < 500_000
    return dict(line.split(" ", 1) for line in lines)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_bombs_and_endless_lines_are_refused_in_little_memory(tmp_path):
    # gzip members may be joined, which makes 4 GB cheap to write.
    put(tmp_path, gzip.compress(HEADER) + gzip.compress(b"\n" * MEGABYTE) * 4096, "blank-lines.gz")
    put(tmp_path, gzip.compress(b"A" * MEGABYTE) * 4096, "one-line.gz")
    with put(tmp_path, HEADER, "one-line.csv").open("ab") as file:
        file.truncate(4096 * MEGABYTE)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros.csv", bytes(20 * MEGABYTE))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far-cell.xlsx")
    reasons = refusals_in_little_memory(tmp_path)
    assert [name for name, reason in reasons.items() if "limit" in reason] == sorted(f.name for f in tmp_path.iterdir())


RECORD = b'{"party": "P", "effective_from": "2024-01-01", "cover_gbp": %s}'
LONG_START = b"[" + (RECORD % b"5" + b" " * 1_000 + b",") * 4_200
"""Past 4 MB, from where a list is read a record at a time."""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_a_long_json_list_is_held_to_limits_too(tmp_path):
    values = {
        "digits": (b"9" * 4_301, "cover_gbp is past the limit of 1,000 characters"),
        "deep": (b"[" * 2_000_000 + b"]" * 2_000_000, "limit of 50 levels"),
        "nested": (b"[" * 50 + b"]" * 50, "limit of 50 levels"),
        "string": (b'"' + b"x" * 100 * MEGABYTE + b'"', "a record is past the limit of 1,000,000 characters"),
        "wide": (b"[" + b"[]," * 10 * MEGABYTE + b"0]", "a record is past the limit of 1,000,000 characters"),
        "half": (b'"\\ud800"', "half a character"),
    }
    for name, (value, _) in values.items():
        put(tmp_path, LONG_START + RECORD % value + b"]", name)
    put(tmp_path, b'{"x": [' + b"[]," * 20 * MEGABYTE + b"0]}", "whole")
    put(tmp_path, b'{"data": [' + RECORD % (b'"' + b" " * 20 * MEGABYTE + b'"') + b"]}", "whole-string")
    expected = {name: words for name, (_, words) in values.items()}
    expected |= {"whole": "limit of 3,000,000 values", "whole-string": "a value of 'cover_gbp' is past the limit"}
    reasons = refusals_in_little_memory(tmp_path)
    assert {name: words for name, words in expected.items() if words in reasons[name]} == expected


@pytest.mark.parametrize("ending", [b"", b",]", b"] x", b"]]", b" {}]", b", 5]", b"]" + b"x" * 3 * MEGABYTE], ids=len)
def test_a_long_json_list_that_does_not_end_as_one_gives_no_flow(tmp_path, ending):
    assert refusal(put(tmp_path, LONG_START + RECORD % b"5" + ending)).reason


@pytest.mark.parametrize(("start", "number"), [(b"[", 1), (LONG_START, 4_201)], ids=["short", "long"])
def test_json_that_gives_one_field_two_values_is_refused(tmp_path, start, number):
    file = put(tmp_path, start + RECORD % b'5, "cover_gbp": 500' + b"]")
    refused = refusal(file)
    assert (refused.line, refused.reason) == (number, "an object has two different values of 'cover_gbp'.")
    (flow,) = read_inputs([put(tmp_path, start + RECORD % b'5, "cover_gbp": 5' + b"]")])
    assert {row.cover_gbp for row in flow.rows} == {5}


def test_the_record_with_two_values_is_numbered_among_records_alone(tmp_path):
    records = RECORD % b'5, "extra": {"a": 1}' + b"," + RECORD % b'5, "cover_gbp": 500'
    assert refusal(put(tmp_path, b'{"metadata": {"a": {"b": 1}}, "data": [' + records + b"]}")).line == 2


@pytest.mark.parametrize("start", [b"[", LONG_START], ids=["short", "long"])
@pytest.mark.parametrize(("levels", "is_refused"), [(50, False), (51, True)])
def test_json_of_any_length_has_the_same_limit_on_depth(tmp_path, start, levels, is_refused):
    inside_record = b"[" * (levels - 2) + b"]" * (levels - 2)
    items = read_inputs([put(tmp_path, start + RECORD % inside_record + b"]")])
    assert any("limit of 50 levels" in getattr(each, "reason", "") for each in items) == is_refused


def test_archives_may_not_nest_without_end(tmp_path):
    data = volumes().encode()
    for _ in range(4):
        data = gzip.compress(data)
    assert "limit of 3 archives" in refusal(put(tmp_path, data)).reason


def test_a_parquet_file_of_endless_repeats_is_refused(tmp_path):
    pl.select(period=pl.repeat(True, 40_000_000)).write_parquet(out := io.BytesIO(), row_group_size=40_000_000)
    assert "times its size" in refusal(put(tmp_path, out.getvalue())).reason


def test_a_file_of_rows_that_fit_no_flow_is_given_up_with_its_first_fault(tmp_path):
    rejected = refusal(put(tmp_path, volumes("01/15/2024", [f"T_{number}" for number in range(30)])))
    assert rejected.line == 2
    assert "has the month first" in rejected.reason
    assert "whole file is rejected" in rejected.reason


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b'{"a":' * 100_000, "nests too deeply"),
        (b"a," * 1_001, "limit of 1,000 columns"),
        (b"party,doubt_from\n" + b"P" * 65 + b",2024-01-01", "limit of 64 characters"),
        (b"party,doubt_from,reason\nP,2024-01-01," + b"x" * 1_001, "limit of 1,000 characters"),
        (b"party,doubt_from\nP,2100-01-01", "outside the limits"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
        (bytes(range(256)), "no header that halfhour knows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_limits(tmp_path, content, reason):
    assert reason in refusal(put(tmp_path, content)).reason
