import sqlite3
from contextlib import closing

import pytest
from msgspec.structs import replace

from processors.losses.results import LossPeriods, TlmPart
from processors.market.results import Rejection, rejection
from processors.web.read_model import datasets
from processors.web.read_model.model import FORMAT, ReadModel
from processors.web.read_model.query import Query
from tests.support import market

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
def model(tmp_path):
    with closing(ReadModel(tmp_path / "model")) as opened:
        yield opened


def shown(model):
    """Period 1's losses and each zone's TLM."""
    with model.snapshot() as view:
        return figures_in(view)


def figures_in(view):
    query = Query(day=DAY, run="SF", period="1")
    zones = [row[4] for row in datasets.zone_tlms.rows(view, query) if row[3] == 1]
    assert sorted(row[9] for row in datasets.tlm.rows(view, query)) == pytest.approx(sorted(zones))
    return [row[3] for row in datasets.loss_periods.rows(view, query)][:1] + zones


FIRST = pytest.approx([10, 1 - 0.45 * 10 / 100, 1 + 0.55 * 10 / 90])
SECOND = pytest.approx([20, 1 - 0.45 * 20 / 110, 1 + 0.55 * 20 / 90])


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_an_edition_is_shown_only_once_all_its_parts_have_come(model, editions, order):
    for parts, before, after in zip(editions, ([], FIRST), (FIRST, SECOND), strict=True):
        for at in order:
            assert shown(model) == before
            model.apply([parts[at]])
        assert shown(model) == after


def test_a_withdrawn_run_goes_all_at_once(model, editions):
    model.apply(editions[0])
    for topic, key, _ in editions[0]:
        assert shown(model) == FIRST
        model.apply([(topic, key, None)])
    assert shown(model) == []


def test_a_request_reads_one_moment_while_results_arrive(model, editions):
    model.apply(editions[0])
    with model.snapshot() as view:
        assert figures_in(view) == FIRST
        model.apply(editions[1])
        assert figures_in(view) == FIRST
    assert shown(model) == SECOND


def test_a_batch_that_fails_leaves_neither_results_nor_positions(model, editions):
    def interrupted():
        yield from editions[0]
        raise OSError

    with pytest.raises(OSError):
        model.apply(interrupted(), {("results.tlm", 0): 2})
    assert (shown(model), model.positions()) == ([], {})


def test_a_restart_keeps_results_positions_and_parts_that_are_waiting(tmp_path, editions):
    with closing(ReadModel(tmp_path / "model")) as model:
        model.apply([*editions[0]], {("results.tlm", 0): 2})
        model.apply(editions[1][:1])
    with closing(ReadModel(tmp_path / "model")) as model:
        assert (shown(model), model.positions()) == (FIRST, {("results.tlm", 0): 2})
        model.apply(editions[1][1:])
        assert shown(model) == SECOND


@pytest.mark.parametrize("fault", ["another format", "not a database"])
def test_a_model_that_cannot_be_used_starts_again_from_nothing(tmp_path, editions, fault):
    path = tmp_path / "model"
    with closing(ReadModel(path)) as model:
        model.apply(editions[0], {("results.tlm", 0): 2})
    if fault == "another format":
        with closing(sqlite3.connect(path)) as db:
            db.execute(f"PRAGMA user_version = {FORMAT + 1}")
    else:
        path.write_text("something else entirely " * 100)
    with closing(ReadModel(path)) as model:
        assert (shown(model), model.positions()) == ([], {})


def test_a_rejected_message_is_not_kept(model):
    refused = replace(rejection("supplier-volumes", "file", 2, "why"), original_value=b"gross volumes")
    model.apply([(refused.topic, refused.key, refused)])
    with model.snapshot() as view:
        assert [(each.reason, each.original_value) for each in view.results(Rejection)] == [("why", None)]
