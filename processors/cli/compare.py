"""`halfhour compare` and `halfhour scenarios`."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.accounting import accounted
from processors.cli.jobs import jobs_option
from processors.cli.printing import say, show
from processors.cli.progress import Progress, announce
from processors.cli.sources import HistoryOptions, source_options

if TYPE_CHECKING:
    from processors.analysis.compare.movements import Comparison, Measure
    from processors.work.cores import Cores


@click.command()
@click.argument("a")
@click.argument("b")
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), metavar="DIR", help="Write CSV files and an HTML page."
)
@click.option(
    "--by",
    type=click.Choice(["party", "gsp_group", "month"]),
    multiple=True,
    default=["party"],
    help="What the terminal's tables go by. Default: party.",
)
@click.option("--top", type=click.IntRange(0), default=5, help="Winners, and losers, to print; 0 for all. Default: 5.")
@click.option("--as-written", is_flag=True, help="Take folders' result files as they stand, with no split by cause.")
@click.option("--party", metavar="ID", help="Only this party's figures.")
@jobs_option
@source_options(positional=False)
def compare(
    a: str,
    b: str,
    out: Path | None,
    by: tuple[str, ...],
    top: int,
    as_written: bool,
    party: str | None,
    cores: "Cores",
    source: HistoryOptions,
) -> None:
    """Show who wins and loses from A to B, in MWh and pounds, and why.

    \b
    A and B are each one of:
      a folder of results or of inputs, or an archive
      a ready scenario, a scenario file or NAME=VALUE, laid over --input or the topics
      as-is, which is --input or the topics unchanged
      a run type, of --input or the topics; or any of the above with @RUN_TYPE

    \b
    halfhour compare p109-off p109-on --input results --out p109
    halfhour compare as-is alpha=0.5 --kafka 127.0.0.1:9092
    halfhour compare II SF --input results
    halfhour compare march-results april-results
    """
    from processors.analysis.compare import comparing
    from processors.analysis.compare.naming_sides import sides_named
    from processors.analysis.compare.tables import write_comparison
    from processors.analysis.history.opening import open_history
    from processors.files.journal import JOURNAL
    from processors.files.reading import ReadOptions

    base = cache(source.reading_on(cores).open)
    with Progress() as progress:
        of_folders = ReadOptions(cores=cores, on_progress=progress)
        first, second, priced_by = sides_named(a, b, base, source.as_of, as_written, of_folders)
    if source.paths and isinstance(first.results, Path):
        priced_by.append(base())
    for side in (first, second):
        if not isinstance(side.results, Path):
            accounted(side.results, dates=source.dates())
        elif (side.results / JOURNAL).is_file():
            accounted(open_history([side.results]), dates=source.dates())
    with Progress() as progress:
        comparison = comparing.compare(
            first, second, source.dates(), priced_by, announce, party and party.upper(), progress, cores
        )
    show_comparison(comparison, by, top)
    if out:
        click.echo(f"\nWrote {', '.join(path.name for path in write_comparison(comparison, out))} to {out}")
    if comparison.notes:
        click.get_current_context().exit(1)


def show_comparison(comparison: "Comparison", by: tuple[str, ...] = ("party",), top: int = 5) -> None:
    from processors.reports.document import SYNTHETIC

    click.echo(f"From {comparison.a} (A) to {comparison.b} (B). Above zero, the party is better off.")
    if comparison.is_synthetic:
        say(SYNTHETIC)
    for note in comparison.about_prices:
        say(note)
    for measure in comparison.measures:
        _show_measure(measure, by, top)
    if comparison.without_effect:
        click.echo()
    for note in comparison.without_effect:
        say(note)
    for note in comparison.notes:
        say(f"Not compared: {note}")


def _show_measure(measure: "Measure", by: tuple[str, ...], top: int) -> None:
    from processors.analysis.compare.tables import headline, moved_positions_table, ranking_table

    click.secho(f"\n{measure.title}", bold=True)
    say(headline(measure))
    if measure.has_moved:
        say(f"{measure.meaning} {measure.pricing}")
        click.echo()
        if measure.ranked():
            for dimension in by:
                show(ranking_table(measure, dimension, top))
        if measure.positions:
            show(moved_positions_table(measure, top))
    for note in measure.notes:
        say(note)


@click.group()
def scenarios() -> None:
    """The ready scenarios, for replay, compare and explain."""


@scenarios.command("list")
def list_scenarios() -> None:
    """Name each ready scenario, and say what it sets."""
    from processors.analysis.history.scenarios import ready_scenarios

    for scenario in ready_scenarios():
        sets = " ".join(f"{name}={value}" for name, value in scenario.parameters.items())
        click.echo(f"{click.style(scenario.name, bold=True)}: {sets}")
        say(scenario.description, "    ")


COMMANDS = [compare, scenarios]
