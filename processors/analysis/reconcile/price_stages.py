"""One period's stages, NIV and price, set beside Elexon's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from processors.market.quantities import Floats
from processors.prices.flows import PublishedStack, action_name
from processors.prices.results import DERIVED_STACK, PUBLISHED_STACK
from processors.prices.working import PeriodWorking

VOLUME_TOLERANCE_MWH = 0.0005
"""The old BMRS gave volumes to four places, so a sum of them can be a few in the last place from Elexon's own."""
PRICE_TOLERANCE = 0.000_010_1
"""One in the fifth place."""

_Key = tuple[bool, str, int, int]
"""Whether an action is a buy, and then its name, acceptance and pair."""


class PublishedPrice(NamedTuple):
    gbp_per_mwh: float | None = None
    niv_mwh: float | None = None


class Difference(NamedTuple):
    stage: str
    published: float
    ours: float
    action: str = ""
    """The one that differs most. Empty for a figure of the whole period."""
    actions: int = 0
    """How many differ."""


@dataclass(frozen=True)
class PeriodCheck:
    day: date
    period: int
    stack: str
    published: PublishedPrice
    our_gbp_per_mwh: float
    our_niv_mwh: float
    actions_compared: int
    first_difference: Difference | None
    """Each stage builds on the last, so later ones say no more."""

    @property
    def is_compared(self) -> bool:
        return bool(self.actions_compared) or self.published != PublishedPrice()


def check_period(
    day: date, working: PeriodWorking, sides: Sequence[PublishedStack], published: PublishedPrice
) -> PeriodCheck:
    table = _SideBySide(working, sides)
    return PeriodCheck(
        day,
        working.period,
        PUBLISHED_STACK if working.stack.is_published else DERIVED_STACK,
        published,
        float(working.gbp_per_mwh),
        working.pricing.niv_mwh,
        table.compared,
        next(filter(None, _in_order_of_stages(table, working, published)), None),
    )


def _in_order_of_stages(
    table: "_SideBySide", working: PeriodWorking, published: PublishedPrice
) -> Iterator[Difference | None]:
    pricing = working.pricing
    yield table.differing(
        "accepted volume", table.published("volume_mwh"), table.ours(working.stack.actions.volume_mwh)
    )
    yield table.differing("de minimis tagging", table.left_after[0], table.ours(pricing.after_dmat_mwh))
    yield table.differing("arbitrage tagging", table.left_after[1], table.ours(pricing.after_arbitrage_mwh))
    yield _of_period("NIV", published.niv_mwh, pricing.niv_mwh, VOLUME_TOLERANCE_MWH)
    yield table.differing("NIV tagging", table.left_after[2], table.ours(pricing.after_niv_mwh))
    within_par = table.ours(pricing.after_par_mwh)
    # Outside the PAR set, Elexon's final prices are not kept up.
    final = np.where(
        (np.abs(table.left_after[3]) > 0) & (within_par != 0), table.published("published_gbp_per_mwh"), np.nan
    )
    yield table.differing("final price", final, table.ours(pricing.final_gbp_per_mwh), PRICE_TOLERANCE)
    yield table.differing("PAR tagging", table.left_after[3], within_par)
    yield _of_period("price", published.gbp_per_mwh, float(working.gbp_per_mwh), PRICE_TOLERANCE)


def _of_period(stage: str, published: float | None, ours: float, tolerance: float) -> Difference | None:
    return Difference(stage, published, ours) if published is not None and abs(published - ours) > tolerance else None


class _SideBySide:
    """A row for each action that Elexon has or we have. An action that one of us lacks has no volume there."""

    def __init__(self, working: PeriodWorking, sides: Sequence[PublishedStack]) -> None:
        self._sides, actions = sides, working.stack.actions
        theirs = [key for side in sides for key in _keys(side.volume_mwh, side.actions, side.acceptances, side.pairs)]
        ours = _keys(actions.volume_mwh, actions.names.tolist(), actions.acceptances, actions.pairs)
        self._keys = list(dict.fromkeys([*theirs, *ours])) if sides else []
        row_of = {key: row for row, key in enumerate(self._keys)}
        self._their_rows, self._our_rows = ([row_of[key] for key in keys if sides] for keys in (theirs, ours))
        self.left_after = self._left_after_each_stage()
        is_compared = ~np.isnan(self.left_after).all(axis=0) | (not working.stack.is_published)
        self.compared = int(is_compared.sum())

    def ours(self, values: Floats) -> Floats:
        spread = np.zeros(len(self._keys))
        spread[self._our_rows] = values[: len(self._our_rows)]
        return spread

    def published(self, field: str) -> Floats:
        spread = np.zeros(len(self._keys))
        spread[self._their_rows] = np.concatenate([np.zeros(0), *(getattr(side, field) for side in self._sides)])
        return spread

    def _left_after_each_stage(self) -> Floats:
        """Insights gives null for every stage after one that reaches 0. Any other null is not compared."""
        stages = np.array([self.published(f"published_{stage}_mwh") for stage in ("dmat", "arbitrage", "niv", "par")])
        for stage in range(1, len(stages)):
            stages[stage, np.isnan(stages[stage]) & (stages[stage - 1] == 0)] = 0
        return stages

    def differing(
        self, stage: str, published: Floats, ours: Floats, tolerance: float = VOLUME_TOLERANCE_MWH
    ) -> Difference | None:
        gaps = np.nan_to_num(np.abs(published - ours))
        if not (count := int((gaps > tolerance).sum())):
            return None
        row = int(gaps.argmax())
        return Difference(stage, float(published[row]), float(ours[row]), action_name(*self._keys[row][1:]), count)


def _keys(volume_mwh: Floats, names: Sequence[str], *numbers: np.ndarray) -> list[_Key]:
    acceptances, pairs = (each.tolist() for each in numbers)
    return list(zip((volume_mwh > 0).tolist(), names, acceptances, pairs, strict=True))
