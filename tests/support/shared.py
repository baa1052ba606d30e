"""Real Elexon data, which is kept beside the checkout and never in it."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("HALFHOUR_TEST_DATA", ROOT.parent / "shared" / "data"))


def real_data(name):
    path = DATA / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"real data is absent: {path}")
    return path
