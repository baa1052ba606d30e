"""Showing tables in a terminal, and saving them."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from collections.abc import Sequence

    from processors.files.spreadsheet import Cell, ReportTable

WIDTH = 80

csv_option = click.option(
    "--csv",
    "csv_path",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    metavar="FILE",
    help="Write CSV to this file in place of the table; - is standard output.",
)


def printable(text: str) -> str:
    """Users' text must not be able to move the cursor."""
    return "".join(character if character.isprintable() else " " for character in text)


def escaped(text: str) -> str:
    """As `printable`, but showing what each hidden character was, since it may be the fault being reported."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def say(text: str, indent: str = "", hang: str = "") -> None:
    lines = textwrap.wrap(
        printable(text), WIDTH, initial_indent=indent, subsequent_indent=indent + hang, break_on_hyphens=False
    )
    click.echo("\n".join(lines))


def show(table: "ReportTable") -> None:
    """Plain aligned text, so that it can be piped and searched."""
    from processors.reports import html

    def texts(row: "Sequence[Cell]") -> list[str]:
        return [
            printable(html.cell(value, column.kind)).replace(html.MINUS, "-").replace(html.DASH, "-")
            for value, column in zip(row, table.columns, strict=True)
        ]

    heading = [column.label for column in table.columns]
    body = [texts(row) for row in table.rows]
    total = [texts(table.total)] if table.total else []
    widths = [max(map(len, cells)) for cells in zip(heading, *body, *total, strict=True)]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else " "
    rule = ["-" * width for width in widths]
    click.secho(table.title, bold=True)
    lines = [heading, rule, *body]
    if total:
        lines += [rule, *total]
    for cells in lines:
        aligned = (
            cell.ljust(width) if column.kind in ("text", "date") else cell.rjust(width)
            for cell, width, column in zip(cells, widths, table.columns, strict=True)
        )
        click.echo(gap.join(aligned).rstrip())
    if table.note:
        say(table.note)
    click.echo()


def save(content: bytes, path: Path) -> None:
    from processors.market.errors import UsageError

    if str(path) == "-":
        click.echo(content, nl=False)
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
