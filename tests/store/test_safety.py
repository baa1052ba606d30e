"""A kept folder through kills, full disks, second writers and lost files. The simulation has many more crashes."""

import os
import resource
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from processors.charges import returns
from processors.charges.returns import Assessed
from processors.store import index, table_folder
from processors.store.result_store import ResultStore
from tests.simulation import pool
from tests.store.downloads import KEPT, MONDAY, TUESDAY, add, losses, names_in, save, save_day, start
from tests.support.commands import halfhour
from tests.support.kept import add_flows, as_it_lies, tables_of
from tests.web.sites import until

ADD = ["run", "downloads", "--into", "kept"]


def test_a_second_writer_is_refused_by_name_and_readers_carry_on():
    start(MONDAY)
    with ResultStore(KEPT).as_only_writer("the morning job", wait=False):
        done = add()
        assert done.exit_code == 2 and f"being written by the morning job (process {os.getpid()} of" in done.words
        assert halfhour("explain", "losses", MONDAY, "SF", 1, "-i", KEPT).exit_code == 0


def test_a_commit_waits_for_a_reader():
    start(MONDAY)
    save_day(TUESDAY)
    with ThreadPoolExecutor(1) as thread, ResultStore(KEPT).reading():
        adding = thread.submit(add)
        until(lambda: any(KEPT.glob("cache/draft/summaries/zone_periods/*")))
        assert losses() == {MONDAY: 10} and not adding.done()
    assert losses() == {MONDAY: 10, TUESDAY: 10}


def test_a_real_kill_in_the_commit_is_finished_by_the_next_reader():
    start(MONDAY)
    save_day(TUESDAY)
    killing = (
        "import os; from processors.store import table_folder; from processors.cli.main import main;"
        f"table_folder._swapped = lambda *_: os.kill(os.getpid(), 9); main({ADD})"
    )
    assert subprocess.run([sys.executable, "-c", killing]).returncode == -9
    assert losses() == {MONDAY: 10}
    assert TUESDAY in halfhour("status", KEPT).stdout and losses() == {MONDAY: 10, TUESDAY: 10}


def test_a_real_limit_on_room_leaves_it_as_it_was():
    start(MONDAY)
    save_day(TUESDAY)
    done = subprocess.run(
        [sys.executable, "-B", "-m", "processors", *ADD],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert done.returncode == 1 and done.stderr.startswith("Error: cannot write in kept:")
    assert (losses(), names_in(KEPT / "journal")) == ({MONDAY: 10}, ["000001"])
    assert (add().exit_code, losses()) == (0, {MONDAY: 10, TUESDAY: 10})


@pytest.mark.parametrize("mishap", ["no results", "a file lost", "a stray file", "no database"])
def test_all_but_the_journal_is_rebuilt(mishap):
    start(MONDAY, TUESDAY)
    before, monday = as_it_lies(KEPT), KEPT / "results" / "tlm" / f"{MONDAY}_SF.parquet"
    {
        "no results": lambda: shutil.rmtree(KEPT / "results"),
        "a file lost": monday.unlink,
        "a stray file": lambda: shutil.copy(monday, monday.with_stem("copy")),
        "no database": lambda: (KEPT / "cache" / "index.sqlite").write_text("something else " * 100),
    }[mishap]()
    assert add().words.startswith("Nothing new") and as_it_lies(KEPT) == before


def test_a_result_file_that_is_damaged_or_altered_is_never_explained():
    start(MONDAY)
    save_day(TUESDAY, 120)
    add()
    monday, tuesday = sorted((KEPT / "results" / "loss_periods").iterdir())
    tuesday.write_text("damaged")
    pl.read_parquet(monday).with_columns(losses_mwh=11.0).write_parquet(monday)
    for day, words in ((MONDAY, "losses_mwh is 11.0 there, but 10"), (TUESDAY, "cannot read what is stored")):
        done = halfhour("explain", "losses", day, "SF", 1, "-i", KEPT)
        assert done.exit_code == 1 and words in done.output and "Delete kept/cache" in done.output


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_users_file_stays_and_a_withdrawn_run_goes(can_swap, monkeypatch):
    if not can_swap:
        monkeypatch.setattr(table_folder, "_swapped", lambda *_: False)
    start(MONDAY, TUESDAY)
    (KEPT / "results" / "mine.sql").write_text("SELECT 1")
    (KEPT / "results").chmod(0o750)
    # With no value after Monday, Tuesday cannot be calculated.
    save("alpha.csv", "name,effective_from,effective_to,value", f"alpha,2024-01-01,{MONDAY},0.45")
    done = add()
    assert (done.exit_code, losses()) == (1, {MONDAY: 10}) and f"Restated results: {TUESDAY} (SF)" in done.words
    assert (KEPT / "results" / "mine.sql").read_text() == "SELECT 1" and (
        KEPT / "results"
    ).stat().st_mode & 0o777 == 0o750


@pytest.mark.parametrize(
    ("lost", "words"), [("000001", "lacks addition 000001"), ("000002", "lacks addition 000002, which its results")]
)
def test_a_lost_addition_is_named(lost, words):
    start(MONDAY)
    save_day(TUESDAY)
    add()
    shutil.rmtree(KEPT / "journal" / lost)
    assert words in add().words and words in halfhour("status", KEPT).output


def test_a_journal_that_has_changed_is_not_rebuilt_from():
    start(MONDAY)
    shutil.rmtree(KEPT / "cache")
    with (KEPT / "journal" / "000001" / "flows.parquet").open("ab") as file:
        file.write(b"!")
    assert "has changed since it was added" in add().words and losses() == {MONDAY: 10}


def test_an_issued_statement_outlasts_its_cache_and_a_change_of_rules(monkeypatch):
    add_flows(KEPT, *pool.charges())
    before = tables_of(KEPT)
    # January's nine days at £4, and August's five.
    assert [row[4] for row in before["statements"] if row[2] == "SUP"] == [36, 20]

    shutil.rmtree(KEPT / "cache")
    monkeypatch.setattr(returns, "Assessed", lambda who, what, gbp, missed=0: Assessed(who, what, 2 * gbp, missed))
    after = tables_of(KEPT)
    assert after["statements"] == before["statements"] and [row[-3] for row in after["supplier_charges"]] == [72, 40]


def test_results_under_other_rules_are_worked_out_again(monkeypatch):
    start(MONDAY)
    monkeypatch.setattr(index, "RULE_VERSION", "next")
    assert halfhour("status", KEPT).exit_code == 0
    assert ResultStore(KEPT).edition.versions.endswith("rules next") and losses() == {MONDAY: 10}
