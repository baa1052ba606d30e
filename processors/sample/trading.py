"""Acceptances, other balancing volumes and reallocations. Their prices are invented."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from processors.market.flows import Flow
from processors.market.quantities import WH_PER_KWH, Ints
from processors.sample.outturn import Outturn
from processors.sample.spec import MarketSpec
from processors.trading.flows import MILLIPENCE_PER_POUND, WHOLE_PPB, Acceptances, BalancingVolumes, Reallocations

_ACCEPTED_SHARE = 0.15
"""How many of the stations' periods have an acceptance."""
_UNITS_PER_REALLOCATION = 6


def balancing_daily(
    spec: MarketSpec, actual: Outturn, notifying: Ints, fpn_wh: Ints, prices: Sequence[Decimal]
) -> Iterator[Flow]:
    """A station that runs above its FPN is taken to have had an offer accepted, and one below it a bid."""
    fleet = actual.fleet
    day = actual.day
    random = spec.random("balancing", actual.day)
    is_station = fleet.types[notifying] != "I"
    stations = notifying[is_station]
    gap_wh = (actual.metered_wh[notifying] - fpn_wh)[is_station]
    wanted = gap_wh * random.uniform(0.9, 1.2, gap_wh.shape)
    asked = np.where(random.random(gap_wh.shape) < _ACCEPTED_SHARE, wanted, 0)
    accepted_wh = np.rint(asked / WH_PER_KWH).astype(np.int64) * WH_PER_KWH
    rows = accepted_wh.any(axis=1)
    if rows.any():
        price = (np.array(prices, float) * MILLIPENCE_PER_POUND).round(-3).astype(np.int64)
        is_accepted = accepted_wh[rows] != 0
        yield Acceptances(
            settlement_date=day,
            bm_units=fleet.ids(stations[rows]),
            pairs=("1",) * int(rows.sum()),
            offer_wh=np.maximum(accepted_wh[rows], 0).ravel(),
            bid_wh=np.minimum(accepted_wh[rows], 0).ravel(),
            offer_millipence_per_mwh=np.where(is_accepted, price + 30 * MILLIPENCE_PER_POUND, 0).ravel(),
            bid_millipence_per_mwh=np.where(is_accepted, price - 25 * MILLIPENCE_PER_POUND, 0).ravel(),
        )
        response_wh = random.integers(1, 200, len(prices)) * WH_PER_KWH
        yield BalancingVolumes(settlement_date=day, bm_units=fleet.ids(stations[:1]), other_wh=response_wh)
    suppliers = actual.places(fleet.is_supplier)
    moved = suppliers[::_UNITS_PER_REALLOCATION]
    if len(moved):
        receivers = np.roll(suppliers, 1)[::_UNITS_PER_REALLOCATION]
        yield Reallocations(
            settlement_date=day,
            bm_units=fleet.ids(moved),
            parties=tuple(fleet.rows[place].lead_party for place in receivers),
            share_ppb=np.full(len(moved) * len(prices), WHOLE_PPB // 100),
            fixed_wh=np.zeros(len(moved) * len(prices), np.int64),
        )
