"""`halfhour study`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.jobs import jobs_option
from processors.cli.printing import save, say, show
from processors.cli.progress import Progress, announce
from processors.cli.sources import HistoryOptions, source_options

if TYPE_CHECKING:
    from processors.work.cores import Cores

_PARTIES_SHOWN = 10


@click.command()
@source_options()
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), help="Also write study.html and CSVs here.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice(["scaled", "gross", "allocated"]),
    help="Study only these; repeatable. Methods are compared on the days that they all cover.",
)
@click.option(
    "--cost-of-credit", default=0.01, show_default=True, help="A letter of credit's yearly cost, as a fraction (ours)."
)
@click.option(
    "--cover-percent", default=50.0, show_default=True, help="The Credit Cover Percentage that parties keep (P253's)."
)
@click.option(
    "--near-zero",
    default=0.2,
    show_default=True,
    help="A take is near zero under this fraction of its units' volumes (ours).",
)
@click.option(
    "--price",
    "price_gbp_per_mwh",
    type=float,
    help="Value errors at this many £/MWh. Default: System Prices, else the Credit Assessment Price (ours).",
)
@jobs_option
def study(source: HistoryOptions, out: Path | None, methods: tuple[str, ...], cores: "Cores", **assumed: float) -> None:
    """Measure each II method's error against SF, and its cost in credit cover.

    INPUT is input files, a folder of results or an archive; without it, the flow topics. The history is recalculated
    once for each method, and live results are left alone.

    \b
    Example:
      halfhour study halfhour-demo/results --out study
    """
    from processors.analysis.study import report
    from processors.analysis.study.benefits import Assumptions
    from processors.analysis.study.errors import METHODS
    from processors.analysis.study.study import run_study

    assumptions = Assumptions(**assumed)
    history = source.reading_on(cores).open_for("tlm", "credit")
    with Progress() as progress:
        found = run_study(
            history,
            assumptions,
            tuple(dict.fromkeys(methods)) or METHODS,
            on_method=lambda method: announce(f"Calculating II volumes by the {method} method"),
            on_progress=progress,
            cores=cores,
        )
    say(report.headline(found))
    click.echo()
    for dimension in report.DIMENSIONS:
        show(report.error_table(found, dimension, _PARTIES_SHOWN if dimension == "party" else None))
    if found.underestimates_gbp:
        show(report.benefit_table(found))
    for label, value in report.assumptions(found):
        say(f"{label}: {value}", hang="  ")
    for note in found.notes:
        say(f"Note: {note}", hang="  ")
    if out:
        for name, content in report.files(found).items():
            save(content, out / name)
        click.echo(f"\nWrote {out / 'study.html'}, with the figures beside it as CSV.")


COMMANDS = [study]
