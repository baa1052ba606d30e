"""`halfhour archive`."""

import re
from datetime import UTC, datetime
from pathlib import Path

import click

from processors.cli.options import kafka_options


@click.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="The archive. Use the same folder each time: it gains a volume, and nothing in it is overwritten.",
)
@click.option("--before", metavar="MONTH", help="The horizon: the first month to keep. Default: 28 months back.")
@click.option("--yes", is_flag=True, help="Do not ask before archiving anything less than 28 months old.")
@click.option(
    "--timeout", type=click.FloatRange(1), default=60, help="Seconds to wait for an idle worker to move. Default: 60."
)
@kafka_options
def archive(out: Path, before: str | None, yes: bool, timeout: float, kafka: str | None, prefix: str | None) -> None:
    """Archive old days and months to Parquet, and have the workers drop them.

    The archive is read back and recalculated first. Only if that gives the live results is the horizon published.
    From then on, results before it are withdrawn and flows for those days are refused. That cannot be undone.

    \b
    halfhour archive --out archive --kafka 127.0.0.1:9092
    halfhour replay archive --verify
    """
    from processors.market.days import local_date, month_of
    from processors.market.errors import UsageError
    from processors.operations import archive as archiving
    from processors.runtime.settings import KafkaSettings

    settings = KafkaSettings.from_environment(kafka, prefix)
    today = local_date(datetime.now(UTC))
    usual = archiving.default_horizon(today)
    horizon = usual if before is None else before
    if not (re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", horizon) and "1990-01" <= horizon <= month_of(today)):
        raise UsageError(f"--before must be a month such as {usual}, and not a future one, not {horizon!r}")
    if horizon > usual and not yes:
        question = f"Corrections for {usual} and later may still come, and would be refused. Archive before {horizon}?"
        click.confirm(question, abort=True, err=True)
    done = archiving.archive(settings, out, horizon, timeout, lambda text: click.echo(text, err=True))
    for folder, manifest in done.volumes:
        click.echo(f"Wrote {folder}: {manifest.messages:,} messages and {manifest.results:,} results.")
    if done.unfinished:
        click.echo(f"Archived unfinished: {len(done.unfinished):,}, such as {done.unfinished[0]}")
    if done.has_moved:
        click.echo(f"The horizon is now {done.horizon}. Earlier results are withdrawn, and flows for them are refused.")
    else:
        stays = f"stays at {done.horizon}" if done.horizon else "is not set"
        click.echo(f"No live result is before {horizon}. The horizon {stays}.")


COMMANDS = [archive]
