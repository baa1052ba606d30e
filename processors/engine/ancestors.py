"""The jobs and flows that some jobs rest on. Replays, explanations and dispute packs take just these."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from processors.engine.calculations import Calculation
from processors.engine.graph import Graph
from processors.engine.inputs import MayBeHoliday, Reads, any_day_may_be_a_holiday, own_run
from processors.engine.keys import MONTH, RUN
from processors.engine.processor import Job
from processors.market.codes import RUN_TYPES
from processors.market.periods import Dates, Period

_NO_RUN = ""

DaysByRun = dict[str, list[Dates]]


class Need(NamedTuple):
    """A calculation's jobs on some days. With no run type, those of every run."""

    calculation: Calculation[Any]
    dates: Dates
    run_type: str = ""


@dataclass(frozen=True)
class Circumstances:
    """What is known of a history that narrows the search. By default nothing is."""

    overdue_days: frozenset[date] | None = None
    """Those with a deadline that has passed."""
    may_be_holiday: MayBeHoliday = any_day_may_be_a_holiday


class _Use(NamedTuple):
    """One input, as the jobs of one run read it."""

    reads: Reads
    run_type: str
    job_days: Sequence[Dates]


class Ancestors:
    def __init__(self, graph: Graph, needs: Iterable[Need], circumstances: Circumstances | None = None) -> None:
        self._graph, self._circumstances = graph, circumstances or Circumstances()
        self._jobs: dict[Calculation[Any], DaysByRun] = defaultdict(lambda: defaultdict(list))
        self._uses: dict[str, list[_Use]] = defaultdict(list)
        # A flow's days are worked out only if a history has that flow, since they can need the bank holidays.
        self._days_of_flow = cache(self._find_days_of_flow)
        needs = list(needs)
        for calculation in reversed(graph.calculations):
            self._follow_inputs(calculation, [need for need in needs if need.calculation is calculation])

    @property
    def flows(self) -> frozenset[str]:
        return frozenset(self._uses)

    def has_job(self, calculation: Calculation[Any], job: Job) -> bool:
        """A job that was asked for counts only if another rests on it."""
        return _overlaps(self._jobs[calculation].get(job.run_type, ()), job.period)

    def has_flow(self, flow: str, period: Period, run_type: str = "") -> bool:
        """A flow that names no run is for every run."""
        by_run = self._days_of_flow(flow)
        runs = [run_type] if run_type else list(by_run)
        return any(_overlaps(by_run.get(run, ()), period) for run in runs)

    def _follow_inputs(self, calculation: Calculation[Any], needs: Sequence[Need]) -> None:
        """Every calculation that reads from this one has been followed already."""
        own = self._jobs[calculation]
        for run_type in _runs_of(calculation):
            own[run_type] = _job_days(calculation, own[run_type])
            asked = [need.dates for need in needs if not run_type or need.run_type in (_NO_RUN, run_type)]
            job_days = _job_days(calculation, [*own[run_type], *asked])
            for reads in (each for each in calculation.inputs if not each.is_cue):
                if days := self._overdue_among(job_days) if reads.if_overdue else job_days:
                    self._follow(_Use(reads, run_type, days))

    def _follow(self, use: _Use) -> None:
        for flow in use.reads.kind.from_flows:
            self._uses[flow.name].append(use)
        for maker in self._graph.makers_of(use.reads.kind):
            runs = set(_runs_read(use))
            for run_type in _runs_of(maker):
                if (run_type in runs or not run_type) and maker.may_make(use.reads.kind, run_type):
                    self._jobs[maker][run_type] += self._days_read(use)

    def _find_days_of_flow(self, flow: str) -> DaysByRun:
        by_run: DaysByRun = defaultdict(list)
        for use in self._uses.get(flow, ()):
            days = self._days_read(use)
            for run_type in _runs_read(use):
                by_run[run_type] += days
        return {run_type: _merged(days) for run_type, days in by_run.items()}

    def _days_read(self, use: _Use) -> list[Dates]:
        if not use.reads.kind.is_dated:
            return [Dates()]
        may_be_holiday = self._circumstances.may_be_holiday
        return [read for own in use.job_days for read in use.reads.days.read_by(own, may_be_holiday)]

    def _overdue_among(self, days: Sequence[Dates]) -> list[Dates]:
        if (overdue := self._circumstances.overdue_days) is None:
            return list(days)
        return _merged(period.dates for period in map(Period.of_day, overdue) if _overlaps(days, period))


def _runs_of(calculation: Calculation[Any]) -> Sequence[str]:
    return calculation.run_types if RUN in calculation.per else (_NO_RUN,)


def _runs_read(use: _Use) -> Iterable[str]:
    """A fact that names no run may come from any, unless the job says which."""
    is_from_any_run = RUN not in use.reads.kind.parts and use.reads.runs is own_run
    return RUN_TYPES if is_from_any_run else use.reads.runs(use.run_type)


def _job_days(calculation: Calculation[Any], days: Sequence[Dates]) -> list[Dates]:
    """All the days of the jobs that have any of these."""
    if days and not calculation.is_dated:
        return [Dates()]
    return _merged(each.whole_months() if MONTH in calculation.per else each for each in days)


def _overlaps(days: Iterable[Dates], period: Period) -> bool:
    return any(period in each for each in days)


def _merged(days: Iterable[Dates]) -> list[Dates]:
    """Stretches that overlap become one. Single days stay apart, since each has like days of its own."""
    merged: list[Dates] = []
    for each in sorted(set(days), key=lambda each: each.first):
        if merged and each.first <= merged[-1].last:
            merged[-1] = Dates(first=merged[-1].first, last=max(merged[-1].last, each.last))
        else:
            merged.append(each)
    return merged
