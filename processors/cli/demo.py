"""`halfhour demo`."""

import shlex
from pathlib import Path

import click

from processors.cli.printing import say, show


@click.command()
@click.option(
    "--out",
    default="halfhour-demo",
    show_default=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="Where its input and results folders go.",
)
def demo(out: Path) -> None:
    """Settle a small synthetic market, and show the results.

    It needs no Kafka. Running it again replaces its own files, and never any others.
    """
    from processors.analysis.history.opening import open_history
    from processors.cli import tour
    from processors.cli.progress import Progress
    from processors.files.reading import read_inputs
    from processors.runtime.run import run
    from processors.sample.files import write_sample
    from processors.sample.market import sample_flows
    from processors.sample.own_folder import own_files, refilled
    from processors.sample.spec import MarketSpec

    spec = MarketSpec()
    inputs = out / "input"
    results = out / "results"
    own_files(results)
    with refilled(inputs) as folder:
        write_sample(sample_flows(spec), folder)
    say(
        f"A synthetic market: {spec.units} BM Units, {spec.first_day} to {spec.all_days[-1]}, over Easter and a clock "
        "change. Every name, volume, price and rate is invented; none is Elexon's. It switches on P109 and P157, "
        "proposals that as far as we can find never took effect."
    )
    click.echo()
    with refilled(results) as folder, Progress() as progress:
        summary = run(read_inputs([inputs]), folder, on_progress=progress)
    if summary.exit_status:
        from processors.cli.summary import print_summary

        print_summary(summary, results)
        raise SystemExit(summary.exit_status)

    for table in tour.result_tables(results):
        show(table)
    click.secho("Things that went wrong on purpose", bold=True)
    for line in tour.incidents(results):
        say(line, hang="  ")
    click.echo()
    show(tour.scenario_table(open_history([results])))

    folder_name = shlex.quote(str(results))
    click.secho("Try next", bold=True)
    for command in (
        f"explain tlm {tour.DAY} SF {tour.PERIOD} {tour.HEDGED_STATION} -i {folder_name}",
        f"explain price {tour.DAY} {tour.PERIOD} -i {folder_name}",
        f"dashboard {folder_name}",
        f"status {folder_name} --from {spec.all_days[-3]}",
        f"study {folder_name} --out {shlex.quote(str(out / 'study'))}",
    ):
        click.echo(f"  halfhour {command}")
    say(f"The input files are in {inputs} and the results in {results}.")


COMMANDS = [demo]
