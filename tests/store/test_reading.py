"""Commands that read stored results must say what they would have worked out from the flows."""

import shutil
from pathlib import Path

import pytest
from msgspec.structs import replace

from processors import api
from processors.analysis.explain import as_json, explain
from processors.analysis.history.opening import history_of_flows, open_history
from processors.analysis.replay.input_account import account_for
from processors.engine.task import Task
from processors.files.journal import JOURNAL
from processors.losses.calculations import TLM
from processors.runtime.run import run
from processors.sample.market import MarketSpec, sample_flows
from processors.store.result_store import ResultStore
from processors.trading.calculations import TRADING
from processors.web.server import open_source
from tests.simulation import pool
from tests.store.downloads import KEPT, MONDAY, TUESDAY, add, losses, names_in, save_day, save_register, start
from tests.support.commands import halfhour
from tests.support.kept import add_flows
from tests.web.sites import client_of, until

DAY = "2024-03-02"
FIGURES = [
    f"f {DAY} SF 17 T_GEN-1",
    f"tlm {DAY} SF 17 T_GEN-1",
    f"losses {DAY} II 17",
    f"ii-volume {DAY} 17 2__AHO01000",
    f"trading {DAY} SF HOMES1",
    f"imbalance {DAY} SF 17 HOMES1 C",
    f"credit {DAY} HOMES1",
    f"credit {DAY} HOMES1 17",
    "charge 2024-01 HOMES1 _A",
    "receipt 2024-01 POWER1",
    "statement 2024-01 2024-01 HOMES1 _A",
]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """The same market from one whole run, and from two additions."""
    root, flows = tmp_path_factory.mktemp("market"), list(sample_flows(MarketSpec(units=20, days=3)))
    run(flows, root / "whole")
    add_flows(root / "kept", *flows[: len(flows) // 3])
    add_flows(root / "kept", *flows[len(flows) // 3 :])
    return root / "whole", root / "kept"


@pytest.fixture
def forbid_settling(monkeypatch):
    def settle_next(task):
        assert not task.has_due_jobs, "a job was settled"

    return lambda: monkeypatch.setattr(Task, "settle_next", settle_next)


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file() and path.name != JOURNAL}


def test_export_writes_the_files_of_a_whole_run(folders, forbid_settling):
    whole, kept = folders
    halfhour("replay", whole, "--from", DAY, "--to", DAY, "--out", "replayed")
    forbid_settling()
    halfhour("export", "-i", kept, "--out", "all")
    assert files_in("all") == files_in(whole) and len(files_in(whole)) > 20
    halfhour("export", "-i", kept, "--out", "day", "--from", DAY, "--to", DAY)
    assert files_in("day") == files_in("replayed") and open_history(["day"]).dates == open_history(["replayed"]).dates


def test_every_kind_of_explanation_comes_from_stored_facts(folders, forbid_settling):
    whole, kept = folders
    recalculated = open_history([whole / JOURNAL])
    expected = [explain(recalculated, figure) for figure in FIGURES]
    forbid_settling()
    for figure, from_flows in zip(FIGURES, expected, strict=True):
        found = explain(open_history([kept]), figure)
        assert found.checked_against[0].startswith("the published results/")
        assert as_json(replace(found, checked_against=())) == as_json(replace(from_flows, checked_against=()))


@pytest.mark.parametrize(
    "report", ["bill 2024-03 --party HOMES1", f"settlement {DAY}", "charges 2024-01 --combined", "statement 2024-02"]
)
def test_reports_come_from_stored_results(folders, forbid_settling, report):
    whole, kept = folders
    halfhour("report", *report.split(), "-i", whole / JOURNAL, "--format", "csv", "--out", "recalculated")
    forbid_settling()
    halfhour("report", *report.split(), "-i", kept, "--format", "csv", "--out", "stored")
    assert files_in("stored") == files_in("recalculated") != {}


def test_status_and_frames_come_from_stored_results(folders, forbid_settling):
    whole, kept = folders
    expected = api.load(whole / JOURNAL).results()
    forbid_settling()
    frames = api.load(kept).results()
    assert frames.keys() == expected.keys() and all(frames[name].equals(expected[name]) for name in expected)
    status = ("--state", "waiting", "--today", "2024-06-01")
    assert halfhour("status", kept, *status).output == halfhour("status", whole, *status).output


def test_only_what_bears_on_an_answer_is_warned_of():
    flows = [*pool.registration(), *pool.credit()]  # Its contracts have a gap, and TLMs read no contracts.
    add_flows(KEPT, *flows)
    for calculation, has_gap in ((TRADING, True), (TLM, False)):
        stored, afresh = (account_for(each, [calculation]) for each in (open_history([KEPT]), history_of_flows(flows)))
        assert sorted(stored.warnings) == sorted(afresh.warnings)
        assert any("no contracts" in each for each in stored.warnings) == has_gap


def losses_shown(client):
    reply = client.get("/api/v1/loss-days")
    return reply.status_code == 200 and [row["losses_mwh"] / 48 for row in reply.json["rows"]]


def test_a_dashboard_reads_a_kept_folder_where_it_lies_and_follows_it(here):
    start(MONDAY)
    state = here / "state"
    state.mkdir()
    (state / "dashboard.sqlite").write_text("an earlier release's cache")
    with open_source(KEPT, state) as source:
        client = client_of(source)
        assert until(lambda: losses_shown(client)) == [10]
        save_day(TUESDAY, 110)
        add()
        assert losses_shown(client) == [10, 20]
        shutil.rmtree(KEPT / "cache")
        assert until(lambda: losses_shown(client) is not False) and losses_shown(client) == [10, 20]
    assert set(names_in(state)) <= {"dashboard.sqlite.lock"}


def test_a_folder_from_a_whole_run_is_stored_on_first_use_until_it_is_run_again(forbid_settling):
    save_register()
    command = ("explain", "losses", MONDAY, "SF", 1, "-i", "out")
    for mwh, lost in ((100, 10), (120, 30)):
        save_day(MONDAY, mwh)
        assert halfhour("run", "downloads", "--out", "out").exit_code == 0 and not Path("out/.halfhour").exists()
        first = halfhour(*command).stdout
        assert f": {lost}.000 MWh" in first and "agrees with the published loss_periods.csv" in first
    forbid_settling()
    assert halfhour(*command).stdout == first


def test_a_folder_that_cannot_be_written_is_still_read(monkeypatch):
    start(MONDAY)
    shutil.rmtree(KEPT / "cache")
    make_cache = ResultStore._make_cache

    def refusing(store):
        if store.places.root == KEPT:
            raise PermissionError(13, "Permission denied")
        make_cache(store)

    monkeypatch.setattr(ResultStore, "_make_cache", refusing)
    assert "cannot write in kept: Permission denied" in add().words
    assert ": 10.000 MWh" in halfhour("explain", "losses", MONDAY, "SF", 1, "-i", KEPT).stdout
    assert MONDAY in halfhour("status", KEPT).stdout
    with open_source(KEPT) as source:
        assert until(lambda: losses_shown(client_of(source))) == [10]


def test_a_folder_from_a_whole_run_can_be_added_to_and_keeps_no_stale_file():
    save_register()
    save_day(MONDAY)
    halfhour("run", "downloads", "--out", KEPT)
    halfhour("explain", "losses", MONDAY, "SF", 1, "-i", KEPT)
    (KEPT / "credit.csv").write_text("my own notes")
    save_day(TUESDAY, 110)
    done = add()
    assert done.exit_code == 0 and "metered-volumes 1 1 0 0" in done.words and losses() == {MONDAY: 10, TUESDAY: 20}
    assert names_in(KEPT) == ["cache", "credit.csv", "journal", "results"]


def test_statements_that_todays_rules_do_not_give_are_named_and_kept():
    run(pool.charges(), KEPT)
    written = (KEPT / "statements.csv").read_text().replace("36.00", "35.00")
    (KEPT / "statements.csv").write_text(written)
    assert "statements.csv differs" in add_flows(KEPT).warnings[-1]
    assert (KEPT / "journal" / "000001" / "earlier-statements.csv").read_text() == written


@pytest.mark.parametrize("fault", ["only some of its history's days", "no flows.parquet"])
def test_a_folder_without_its_whole_history_cannot_be_added_to(fault):
    save_register()
    save_day(MONDAY)
    halfhour("replay", "downloads", "--out", KEPT, "--from", MONDAY)
    if fault == "no flows.parquet":
        (KEPT / JOURNAL).unlink()
    before = files_in(KEPT)
    assert fault in add().words and files_in(KEPT) == before
