"""`halfhour up`, on a real broker and worker."""

import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import chdir

import psutil
import pytest

from processors.operations.sample_mark import mark_sample, sample_mark
from tests.support.cases import assert_matches_expected, read_rows
from tests.support.commands import halfhour
from tests.support.shared import ROOT
from tests.support.up import HALFHOUR, READY, started
from tests.web.sites import until

CASE = ROOT / "tests" / "cases" / "trading-charges"


def refusal(folder, *arguments):
    command = [*HALFHOUR, "up", "--port", "0", "--kafka-port", "0", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode and "Starting" not in done.stderr and "Traceback" not in done.stderr, done.stderr
    return done.stderr


def test_it_settles_the_inputs_on_loopback_and_keeps_them_without_adding_the_sample(tmp_path):
    with started(tmp_path, CASE / "input") as up:
        up.wait_for(READY)
        processes = [psutil.Process(up.process.pid), *up.parts()]
        listening = [each.laddr.ip for own in processes for each in own.net_connections() if each.status == "LISTEN"]
        assert len(listening) == 3 and set(listening) == {"127.0.0.1"}
        assert up.ended_by(lambda: up.process.send_signal(signal.SIGINT)) == 0
    with started(tmp_path) as up:
        up.wait_for(READY)
        assert "Carrying on" in up.output and "sample" not in up.output
        assert halfhour("export", "--kafka", up.kafka, "--out", tmp_path / "out").exit_code == 0
        assert_matches_expected(CASE, tmp_path / "out")
        net = read_rows(tmp_path / "out" / "party_charges.csv")[0]["net_gbp"]
        until(lambda: net in up.page("/api/v1/party-charges"))
        assert up.ended_by(up.process.terminate) == 0


def test_with_no_inputs_it_publishes_the_sample_and_what_the_readme_and_it_suggest_works(tmp_path):
    with started(tmp_path) as up:
        up.wait_for(READY)
        assert sample_mark(tmp_path / "halfhour-data").is_whole
        suggested = re.findall(r"^  halfhour (.*)", up.output, re.M)
        with chdir(tmp_path):
            assert [halfhour(*shlex.split(command)).exit_code for command in suggested] == [0, 0, 0]

        (program,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
        command = [sys.executable, "-c", program.replace("127.0.0.1:9092", up.kafka)]
        printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
        # It owes 5,750 MWh at £70, which is 80.5% of the new £500,000.
        assert printed.stdout.splitlines()[-1] == "80.5", printed.stderr
        assert up.ended_by(up.process.terminate) == 0
    assert "never mixed with your inputs" in refusal(tmp_path, CASE / "input")


def test_a_start_that_is_stopped_half_way_exits_with_0_and_the_next_finishes_the_sample(tmp_path):
    with started(tmp_path) as up:
        until(lambda: sample_mark(tmp_path / "halfhour-data"), 300)
        assert up.ended_by(up.process.terminate) == 0
    mark_sample(tmp_path / "halfhour-data", is_whole=False)
    with started(tmp_path) as up:
        up.wait_for("Published the synthetic sample")
        assert up.ended_by(up.process.terminate) == 0


@pytest.mark.parametrize(
    ("word", "message"), [("kafka.Kafka", "Kafka stopped unexpectedly"), ("worker", "The worker stopped")]
)
def test_when_a_part_dies_it_names_it_and_stops_the_rest(word, message, tmp_path):
    with started(tmp_path, CASE / "input") as up:
        up.wait_for(READY)
        (part,) = (each for each in up.parts() if word in each.cmdline())
        assert up.ended_by(part.kill) == 1 and f"Error: {message}" in up.output


@pytest.mark.parametrize("option", ["--port", "--kafka-port"])
def test_a_port_that_is_taken_is_named_with_its_option(option, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert re.search(f"Port {port} is in use.* another with {option}\\.", refusal(tmp_path, option, port))


def test_wrong_usage_starts_nothing(tmp_path):
    (tmp_path / "notes.csv").write_text("a,b\n1,2\n")
    assert "nothing readable" in refusal(tmp_path, "notes.csv")
    assert "would be read as input" in refusal(tmp_path, ".")
    assert "cannot share port" in refusal(tmp_path, "--port", 20_001, "--kafka-port", 20_001)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.csv"]


def test_a_stop_that_comes_while_generated_code_runs_still_exits_with_0(tmp_path):
    (tmp_path / "stopped.py").write_text(
        "from processors.cli.supervising import Supervisor\n"
        "Supervisor().run(lambda: exec('import signal; signal.raise_signal(signal.SIGTERM)'))\n"
    )
    assert subprocess.run([sys.executable, "-m", "stopped"], cwd=tmp_path).returncode == 0
