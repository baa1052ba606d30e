"""`halfhour status`."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.accounting import IN_DOUBT
from processors.cli.options import kafka_options
from processors.cli.printing import csv_option, save, say, show
from processors.cli.progress import STORING, Progress
from processors.cli.sources import DAY, HistoryOptions

if TYPE_CHECKING:
    from processors.market.results import Status
    from processors.runtime.settings import KafkaSettings


@click.command()
@click.argument("results", required=False, type=click.Path(exists=True, path_type=Path))
@click.option("--from", "first", type=DAY, help="The first Settlement Day.")
@click.option("--to", "last", type=DAY, help="The last Settlement Day.")
@click.option("--run", "run_types", multiple=True, metavar="TYPE", help="Only this run type; repeatable.")
@click.option(
    "--state",
    "states",
    multiple=True,
    type=click.Choice(["complete", "waiting", "defaulted", "error", "failed"]),
    help="Only calculations in this state; repeatable.",
)
@click.option("--sender", "senders", multiple=True, metavar="NAME", help="Only what this agent owes; repeatable.")
@click.option("--overdue", is_flag=True, help="Only what is missing after its due date.")
@click.option("--today", type=DAY, help="The date against which things are overdue. Default: today in London.")
@click.option("--arrived", is_flag=True, help="Also name each flow that has arrived.")
@csv_option
@kafka_options
def status(
    results: Path | None,
    first: date | None,
    last: date | None,
    run_types: tuple[str, ...],
    states: tuple[str, ...],
    senders: tuple[str, ...],
    overdue: bool,
    today: date | None,
    arrived: bool,
    csv_path: Path | None,
    kafka: str | None,
    prefix: str | None,
) -> None:
    """Say what has arrived for each day and run, and what is missing, from whom and by when.

    RESULTS is a folder written by `run`, `export` or `replay`. Without it, the workers' status is read from Kafka,
    and the exit status is 1 if Kafka has lost any flow.

    \b
    Examples:
      halfhour status halfhour-demo/results --state waiting --state defaulted
      halfhour status --kafka 127.0.0.1:9092 --sender CDCA --overdue --csv -
    """
    from processors.files.spreadsheet import csv_bytes
    from processors.market.codes import RUN_TYPES
    from processors.market.days import local_date
    from processors.market.errors import UsageError, some_of
    from processors.market.limits import FIRST_DATE, LAST_DATE
    from processors.market.periods import Dates
    from processors.operations.schedule import status as report
    from processors.operations.schedule.timetable import Span, chosen

    span = Span(first or FIRST_DATE, last or LAST_DATE, chosen("a run", run_types, RUN_TYPES) if run_types else ())
    dates = Dates(first=first or date.min, last=last or date.max)
    today = today or local_date(datetime.now(UTC))
    if results and kafka:
        raise UsageError("give a folder of results or --kafka, but not both")
    everything = _statuses_in(results) if results else _live_statuses(kafka, prefix)
    statuses = report.Filter(today, dates, span.run_types, states, senders, overdue).apply(everything)
    if csv_path:
        save(csv_bytes(report.item_table(statuses, today)), csv_path)
        return
    if statuses:
        show(report.overview(statuses))
    else:
        click.echo("Nothing matches." if everything else "Nothing has been calculated yet.")
    _say_details(report.details(statuses, today, arrived))
    if silent := report.silent_days(everything, dates, span.run_types):
        say(f"No {' or '.join(span.run_types) or 'settlement'} run has begun for {some_of(silent)}.")


def _statuses_in(results: Path) -> list["Status"]:
    from processors.analysis.replay.stored import reading_folder
    from processors.files.kept_layout import is_kept
    from processors.market.results import NOTES, Status
    from processors.operations.schedule.status import read_statuses

    if not is_kept(results):
        return read_statuses(results)
    with Progress(STORING) as progress, reading_folder(results, progress) as stored:
        return [each for each in stored.results(Status) if each.calculation != NOTES]


def _live_statuses(kafka: str | None, prefix: str | None) -> list["Status"]:
    from processors.market.results import Status
    from processors.runtime.kafka.reading import read_results

    settings = HistoryOptions(kafka=kafka, prefix=prefix).settings()
    statuses = [each for each in read_results(settings, [Status.topic]) if isinstance(each, Status)]
    _say_if_flows_are_lost(settings)
    return statuses


def _say_details(details: Iterable[tuple[str, list[str]]]) -> None:
    for heading, lines in details:
        say(heading)
        for line in lines:
            say(line, indent="  ", hang="  ")


def _say_if_flows_are_lost(settings: "KafkaSettings") -> None:
    """The statuses are still shown, since they say what had been received."""
    from processors.market.errors import UsageError
    from processors.runtime.kafka.errors import LostDataError, RefusedError
    from processors.runtime.kafka.reading import check_inputs

    try:
        check_inputs(settings)
    except LostDataError as error:
        click.echo(f"Error: {error} What follows may be out of date.", err=True)
        click.get_current_context().meta[IN_DOUBT] = True
    except (RefusedError, UsageError) as error:
        click.echo(f"Warning: whether any flow has been lost could not be checked. {error}", err=True)


COMMANDS = [status]
