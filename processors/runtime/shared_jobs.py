"""Working out a stage's independent jobs on several cores. Each helper reads the stage's facts from its file."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple

from processors.engine.declared import DeclaredProcessor
from processors.engine.processor import Addressed, Context, Job
from processors.engine.state import Changes, State
from processors.engine.task import Task
from processors.flows.stages import GRAPH
from processors.runtime.scratch_store import ScratchStore, StoreCopy, StoreIndex
from processors.work.cores import Cores
from processors.work.errands import Parcel

Outputs = list[Addressed]
_Change = Callable[[State], None]


class _Assignment(NamedTuple):
    job: Job
    wanted: list[int]
    """Which of its kind's calculations to settle. A helper cannot tell which a replay has left out."""


class _Worked(NamedTuple):
    """A job's outputs, and what has still to be done to the stage's state."""

    outputs: Outputs
    written: Changes = {}  # noqa: RUF012
    to_apply: Sequence[_Change] = ()


_Outcome = _Worked | Exception | None
"""None if it failed in a helper."""


def shared_out(
    jobs: Sequence[Job], stage: str, task: Task[DeclaredProcessor], store: ScratchStore, cores: Cores
) -> Iterator[Callable[[], Outputs]]:
    """For each job in turn, what settles it."""
    facts = cache(lambda: cores.parcel(store.index()))

    def here(assignment: _Assignment) -> _Outcome:
        try:
            return _Worked(task.processor.settle_some(*assignment))
        except Exception as error:
            return error

    def elsewhere(assignments: Sequence[_Assignment]) -> Callable[[], list[_Outcome]]:
        return partial(_in_a_helper, stage, facts(), assignments)

    assignments = [_Assignment(job, task.processor.wanted_of(job)) for job in jobs]
    for job, outcome in zip(jobs, cores.in_order(assignments, here, elsewhere, __name__), strict=True):
        yield partial(_outputs_of, job, outcome, task)


def _outputs_of(job: Job, outcome: _Outcome, task: Task[DeclaredProcessor]) -> Outputs:
    """A job that failed in a helper is tried again here, so that it fails just as it would on one core."""
    if outcome is None:
        return task.processor.settle(job)
    if isinstance(outcome, Exception):
        raise outcome
    for key, value in outcome.written.items():
        if value is None:
            task.state.delete(key)
        else:
            task.state.put_raw(key, value)
    for change in outcome.to_apply:
        task.state.apply(change)
    return outcome.outputs


def _in_a_helper(stage: str, facts: Parcel[StoreIndex], assignments: Sequence[_Assignment]) -> list[_Outcome]:
    return [_copy_of(stage, facts).work_out(assignment) for assignment in assignments]


class _StateCopy(State):
    """It notes what only the stage's own state can do."""

    def __init__(self, store: StoreCopy) -> None:
        super().__init__(store)
        self.to_apply: list[_Change] = []

    def apply(self, change: _Change) -> None:
        self.to_apply.append(change)


class _StageCopy:
    def __init__(self, stage: str, facts: Parcel[StoreIndex]) -> None:
        self._store = StoreCopy(facts.copy())
        self._state = _StateCopy(self._store)
        context = Context(self._state, margin_months=GRAPH.margin_months)
        self._processor = DeclaredProcessor(GRAPH, GRAPH.stages[stage], context)

    def work_out(self, assignment: _Assignment) -> _Worked | None:
        try:
            outputs = self._processor.settle_some(*assignment)
        except Exception:
            outputs = None
        written, to_apply = self._state.take_changes(), self._state.to_apply
        self._store.write(written)
        self._state.to_apply = []
        return None if outputs is None else _Worked(outputs, written, to_apply)


_copy_of = lru_cache(maxsize=1)(_StageCopy)
