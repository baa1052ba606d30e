"""Which of the meters stage's jobs each fact touches. A day has 256 of them, so no more are touched than need be."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from processors.engine.calculations import Calculation
from processors.engine.keys import FactKey
from processors.engine.processor import LEDGER, Context, Job
from processors.market.days import numbered_day
from processors.market.periods import Period
from processors.market.records import key_of, parts_of
from processors.volumes.meters.counting import COUNT
from processors.volumes.meters.days import is_open, totals_subject
from processors.volumes.meters.estimating import ESTIMATES
from processors.volumes.meters.facts import BUCKET, DAY_DEADLINE, METER_ROWS
from processors.volumes.meters.horizon import HeldReadings
from processors.volumes.meters.registration import registered_in
from processors.volumes.readings import DAYS_OF_HISTORY


def screening_of_refusal(calculation: Calculation[Any], _: Context, refusal: FactKey) -> Iterator[Job]:
    """A refusal with no day is of registration."""
    if bool(refusal.period) == calculation.is_dated:
        yield calculation.job(refusal.period, subject=refusal.parts[BUCKET])


def own_day(calculation: Calculation[Any], _: Context, readings: FactKey) -> Iterator[Job]:
    yield calculation.job(readings.period, subject=readings.parts[BUCKET])


def later_estimates(calculation: Calculation[Any], context: Context, readings: FactKey) -> Iterator[Job]:
    state, bucket = context.state, readings.parts[BUCKET]
    if state.first_under(ESTIMATES):
        for day in _days_after(readings.period):
            if f"{ESTIMATES}/{day}/{bucket}" in state:
                yield calculation.job(day, subject=bucket)


@lru_cache(maxsize=64)
def _days_after(day: Period) -> list[str]:
    return [day.shifted(after).text for after in range(1, DAYS_OF_HISTORY + 1)]


def estimates(calculation: Calculation[Any], context: Context, fact: FactKey) -> Iterator[Job]:
    """The buckets that have estimates on the fact's day, or on any day if it has none."""
    for key in context.state.under(key_of(ESTIMATES, fact.period) if fact.period else ESTIMATES):
        _, day, bucket = parts_of(key)
        yield calculation.job(day, subject=bucket)


def open_days(calculation: Calculation[Any], context: Context, rows: FactKey) -> Iterator[Job]:
    """A meter from a later date leaves an earlier day as it was, if that has been counted at all."""
    state, bucket = context.state, rows.parts[BUCKET]
    days = {*state.children(f"{LEDGER}/{calculation.name}"), *state.children(DAY_DEADLINE.name)}
    if not days:
        return
    since = numbered_day(int(registered_in(state, rows.text).batch.effective_from.min()))
    for day in map(Period.parse, days):
        is_due = day.first >= since or key_of(COUNT, day, bucket) not in state
        if is_due and is_open(context, day, bucket):
            yield calculation.job(day, subject=bucket)


def every_bucket(calculation: Calculation[Any], context: Context, deadline: FactKey) -> Iterator[Job]:
    state = context.state
    buckets = {*state.children(METER_ROWS.name), *state.children(key_of(COUNT, deadline.period))}
    return (calculation.job(deadline.period, subject=bucket) for bucket in buckets)


def totals(calculation: Calculation[Any], context: Context, counted: FactKey) -> Iterator[Job]:
    yield calculation.job(counted.period, subject=totals_subject(context))


def days_to_release(calculation: Calculation[Any], context: Context, _: FactKey) -> Iterator[Job]:
    return map(calculation.job, HeldReadings(context).days_to_release())
