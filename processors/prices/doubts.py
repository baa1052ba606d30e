"""Signs that a unit's bid-offer data have been mistyped or cut short. They are used as given [ours]."""

from itertools import compress

import numpy as np

from processors.prices.actions import Actions
from processors.prices.flows import BidOfferPairs


def with_unusual_pairs(flow: BidOfferPairs) -> set[str]:
    """Units with a bid that is priced above its offer, or with a pair that has none between it and the PN."""
    held = _pairs_in(flow)
    with_gaps = {unit for unit, pair in held if abs(pair) > 1 and (unit, pair - (1 if pair > 0 else -1)) not in held}
    return with_gaps.union(compress(flow.bm_units, (flow.bid_gbp_per_mwh > flow.offer_gbp_per_mwh).tolist()))


def with_no_pair_on_a_side(actions: Actions, flow: BidOfferPairs) -> list[str]:
    """Units with volume in a pair 1 or -1 that had to be made for them (T3.4B)."""
    innermost = actions.at((np.abs(actions.pairs) == 1) & (actions.gbp_per_mwh == 0))
    used = set(zip(innermost.names.tolist(), innermost.pairs.tolist(), strict=True))
    return sorted({unit for unit, _ in used - _pairs_in(flow)}) if used else []


def _pairs_in(flow: BidOfferPairs) -> set[tuple[str, int]]:
    return set(zip(flow.bm_units, flow.pairs.tolist(), strict=True))
