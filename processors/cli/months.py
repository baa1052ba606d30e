"""`halfhour close-month`."""

import re
from datetime import UTC, datetime
from typing import Any

import click

from processors.cli.options import kafka_options
from processors.cli.sources import MOMENT


class _Month(click.ParamType):
    name = "month"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if not re.fullmatch(r"(199[0-9]|20[0-9]{2})-(0[1-9]|1[0-2])", value):
            self.fail(f"{value!r} is not a month such as 2010-05, from 1990 to 2099", param, ctx)
        return str(value)


MONTH = _Month()


@click.command("close-month")
@click.argument("month", type=MONTH)
@click.option("--at", type=MOMENT, help="The time of the close: UK time, unless it has an offset. Default: now.")
@click.option("--dry-run", is_flag=True, help="Check, and show what would be billed, without closing.")
@click.option(
    "--force", is_flag=True, help="Close despite the checks. What is left out is billed by a later statement."
)
@kafka_options
def close_month(
    month: str, at: datetime | None, dry_run: bool, force: bool, kafka: str | None, prefix: str | None
) -> None:
    """Close a month of Supplier Charges and issue its statement. It cannot be undone.

    The statement bills MONTH, and adjusts earlier closed months that have been restated, with interest. It is
    rehearsed first, and the close is refused if a month could not be billed, if MONTH has not ended, or if the time
    is in the future or before another close.

    With `halfhour run`, add a row to month_closes.csv instead.
    """
    from processors.analysis.history.opening import open_history
    from processors.cli.printing import printable, show
    from processors.market.days import LONDON
    from processors.market.errors import HalfhourError, UsageError
    from processors.market.events import MonthClose
    from processors.market.limits import FIRST_DATE, LAST_DATE
    from processors.operations.closing import rehearse_close
    from processors.reports.charge_tables import statement_totals
    from processors.runtime.kafka.publisher import publish_flows
    from processors.runtime.settings import KafkaSettings

    if at and not FIRST_DATE <= at.date() <= LAST_DATE:
        raise UsageError(f"--at must be from {FIRST_DATE} to {LAST_DATE}")
    settings = KafkaSettings.from_environment(kafka, prefix)
    now = datetime.now(UTC)
    closed_at = (at.replace(tzinfo=at.tzinfo or LONDON) if at else now).astimezone(UTC)
    close = MonthClose(reporting_month=month, closed_at=closed_at, source="halfhour close-month")
    rehearsal = rehearse_close(open_history(settings=settings), close, now)
    for line in (*rehearsal.notes, *rehearsal.objections):
        click.echo(printable(line), err=True)
    if rehearsal.objections and not force:
        raise HalfhourError(f"{month} was not closed. Put this right, or use --force to close it as it stands.")
    show(statement_totals(month, rehearsal.statements))
    if dry_run:
        click.echo(f"{month} was not closed: this is a dry run.")
        return
    publish_flows(settings, [close])
    click.echo(f"{month} is closed, at {closed_at.astimezone(LONDON).isoformat(timespec='seconds')}.")
    click.echo(f"Next: halfhour report statement {month}", err=True)


COMMANDS = [close_month]
