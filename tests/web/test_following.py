import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import polars as pl
import pytest
from msgspec.structs import replace

from processors.losses.results import LossPeriods, TlmPart
from processors.market.errors import HalfhourError
from processors.market.results import Rejection, rejection
from processors.market.standing import Standing
from processors.store.index import CACHE_FORMAT
from processors.store.result_store import ResultStore
from processors.web.read_model import datasets
from processors.web.read_model.query import Query
from processors.web.read_model.view import ResultsView
from processors.web.sources.following import Following
from tests.support import market
from tests.web.sites import until

DAY = "2010-05-04"


def edition(generated_mwh, run_number):
    """One generator and 90 MWh of demand. They are in two zones, so there are two parts, then the totals."""
    results = market.run(
        market.standing(market.unit("T_GEN"), market.unit("2__ASUP", "G")),
        market.metered(DAY, "SF", {"T_GEN": generated_mwh}, run_number=run_number),
        market.supplier(DAY, "SF", {"2__ASUP": 90}),
    )
    return [(each.topic, each.key, each) for each in (*results.of(TlmPart), results.one(LossPeriods))]


@pytest.fixture(scope="module")
def editions():
    return edition(100, 1), edition(110, 2)


@pytest.fixture
def store(tmp_path):
    return ResultStore(tmp_path)


@pytest.fixture
def following(store):
    following = Following(store, "these topics")
    following.start_again()
    return following


@contextmanager
def viewing(store):
    with store.connection() as db:
        yield ResultsView(store.places, db, Standing(), None)


def shown(store):
    """Period 1's losses and each zone's TLM."""
    with viewing(store) as view:
        return figures_in(view)


def figures_in(view):
    query = Query(day=DAY, run="SF", period="1")
    zones = [row[4] for row in datasets.zone_tlms.rows(view, query) if row[3] == 1]
    assert sorted(row[9] for row in datasets.tlm.rows(view, query)) == pytest.approx(sorted(zones))
    return [row[3] for row in datasets.loss_periods.rows(view, query)][:1] + zones


FIRST = pytest.approx([10, 1 - 0.45 * 10 / 100, 1 + 0.55 * 10 / 90])
SECOND = pytest.approx([20, 1 - 0.45 * 20 / 110, 1 + 0.55 * 20 / 90])


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_an_edition_is_shown_only_once_all_its_parts_have_come(store, following, editions, order):
    for parts, before, after in zip(editions, ([], FIRST), (FIRST, SECOND), strict=True):
        for at in order:
            assert shown(store) == before
            following.apply([parts[at]])
        assert shown(store) == after


def test_a_withdrawn_run_goes_all_at_once(store, following, editions):
    following.apply(editions[0])
    for topic, key, _ in editions[0]:
        assert shown(store) == FIRST
        following.apply([(topic, key, None)])
    assert shown(store) == []


def test_a_request_reads_one_moment_while_results_arrive(store, following, editions):
    following.apply(editions[0])
    with ThreadPoolExecutor(1) as thread, viewing(store) as view:
        applying = thread.submit(following.apply, editions[1])
        until(lambda: any(store.places.draft.glob("summaries/zone_periods/*")))
        assert figures_in(view) == FIRST and not applying.done()
    assert shown(store) == SECOND


def test_a_batch_that_fails_leaves_neither_results_nor_positions(store, following, editions):
    def interrupted():
        yield from editions[0]
        raise OSError

    with pytest.raises(HalfhourError):
        following.apply(interrupted(), {("results.tlm", 0): 2})
    assert (shown(store), following.positions()) == ([], {})


def test_a_restart_keeps_results_positions_and_parts_that_are_waiting(store, following, editions):
    following.apply([*editions[0]], {("results.tlm", 0): 2})
    following.apply(editions[1][:1])
    again = Following(ResultStore(store.places.root), "these topics")
    assert again.may_carry_on(within_s=1_000)
    assert (shown(store), again.positions()) == (FIRST, {("results.tlm", 0): 2})
    again.apply(editions[1][1:])
    assert shown(store) == SECOND


def test_it_keeps_the_layout_of_a_kept_folder(store, following, editions):
    following.apply(editions[0])
    tlm = pl.read_parquet(store.places.root / "results" / "tlm" / f"{DAY}_SF.parquet")
    assert tlm.filter(bm_unit="T_GEN", period=1)["tlm"].item() == pytest.approx(1 - 0.45 * 10 / 100)


@pytest.mark.parametrize("fault", ["another format", "not a database", "a file lost", "other topics", "left too long"])
def test_a_store_that_cannot_be_used_starts_again_from_nothing(store, following, editions, fault):
    following.apply(editions[0], {("results.tlm", 0): 2})
    if fault == "another format":
        with closing(sqlite3.connect(store.places.index)) as db:
            db.execute(f"PRAGMA user_version = {CACHE_FORMAT + 1}")
    elif fault == "not a database":
        store.places.index.write_text("something else entirely " * 100)
    elif fault == "a file lost":
        next(store.places.results.glob("tlm/*")).unlink()
    again = Following(store, fault if fault == "other topics" else "these topics")
    assert not again.may_carry_on(within_s=-1 if fault == "left too long" else 1_000)
    again.start_again()
    assert (shown(store), again.positions(), list(store.places.results.glob("*/*"))) == ([], {}, [])


def test_a_rejected_message_is_not_kept(store, following):
    refused = replace(rejection("supplier-volumes", "file", 2, "why"), original_value=b"gross volumes")
    following.apply([(refused.topic, refused.key, refused)])
    with viewing(store) as view:
        assert [(each.reason, each.original_value) for each in view.results(Rejection)] == [("why", None)]
