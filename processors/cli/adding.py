"""`halfhour run --into`: saying what was new, what was a repeat and what was restated."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from processors.cli.printing import escaped
from processors.cli.progress import Progress
from processors.cli.summary import print_problems
from processors.market.errors import Cause, counted, some_of

if TYPE_CHECKING:
    from processors.files.reading import ReadOptions
    from processors.operations.adding.adding import Added
    from processors.operations.adding.sending import SentFlow
    from processors.store.tables import TableFile


def add_and_report(
    inputs: Sequence[Path], into: Path, options: "ReadOptions", parameters: Mapping[str, str], restate: bool
) -> int:
    """Gives the exit status."""
    from processors.files.reading import read_inputs
    from processors.operations.adding.adding import add
    from processors.store.draft import Change

    with Progress() as progress:
        added = add(into, partial(read_inputs, inputs), options, parameters, restate=restate, on_progress=progress)
    files = f"{counted(added.files_read, 'file')} read, {added.files_skipped:,} already taken"
    click.echo(f"Added to {into}: {files}." if added.number else f"Nothing new for {into}: {files}.")
    _print_flows(added.flows)
    for change in Change:
        changed = [file for file, own in added.results.items() if own is change]
        _print_results(f"{change.value.capitalize()} results", changed)
    if added.cleared:
        click.echo(
            f"Replaced, and so no longer rejected: {escaped(some_of(sorted({each.source for each in added.cleared})))}"
        )
    print_problems(added.summary, f"which `halfhour status {into}` and `halfhour rejected -i {into}` list")
    _advise(added, into, restate)
    for warning in added.warnings:
        click.echo(f"Warning: {escaped(warning)}", err=True)
    return added.summary.exit_status


def _print_flows(flows: Sequence["SentFlow"]) -> None:
    from processors.operations.adding.sending import Outcome

    counts = Counter((each.flow, each.outcome) for each in flows)
    if counts:
        click.echo(f"  {'Flows':<26}" + "".join(f"{outcome.value:>10}" for outcome in Outcome))
    for name in dict.fromkeys(each.flow for each in flows):
        click.echo(f"  {name:<26}" + "".join(f"{counts[name, outcome]:>10,}" for outcome in Outcome))
    restated: dict[str, list[str]] = defaultdict(list)
    for each in flows:
        restated[each.flow] += [key.strip("/") for key in each.restates]
    if lines := [f"  {name}: {escaped(some_of(keys))}" for name, keys in restated.items() if keys]:
        click.echo("\n".join(["Restated flows:", *lines]))


def _print_results(title: str, files: Iterable["TableFile"]) -> None:
    """Tables that have the same days and runs share a line."""
    of_table: dict[str, list[TableFile]] = defaultdict(list)
    for file in files:
        of_table[file.name].append(file)
    tables = defaultdict(list)
    for name, own in of_table.items():
        tables[_days_and_runs(own)].append(name)
    if tables:
        click.echo(f"{title}:")
    for when, names in tables.items():
        click.echo(f"  {when}: {', '.join(names)}")


def _days_and_runs(files: Sequence["TableFile"]) -> str:
    from processors.market.codes import RUN_TYPES
    from processors.market.days import named_days
    from processors.market.periods import Period

    def named(own: Iterable["TableFile"]) -> str:
        periods = [Period.parse(file.period) for file in own]
        days = [each.first for each in periods if each.is_day]
        return named_days(days) if days else some_of([each.text or "for all dates" for each in periods])

    runs = [run for run in ("", *RUN_TYPES) if any(file.run == run for file in files)]
    by_days = defaultdict(list)
    for run in runs:
        by_days[named(file for file in files if file.run == run)].append(run)
    return "; ".join(f"{days} ({', '.join(own)})" if any(own) else days for days, own in by_days.items())


def _advise(added: "Added", into: Path, restate: bool) -> None:
    from processors.flows.meter_intake import METER_FLOWS

    rejections = added.summary.rejections.values()
    conflicting = {each.flow for each in rejections if each.cause is Cause.CONFLICT and each.mended_by}
    if of_meters := conflicting & {flow.name for flow in METER_FLOWS}:
        click.echo("To correct meters or readings, give them a higher run_number, as with --value run_number=2.")
    if not restate and conflicting - of_meters:
        click.echo("If a changed file is to replace what the folder holds, run this again with --restate.")
    elif rejections and not of_meters:
        click.echo(f"Mend the file and run this again, or dismiss it: `halfhour rejected -i {into}` gives its id.")
