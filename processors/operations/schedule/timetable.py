"""The settlement calendar for a stretch of Settlement Days, as entries and as tables."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.flows.validation import checked_row
from processors.market import limits, tables
from processors.market.calendar import CALENDAR_ROWS, Calendar
from processors.market.codes import AGENTS, RUN_TYPES
from processors.market.days import days_between, month_of
from processors.market.errors import InvalidFlowError, UsageError, did_you_mean
from processors.market.flows import Flow
from processors.market.results import Rejection
from processors.market.standing_flows import (
    STANDING_FLOWS,
    CalendarMonth,
    CalendarMonths,
    StandingFlow,
    StandingRow,
)
from processors.registration.results import CalendarEntry

MOST_DAYS = 3_660


def chosen(what: str, given: Collection[str], known: Sequence[str]) -> tuple[str, ...]:
    """The names given, in any case, in their usual order. Giving none means all of them."""
    folded = {name.casefold() for name in known}
    for name in given:
        if name.casefold() not in folded:
            raise UsageError(f"{what} is one of {', '.join(known)}, not {name!r}.{did_you_mean(name, known)}")
    wanted = {name.casefold() for name in given} or folded
    return tuple(name for name in known if name.casefold() in wanted)


def check_day(day: date) -> None:
    if not limits.FIRST_DATE <= day <= limits.LAST_DATE:
        raise UsageError(f"{day} is outside the limits, {limits.FIRST_DATE} to {limits.LAST_DATE}")


@dataclass(frozen=True)
class Span:
    """Some Settlement Days, both ends included, and the runs and agents that are of interest."""

    first: date
    last: date
    run_types: Sequence[str] = RUN_TYPES
    agents: Sequence[str] = AGENTS

    def __post_init__(self) -> None:
        if self.first > self.last:
            raise UsageError(f"the first day, {self.first}, is after the last, {self.last}")
        check_day(self.first)
        check_day(self.last)

    def months(self) -> CalendarMonths:
        months = sorted({month_of(day) for day in days_between(self.first, self.last)})
        return CalendarMonths(rows=tuple(CalendarMonth(calendar_month=month) for month in months), source="calendar")


def entries(calendar: Calendar, span: Span) -> Iterator[CalendarEntry]:
    if (span.last - span.first).days >= MOST_DAYS:
        raise UsageError(f"{span.first} to {span.last} is past the limit of {MOST_DAYS:,} Settlement Days at a time")
    for day in days_between(span.first, span.last):
        for run_type in span.run_types:
            for agent in span.agents:
                if due := calendar.due_date(day, run_type, agent):
                    yield CalendarEntry(
                        settlement_date=day,
                        run_type=run_type,
                        agent=agent,
                        due_date=due,
                        overridden=calendar.is_overridden(day, run_type, agent),
                    )


def own_flows(items: Iterable[Flow | Rejection]) -> list[StandingFlow]:
    """The holidays, timetable and due dates among some inputs. A fault stops all, as the dates would be wrong."""
    found = []
    names = {STANDING_FLOWS[kind].name for kind in CALENDAR_ROWS}
    for item in items:
        if isinstance(item, Rejection) and item.flow in ("", *names):
            raise UsageError(f"{item.source} line {item.line}: {item.reason}")
        if isinstance(item, StandingFlow) and item.name in names:
            found.append(item)
    return found


def calendar_with(own: Iterable[StandingFlow], published: Iterable[StandingRow] = ()) -> Calendar:
    """A user's rows, versioned on top of any that have already been published."""
    table = tables.StandingTable[StandingRow]()
    for row in published:
        table.add(row)
    for flow in own:
        for row in flow.rows:
            try:
                table.add(checked_row(row))
            except InvalidFlowError as error:
                raise UsageError(f"{flow.source} line {row.line}: {error}") from None
    return Calendar(table.latest())


def entry_table(found: Iterable[CalendarEntry]) -> ReportTable:
    """One row an entry. It has the columns of a due dates file, so it can be edited and read back."""
    columns = [
        Column("settlement_date", "Settlement Day", "date"),
        Column("run_type", "Run"),
        Column("agent", "Agent"),
        Column("due_date", "Due", "date"),
        Column("overridden", "Your own"),
    ]
    rows = [
        (each.settlement_date, each.run_type, each.agent, each.due_date, str(each.overridden).lower()) for each in found
    ]
    return ReportTable("Settlement calendar", columns, rows)


def agent_table(found: Sequence[CalendarEntry], agents: Sequence[str]) -> ReportTable:
    """One row a day and run, with a column for each agent."""
    rows: list[list[Cell]] = []
    for (day, run_type), run in groupby(found, key=lambda each: (each.settlement_date, each.run_type)):
        due = {each.agent: f"{each.due_date}{'*' if each.overridden else ''}" for each in run}
        rows.append([day, run_type, *(due.get(agent, "") for agent in agents)])
    note = "Work is due by the end of the day shown, UK time. Dates for runs after II follow our reading of the rules."
    return ReportTable(
        "Settlement calendar",
        [Column("settlement_date", "Day", "date"), Column("run_type", "Run"), *(Column(name, name) for name in agents)],
        rows,
        note=note + (" * Your own date." if any(each.overridden for each in found) else ""),
    )
