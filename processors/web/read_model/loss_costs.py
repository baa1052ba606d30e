"""What losses cost: the energy that TLMs take, valued as `halfhour compare` values it."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

import numpy as np

from processors.analysis.replay.prices import Prices
from processors.losses.results import TlmPart
from processors.market.quantities import Floats, rounded
from processors.web.read_model.snapshot import Snapshot
from processors.web.read_model.summaries import lost_mwh

PRICING = (
    "Lost energy is metered less loss-adjusted volume. It is valued at the mean of each period's two system prices, "
    "or else at the Credit Assessment Price. This cost is already inside the imbalance charge."
)


def lost_by_units(view: Snapshot, day: str, run: str, units: Iterable[str]) -> Floats | None:
    """In each period. None if the run has none of them."""
    parts = defaultdict(list)
    for unit in units:
        for (key,) in view.rows("SELECT part FROM unit_days WHERE day = ? AND run = ? AND unit = ?", [day, run, unit]):
            parts[key].append(unit)
    lost = []
    for key, own in parts.items():
        part = view.keyed(TlmPart, key)
        rows = [part.bm_units.index(unit) for unit in own]
        lost.append(lost_mwh(part)[rows].sum(axis=0))
    return np.sum(lost, axis=0) if lost else None


def lost_by_party(view: Snapshot, day: str, run: str, party: str, secondary_units: Iterable[str]) -> Floats | None:
    """A secondary unit's energy is already in a supplier's unit, so it is left out."""
    found = view.rows("SELECT lost_mwh FROM party_losses WHERE day = ? AND run = ? AND party = ?", [day, run, party])
    if not found:
        return None
    secondary = lost_by_units(view, day, run, secondary_units)
    return np.frombuffer(found[0][0]) - (0 if secondary is None else secondary)


def cost_of(lost: Floats, day: str, prices: Prices) -> Decimal | None:
    price = prices.on(date.fromisoformat(day))
    return None if price is None else rounded(float(lost @ price.gbp_per_mwh), 2)
