"""`halfhour check`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.inputs import input_options

if TYPE_CHECKING:
    from processors.files.reading import ReadOptions
    from processors.files.reading.checking import FileReport


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(path_type=Path))
@input_options
def check(inputs: tuple[Path, ...], read_options: "ReadOptions") -> None:
    """Say what each file is, and list its problems by line. Nothing is calculated or published.

    INPUT is a file or a folder. Exit status: 0 no problems, 1 some, 2 nothing readable.

    \b
    halfhour check downloads/
    """
    from processors.files.reading.checking import check_inputs
    from processors.market.errors import UsageError

    files = recognised = problems = 0
    for report in check_inputs(inputs, read_options):
        click.echo(f"{report.source}: {_summary(report)}")
        for line, reason in report.faults:
            click.echo(f"  line {line}: {reason}" if line else f"  {reason}")
        files += 1
        problems += len(report.faults)
        if report.what:
            recognised += 1
    if not recognised:
        raise UsageError("nothing could be read." if files else "there are no files to check.")
    click.echo(f"Checked {_counted(files, 'file')}: {_counted(problems, 'problem')}.")
    if problems:
        raise SystemExit(1)


def _counted(count: int, noun: str) -> str:
    number = f"{count:,}" if count else "no"
    return f"{number} {noun}" if count == 1 else f"{number} {noun}s"


def _summary(report: "FileReport") -> str:
    parts = [report.what or "not read", *(_counted(count, f"sound {noun}") for noun, count in report.sound.items())]
    if report.first:
        parts.append(report.first if report.first == report.last else f"{report.first} to {report.last}")
    if report.faults:
        parts.append(_counted(len(report.faults), "problem"))
    return "; ".join(parts)


COMMANDS = [check]
