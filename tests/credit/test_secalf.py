"""Supplier units that only export (P310)."""

from pathlib import Path

import pytest

from processors.credit.results import CreditPosition
from processors.files.reading import read_inputs
from tests.credit.test_credit import DAY, PRICE, contracts, position
from tests.support.market import run, standing, unit

EXPORTER = {"production": False, "gc_mw": 200.0, "dc_mw": 0.0, "wd_calf": 0.5, "nwd_calf": 0.5, "secalf": 0.25}


def assessed(kind="G", on=DAY, **changes):
    own = unit("U1", kind, **EXPORTER | {"lead_party": "SUP"} | changes)
    return run(standing(own), PRICE, contracts(on, SUP=0))


def test_the_portals_secalf_covers_what_an_export_only_supplier_sells():
    held = run(*read_inputs([Path(__file__).parents[1] / "faults" / "secalf"])).one(CreditPosition)
    assert (held.indebtedness_mwh, held.level) == (48 * (25 - 0.5 * 0.25 * 200), 0)


@pytest.mark.parametrize(
    ("changes", "mwh_per_period"),
    [
        ({}, 25),
        ({"kind": "S", "production": True}, 25),
        ({"production": None, "wd_calf": None}, 25),
        ({"secalf": 0.0, "production": True}, 0),
        ({"dc_mw": -4.0}, -1),
        ({"kind": "E", "production": True}, 50),
        ({"credit_qualifying": True}, 0),
    ],
)
def test_secalf_is_for_export_only_supplier_units_of_either_status(changes, mwh_per_period):
    assert position(assessed(**changes), "SUP").cei_mwh == -48 * mwh_per_period


def test_secalf_starts_on_25_june_2015():
    results = run(standing(unit("U1", "G", **EXPORTER)), PRICE, *(contracts(f"2015-06-{on}", SUP=0) for on in (24, 25)))
    assert [each.cei_mwh for each in position(results, "SUP", "2015-06-25").window] == [0, -1200]


def test_a_missing_secalf_is_named():
    results = assessed(secalf=None)
    assert position(results, "SUP").cei_mwh == 0
    assert "no SECALF for export-only U1" in results.status("credit", subject="SUP").notes[0]
