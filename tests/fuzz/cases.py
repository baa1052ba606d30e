"""Running numbered cases in a child process, so that a crash or a hang is a finding like any other."""

import faulthandler
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random
from typing import NamedTuple

from tests.fuzz.mutations import mutated
from tests.support.shared import ROOT

_NEXT_CASE = "\f"
MOST_KILOBYTES = 1_000_000
_ADDRESS_SPACE_BYTES = 8 << 30
"""Far above that, since libraries reserve more than they use. It stops a runaway before the machine does."""


class Finding(NamedTuple):
    case: int
    reader: str
    what: str
    data: bytes


def findings_in(cases, patience_s):
    """The cases that end in anything but an answer or a refusal."""
    with tempfile.TemporaryDirectory(prefix="halfhour-fuzz-") as name:
        folder = Path(name)
        while cases:
            command = [sys.executable, "-m", __name__, *map(str, (folder, cases.start, cases.stop, patience_s))]
            child = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
            if child.returncode == 0:
                return
            assert (folder / "case.json").exists(), child.stderr
            case, reader = json.loads((folder / "case.json").read_text())
            (folder / "case.json").unlink()
            yield Finding(
                case,
                reader,
                f"status {child.returncode}: {child.stderr.rpartition(_NEXT_CASE)[2]}",
                (folder / "case").read_bytes(),
            )
            cases = range(case + 1, cases.stop)


def _peak_kilobytes():
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def _run(folder, cases, patience_s):
    """It stops at the first finding, and leaves that case's input in the folder."""
    resource.setrlimit(resource.RLIMIT_DATA, (_ADDRESS_SPACE_BYTES, _ADDRESS_SPACE_BYTES))
    faulthandler.enable()
    from tests.fuzz.readers import readers

    by_name = readers(Path(tempfile.mkdtemp(dir=folder)))
    for case in cases:
        random, name = Random(case), list(by_name)[case % len(by_name)]
        label, seed = random.choice(by_name[name].seeds)
        data = mutated(random, seed)
        (folder / "case").write_bytes(data)
        (folder / "case.json").write_text(json.dumps([case, f"{name}, {label}"]))
        print(_NEXT_CASE, end="", file=sys.stderr, flush=True)
        faulthandler.dump_traceback_later(patience_s, exit=True)
        by_name[name].read(label, data)
        faulthandler.cancel_dump_traceback_later()
        assert _peak_kilobytes() < MOST_KILOBYTES, f"it took {_peak_kilobytes():,} kB"


if __name__ == "__main__":
    _run(Path(sys.argv[1]), range(int(sys.argv[2]), int(sys.argv[3])), float(sys.argv[4]))
