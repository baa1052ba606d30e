import numpy as np
import pytest

from processors.engine import task as engine
from processors.engine.state import MemoryStore, State
from processors.engine.task import Fact, StateFormatError
from processors.flows.codec import Codec
from processors.flows.stages import STAGES
from processors.losses import runs as losses
from processors.losses.results import LossPeriods, TlmPart
from processors.market.events import Reprocess
from processors.market.quantities import Ints
from processors.runtime.stages import build_task
from processors.upgrades import state as upgrades
from tests.support.market import Live, metered, run, standing, supplier, unit


def a_day(on, mwh=100, **fields):
    return metered(on, "SF", {"T_1": mwh}, **fields), supplier(on, "SF", {"U1": 98})


UNITS = standing(unit("T_1"), unit("U1", "G"))


def losses_task(state):
    return build_task("losses", 0, dict.fromkeys(STAGES, 1), state, Codec())


def test_a_correction_republishes_only_its_own_day():
    live = Live()
    live.publish(UNITS, *a_day("2024-01-10"), *a_day("2024-01-11"))
    emitted = live.publish(*a_day("2024-01-11", 101, run_number=2))
    assert emitted
    assert all("2024-01-11" in each.key for each in emitted)


def test_a_bug_in_a_rule_raises_the_alarm_once_and_can_be_reprocessed(monkeypatch):
    live, calls = Live(), []
    live.publish(UNITS, *a_day("2024-01-10"))
    with monkeypatch.context() as patch:
        patch.setattr(losses, "transmission_loss_multipliers", lambda *_: calls.append(1) or 1 / 0)
        live.publish(*a_day("2024-01-10", 101, run_number=2))
        live.settle()
    assert (live.status("tlm").state, len(calls), live.of(TlmPart)) == ("failed", 1, [])
    assert "ZeroDivisionError" in live.status("tlm").notes[0]
    live.publish(Reprocess())
    assert (live.status("tlm").state, live.one(LossPeriods).losses_wh[0]) == ("complete", 3_000_000)
    assert live.pipeline.tasks["losses"].failed_jobs == 0


def test_a_large_fact_travels_in_pieces(monkeypatch):
    expected = run(UNITS, *a_day("2024-01-10")).cells(TlmPart, "tlm")
    monkeypatch.setattr(engine, "PIECE_BYTES", 50)
    assert run(UNITS, *a_day("2024-01-10")).cells(TlmPart, "tlm") == expected != {}


def test_a_new_rule_version_recalculates_all_that_is_held(monkeypatch):
    live = Live()
    live.publish(UNITS, *a_day("2024-01-10"))
    state = live.pipeline.tasks["losses"].state
    assert not losses_task(state).has_due_jobs
    monkeypatch.setattr(upgrades, "RULE_VERSION", "next")
    upgraded = losses_task(state)
    assert "tlm" in {job.kind for job in iter(upgraded.settle_next, None)}


def test_state_and_facts_from_a_later_release_are_refused():
    state = State(MemoryStore())
    with pytest.raises(StateFormatError, match="format 99"):
        losses_task(state).receive(Fact(key="a", value=b"1", format=99))
    state.put("~versions", (99, "1"))
    with pytest.raises(StateFormatError, match="format 99"):
        losses_task(state)


@pytest.mark.parametrize(("extreme", "width"), [(2**15 - 1, 2), (2**15, 4), (1 - 2**31, 4), (2**31, 8), (-(2**63), 8)])
def test_state_holds_whole_numbers_narrowly_and_gives_them_back_wide(extreme, width):
    state, values = State(MemoryStore()), np.array([extreme] + [1] * 999)
    state.put("values", values)
    held = state.read("values", Ints)
    assert (held.dtype, held.tolist(), len(state.raw("values")) // 1_000) == (np.int64, values.tolist(), width)


def test_state_lists_the_children_of_a_prefix():
    state = State(MemoryStore())
    for key in ("a/1/x", "a/1/y/z", "a/10", "a/2", "a/2/x", "ab/3", "b/4"):
        state.put(key, True)
    assert (state.children("a"), state.children("a/1"), state.children("c")) == (["1", "10", "2"], ["x", "y"], [])
