"""A period's stack as a picture: volume across, price up, and each action's volume coloured by what became of it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from markupsafe import Markup

from processors.reports.html import MINUS
from processors.reports.svg import FAINT, GRID, INK, Canvas, Scale, compact

_LEFT, _RIGHT = 14.0, 99.0
_HEIGHT, _BELOW = 230, 38
_THINNEST, _SHORTEST = 0.5, 4
"""So that the volume which sets the price, often a thousandth of the stack, can be seen. In percent, and in pixels."""
_SHOWN_SHARE = 0.98
"""Of the volume, how much the price scale must take in. One small bid at £9,999 would flatten all the rest."""
_SETS_PRICE = "Sets the price"
_COLOURS = {
    "De minimis": "#7a4b2a",
    "Arbitrage": "#a8479b",
    "NIV tagged": "#b4bec8",
    "PAR tagged": "#0b6aa2",
    _SETS_PRICE: "#d9730d",
}


class StackedAction(NamedTuple):
    name: str
    gbp_per_mwh: float | None
    is_flagged: bool
    left_mwh: Sequence[float]
    """Its signed volume, and then what is left after each of the four stages."""


class _Block(NamedTuple):
    start_mwh: float
    end_mwh: float
    outcome: str
    action: StackedAction


def stack_chart(title: str, actions: Sequence[StackedAction], price: float) -> Markup:
    """Sell actions go left from zero and buy actions right, each side from its cheapest to its dearest."""
    canvas = Canvas(title, None)
    blocks = [
        block for sign in (-1, 1) for block in _blocks([each for each in actions if each.left_mwh[0] * sign > 0], sign)
    ]
    if not blocks:
        return canvas.empty()
    top = canvas.legend(list(_COLOURS.items())) + 12
    scale = Scale.around([0, price, *_prices_to_show(actions)], top, top + _HEIGHT)
    low, high = min(0, *(each.end_mwh for each in blocks)), max(0, *(each.end_mwh for each in blocks))

    def x(mwh: float) -> float:
        return _LEFT + (mwh - low) / (high - low) * (_RIGHT - _LEFT)

    for tick in scale.ticks:
        canvas.rule(_LEFT, _RIGHT, scale.y(tick), GRID)
        canvas.text(_LEFT - 1, scale.y(tick) + 4, f"{MINUS if tick < 0 else ''}£{scale.label(abs(tick))}", "end", FAINT)
    for block in sorted(blocks, key=lambda each: each.outcome == _SETS_PRICE):
        left, right = sorted((x(block.start_mwh), x(block.end_mwh)))
        width = max(right - left, _THINNEST if block.outcome == _SETS_PRICE else 0)
        own = min(max(block.action.gbp_per_mwh or 0, scale.ticks[0]), scale.ticks[-1])
        upper, lower = sorted((scale.y(own), scale.y(0)))
        canvas.box(left, upper, width, max(lower - upper, _SHORTEST), _COLOURS[block.outcome], _tip(block))
    canvas.rule(_LEFT, _RIGHT, scale.y(price), INK, "5 4")
    canvas.upright(x(0), top, top + _HEIGHT + 6, INK)
    for mwh, anchor, side in ((low, "start", "Sell"), (high, "end", "Buy")):
        if mwh:
            canvas.text(x(mwh), top + _HEIGHT + 22, f"{side} {compact(round(abs(mwh), 1))} MWh", anchor, FAINT)
    return canvas.finish(top + _HEIGHT + _BELOW)


def _blocks(side: Sequence[StackedAction], sign: int) -> Iterator[_Block]:
    """Flagged volume goes last, where NIV tagging finds it. At one price, volume goes by how far it got."""
    pieces = [
        (action, outcome, abs(before - after))
        for action in side
        for outcome, (before, after) in zip(_COLOURS, pairwise([*action.left_mwh, 0]), strict=True)
        if before != after
    ]
    outwards = ["De minimis", "Arbitrage", "PAR tagged", _SETS_PRICE, "NIV tagged"]
    pieces.sort(key=lambda each: (each[0].is_flagged, sign * (each[0].gbp_per_mwh or 0), outwards.index(each[1])))
    reached = 0.0
    for action, outcome, mwh in pieces:
        yield _Block(reached, reached + sign * mwh, outcome, action)
        reached += sign * mwh


def _prices_to_show(actions: Sequence[StackedAction]) -> Iterator[float]:
    room_mwh = _SHOWN_SHARE * sum(abs(each.left_mwh[0]) for each in actions)
    for action in sorted(actions, key=lambda each: abs(each.gbp_per_mwh or 0)):
        if room_mwh > 0:
            yield action.gbp_per_mwh or 0
        room_mwh -= abs(action.left_mwh[0])


def _tip(block: _Block) -> str:
    action = block.action
    price = "with no price" if action.gbp_per_mwh is None else f"at £{action.gbp_per_mwh:,.2f}"
    flag = ", flagged" if action.is_flagged else ""
    volume = f"{abs(block.end_mwh - block.start_mwh):,.3f} MWh"
    return f"{block.outcome}: {volume}{f' of {action.name}' if action.name else ''} {price}{flag}"
