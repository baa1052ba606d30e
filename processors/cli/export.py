"""`halfhour export`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.options import kafka_options, kept_folder_option
from processors.cli.progress import STORING, Progress
from processors.cli.sources import DAY
from processors.cli.summary import print_summary
from processors.market.errors import UsageError

if TYPE_CHECKING:
    from processors.files.results.writing import Summary


@click.command()
@kept_folder_option
@kafka_options
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), required=True, metavar="DIR", help="Folder for results."
)
@click.option("--from", "first", type=DAY, help="With --input, the first Settlement Day.")
@click.option("--to", "last", type=DAY, help="With --input, the last Settlement Day.")
@click.option("--wait", is_flag=True, help="First let the workers finish with all that has been published.")
@click.option(
    "--timeout",
    type=click.FloatRange(min=0, min_open=True),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="Give up waiting after this long with no progress.",
)
@click.option("--format", "file_format", type=click.Choice(["csv", "parquet"]), default="csv", show_default=True)
def export(
    folder: Path | None,
    kafka: str | None,
    prefix: str | None,
    out: Path,
    first: date | None,
    last: date | None,
    wait: bool,
    timeout: float,
    file_format: str,
) -> None:
    """Write the latest results to files, as they all stood at one moment.

    The exit status is 1 if something was rejected or could not be calculated.

    \b
    halfhour export -i history --out march --from 2024-03-01 --to 2024-03-31
    halfhour export --kafka 127.0.0.1:9092 --wait --out results
    """
    if folder and (kafka or prefix or wait):
        raise UsageError("give a folder with --input, or Kafka's options, but not both")
    if not folder and (first or last):
        raise UsageError("--from and --to need --input. For some of a service's days, use `halfhour replay`.")
    if folder:
        from processors.analysis.replay.exporting import export_folder

        with Progress(STORING) as storing, Progress() as writing:
            summary = export_folder(folder, out, file_format, first, last, storing, writing)
    else:
        summary = _export_topics(kafka, prefix, out, timeout if wait else None, file_format)
    print_summary(summary, out)
    raise SystemExit(summary.exit_status)


def _export_topics(
    kafka: str | None, prefix: str | None, out: Path, wait_s: float | None, file_format: str
) -> "Summary":
    from processors.cli.waiting import wait_for_workers
    from processors.files.results.writing import write_results
    from processors.runtime.kafka.reading import check_inputs, read_results
    from processors.runtime.settings import KafkaSettings

    settings = KafkaSettings.from_environment(kafka, prefix)
    if wait_s:
        wait_for_workers(settings, wait_s)
    check_inputs(settings)
    return write_results(read_results(settings), out, file_format)


COMMANDS = [export]
