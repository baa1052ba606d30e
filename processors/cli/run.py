"""`halfhour run`."""

import functools
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from processors.cli.adding import add_and_report
from processors.cli.inputs import input_options, readable_inputs
from processors.cli.jobs import jobs_option
from processors.cli.progress import Progress
from processors.cli.summary import print_summary
from processors.market.errors import UsageError

if TYPE_CHECKING:
    from processors.files.reading import ReadOptions
    from processors.work.cores import Cores

_HEAD_START_BYTES = 50 << 20


def _with_head_start(command: Callable[..., None]) -> Callable[..., None]:
    """For large files, one helper imports the readers while this process does. `--into` may read none of them."""

    @functools.wraps(command)
    def started(*, inputs: tuple[Path, ...], out: Path | None, cores: "Cores", **others: Any) -> None:
        with suppress(OSError):  # Reading will name the file.
            if out and _csv_bytes(inputs) > _HEAD_START_BYTES:
                cores.start_helpers(1, "processors.files.reading")
        command(inputs=inputs, out=out, cores=cores, **others)

    return started


def _csv_bytes(inputs: Iterable[Path]) -> int:
    files = (file for path in inputs for file in (path.iterdir() if path.is_dir() else [path]))
    return sum(file.stat().st_size for file in files if file.suffix == ".csv")


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for results. Its earlier results are replaced.",
)
@click.option(
    "--into",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="In place of --out, a folder that keeps its history. The inputs are added to it.",
)
@click.option(
    "--restate", is_flag=True, help="With --into, take a changed flow as a correction, and not as a conflict."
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
@jobs_option
@_with_head_start
@input_options
def run(
    inputs: tuple[Path, ...],
    out: Path | None,
    into: Path | None,
    restate: bool,
    settings: tuple[str, ...],
    kafka: str | None,
    prefix: str | None,
    file_format: str,
    cores: "Cores",
    read_options: "ReadOptions",
) -> None:
    """Calculate all that the files allow, and write the results.

    Each INPUT is a file or a folder of files, recognised by content. The summary says what is still waiting, and for
    which flow.

    With --into, only the files that the folder has not taken are read, and only what they touch is calculated. The
    summary and the exit status are then about those files.

    Exit status: 0 all accepted; 1 something was rejected or could not be calculated, and the rest is done; 2 wrong
    usage, nothing readable, or nothing to write.
    """
    from processors.runtime import run as job
    from processors.runtime.overrides import parse_settings

    if prefix and not kafka:
        raise UsageError("--prefix names topics, so it needs --kafka")
    parameters, read_options = parse_settings(settings), replace(read_options, cores=cores)
    if into and not out:
        _check_options_of_into(kafka)
        raise SystemExit(add_and_report(inputs, into, read_options, parameters, restate))
    if into or not out:
        raise UsageError("give --out DIR to write the results of these files, or --into DIR to add them to a history")
    if restate:
        raise UsageError("--restate replaces what a folder already holds, so it needs --into")
    with Progress() as progress:
        items = readable_inputs(inputs, replace(read_options, on_progress=progress))
        summary = job.run(items, out, parameters, file_format, kafka, prefix, progress, cores)
    print_summary(summary, out)
    raise SystemExit(summary.exit_status if summary.rows.keys() - {f"notes.{file_format}"} else 2)


def _check_options_of_into(kafka: str | None) -> None:
    if kafka:
        raise UsageError("--into needs no broker. To add files to a service, use `halfhour publish`.")
    if click.get_current_context().get_parameter_source("file_format") is not ParameterSource.DEFAULT:
        raise UsageError("--into always keeps Parquet, so it takes no --format. `halfhour export -i` writes either.")


COMMANDS = [run]
