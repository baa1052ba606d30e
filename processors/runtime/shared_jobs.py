"""Working out a stage's independent jobs on several cores. Each helper reads the stage's facts from its file."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple

from processors.engine.declared import DeclaredProcessor
from processors.engine.processor import Addressed, Context, Job
from processors.engine.state import State
from processors.flows.stages import GRAPH
from processors.runtime.scratch_store import ScratchStore, StoreCopy, StoreIndex
from processors.work.cores import Cores
from processors.work.errands import Parcel

Outputs = list[Addressed]


class _Order(NamedTuple):
    job: Job
    wanted: list[int]


def shared_out(
    jobs: Sequence[Job], stage: str, processor: DeclaredProcessor, store: ScratchStore, cores: Cores
) -> Iterator[Callable[[], Outputs]]:
    """For each job in turn, what gives its outputs. One that failed is tried again then, so that its task sees why."""
    facts = cache(lambda: cores.parcel(store.index()))

    def elsewhere(orders: Sequence[_Order]) -> Callable[[], list[Outputs | None]]:
        return partial(_in_a_helper, stage, facts(), orders)

    orders = [_Order(job, processor.wanted_of(job)) for job in jobs]
    attempts = cores.in_order(orders, partial(_attempt, processor), elsewhere, __name__)
    for job, outputs in zip(jobs, attempts, strict=True):
        yield partial(processor.settle, job) if outputs is None else outputs.copy


def _attempt(processor: DeclaredProcessor, order: _Order) -> Outputs | None:
    try:
        return processor.settle_some(*order)
    except Exception:
        return None


def _in_a_helper(stage: str, facts: Parcel[StoreIndex], orders: Sequence[_Order]) -> list[Outputs | None]:
    processor = _processor_on(stage, facts)
    return [_attempt(processor, order) for order in orders]


@lru_cache(maxsize=1)
def _processor_on(stage: str, facts: Parcel[StoreIndex]) -> DeclaredProcessor:
    context = Context(State(StoreCopy(facts.copy())), margin_months=GRAPH.margin_months)
    return DeclaredProcessor(GRAPH, GRAPH.stages[stage], context)
