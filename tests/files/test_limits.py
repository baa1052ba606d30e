"""Input past a limit is refused before it can fill memory."""

import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import polars as pl
import pytest

from tests.support.user_files import put, refusal, volumes

MEGABYTE = 2**20
HEADER = volumes(periods=0).encode()

# The peak is read from the kernel, since a limit on address space would count what polars only reserves.
READ_AND_MEASURE = """
import re, sys
from pathlib import Path
from processors.files.reading import read_inputs
for rejected in read_inputs([sys.argv[1]]):
    print(rejected.source, rejected.reason)
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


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
    run = subprocess.run(
        [sys.executable, "-c", READ_AND_MEASURE, tmp_path], capture_output=True, text=True, check=True, timeout=120
    )
    *reasons, peak_kilobytes = run.stdout.splitlines()
    assert [reason.split()[0] for reason in reasons if "limit" in reason] == sorted(f.name for f in tmp_path.iterdir())
    assert int(peak_kilobytes) < 500_000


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
