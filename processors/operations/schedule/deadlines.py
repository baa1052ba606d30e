"""Turning the calendar into deadline events. This is the one place where the clock meets settlement."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import datetime

from processors.analysis.history.accepted import calendar_of
from processors.analysis.history.headings import flow_in
from processors.analysis.history.history import History
from processors.files.spreadsheet import Column, ReportTable
from processors.flows.validation import checked_flow
from processors.market.calendar import Calendar
from processors.market.days import LONDON, first_day, local_date
from processors.market.errors import InvalidFlowError
from processors.market.events import Deadline, Deadlines, Event, Horizon
from processors.operations.schedule.timetable import Span, entries


def passed(calendar: Calendar, span: Span, now: datetime, sent: Collection[Deadline] = ()) -> list[Deadline]:
    """The deadlines whose due date has ended in London, earliest first. A time with no offset is UK time."""
    today = local_date(now if now.tzinfo else now.replace(tzinfo=LONDON))
    if span.first > today:
        return []
    due = [each for each in entries(calendar, replace(span, last=min(span.last, today))) if each.due_date < today]
    deadlines = (
        Deadline(settlement_date=each.settlement_date, run_type=each.run_type, agent=each.agent)
        for each in sorted(due, key=lambda each: each.due_date)
    )
    return [deadline for deadline in deadlines if deadline not in sent]


def unsent(history: History, span: Span, now: datetime) -> list[Deadline]:
    """The topics are the scheduler's only memory. Days that have been archived need no deadlines."""
    sent: set[Deadline] = set()
    first = span.first
    for event in _accepted_events(history):
        if isinstance(event, Deadlines):
            sent.update(event.rows)
        elif isinstance(event, Horizon):
            first = max(first, first_day(event.first_month))
    return passed(calendar_of(history), replace(span, first=first), now, sent) if first <= span.last else []


def _accepted_events(history: History) -> Iterable[Event]:
    for message in history.only([Deadlines.name, Horizon.name]):
        if isinstance(flow := flow_in(message), Event):
            try:
                yield checked_flow(flow)
            except InvalidFlowError:
                continue


def deadline_table(deadlines: Iterable[Deadline]) -> ReportTable:
    """The columns of deadlines.csv."""
    columns = [Column("settlement_date", "Settlement Day", "date"), Column("run_type", "Run"), Column("agent", "Agent")]
    return ReportTable("Deadlines", columns, [(each.settlement_date, each.run_type, each.agent) for each in deadlines])
