"""The settlement calendar, as Market Domain Data (P253 Proposed, requirements 9 to 11 and 17)."""

from collections.abc import Iterator
from typing import Any

from processors.engine.calculations import Calculation
from processors.engine.facts import standing_in
from processors.engine.keys import FactKey
from processors.engine.processor import Context, Job
from processors.market.codes import AGENTS, RUN_TYPES
from processors.market.days import days_between
from processors.market.results import lineage
from processors.market.standing_flows import CalendarMonth
from processors.registration.results import CalendarEntry, SettlementCalendar


def publish_calendar(context: Context, job: Job) -> Iterator[SettlementCalendar]:
    standing = standing_in(context.state)
    calendar = standing.calendar
    entries = tuple(
        CalendarEntry(
            settlement_date=day,
            run_type=run_type,
            agent=agent,
            due_date=due,
            overridden=calendar.is_overridden(day, run_type, agent),
        )
        for day in days_between(job.period.first, job.period.last)
        for run_type in RUN_TYPES
        for agent in AGENTS
        if (due := calendar.due_date(day, run_type, agent))
    )
    yield SettlementCalendar(
        calendar_month=job.period.text, entries=entries, lineage=lineage(standing.calendar_reference)
    )


def months_asked_for(calculation: Calculation[Any], context: Context, _: FactKey) -> Iterator[Job]:
    return (calculation.job(row.calendar_month) for row in standing_in(context.state).rows(CalendarMonth))
