"""A period's balancing actions, as the stages of the price take them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from processors.market.quantities import Bools, Floats, Ints
from processors.prices.flows import BID, NO_ACCEPTANCE, NO_PAIR, OFFER, Adjustments, PublishedStack, action_name

Names = NDArray[np.str_]


@dataclass(frozen=True)
class Actions:
    """Each array has a value for each action. A price or a TLM that an action lacks is NaN."""

    names: Names
    """A BM Unit, or an adjustment's number."""
    acceptances: Ints
    pairs: Ints
    volume_mwh: Floats
    """Above zero for a buy action, such as an offer, and below for a sell action. Never zero."""
    gbp_per_mwh: Floats
    has_cadl_flag: Bools
    has_so_flag: Bools
    has_stor_flag: Bools
    scarcity_gbp_per_mwh: Floats
    tlm: Floats

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_buy(self) -> Bools:
        return self.volume_mwh > 0

    @property
    def is_flagged(self) -> Bools:
        """The first-stage flag [Code T-1 3 to 5]."""
        return self.has_cadl_flag | self.has_so_flag

    @property
    def is_adjustment(self) -> Bools:
        is_adjustment: Bools = self.acceptances == NO_ACCEPTANCE
        return is_adjustment

    @property
    def is_stor(self) -> Bools:
        return self.has_stor_flag & self.is_buy

    @property
    def bears_losses(self) -> Bools:
        return ~(self.is_adjustment | self.is_stor)

    @property
    def sides(self) -> tuple[str, ...]:
        return tuple(OFFER if is_buy else BID for is_buy in self.is_buy.tolist())

    def name_of(self, row: int) -> str:
        return action_name(str(self.names[row]), int(self.acceptances[row]), int(self.pairs[row]))

    def at(self, rows: NDArray[Any]) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


def joined(some: Sequence[Actions]) -> Actions:
    """In order of side, name, acceptance and pair, so that no sum depends on the order in which rows came."""
    actions = Actions(*(np.concatenate([getattr(each, field.name) for each in some]) for field in fields(Actions)))
    return actions.at(np.lexsort((actions.pairs, actions.acceptances, actions.names, actions.is_buy)))


def published_actions(stack: PublishedStack) -> Actions:
    actions = Actions(
        names=np.array(stack.actions, str),
        acceptances=stack.acceptances,
        pairs=stack.pairs,
        volume_mwh=stack.volume_mwh,
        gbp_per_mwh=stack.original_gbp_per_mwh,
        has_cadl_flag=stack.cadl_flags > 0,
        has_so_flag=stack.so_flags > 0,
        has_stor_flag=stack.stor_flags > 0,
        scarcity_gbp_per_mwh=stack.scarcity_gbp_per_mwh,
        tlm=stack.tlm,
    )
    return actions.at(stack.volume_mwh != 0)


def adjustment_actions(sent: Adjustments) -> Actions:
    rows = np.flatnonzero(np.abs(sent.volume_mwh) > 0)
    return Actions(
        names=np.array(sent.actions, str)[rows],
        acceptances=np.full(len(rows), NO_ACCEPTANCE),
        pairs=np.full(len(rows), NO_PAIR),
        volume_mwh=sent.volume_mwh[rows],
        gbp_per_mwh=sent.cost_gbp[rows] / sent.volume_mwh[rows],
        has_cadl_flag=np.zeros(len(rows), bool),
        has_so_flag=sent.so_flags[rows] > 0,
        has_stor_flag=sent.stor_flags[rows] > 0,
        scarcity_gbp_per_mwh=np.full(len(rows), np.nan),
        tlm=np.full(len(rows), np.nan),
    )
