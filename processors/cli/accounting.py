"""Telling the user what a command's inputs left out, and failing the command if that could change its answer."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

from processors.cli.printing import escaped
from processors.cli.progress import Progress

if TYPE_CHECKING:
    from processors.analysis.history.history import History
    from processors.market.periods import Dates

IN_DOUBT = "halfhour.in-doubt"
"""A key in click's `meta`. Once it is set, the command finishes its work and exits with 1."""

_MOST_LINES = 12


def accounted(history: "History", kinds: Iterable[str] = (), dates: "Dates | None" = None) -> "History":
    """`kinds` are the calculations that the answer is made from. With none, it is made from them all."""
    from processors.analysis.replay.input_account import account_for
    from processors.flows.stages import GRAPH

    calculations = [calculation for kind in kinds for calculation in GRAPH.named(kind)]
    with Progress("Checking the inputs. ") as progress:
        account = account_for(history, calculations or GRAPH.calculations, dates, progress)
    account.warnings = [note for note in account.warnings if not repeats_a_rejection(note)]
    # The notes on files that were read just now have been shown already.
    tell(account.lines(with_notes=not history.is_from_files))
    if account.bearing:
        click.get_current_context().meta[IN_DOUBT] = True
    return history


def repeats_a_rejection(note: str) -> bool:
    """`accounted` names every rejection in a line of its own, so a status's note of one adds nothing."""
    from processors.market.results import NoteKind

    return NoteKind.of(note) is NoteKind.REJECTED_INPUT


def tell(lines: list[str]) -> None:
    """Each line once, however many calculations say it."""
    told = click.get_current_context().meta.setdefault("halfhour.told", set())
    lines = [line for line in dict.fromkeys(lines) if line not in told]
    told.update(lines)
    for line in lines[:_MOST_LINES]:
        click.echo(escaped(line), err=True)
    if len(lines) > _MOST_LINES:
        click.echo(f"and {len(lines) - _MOST_LINES:,} more. `halfhour run` writes them all to files.", err=True)
