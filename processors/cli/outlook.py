"""`halfhour outlook`."""

import json
from collections.abc import Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING

import click

from processors.cli.accounting import accounted
from processors.cli.printing import say
from processors.cli.sources import DAY, HistoryOptions, scenario_options, source_options
from processors.market.errors import HalfhourError

if TYPE_CHECKING:
    from processors.analysis.outlook.outlook import Outlook
    from processors.analysis.outlook.projection import HalfHour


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
    from processors.analysis.outlook.outlook import outlook_of
    from processors.market.periods import Dates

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
    for line in _heading(found, [*scenarios, *sets]):
        say(line)
    click.echo()
    for label, text in _answers(found):
        say(f"{label:<14}{text}", hang=" " * 14)
    if found.warnings:
        click.echo()
    for warning in found.warnings:
        say(f"Warning: {warning}")


def _heading(found: "Outlook", changes: Sequence[str]) -> Iterator[str]:
    from processors.reports.document import SYNTHETIC

    ahead, sale = found.ahead, found.sale
    yield f"Credit outlook for {ahead.standing.party_label(ahead.party)}, {ahead.days.first} to {ahead.days.last}"
    yield f"II charges are known up to {ahead.latest_charged}." if ahead.latest_charged else "No II charge is known."
    if sale.mw:
        deal = "sale" if sale.mw > 0 else "purchase"
        yield f"It includes an extra {deal} of {abs(float(sale.mw)):,g} MW, {sale.days.first} to {sale.days.last}."
    if changes:
        yield f"It is with {', '.join(changes)}."
    if ahead.standing.is_synthetic:
        yield SYNTHETIC


def _answers(found: "Outlook") -> Iterator[tuple[str, str]]:
    from processors.analysis.outlook.projection import first_at_level, peak_of, room_mw
    from processors.credit.indebtedness import LEVEL_1_PERCENT, LEVEL_2_PERCENT

    half_hours, days = found.half_hours, found.sale.days
    for level, percent in enumerate((LEVEL_1_PERCENT, LEVEL_2_PERCENT), 1):
        first = first_at_level(half_hours, level)
        already = ", when the outlook starts" if first is half_hours[0] else ""
        yield f"Above {percent}%", f"{_when(first)}{already}" if first else "Never"
    peak = peak_of(half_hours)
    yield "Peak", f"{_size(peak)}, {_when(peak)}"
    is_in_doubt = found.overdue_days and found.lodge_pence(half_hours) < 0
    yield "Cover", _advice(found, half_hours) + (", but only if CEI holds: see the warning" if is_in_doubt else "")
    room = room_mw(half_hours)
    yield "Room to sell", f"{room:,} MW more, {days.first} to {days.last}, up to 80%" if room else "None under 80%"
    if again := found.at_mean_aei:
        at_mean = f"With the days that lack II charges at the party's mean, the peak is {_size(peak_of(again))}."
        yield "At mean AEI", f"{at_mean} {_advice(found, again)}."


def _when(half_hour: "HalfHour") -> str:
    return f"{half_hour.starts:%a %Y-%m-%d %H:%M %Z} (period {half_hour.period})"


def _size(peak: "HalfHour") -> str:
    from processors.reports.html import MINUS, money, number

    if peak.percent is None:
        text = f"{money(float(peak.indebtedness_mwh * peak.price_gbp_per_mwh))} with no cover"
    else:
        text = f"{number(float(peak.percent), 2)}% of {money(peak.cover_gbp)}"
    return text.replace(MINUS, "-")


def _advice(found: "Outlook", half_hours: Sequence["HalfHour"]) -> str:
    from processors.reports.html import pence

    lodge = found.lodge_pence(half_hours)
    if lodge > 0:
        return f"Lodge {pence(lodge)} for a peak of 75%"
    if lodge < 0:
        return f"{pence(-lodge)} may be withdrawn, for a peak of at most 75%"
    return "None to lodge" if found.may_withdraw else "None to lodge. No withdrawal is advised: see the warnings"


COMMANDS = [outlook]
