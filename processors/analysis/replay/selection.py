"""Running a history through the stages, leaving out the jobs that no one has asked for."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import starmap
from typing import Any

from processors.analysis.history.history import History
from processors.engine.ancestors import Ancestors, Need
from processors.engine.calculations import Calculation
from processors.engine.declared import Wanted
from processors.engine.keys import MONTH
from processors.engine.processor import Job
from processors.flows.stages import GRAPH
from processors.market.periods import Dates
from processors.market.results import Result
from processors.runtime.local import Pipeline
from processors.work.cores import ONE_CORE, Cores
from processors.work.progress import OnProgress, quietly


@contextmanager
def loaded(history: History, on_progress: OnProgress = quietly, cores: Cores = ONE_CORE) -> Iterator[Pipeline]:
    """A pipeline that has been fed the history and is ready to settle."""
    with Pipeline(cores=cores) as pipeline:
        for message in history.watched("Taking in the flows", on_progress):
            pipeline.feed(message)
        pipeline.end_of_input()
        yield pipeline


def settled(pipeline: Pipeline, dates: Dates, without: Collection[Calculation[Any]]) -> Iterator[Result]:
    pipeline.settle_only(jobs_for(dates, without, pipeline))
    return (emission.result for emission in pipeline.settle() if emission.result)


def jobs_for(dates: Dates, without: Collection[Calculation[Any]], pipeline: Pipeline) -> Wanted:
    """The jobs of these dates, but for those left out, and the other jobs that they rest on."""
    if dates == Dates():
        return lambda calculation, _: calculation not in without
    asked_for = [each for each in GRAPH.calculations if each not in without and _may_start(each, dates, pipeline)]
    needs = dict.fromkeys(asked_for, dates)
    # A status names what was rejected on any day that its result adds up.
    window = dates.widened(back=max((each.window_days for each in asked_for), default=0))
    needs |= {each: window for each in GRAPH.calculations if each.judges_inputs}
    ancestors = Ancestors(GRAPH, starmap(Need, needs.items()))

    def is_wanted(calculation: Calculation[Any], job: Job) -> bool:
        return (calculation in needs and job.period in needs[calculation]) or ancestors.has_job(calculation, job)

    return is_wanted


def _may_start(calculation: Calculation[Any], dates: Dates, pipeline: Pipeline) -> bool:
    """False if it can have no job on these dates, as credit has none without contracts. Then it needs no others."""
    if not calculation.is_dated:
        return True
    own = dates.whole_months() if MONTH in calculation.per else dates
    for reads in calculation.starters:
        # Only an irregular input starts the jobs of other days than its own.
        days = own.widened(reads.days.back, reads.days.ahead) if reads.touches else own
        is_held = bool(reads.kind.keys_in(pipeline.state_for(calculation), days))
        makers = (each for each in GRAPH.makers_of(reads.kind) if each is not calculation)
        if is_held or any(_may_start(each, days, pipeline) for each in makers):
            return True
    return False
