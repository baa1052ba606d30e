"""What a command prints and writes is the same, byte for byte, whether or not helpers did the work."""

import gzip
import subprocess
import sys

import pytest

from processors import api
from processors.files.reading import ReadOptions, read_inputs
from processors.flows.publishing import Numbering
from processors.sample.files import write_sample
from processors.sample.market import MarketSpec, sample_flows
from processors.work import cores
from processors.work.cores import ONE_CORE, Cores
from tests.support.commands import halfhour
from tests.support.faults import FAULTS
from tests.support.settlement_report import settlement_report
from tests.support.shared import ROOT
from tests.support.sharing import files_in, share_everything

MARKET = MarketSpec(units=20, days=5, features=("hedging", "allocation", "credit", "incidents"))


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    write_sample(sample_flows(MARKET), folder := tmp_path_factory.mktemp("market"))
    return folder


def outcome(*words, out, jobs):
    done = halfhour(*words, "--out", out, "--jobs", jobs)
    return done.exit_code, done.stdout.replace(str(out), ""), files_in(out)


@pytest.mark.parametrize(
    "words",
    [["run"], ["replay", "--format", "parquet", "--from", "2024-03-02"], ["compare", "as-is", "alpha=0.5", "-i"]],
    ids=lambda words: words[0],
)
def test_a_market(words, market, tmp_path, monkeypatch):
    alone = outcome(*words, market, out=tmp_path / "alone", jobs=1)
    claimed = share_everything(monkeypatch)
    assert outcome(*words, market, out=tmp_path / "shared", jobs=3 if words == ["run"] else 2) == alone
    assert alone[2] and claimed["shared_files"] and claimed["shared_jobs"]


def test_settlement_reports_with_one_cut_short(tmp_path, monkeypatch):
    spec = MarketSpec(units=20, days=2, run_types=("SF", "R1"), features=("credit",))
    (reports := tmp_path / "reports").mkdir()
    for day, run_type in (spec.all_days[0], "SF"), (spec.all_days[0], "R1"), (spec.all_days[1], "SF"):
        text = settlement_report(sample_flows(spec), day, run_type)
        (reports / f"{day}-{run_type}.gz").write_bytes(gzip.compress(text))
    (reports / "short").write_bytes(text[: len(text) // 2])

    alone = outcome("reconcile", reports, out=tmp_path / "alone", jobs=1)
    claimed = share_everything(monkeypatch)
    assert outcome("reconcile", reports, out=tmp_path / "shared", jobs=2) == alone
    assert alone[0] == 1 and "reconciliation.csv" in alone[2] and claimed["all_reports"]


def test_faulty_inputs_are_read_alike_and_with_the_same_notes(monkeypatch):
    def read(folder, cores):
        notes = []
        return list(Numbering().publish(read_inputs([folder], ReadOptions(cores=cores, on_note=notes.append)))), notes

    claimed = share_everything(monkeypatch)
    with Cores(2) as two:
        for folder in sorted(FAULTS.iterdir())[::4]:
            assert read(folder, two) == read(folder, ONE_CORE), folder.name
    assert claimed["shared_files"] > 25


def test_a_small_job_starts_no_helper(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(cores, "Helper", lambda *arguments: started.append(arguments))
    assert halfhour("run", FAULTS / "half-penny", "--out", tmp_path, "--jobs", 16).exit_code == 0
    assert not started


def test_a_helper_that_was_started_early_and_is_not_needed_changes_nothing(tmp_path, monkeypatch):
    alone = outcome("run", FAULTS / "half-penny", out=tmp_path / "alone", jobs=1)
    started, helper = [], cores.Helper
    monkeypatch.setattr(cores, "Helper", lambda *arguments: started.append(arguments) or helper(*arguments))
    monkeypatch.setattr("processors.cli.run._HEAD_START_BYTES", 0)
    assert outcome("run", FAULTS / "half-penny", out=tmp_path / "shared", jobs=16) == alone
    assert len(started) == 1


UNGUARDED = """
import sys, pytest
from processors import api
from tests.support.sharing import share_everything
print("the script is running")
claimed = share_everything(pytest.MonkeyPatch())
alone = api.run(sys.argv[1])
print("helpers by default:", bool(claimed))
shared = api.run(sys.argv[1], jobs=2)
print("helpers if asked:", sorted(claimed))
print("the same:", all(shared[name].equals(frame) for name, frame in alone.items()))
"""


def test_a_script_needs_no_main_guard_and_has_one_core_unless_it_asks(market, tmp_path):
    (script := tmp_path / "script.py").write_text(f"import sys; sys.path.append({str(ROOT)!r}){UNGUARDED}")
    done = subprocess.run([sys.executable, script, market], capture_output=True, text=True, cwd=tmp_path)
    assert done.stdout.splitlines() == [
        "the script is running",
        "helpers by default: False",
        "helpers if asked: ['shared_files', 'shared_jobs']",
        "the same: True",
    ], done.stderr


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "2", True, None])
def test_jobs_must_be_a_count(jobs):
    with pytest.raises(api.HalfhourError, match="jobs"):
        api.load(FAULTS / "half-penny", jobs=jobs)
