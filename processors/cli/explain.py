"""`halfhour explain` and `halfhour dispute`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.accounting import accounted
from processors.cli.printing import printable, say
from processors.cli.sources import HistoryOptions, scenario_options, source_options

if TYPE_CHECKING:
    from processors.analysis.explain import Figure
    from processors.analysis.history.history import History

_FIGURE = click.argument("words", metavar="FIGURE...", nargs=-1, required=True)


def _history_for(figure: "Figure", source: HistoryOptions, scenarios: Sequence[str], sets: Sequence[str]) -> "History":
    from processors.analysis.explain.needs import calculation_of

    return source.open_stored(calculation_of(figure).kind, period=figure.keys[0], scenarios=scenarios, sets=sets)


@click.command()
@_FIGURE
@click.option("--json", "wants_json", is_flag=True, help="Print JSON instead of text.")
@click.option(
    "--full", "in_full", is_flag=True, help="Check it against the full calculation too, however long that takes."
)
@scenario_options
@source_options(positional=False, dates=False)
def explain(
    words: Sequence[str],
    wants_json: bool,
    in_full: bool,
    scenarios: Sequence[str],
    sets: Sequence[str],
    source: HistoryOptions,
) -> None:
    """Show how one figure was worked out.

    Each step has its formula, its numbers, its clause and whether it is our reading. The flows and parameters behind
    the figure follow. If the working does not give the published figure, it is not shown, and the exit status is 1.

    Name it by its kind and its row's key columns in the result file:

    \b
    f          SETTLEMENT_DATE RUN_TYPE PERIOD BM_UNIT
    tlm        SETTLEMENT_DATE RUN_TYPE PERIOD BM_UNIT
    losses     SETTLEMENT_DATE RUN_TYPE PERIOD
    ii-volume  SETTLEMENT_DATE PERIOD BM_UNIT
    price      SETTLEMENT_DATE PERIOD
    trading    SETTLEMENT_DATE RUN_TYPE PARTY
    imbalance  SETTLEMENT_DATE RUN_TYPE PERIOD PARTY [ACCOUNT]
    unit-charge SETTLEMENT_DATE RUN_TYPE PERIOD BM_UNIT
    credit     AS_OF_DATE PARTY [PERIOD]
    charge     REPORTING_MONTH PARTY GSP_GROUP
    receipt    REPORTING_MONTH PARTY [GSP_GROUP]
    statement  STATEMENT_MONTH REPORTING_MONTH PARTY [GSP_GROUP]

    \b
    halfhour explain tlm 2024-03-25 SF 17 T_ALPHA-1 --input results
    """
    from processors.analysis import explain as explaining

    figure = explaining.Figure.parse(words)
    explanation = explaining.explain(_history_for(figure, source, scenarios, sets), figure, in_full=in_full)
    click.echo(explaining.as_json(explanation) if wants_json else explaining.as_text(explanation), nl=False)


@click.group()
def dispute() -> None:
    """Pack a figure with its inputs, or check such a pack."""


@dispute.command()
@_FIGURE
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), required=True, help="A new .zip file.")
@scenario_options
@source_options(positional=False, dates=False)
def pack(
    words: Sequence[str], out: Path, scenarios: Sequence[str], sets: Sequence[str], source: HistoryOptions
) -> None:
    """Write one file with a figure's inputs, parameters, working and result.

    Name the figure as for `halfhour explain`. The pack holds whole flows, so it has other parties' data in it.

    \b
    halfhour dispute pack charge 2024-01 SUPA _A --input results --out charge.zip
    """
    from processors.analysis.explain import Figure, describe_check, headline
    from processors.analysis.explain.dispute import write_pack

    figure = Figure.parse(words)
    explanation = write_pack(_history_for(figure, source, scenarios, sets), figure, out)
    click.echo(f"{headline(explanation)}\n{describe_check(explanation)}")
    click.echo(f"Wrote {out} ({out.stat().st_size:,} bytes). Anyone can check it with: halfhour dispute check {out}")
    click.echo("It holds whole flows: other parties' figures, and any gross volumes. Mind whom you send it to.")


@dispute.command()
@click.argument("path", metavar="PACK", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--show", is_flag=True, help="Print the working too.")
@click.option(
    "--against",
    multiple=True,
    type=click.Path(path_type=Path),
    help="Your own results, archive or input files, which must give the same figure and working.",
)
def check(path: Path, show: bool, against: Sequence[Path]) -> None:
    """Recalculate a pack's figure from its own flows, offline.

    Exits with 0 if the figure and its working are as claimed, and 1 if not. That does not show that the flows are the
    ones the agents sent: --against compares the claim with your own.
    """
    from processors.analysis.explain import as_text, headline
    from processors.analysis.explain.dispute import check_pack
    from processors.analysis.history.opening import open_history
    from processors.market.errors import HalfhourError

    finding = check_pack(path, accounted(open_history(against)) if against else None)
    click.echo(as_text(finding.recalculated) if show else headline(finding.recalculated))
    for caution in finding.cautions:
        say(caution)
    if finding.differences:
        raise HalfhourError("\n  ".join(["the pack's claim does not hold:", *map(printable, finding.differences)]))
    whose = "the pack's flows, and your own," if against else "the pack's flows"
    click.echo(f"Confirmed: {whose} give the figure that it claims.")


COMMANDS = [explain, dispute]
