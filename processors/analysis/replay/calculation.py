"""Running a history through the processors, leaving out the jobs that no one has asked for."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from functools import partial
from typing import TypeVar

from processors.analysis.history.history import Dates, History
from processors.credit.parties import day_parties
from processors.engine.facts import standing_in
from processors.engine.processor import Job, Output, Processor, Settle, stages_after
from processors.market.credit_terms import WINDOW_SPAN
from processors.market.records import key_of, parts_of
from processors.runtime.local import Pipeline
from processors.trading.flows import Contracts

CREDIT_SPAN = WINDOW_SPAN

Wanted = Callable[[Job], bool]
AnyProcessor = TypeVar("AnyProcessor")


class _Choosy:
    """A processor that settles an unwanted job as having nothing to say."""

    def __init__(self, processor: Processor, wanted: Wanted) -> None:
        self.processor, self._wanted = processor, wanted
        self.jobs: Mapping[str, Settle] = {kind: partial(self._settle, each) for kind, each in processor.jobs.items()}

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        return self.processor.touched_by(fact)

    def _settle(self, settle: Settle, job: Job) -> Iterable[Output]:
        return settle(job) if self._wanted(job) else ()


@contextmanager
def loaded(history: History, choose: Callable[[Pipeline], Wanted]) -> Iterator[Pipeline]:
    """A pipeline that has been fed the history and is ready to settle the jobs chosen."""
    with Pipeline() as pipeline:
        for message in history:
            pipeline.feed(message)
        pipeline.end_of_input()
        wanted = choose(pipeline)
        for stage in stages_after("intake"):
            pipeline.tasks[stage].processor = _Choosy(pipeline.tasks[stage].processor, wanted)
        yield pipeline


def processor_of(pipeline: Pipeline, stage: str, kind: type[AnyProcessor]) -> AnyProcessor:
    choosy = pipeline.tasks[stage].processor
    assert isinstance(choosy, _Choosy) and isinstance(choosy.processor, kind)
    return choosy.processor


def jobs_for(dates: Dates, without: Collection[str], pipeline: Pipeline) -> Wanted:
    """Those that give the results for these dates. Of other days' TLMs, only the II runs that credit needs."""
    if dates == Dates():
        return lambda job: job.kind not in without
    # A change of level is judged against the positions of the days before, and each of those has its own window.
    positions = dates.reaching_back(CREDIT_SPAN)
    window = positions.reaching_back(CREDIT_SPAN)
    state = pipeline.tasks["credit"].state
    has_credit = bool(state.between(key_of(Contracts.name, dates.first), key_of(Contracts.name, dates.last)))
    earlier = earlier_trading_days(pipeline, window.first) if has_credit else set()

    def wanted(job: Job) -> bool:
        if job.period in dates:
            return job.kind not in without
        match job.kind:
            case "meter-screening" | "rejected-meters" | "meter-readings" | "sent-classes" | "allocation":
                return job.period in dates.with_inputs()
            case "qualifying-cva" | "qualifying-suppliers":
                return has_credit and job.period in window
            case "ii-volumes" | "fallback" | "tlm" | "trading":
                return has_credit and job.run_type == "II" and job.period in window
            case "credit-day":
                return has_credit and (job.period in window or job.period in earlier)
            case "credit":
                return has_credit and job.period in positions
        return False

    return wanted


def earlier_trading_days(pipeline: Pipeline, before: date) -> set[str]:
    """A few days that between them show which parties have had a position, since that sets where a window starts."""
    state, days, seen = pipeline.tasks["credit"].state, set(), set[str]()
    for key in reversed(state.under(Contracts.name)):
        if (day := parts_of(key)[1]) < before.isoformat() and not seen.issuperset(
            parties := day_parties(state.read(key, Contracts), standing_in(state)).everyone
        ):
            days.add(day)
            seen.update(parties)
    return days
