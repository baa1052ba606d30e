"""`halfhour calendar` and `halfhour scheduler`."""

import os
import signal
import time
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.options import kafka_options
from processors.cli.printing import csv_option, save, show
from processors.cli.sources import DAY, MOMENT, HistoryOptions

if TYPE_CHECKING:
    from processors.market.standing_flows import StandingFlow
    from processors.operations.schedule.timetable import Span
    from processors.runtime.settings import KafkaSettings

_inputs = click.argument("paths", metavar="[INPUT]...", nargs=-1, type=click.Path(exists=True, path_type=Path))
_runs = click.option(
    "--run", "run_types", multiple=True, metavar="TYPE", help="II, SF, R1, R2, R3, RF or DF; repeatable. Default: all."
)
_agents = click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="NAME",
    help="collector, aggregator, CDCA, SVAA or SAA; repeatable. Default: all.",
)


@click.command()
@_inputs
@click.option("--month", type=click.DateTime(["%Y-%m"]), metavar="YYYY-MM", help="A month of Settlement Days.")
@click.option("--from", "first", type=DAY, help="The first Settlement Day. Default: today.")
@click.option("--to", "last", type=DAY, help="The last Settlement Day. Default: a week in all.")
@_runs
@_agents
@csv_option
@click.option("--publish", is_flag=True, help="Publish these days' months as Market Domain Data, with INPUT's dates.")
@kafka_options
def calendar(
    paths: tuple[Path, ...],
    month: datetime | None,
    first: date | None,
    last: date | None,
    run_types: tuple[str, ...],
    agents: tuple[str, ...],
    csv_path: Path | None,
    publish: bool,
    kafka: str | None,
    prefix: str | None,
) -> None:
    """Show when each agent's part of each settlement run is due.

    INPUT holds your own holidays (date, holiday) and due dates (settlement_date, run_type, agent, due_date), which
    override ours. With Kafka, so do those on the topics.

    \b
    Example:
      halfhour calendar --month 2024-03 --run II
    """
    from processors.analysis.history.accepted import accepted_rows
    from processors.analysis.history.opening import open_history
    from processors.files.spreadsheet import csv_bytes
    from processors.market.calendar import CALENDAR_ROWS
    from processors.operations.schedule.timetable import agent_table, calendar_with, entries, entry_table

    span = _span(*_days(month, first, last), run_types, agents)
    own = _own_flows(paths)
    uses_kafka = publish or kafka or (not paths and os.environ.get("HALFHOUR_KAFKA"))
    settings = HistoryOptions(kafka=kafka, prefix=prefix).settings() if uses_kafka else None
    if settings:
        topics = open_history(settings=settings)
        dates = calendar_with(own, [row for kind in CALENDAR_ROWS for row in accepted_rows(topics, kind)])
    else:
        dates = calendar_with(own)
    found = list(entries(dates, span))
    if csv_path:
        save(csv_bytes(entry_table(found)), csv_path)
    elif found:
        show(agent_table(found, span.agents))
    else:
        click.echo("No dates. DF is run on demand, so it has only those that you give it.")
    if settings and publish:
        from processors.runtime.kafka.publisher import publish_flows

        months = span.months()
        publish_flows(settings, [*own, months])
        names = ", ".join(row.calendar_month for row in months.rows)
        click.echo(f"Published {names}. The workers put the calendar on {settings.prefix}.results.calendar.", err=True)


@click.command()
@_inputs
@click.option("--from", "first", type=DAY, required=True, help="The first Settlement Day that you settle.")
@click.option("--to", "last", type=DAY, help="The last one. Default: there is no last.")
@_runs
@_agents
@click.option("--once", is_flag=True, help="Send what is due, and stop.")
@click.option("--now", type=MOMENT, help="Act once, as if it were this time. UK time, unless it has an offset.")
@click.option(
    "--every", default=60, show_default=True, type=click.IntRange(1, 86_400), help="Seconds between looks at the clock."
)
@click.option(
    "--csv",
    "csv_path",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    metavar="FILE",
    help="Use no Kafka: write the deadlines that have passed, for `halfhour run`. INPUT gives your own calendar.",
)
@kafka_options
def scheduler(
    paths: tuple[Path, ...],
    first: date,
    last: date | None,
    run_types: tuple[str, ...],
    agents: tuple[str, ...],
    once: bool,
    now: datetime | None,
    every: int,
    csv_path: Path | None,
    kafka: str | None,
    prefix: str | None,
) -> None:
    """Publish each deadline once its due date has ended in London.

    Whatever is still missing at a deadline is defaulted, so name only the days and runs that you settle. Your
    holidays and due dates are read from the topics, and no deadline that is already there is sent again.

    \b
    Examples:
      halfhour scheduler --from 2024-03-01 --run II --run SF
      halfhour scheduler input --from 2024-03-01 --to 2024-03-31 --csv input/due.csv
    """
    from processors.files.spreadsheet import csv_bytes
    from processors.market.errors import UsageError
    from processors.market.limits import LAST_DATE
    from processors.operations.schedule.deadlines import deadline_table, passed
    from processors.operations.schedule.timetable import calendar_with

    span = _span(first, last or LAST_DATE, run_types, agents)
    if csv_path:
        due = passed(calendar_with(_own_flows(paths)), span, now or datetime.now(UTC))
        save(csv_bytes(deadline_table(due)), csv_path)
        click.echo(f"Deadlines written: {len(due):,}.", err=True)
        return
    if paths:
        raise UsageError("INPUT goes with --csv. For Kafka, send your dates with `halfhour publish` first.")
    settings = HistoryOptions(kafka=kafka, prefix=prefix).settings()
    if not _send_due(settings, span, now or datetime.now(UTC)):
        click.echo("No new deadline has passed.")
    if not (once or now):
        _keep_sending(settings, span, every)


def _send_due(settings: "KafkaSettings", span: "Span", now: datetime) -> int:
    from processors.analysis.history.opening import open_history
    from processors.market.events import Deadlines
    from processors.operations.schedule.deadlines import unsent
    from processors.runtime.kafka.publisher import publish_flows

    if due := unsent(open_history(settings=settings), span, now):
        publish_flows(settings, [Deadlines(rows=tuple(due), source="scheduler")])
        days = sorted(deadline.settlement_date for deadline in due)
        click.echo(f"Deadlines sent: {len(due):,}, for Settlement Days {days[0]} to {days[-1]}.")
    return len(due)


def _keep_sending(settings: "KafkaSettings", span: "Span", every: int) -> None:
    """An outage only delays deadlines: the next look finds them still unsent."""
    from processors.runtime.kafka.errors import ClusterError

    # A KeyboardInterrupt raised inside one of the Kafka client's callbacks would come out as a SystemError.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    next_look = time.monotonic() + every
    while not signals:
        if time.monotonic() < next_look:
            time.sleep(0.2)
            continue
        try:
            _send_due(settings, span, datetime.now(UTC))
        except ClusterError as error:
            click.echo(f"{error} Trying again in {every} s.", err=True)
        next_look = time.monotonic() + every


def _days(month: datetime | None, first: date | None, last: date | None) -> tuple[date, date]:
    from processors.market.days import last_day, local_date, month_of
    from processors.market.errors import UsageError
    from processors.operations.schedule.timetable import check_day

    if month and (first or last):
        raise UsageError("give --month, or --from and --to, but not both")
    for day in filter(None, (month and month.date(), first, last)):
        check_day(day)
    if month:
        return month.date(), last_day(month_of(month.date()))
    rest_of_week = timedelta(days=6)
    first = first or (last - rest_of_week if last else local_date(datetime.now(UTC)))
    return first, last or first + rest_of_week


def _span(first: date, last: date, run_types: Sequence[str], agents: Sequence[str]) -> "Span":
    from processors.market.codes import AGENTS, RUN_TYPES
    from processors.operations.schedule.timetable import Span, chosen

    return Span(first, last, chosen("a run", run_types, RUN_TYPES), chosen("an agent", agents, AGENTS))


def _own_flows(paths: Sequence[Path]) -> "list[StandingFlow]":
    if not paths:
        return []
    from processors.files.reading import read_inputs
    from processors.operations.schedule.timetable import own_flows

    own = own_flows(read_inputs(paths))
    if not own:
        click.echo("Note: the input has no holidays, timetable or due dates, so the calendar is ours.", err=True)
    return own


COMMANDS = [calendar, scheduler]
