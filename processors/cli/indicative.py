"""`halfhour indicative`."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click

from processors.cli.printing import csv_option, printable, save, show
from processors.cli.sources import DAY, HistoryOptions, source_options


@click.command()
@click.argument("days", metavar="DATE...", nargs=-1, required=True, type=DAY)
@click.option("--unit", "units", metavar="ID", multiple=True, help="Only this BM Unit. Repeat it for several.")
@click.option("--periods", is_flag=True, help="Show each period, with the hedge, for units with expected volumes.")
@click.option("--no-publish", is_flag=True, help="Only show them: do not ask the workers to publish them.")
@csv_option
@source_options(positional=False, dates=False)
def indicative(
    days: Sequence[date],
    units: Sequence[str],
    periods: bool,
    no_publish: bool,
    csv_path: Path | None,
    source: HistoryOptions,
) -> None:
    """Show indicative TLMs, from the estimated TLMO, before a day has volumes.

    On Kafka it also asks the workers to publish them, with an expected-volumes flow that has no units, unless the day
    has that flow already.

    \b
    halfhour indicative 2026-03-02 -i bm_units.csv -i estimated_tlmo.csv
    """
    from processors.cli.accounting import accounted
    from processors.files.spreadsheet import csv_bytes
    from processors.market.errors import HalfhourError, UsageError
    from processors.market.limits import FIRST_DATE, LAST_DATE
    from processors.market.periods import Dates
    from processors.operations.indicative import by_period, by_unit, indicative_tlms

    if not FIRST_DATE <= min(days) <= max(days) <= LAST_DATE:
        raise UsageError(f"days must be from {FIRST_DATE} to {LAST_DATE}")
    found = indicative_tlms(accounted(source.open(), ["indicative-tlm"], Dates(first=min(days), last=max(days))), days)
    if found.parts:
        table = by_period(found.parts, units) if periods else by_unit(found.parts, units)
        if csv_path:
            save(csv_bytes(table), csv_path)
        else:
            show(table)
    for note in found.notes:
        click.echo(printable(note), err=True)
    if found.requests and not (source.paths or source.as_of or no_publish):
        from processors.runtime.kafka.publisher import publish_flows

        publish_flows(source.settings(), found.requests)
        asked = ", ".join(str(flow.settlement_date) for flow in found.requests)
        click.echo(f"Asked the workers to publish {asked}.", err=True)
    if found.problems:
        raise HalfhourError(" ".join(found.problems))


COMMANDS = [indicative]
