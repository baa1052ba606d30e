"""Naming meter readings that no allocation uses."""

from collections.abc import Iterator
from typing import Any

from processors.engine.archiving import first_month_held
from processors.engine.calculations import Calculation, Output
from processors.engine.facts import DEADLINE, facts_of
from processors.engine.keys import GROUP, FactKey, FactKind
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.periods import Dates, Period
from processors.volumes.flows import GspGroupTake
from processors.volumes.meters.facts import METER_TOTALS
from processors.volumes.readings import DAYS_OF_HISTORY


def name_unused_readings(context: Context, job: Job) -> Iterator[Output]:
    """The job is for one GSP Group and day, or for all its days.

    Readings from before the group's first take are the history that estimates draw on, so they are not named by day.
    """
    state, group, takes = context.state, job.subject, facts_of(GspGroupTake)
    if not job.period:
        held = Dates(first=Period.parse(first_month_held(context)).first)
        if _days_with(state, METER_TOTALS, group, held) and not _days_with(state, takes, group, held):
            yield job.done([], ["no allocation uses the meter readings, since no gsp-group-takes have come"])
        return
    taken = _days_with(state, takes, group, job.period.dates.widened(back=DAYS_OF_HISTORY))
    is_defaulted = DEADLINE.has_any(state, job.period)
    if METER_TOTALS.has_any(state, job.period, group) and taken and job.period not in taken and not is_defaulted:
        yield job.done([], ["no allocation uses the day's meter readings, since it has no gsp-group-takes"])


def job_for_all_days(calculation: Calculation[Any], _: Context, fact: FactKey) -> Iterator[Job]:
    yield calculation.job(subject=fact.parts[GROUP])


def known_jobs_for_all_days(calculation: Calculation[Any], context: Context, _: FactKey) -> Iterator[Job]:
    return (job for job in calculation.known_jobs(context.state) if not job.period)


def _days_with(state: State, kind: FactKind[Any], group: str, dates: Dates) -> set[Period]:
    return {key.period for key in kind.keys_in(state, dates) if key.parts[GROUP] == group}
