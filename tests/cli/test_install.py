"""Installed outside the checkout. The dependencies are borrowed from this environment, to keep it quick."""

import os
import subprocess
import sys

import pytest

from tests.support.cases import CASES, assert_matches_expected
from tests.support.shared import ROOT


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_works_when_installed(source, tmp_path):
    if source == "wheel":
        python("-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git checkout")
    site = tmp_path / "site"
    python("-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-compile", "--target", site, requirement)
    installed = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert python("-c", "from processors.flows.catalogue import SCHEMAS; print(SCHEMAS)", **installed).startswith(
        str(site)
    )
    python(site / "bin" / "halfhour", "run", CASES[0] / "input", "--out", tmp_path / "out", **installed)
    assert_matches_expected(CASES[0], tmp_path / "out")
    shipped = {path.relative_to(site) for path in (site / "processors").rglob("*")}
    if source == "wheel":
        sources = [path for path in (ROOT / "processors").rglob("*") if "__pycache__" not in path.parts]
        assert {path.relative_to(ROOT) for path in sources if path.is_file()} <= shipped
