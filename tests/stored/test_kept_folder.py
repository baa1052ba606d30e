"""`kept-1/kept.zip` is a kept folder in format 1, with its results and cache. Never rewrite it.

It has three additions: the simulation's Supplier Charges with two closes; `tests.store.downloads`' register and Monday,
with a stray file; and Monday again with 120 MWh generated, by `--restate`.
"""

import shutil
from pathlib import Path

import pytest

from tests.store.downloads import KEPT, MONDAY, TUESDAY, add, listed, losses, save_day, save_generation, save_register
from tests.support.commands import halfhour
from tests.support.kept import tables_of


@pytest.fixture(autouse=True)
def unpacked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.unpack_archive(Path(__file__).parent / "kept-1" / "kept.zip", KEPT)
    Path("downloads").mkdir()


@pytest.mark.parametrize("lost", [(), ("cache", "results")])
def test_a_kept_folder_of_format_1_opens_whole_and_can_be_added_to(lost):
    for name in lost:
        shutil.rmtree(KEPT / name)
    statements = tables_of(KEPT)["statements"]
    # January's nine days at £4, and August's five.
    assert [row[4] for row in statements if row[2] == "SUP"] == [36, 20]
    assert losses() == {MONDAY: 30} and "shopping.csv" in listed()[0]
    assert ": 30.000 MWh" in halfhour("explain", "losses", MONDAY, "SF", 1, "-i", KEPT).stdout

    save_register()
    save_day(TUESDAY, 110)
    save_generation("again.csv", {MONDAY: 120})
    done = add()
    assert "3 files read, 1 already taken" in done.words and "metered-volumes 1 1 0 0" in done.words
    assert losses() == {MONDAY: 30, TUESDAY: 20} and tables_of(KEPT)["statements"] == statements


def test_an_addition_of_a_later_format_is_refused():
    manifest = KEPT / "journal" / "000003" / "addition.json"
    manifest.write_text(manifest.read_text().replace('"format": 1', '"format": 2', 1))
    assert "has format 2; this release reads 1" in add().words
    assert "has format 2; this release reads 1" in halfhour("status", KEPT).output
