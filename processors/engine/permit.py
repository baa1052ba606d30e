"""Holding a job to what its calculation declares. A job that read anything else could miss a change to it."""

from functools import cache
from typing import Any

from processors.engine.calculations import Calculation
from processors.engine.facts import STANDING
from processors.engine.inputs import EVERY_DAY, Reads
from processors.engine.keys import NewFact
from processors.engine.processor import Job
from processors.market.errors import UndeclaredError
from processors.market.results import Receipt, Rejection, Result, Status, period_field, period_of_result
from processors.market.standing_flows import STANDING_FLOWS, StandingRow


class JobPermit:
    def __init__(self, calculation: Calculation[Any], job: Job) -> None:
        self._calculation, self._job = calculation, job
        self.standing_rows = _standing_rows_of(calculation)
        # Standing data is checked as its rows are asked for.
        self._unchecked = {*calculation.bookkeeping, *([STANDING] if self.standing_rows else [])}

    def check_kind(self, key: str) -> None:
        self._inputs_for(key)

    def check_key(self, key: str) -> None:
        inputs = self._inputs_for(key)
        if inputs and not any(self._takes_in(reads, key) for reads in inputs):
            raise self._undeclared(key)

    def check_prefix(self, prefix: str) -> None:
        inputs = self._inputs_for(prefix)
        if inputs and not any(self._takes_in(reads, prefix) and self._spans(reads, prefix) for reads in inputs):
            raise self._undeclared(f"the keys of {prefix}")

    def check_fact(self, fact: NewFact) -> None:
        """Whoever needs a fact looks for it among the jobs of its day and run."""
        key, job = fact.kind.parse(fact.key), self._job
        is_of_own_days = not fact.kind.is_dated or key.period.is_within(job.period)
        is_of_own_run = not (job.run_type and key.run_type) or key.run_type == job.run_type
        if not (self._calculation.may_make(fact.kind, job.run_type) and is_of_own_days and is_of_own_run):
            raise self._undeclared(fact.key, "makes")

    def check_result(self, result: Result) -> None:
        if isinstance(result, Status | Rejection | Receipt):
            return
        if not isinstance(result, self._calculation.publishes):
            raise self._undeclared(result.topic, "publishes")
        if period_of_result(result) != self._job.period.text:
            raise self._undeclared(
                f"{result.topic} for {period_field(type(result))} {period_of_result(result)}", "publishes"
            )

    def _inputs_for(self, key: str) -> list[Reads]:
        """Empty for a kind of key that the job may read as it likes."""
        name = key.partition("/")[0]
        if name in self._unchecked:
            return []
        if name not in self._calculation.inputs_by_name:
            raise self._undeclared(key)
        return self._calculation.inputs_by_name[name]

    def _takes_in(self, reads: Reads, key: str) -> bool:
        return self._calculation.is_read_by(self._job, reads, reads.kind.parse(key))

    def _spans(self, reads: Reads, prefix: str) -> bool:
        """A prefix that stops short of the day is a look at every day, and so too for the subject."""
        kind, subject = reads.kind, self._calculation.subject_part
        if kind.is_dated and prefix == kind.name and self._job.period and reads.days != EVERY_DAY:
            return False
        is_every_subject = subject in kind.parts and subject not in kind.parse(prefix).parts
        return not is_every_subject or reads.of_any_subject or reads.is_cue

    def _undeclared(self, what: str, verb: str = "reads") -> UndeclaredError:
        return UndeclaredError(f"the job {self._job} {verb} {what}, which its calculation does not declare")


@cache
def _standing_rows_of(calculation: Calculation[Any]) -> frozenset[type[StandingRow]]:
    flows = {reads.standing_flow for reads in calculation.inputs}
    return frozenset(row for row, flow in STANDING_FLOWS.items() if flow in flows)
