"""`halfhour run`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.inputs import input_options, readable_inputs
from processors.cli.progress import Progress
from processors.cli.summary import print_summary
from processors.market.errors import UsageError

if TYPE_CHECKING:
    from processors.files.reading import ReadOptions


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for results. Its earlier results are replaced.",
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Override a parameter for all dates. May be repeated.",
)
@click.option(
    "--kafka",
    metavar="local|HOST:PORT",
    help="Pass the flows through real topics and a worker. `local` starts and stops a broker.",
)
@click.option("--prefix", metavar="NAME", help="With --kafka, use and keep these topics. Default: throwaway ones.")
@click.option("--format", "file_format", type=click.Choice(["csv", "parquet"]), default="csv", show_default=True)
@input_options
def run(
    inputs: tuple[Path, ...],
    out: Path,
    settings: tuple[str, ...],
    kafka: str | None,
    prefix: str | None,
    file_format: str,
    read_options: "ReadOptions",
) -> None:
    """Calculate all that the files allow, and write the results.

    Each INPUT is a file or a folder of files, recognised by content. The summary says what is still waiting, and for
    which flow.

    Exit status: 0 all accepted; 1 something was rejected or could not be calculated, and the rest is done; 2 wrong
    usage, nothing readable, or nothing to write.
    """
    from processors.runtime import run as job
    from processors.runtime.overrides import parse_settings

    if prefix and not kafka:
        raise UsageError("--prefix names topics, so it needs --kafka")
    parameters = parse_settings(settings)
    with Progress() as progress:
        items = readable_inputs(inputs, read_options)
        summary = job.run(items, out, parameters, file_format, kafka, prefix, progress)
    print_summary(summary, out)
    raise SystemExit(summary.exit_status if summary.rows.keys() - {f"notes.{file_format}"} else 2)


COMMANDS = [run]
