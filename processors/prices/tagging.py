"""The stages from a period's actions to its price. A bare number is a paragraph of Annex T-1 of the Code.

Within this file volumes are magnitudes, and an action's **cost** is its price for a buy and minus its price for a
sell. So on either side the dearest action has the highest cost.
"""

from dataclasses import dataclass

import numpy as np

from processors.market.quantities import Bools, Floats, Labels, ratio
from processors.prices.actions import Actions

SHORT, LONG, AT_MARKET_PRICE, AT_ZERO = "P", "N", "K", "L"
"""The derivation codes."""

_CRUMB_MWH = 1e-8
"""Less than this is what floats leave of volumes that cancel exactly."""
_PRICE_PLACES = 8
"""Prices that agree this far are one price, though one is a quotient or a mean."""


@dataclass(frozen=True)
class Terms:
    dmat_mwh: float
    par_mwh: float
    rpar_mwh: float
    buy_adjuster: float = 0
    sell_adjuster: float = 0
    market_price: float | None = None
    """None where the index has no volume."""


@dataclass(frozen=True)
class Pricing:
    """Each array has a value for each action. A volume is what is left after that stage, with the action's sign."""

    stack_gbp_per_mwh: Floats
    """The price at which it enters the stack, or NaN."""
    after_dmat_mwh: Floats
    after_arbitrage_mwh: Floats
    stays_flagged: Bools
    after_niv_mwh: Floats
    is_repriced: Bools
    replacing_mwh: Floats
    """The unflagged volume whose mean is the replacement price."""
    final_gbp_per_mwh: Floats
    after_par_mwh: Floats
    weights: Floats
    """The TLM, or 1."""
    niv_mwh: float
    replacement_gbp_per_mwh: float | None
    """None unless some volume is repriced."""
    adjuster_gbp_per_mwh: float
    gbp_per_mwh: float
    derivation: str

    @property
    def is_replaced_at_market_price(self) -> bool:
        return bool(self.is_repriced.any() and not self.replacing_mwh.any())

    @property
    def needs_market_price(self) -> bool:
        return self.derivation in (AT_MARKET_PRICE, AT_ZERO) or self.is_replaced_at_market_price


def market_price(gbp_per_mwh: Floats, volume_mwh: Floats) -> float | None:
    """T4.3A."""
    return _mean(gbp_per_mwh, volume_mwh) if volume_mwh.any() else None


def price_period(actions: Actions, terms: Terms) -> Pricing:
    """The stages, in the order of 2.3."""
    is_buy, sign = actions.is_buy, np.sign(actions.volume_mwh)
    price = stack_prices(actions)
    cost = sign * price

    after_dmat = without_de_minimis(actions, terms.dmat_mwh)
    after_arbitrage = without_arbitrage(after_dmat, price, is_buy)
    stays_flagged = classified(after_arbitrage, cost, is_buy, actions.is_flagged)
    niv = _without_crumb(float((sign * after_arbitrage).sum()))
    after_niv = within_niv(after_arbitrage, np.where(stays_flagged, np.inf, cost), is_buy, niv)

    is_repriced = stays_flagged & (after_niv > 0)
    replacing = dearest(after_niv * ~stays_flagged, cost, terms.rpar_mwh) * is_repriced.any()
    replacement = _mean(price, replacing) if replacing.any() else terms.market_price or 0.0
    final = np.where(is_repriced, np.round(replacement, _PRICE_PLACES), price)
    after_par = dearest(after_niv, sign * final, terms.par_mwh)

    weights = np.where(actions.bears_losses & ~np.isnan(actions.tlm), actions.tlm, 1)
    gbp_per_mwh, adjuster, derivation = _system_price(niv, after_par * weights, final, terms)
    return Pricing(
        stack_gbp_per_mwh=price,
        after_dmat_mwh=sign * after_dmat,
        after_arbitrage_mwh=sign * after_arbitrage,
        stays_flagged=stays_flagged,
        after_niv_mwh=sign * after_niv,
        is_repriced=is_repriced,
        replacing_mwh=sign * replacing,
        final_gbp_per_mwh=final,
        after_par_mwh=sign * after_par,
        weights=weights,
        niv_mwh=niv,
        replacement_gbp_per_mwh=replacement if is_repriced.any() else None,
        adjuster_gbp_per_mwh=adjuster,
        gbp_per_mwh=gbp_per_mwh,
        derivation=derivation,
    )


def stack_prices(actions: Actions) -> Floats:
    """T3.14: a STOR action's is at least the reserve scarcity price."""
    is_raised = actions.is_stor & (actions.scarcity_gbp_per_mwh > actions.gbp_per_mwh)
    prices: Floats = np.where(is_raised, actions.scarcity_gbp_per_mwh, actions.gbp_per_mwh)
    return prices.round(_PRICE_PLACES)


def without_de_minimis(actions: Actions, dmat_mwh: float) -> Floats:
    """6: the acceptances of one unit, pair and side are tested together, and each adjustment alone."""
    volume = np.abs(actions.volume_mwh)
    keys = np.column_stack([Labels(actions.names.tolist()).of_unit, actions.pairs, actions.is_buy])
    _, group = np.unique(keys, axis=0, return_inverse=True)
    tested = np.bincount(group.ravel(), volume)[group.ravel()]
    return np.where(tested < dmat_mwh - _CRUMB_MWH, 0, volume)


def without_arbitrage(volume: Floats, price: Floats, is_buy: Bools) -> Floats:
    """7 and 13: the cheapest buys cancel the highest-priced sells, for as long as the sell's price is no lower."""
    has_price = ~np.isnan(price)
    buys, sells = volume * (is_buy & has_price), volume * (~is_buy & has_price)
    levels, level_of = np.unique(np.nan_to_num(price), return_inverse=True)
    bought_at_or_below = np.cumsum(np.bincount(level_of, buys, len(levels)))
    sold_at_or_above = np.cumsum(np.bincount(level_of, sells, len(levels))[::-1])[::-1]
    cancelled = float(np.minimum(bought_at_or_below, sold_at_or_above).max(initial=0))
    return volume - dearest(buys, -price, cancelled) - dearest(sells, price, cancelled)


def classified(volume: Floats, cost: Floats, is_buy: Bools, is_flagged: Bools) -> Bools:
    """8: a flag stays only on what is dearer than all the unflagged volume on its side. One with no price has one."""
    has_no_price: Bools = np.isnan(cost)
    is_unflagged = (volume > 0) & ~is_flagged & ~has_no_price
    dearest_buy, dearest_sell = (cost[is_unflagged & side].max(initial=-np.inf) for side in (is_buy, ~is_buy))
    is_dearer: Bools = cost > np.where(is_buy, dearest_buy, dearest_sell)
    return (is_flagged & is_dearer) | has_no_price


def within_niv(volume: Floats, cost: Floats, is_buy: Bools, niv_mwh: float) -> Floats:
    """14: the smaller side goes, and as much from the dear end of the larger. That leaves its cheapest NIV MWh."""
    return dearest(volume * (is_buy == (niv_mwh > 0)), -cost, abs(niv_mwh))


def dearest(volume: Floats, cost: Floats, wanted_mwh: float) -> Floats:
    """Each action's part of the dearest `wanted_mwh`. All those at the cost where the cut falls give one fraction."""
    rows = np.flatnonzero(volume)
    _, level_of = np.unique(-cost[rows], return_inverse=True)
    at_level = np.bincount(level_of, volume[rows])
    still_wanted = wanted_mwh - (np.cumsum(at_level) - at_level)
    fraction = np.select(
        [still_wanted >= at_level - _CRUMB_MWH, still_wanted <= _CRUMB_MWH], [1, 0], ratio(still_wanted, at_level)
    )
    taken = np.zeros(len(volume))
    taken[rows] = volume[rows] * fraction[level_of] * (wanted_mwh > 0)
    return taken


def _system_price(niv_mwh: float, weighted_mwh: Floats, final: Floats, terms: Terms) -> tuple[float, float, str]:
    """T4.4.2 to T4.4.4: the price, the adjuster in it, and its derivation."""
    if not _without_crumb(float(weighted_mwh.sum())):
        return (0.0, 0.0, AT_ZERO) if terms.market_price is None else (terms.market_price, 0.0, AT_MARKET_PRICE)
    adjuster, derivation = (terms.buy_adjuster, SHORT) if niv_mwh > 0 else (terms.sell_adjuster, LONG)
    return _mean(final, weighted_mwh) + adjuster, adjuster, derivation


def _mean(values: Floats, weights: Floats) -> float:
    counted = weights != 0
    return float(np.average(values[counted], weights=weights[counted]))


def _without_crumb(mwh: float) -> float:
    return mwh if abs(mwh) > _CRUMB_MWH else 0.0
