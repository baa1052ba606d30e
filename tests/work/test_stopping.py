"""However a command with helpers is stopped, they all end, and earlier results are as they were."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from processors.market.errors import UsageError
from processors.work.cores import Cores
from processors.work.helpers import HelperError
from tests.support.commands import halfhour
from tests.support.faults import FAULTS
from tests.support.shared import ROOT
from tests.support.sharing import files_in, share_everything
from tests.web.sites import until
from tests.work.errands import crashes, exits, prints, refuses

# A helper is given an errand that never ends, so that the test has no race to win.
STUCK = """
import functools, sys, pytest
from processors.cli.main import main
from processors.runtime import local
from tests.support.sharing import share_everything
from tests.work.errands import never_ends

def stuck(jobs, stage, task, store, cores):
    return cores.offer(never_ends).answers(lambda share: print("at work", flush=True))

share_everything(pytest.MonkeyPatch())
local.shared_out = functools.wraps(local.shared_out)(stuck)
main(sys.argv[1:])
"""


def ctrl_c(command, helper):
    os.killpg(command.pid, signal.SIGINT)


@pytest.mark.parametrize(
    ("stop", "status", "message"),
    [
        (ctrl_c, 130, "Interrupted."),
        (lambda command, helper: helper.kill(), 1, "Error: a helper process was ended by signal 9 (Killed), so"),
        (lambda command, helper: command.terminate(), -signal.SIGTERM, ""),
        (lambda command, helper: command.kill(), -signal.SIGKILL, ""),
    ],
    ids=["Ctrl-C", "a helper is killed", "SIGTERM", "the command is killed"],
)
def test_stopping_a_run(stop, status, message, tmp_path):
    out, temporary = tmp_path / "out", tmp_path / "temporary"
    temporary.mkdir()
    halfhour("run", FAULTS / "invoiced-twice", "--out", out)
    before = files_in(out)
    with subprocess.Popen(
        [sys.executable, "-c", STUCK, "run", FAULTS / "half-penny", "--out", out, "--jobs", "2"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=ROOT,
        env=os.environ | {"TMPDIR": str(temporary)},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    ) as command:
        assert command.stdout.readline() == "at work\n", command.stderr.read()
        (helper,) = psutil.Process(command.pid).children()
        stop(command, helper)
        said = command.communicate(timeout=60)[1]
    until(lambda: has_ended(helper))

    assert command.returncode == status
    assert message in said and "Traceback" not in said
    could_clear_up = status != -signal.SIGKILL
    assert {name: content for name, content in files_in(out).items() if could_clear_up or name[0] != "."} == before
    assert list(temporary.iterdir()) == []


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_what_goes_wrong_in_a_helper_is_told_here(monkeypatch):
    share_everything(monkeypatch)
    with Cores(2) as cores:
        assert cores.get_help(1, "processors.work")
        with pytest.raises(UsageError, match="not that way"):
            list(cores.offer(refuses).answers())
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            list(cores.offer(crashes).answers())
        assert list(cores.offer(prints).answers()) == ["this is"]
        with pytest.raises(HelperError, match=r"ended with status 3 \(out of luck\)"):
            list(cores.offer(exits).answers())
