"""Real Elexon data, which is kept beside the checkout and never in it."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("HALFHOUR_TEST_DATA", ROOT.parent / "shared" / "data"))


def real_data(name):
    path = DATA / name
    if not DATA.is_dir():
        pytest.skip(f"there is no folder of real data at {DATA}: see docs/development.md")
    assert path.exists(), f"the folder of real data lacks {name}"
    return path


def real_price_data(name):
    """The folder `price-data` lies beside the folder of real data."""
    return real_data(f"../price-data/{name}").resolve()
