"""Naming meter readings that no allocation uses."""

from collections.abc import Iterator
from datetime import timedelta

from processors.engine.archiving import first_month_held
from processors.engine.facts import DEADLINE, horizon_in
from processors.engine.processor import Job, Output
from processors.engine.state import State
from processors.market.records import key_of, parts_of
from processors.volumes.flows import GspGroupTake
from processors.volumes.meters.facts import METER_TOTALS
from processors.volumes.readings import DAYS_OF_HISTORY


def name_unused_readings(state: State, job: Job) -> Iterator[Output]:
    """The job is for one GSP Group and day, or for all its days.

    Readings from before the group's first take are the history that estimates draw on, so they are not named by day.
    """
    group = job.subject
    if not job.period:
        held_from = first_month_held(horizon_in(state))
        if _days_with(state, METER_TOTALS, group, held_from) and not _days_with(
            state, GspGroupTake.name, group, held_from
        ):
            yield job.done([], ["no allocation uses the meter readings, since no gsp-group-takes have come"])
        return
    taken = _days_with(state, GspGroupTake.name, group, job.day - timedelta(days=DAYS_OF_HISTORY), job.day)
    is_defaulted = state.first_under(key_of(DEADLINE, job.period)) is not None
    has_readings = state.first_under(key_of(METER_TOTALS, job.period, group)) is not None
    if has_readings and taken and job.period not in taken and not is_defaulted:
        yield job.done([], ["no allocation uses the day's meter readings, since it has no gsp-group-takes"])


def _days_with(state: State, kind: str, group: str, first: object = "", last: object = "") -> set[str]:
    keys = map(parts_of, state.between(f"{kind}/{first}", f"{kind}/{last}"))
    return {day for _, day, *rest in keys if group in rest}
