"""A day's credit positions, and the changes of level that they bring."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from processors.credit.facts import LEVELS, PARTIES
from processors.credit.parties import with_positions
from processors.credit.results import CreditLevelChange
from processors.credit.warnings import market_warnings
from processors.credit.windows import Windows
from processors.engine.archiving import is_archived
from processors.engine.calculations import Calculation, Output
from processors.engine.facts import horizon_in, standing_in
from processors.engine.keys import FactKey
from processors.engine.processor import Context, Job
from processors.market.credit_terms import WINDOW_SPAN, is_credit_wanted
from processors.market.errors import NotCalculableError
from processors.market.periods import Dates, Period
from processors.market.records import key_of
from processors.market.results import ERROR, NoteKind, lineage


@dataclass(frozen=True)
class DayPositions:
    """Each party's working is made only when it is asked for, since one party's error must not stop the rest."""

    parties: set[str]
    windows: Windows | None
    """None if credit is passed over."""


def work_out_positions(context: Context, job: Job) -> DayPositions | None:
    state, as_of = context.state, job.day
    # An archived position matters only to the levels of the days after it, and an older one's window may be gone.
    is_spent = is_archived(Period.of_day(as_of + WINDOW_SPAN), horizon_in(state))
    if is_spent or not PARTIES.is_held(state, as_of):
        return None
    windows = Windows(context, as_of) if is_credit_wanted(standing_in(state)) else None
    return DayPositions(with_positions(state, as_of), windows)


def put_out_positions(context: Context, job: Job, positions: DayPositions) -> Iterator[Output]:
    """Statuses are for the day and for each party, so that they do not depend on how parties are partitioned."""
    if context.owns(job.period.text):
        notes = market_warnings(context.state, job.day) if positions.windows else [NoteKind.CREDIT_PASSED_OVER.note()]
        yield job._replace(subject="").done((), notes)
    if positions.windows is None:
        return
    levels = {}
    for party in filter(context.owns, sorted(positions.parties)):
        try:
            position, warnings = positions.windows.position(party)
        except NotCalculableError as error:
            yield job._replace(subject=party).status(ERROR, notes=[str(error)])
            continue
        levels[party] = position.level
        yield position
        if warnings:
            yield job._replace(subject=party).done((), warnings)
    yield LEVELS.new(levels, job.period)


def days_passed_over(calculation: Calculation[Any], context: Context, _: FactKey) -> Iterator[Job]:
    """The first price or cover, whatever its date, ends the passing over of every day."""
    return (job for job in calculation.known_jobs(context.state) if not LEVELS.is_held(context.state, job.period))


def days_up_to_horizon(calculation: Calculation[Any], context: Context, _: FactKey) -> Iterator[Job]:
    return calculation.known_jobs(context.state, Dates(last=Period.parse(horizon_in(context.state)).last))


def find_level_changes(context: Context, job: Job) -> Iterator[CreditLevelChange]:
    """A level is compared with the party's last one in the window, or with 0."""
    state, as_of = context.state, job.day
    previous: dict[str, int] = {}
    for key in LEVELS.keys_in(state, Dates(first=as_of - WINDOW_SPAN, last=as_of - timedelta(days=1))):
        previous |= LEVELS.read(state, key)
    for party, level in (LEVELS.get(state, as_of) or {}).items():
        if level != previous.get(party, 0):
            used = lineage([key_of("credit", as_of, party)])
            yield CreditLevelChange(
                as_of_date=as_of, party=party, previous_level=previous.get(party, 0), level=level, lineage=used
            )
