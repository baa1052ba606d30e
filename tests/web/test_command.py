import re
import shutil
import socket
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import pytest
from click.testing import CliRunner

from processors.cli.main import main
from processors.market.errors import HalfhourError, UsageError
from processors.web.server import open_source, serving
from processors.web.ui.access import Policy
from tests.web.sites import until


def test_with_no_argument_it_opens_the_demo_and_stops_cleanly(folder_of, tmp_path):
    shutil.copytree(folder_of("p157-charges"), tmp_path / "halfhour-demo" / "results")
    command = [sys.executable, "-m", "processors", "dashboard", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
            until(lambda: b"1,259.20" in build_opener(ProxyHandler({})).open(f"{address}/charges").read())
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "run `halfhour demo` first"),
        (["absent"], "there is no folder absent"),
        (["."], "has no flows.parquet"),
        ([".", "--prefix", "other"], "not both"),
        (["--host", "0.0.0.0"], "needs a login"),
        (["--login-file", "absent"], "cannot read the logins"),
    ],
)
def test_wrong_usage(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    result = CliRunner().invoke(main, ["dashboard", "--port", "0", *arguments])
    assert result.exit_code == 2 and words in result.output


def test_a_port_or_state_folder_in_use_is_named(folder_of, tmp_path):
    folder = folder_of("p157-charges")
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(HalfhourError, match="another with --port"):
        serving(folder, Policy(), taken.getsockname()[1]).__enter__()
    with open_source(folder, tmp_path), pytest.raises(UsageError, match="another dashboard is using"):
        open_source(folder, tmp_path).__enter__()
