"""The summary that follows a run: what was written, what is waiting, and what went wrong."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.printing import escaped
from processors.market.errors import noun_for

if TYPE_CHECKING:
    from processors.files.results.writing import Summary
    from processors.market.results import Status

_MOST_LINES = 12


def print_summary(summary: "Summary", out: Path) -> None:
    from processors.flows.catalogue import RESULT_TABLES

    files = sorted(summary.rows, key=lambda name: list(RESULT_TABLES).index(Path(name).stem))
    click.echo(f"Wrote to {out}:" if files else f"There are no results to write to {out}.")
    for name in files:
        rows = summary.rows[name]
        click.echo(f"  {name:<30}{rows:>12,} {noun_for(rows, 'row')}")
    print_problems(summary)


def print_problems(summary: "Summary", rest_is: str = "") -> None:
    """`rest_is` says where to find the lines that do not fit, if that is not in the result files."""
    from processors.market.results import COMPLETE, DEFAULTED, ERROR, FAILED, NOTES, WAITING

    def lines(states: Iterable[str], texts_of: Callable[["Status"], list[str]]) -> list[str]:
        """One line for each thing to be said, however many calculations say it."""
        said_by: dict[str, list[Status]] = defaultdict(list)
        for status in sorted(summary.statuses, key=lambda each: (each.period, each.key)):
            if status.state in states and status.calculation != NOTES:
                for text in texts_of(status):
                    said_by[text].append(status)
        return [f"{_titles(statuses)}: {text}" for text, statuses in said_by.items()]

    rejections = sorted(summary.rejections.values(), key=lambda each: (each.source, each.line, each.reason))
    statuses = rest_is or "in the status file"
    _section("Waiting", lines([WAITING], _needs), statuses)
    _section("Estimated until the data come", lines([COMPLETE], _needs), statuses)
    _section("Defaulted at a deadline", lines([DEFAULTED], _needs), statuses)
    warnings = _pointing_below if rejections else lambda status: list(status.warnings)
    _section("Warnings", lines([COMPLETE, DEFAULTED, WAITING], warnings), statuses)
    _section("Could not be calculated", lines([ERROR, FAILED], warnings), statuses)
    _section("Rejected", [each.complaint for each in rejections], rest_is or "in the rejected file")


def _needs(status: "Status") -> list[str]:
    return [f"needs {_some(status.awaited)}"] if status.missing else []


def _pointing_below(status: "Status") -> list[str]:
    """Rejections have a section of their own, so a note that names one only points there."""
    from processors.market.results import NoteKind

    see_below = f"{NoteKind.REJECTED_INPUT.note()} (see below)"
    return [see_below if NoteKind.of(note) is NoteKind.REJECTED_INPUT else note for note in status.warnings]


def _titles(statuses: list["Status"]) -> str:
    first, *others = statuses
    return f"{first.title} and {len(others)} more" if others else first.title


def _some(texts: list[str]) -> str:
    return "; ".join(texts[:4]) + (f"; and {len(texts) - 4} more" if len(texts) > 4 else "")


def _section(title: str, lines: list[str], rest_is: str) -> None:
    if lines:
        click.echo(f"{title}:")
    for line in lines[:_MOST_LINES]:
        click.echo(f"  {escaped(line)}")
    if len(lines) > _MOST_LINES:
        click.echo(f"  and {len(lines) - _MOST_LINES:,} more, {rest_is}")
