"""A full disk is named, with no traceback, and leaves earlier results as they were."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import halfhour
from tests.support.faults import FAULTS
from tests.support.user_files import put, volumes

FULL = Path("/dev/full")
pytestmark = pytest.mark.skipif(not FULL.exists(), reason="needs a device that is always full")


@pytest.mark.parametrize("command", ["run", "replay"])
def test_under_the_journal(command, tmp_path):
    halfhour("run", FAULTS / "half-penny", "--out", tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    (tmp_path / ".flows.parquet.partial").symlink_to(FULL)
    failed = halfhour(command, FAULTS / "invoiced-twice", "--out", tmp_path)
    assert failed.stderr.endswith(f"Error: cannot write flows.parquet in {tmp_path}: No space left on device\n")
    assert (failed.exit_code, {path.name: path.read_bytes() for path in tmp_path.iterdir()}) == (1, before)


def test_under_any_other_output():
    failed = halfhour("asyncapi", "--out", FULL)
    assert (failed.exit_code, failed.stderr) == (1, "Error: cannot write the output: No space left on device\n")


SMALL_FILES = """
import resource, sys
from processors.cli.main import main
from processors.files.reading.to_flows import spool
spool.MEMORY_BYTES = 1_000
resource.setrlimit(resource.RLIMIT_FSIZE, (1_000, 1_000))
main(sys.argv[1:])
"""


def test_under_the_temporary_files_it_is_not_blamed_on_the_input(tmp_path):
    path = put(tmp_path, volumes(units=[f"T_{number}" for number in range(30)]))
    failed = subprocess.run([sys.executable, "-B", "-c", SMALL_FILES, "check", path], capture_output=True, text=True)
    assert (failed.returncode, failed.stdout) == (1, "")
    assert failed.stderr.startswith("Error: cannot write a temporary file") and "TMPDIR" in failed.stderr
