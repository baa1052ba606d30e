"""An outlook in words, for the command and the dashboard."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from processors.analysis.outlook.outlook import Outlook
from processors.analysis.outlook.projection import HalfHour, first_at_level, peak_of, room_mw
from processors.credit.indebtedness import LEVEL_1_PERCENT, LEVEL_2_PERCENT
from processors.reports import html


class Answer(NamedTuple):
    label: str
    text: str
    level: int = 0
    """The credit level that it tells of."""


def basis(found: Outlook) -> Iterator[str]:
    ahead, sale = found.ahead, found.sale
    yield f"II charges are known up to {ahead.latest_charged}." if ahead.latest_charged else "No II charge is known."
    if sale.mw:
        deal = "sale" if sale.mw > 0 else "purchase"
        yield f"It includes an extra {deal} of {abs(float(sale.mw)):,g} MW, {sale.days.first} to {sale.days.last}."


def answers(found: Outlook) -> Iterator[Answer]:
    half_hours, days = found.half_hours, found.sale.days
    for level, percent in enumerate((LEVEL_1_PERCENT, LEVEL_2_PERCENT), 1):
        if first := first_at_level(half_hours, level):
            already = ", when the outlook starts" if first is half_hours[0] else ""
            yield Answer(f"Above {percent}%", f"{_when(first)}{already}", level)
        else:
            yield Answer(f"Above {percent}%", "Never")
    peak = peak_of(half_hours)
    yield Answer("Peak", f"{_size(peak)}, {_when(peak)}", peak.level)
    is_in_doubt = found.overdue_days and found.lodge_pence(half_hours) < 0
    proviso = ", but only if CEI holds: see the warning" if is_in_doubt else ""
    yield Answer("Cover", _advice(found, half_hours) + proviso)
    room = room_mw(half_hours)
    to_sell = f"{room:,} MW more, {days.first} to {days.last}, up to 80%" if room else "None under 80%"
    yield Answer("Room to sell", to_sell)
    if again := found.at_mean_aei:
        at_mean = f"With the days that lack II charges at the party's mean, the peak is {_size(peak_of(again))}."
        yield Answer("At mean AEI", f"{at_mean} {_advice(found, again)}.")


def _when(half_hour: HalfHour) -> str:
    return f"{half_hour.starts:%a %Y-%m-%d %H:%M %Z} (period {half_hour.period})"


def _size(peak: HalfHour) -> str:
    if peak.percent is None:
        text = f"{html.money(float(peak.indebtedness_mwh * peak.price_gbp_per_mwh))} with no cover"
    else:
        text = f"{html.number(float(peak.percent), 2)}% of {html.money(peak.cover_gbp)}"
    return text.replace(html.MINUS, "-")


def _advice(found: Outlook, half_hours: Sequence[HalfHour]) -> str:
    lodge = found.lodge_pence(half_hours)
    if lodge > 0:
        return f"Lodge {html.pence(lodge)} for a peak of 75%"
    if lodge < 0:
        return f"{html.pence(-lodge)} may be withdrawn, for a peak of at most 75%"
    return "None to lodge" if found.may_withdraw else "None to lodge. No withdrawal is advised: see the warnings"
