"""The processor of a declared stage."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from processors.engine.calculations import Calculation, Output, Stage, Working
from processors.engine.graph import Graph
from processors.engine.keys import NewFact
from processors.engine.permit import JobPermit
from processors.engine.processor import Addressed, Context, Job, JobKind, Once
from processors.engine.remarks import NewRemarks, StatusRules, period_remarked_on, with_remarks
from processors.engine.routing import deliveries, remark_sends
from processors.engine.touching import jobs_touched
from processors.market.results import Status

Wanted = Callable[[Calculation[Any], Job], bool]


def every_job(_: Calculation[Any], __: Job) -> bool:
    return True


class DeclaredProcessor:
    def __init__(self, graph: Graph, stage: Stage, context: Context) -> None:
        self._graph, self._stage, self._context = graph, stage, context
        self.kinds = list(dict.fromkeys(each.kind for each in stage.calculations))
        self._of_kind = {kind: [each for each in stage.calculations if each.kind == kind] for kind in self.kinds}
        self._status_rules = {kind: _status_rules(graph, *each) for kind, each in self._of_kind.items()}
        self.is_wanted: Wanted = every_job
        """A replay leaves out the jobs that no one has asked for. They are settled as having nothing to say."""

    def touched_by(self, key: str) -> Iterable[Job]:
        if (period := period_remarked_on(key)) is None:
            return jobs_touched(self._stage, self._context, key)
        return [
            job
            for calculation in self._stage.calculations
            if calculation.is_dated or not period
            for job in calculation.known_jobs(self._context.state, period.dates.widened(ahead=calculation.window_days))
        ]

    def work_out(self, calculation: Calculation[Working], job: Job) -> Working | Status | None:
        with self._context.state.limited_to(JobPermit(calculation, job)):
            return calculation.work_out(self._context, job)

    def has_independent_jobs(self, kind: JobKind) -> bool:
        return kind in self._of_kind and all(each.has_independent_jobs for each in self._of_kind[kind])

    def wanted_of(self, job: Job) -> list[int]:
        """Which of the calculations of its name are to be settled, by their places among them."""
        return [at for at, calculation in enumerate(self._of_kind[job.kind]) if self.is_wanted(calculation, job)]

    def settle(self, job: Job) -> list[Addressed]:
        return self.settle_some(job, self.wanted_of(job))

    def settle_some(self, job: Job, wanted: Iterable[int]) -> list[Addressed]:
        addressed: list[Addressed] = []
        for calculation in (self._of_kind[job.kind][at] for at in wanted):
            addressed += self._addressed(self.outputs_of(calculation, job), JobPermit(calculation, job))
        return addressed

    def outputs_of(self, calculation: Calculation[Any], job: Job) -> list[Output]:
        with self._context.state.limited_to(JobPermit(calculation, job)):
            working = calculation.work_out(self._context, job)
            if working is None:
                return []
            if isinstance(working, Status):
                return [working]
            return list(calculation.put_out(self._context, job, working))

    def with_remarks(self, job: Job, outputs: list[Addressed]) -> list[Addressed]:
        return with_remarks(self._context.state, self._status_rules[job.kind], job, outputs)

    def _addressed(self, outputs: Iterable[Output], permit: JobPermit) -> Iterator[Addressed]:
        for output in outputs:
            if isinstance(output, NewRemarks):
                yield from remark_sends(self._graph, output, self._stage)
            elif isinstance(output, NewFact):
                permit.check_fact(output)
                yield from deliveries(self._graph, output, self._stage)
            else:
                permit.check_result(output.result if isinstance(output, Once) else output)
                yield output


def _status_rules(graph: Graph, *calculations: Calculation[Any]) -> StatusRules:
    return StatusRules(
        flows=frozenset(graph.reach_of(*calculations)),
        window_days=max(each.window_days for each in calculations),
        adds_up_days=any(each.adds_up_days for each in calculations),
        is_restated_by_standing=all(each.is_restated_by_standing for each in calculations),
    )
