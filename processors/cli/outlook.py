"""`halfhour outlook`."""

import json
from collections.abc import Sequence
from datetime import date

import click

from processors.cli.accounting import accounted
from processors.cli.printing import say
from processors.cli.sources import DAY, HistoryOptions, scenario_options, source_options
from processors.market.errors import HalfhourError


@click.command()
@click.argument("party")
@click.option("--sell", type=float, default=0, metavar="MW", help="A steady extra sale. Below zero, a purchase.")
@click.option("--from", "sell_from", type=DAY, help="The sale's first day. Default: the outlook's.")
@click.option("--to", "sell_to", type=DAY, help="The sale's last day. Default: the outlook's.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@scenario_options
@source_options(positional=False, dates=False)
def outlook(
    party: str,
    sell: float,
    sell_from: date | None,
    sell_to: date | None,
    as_json: bool,
    scenarios: Sequence[str],
    sets: Sequence[str],
    source: HistoryOptions,
) -> None:
    """Say whether a party will breach its credit cover, and how much more it can sell.

    It runs from the II date of the party's latest II charge to the last day for which contracts are held.

    \b
    halfhour outlook HOMES1 -i results
    halfhour outlook HOMES1 -i results --sell 40 --from 2024-03-27 --to 2024-03-28
    """
    from processors.analysis.outlook import wording
    from processors.analysis.outlook.outlook import outlook_of
    from processors.market.periods import Dates
    from processors.reports.document import SYNTHETIC

    history = source.open(scenarios, sets)
    try:
        found = outlook_of(history, party.upper(), sell, Dates(first=sell_from or date.min, last=sell_to or date.max))
    except HalfhourError:
        accounted(history, ["credit"])  # A rejected file may be the cause.
        raise
    accounted(history, ["credit"], Dates(first=found.ahead.days.first))
    if as_json:
        click.echo(json.dumps(found.as_json(), indent=2))
        return
    ahead = found.ahead
    say(f"Credit outlook for {ahead.standing.party_label(ahead.party)}, {ahead.days.first} to {ahead.days.last}")
    for line in wording.basis(found):
        say(line)
    if changes := [*scenarios, *sets]:
        say(f"It is with {', '.join(changes)}.")
    if ahead.standing.is_synthetic:
        say(SYNTHETIC)
    click.echo()
    for label, text, _ in wording.answers(found):
        say(f"{label:<14}{text}", hang=" " * 14)
    if found.warnings:
        click.echo()
    for warning in found.warnings:
        say(f"Warning: {warning}")


COMMANDS = [outlook]
