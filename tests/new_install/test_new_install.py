"""The built wheel in a new environment, with whatever versions pip picks today.

It needs the package index, so it runs only when its folder is named. HALFHOUR_TEST_PYTHON chooses the interpreter.
"""

import os
import subprocess
import sys

import pytest

from processors.runtime.kafka.admin import apply_topics
from tests.support.cases import assert_matches_expected, files_in, read_rows
from tests.support.secured_broker import secured_broker
from tests.support.shared import ROOT, real_data
from tests.support.two_units import exported_losses, write_registration, write_volumes
from tests.support.up import READY, started

CASE = ROOT / "tests" / "cases" / "trading-charges"


def succeed(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def halfhour(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    succeed(sys.executable, "-m", "build", "--no-isolation", "--wheel", "--outdir", folder, ROOT)
    succeed(os.environ.get("HALFHOUR_TEST_PYTHON", sys.executable), "-m", "venv", folder / "venv")
    # Python compiles what is imported, which is a small part of what is installed.
    succeed(folder / "venv" / "bin" / "pip", "install", "--no-compile", *folder.glob("*.whl"))
    return folder / "venv" / "bin" / "halfhour"


@pytest.fixture(autouse=True)
def away_from_the_checkout(monkeypatch, tmp_path):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(tmp_path)


def test_a_case_passes_through_a_real_broker_and_worker(halfhour, tmp_path):
    succeed(halfhour, "run", CASE / "input", "--kafka", "local", "--out", "out")
    assert_matches_expected(CASE, tmp_path / "out")


def test_a_market_on_the_real_register_gives_the_same_files_by_every_road(halfhour, tmp_path):
    register = real_data("reg_bm_units_2024-03.csv")
    days = ["--from", "2024-03-20", "--days", 2, "--only", "credit"]
    succeed(halfhour, "sample", "--register", register, *days, "--out", "market")
    succeed(halfhour, "run", "market", "--out", "direct")
    succeed(halfhour, "run", "market", "--kafka", "local", "--out", "local")
    with started(tmp_path, "market", halfhour=[halfhour]) as up:
        up.wait_for(READY)
        succeed(halfhour, "export", "--kafka", up.kafka, "--out", "up")
        assert "Today" in up.page("/")
        assert up.ended_by(up.process.terminate) == 0
    assert len({row["party"] for row in read_rows(tmp_path / "direct" / "party_charges.csv")}) > 200
    direct = files_in(tmp_path / "direct")
    del direct["flows.parquet"]
    for road in ("local", "up"):
        files = files_in(tmp_path / road)
        assert [name for name in direct if files.get(name) != direct[name]] == []


def test_both_clients_trust_an_authority_made_by_plain_openssl(halfhour, tmp_path):
    with secured_broker(tmp_path) as secured:
        settings = secured.with_password("example")
        apply_topics(settings)
        inputs, environment = (write_registration(tmp_path), write_volumes(tmp_path, 2)), settings.to_environment()
        service = ["--kafka", settings.bootstrap, "--prefix", settings.prefix]
        succeed(halfhour, "run", *inputs, *service, "--out", "out", env=os.environ | environment)
    assert exported_losses(tmp_path / "out") == {2}
