"""What balancing did at each BM Unit: Section T3.10, 3.11, 4.3 and 4.8 of the Code.

Arrays have a row for each unit that balanced at all, and a column for each period.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors.losses.run_energy import UnitEnergy
from processors.market.flows import NO_BASELINE, as_grid
from processors.market.quantities import WH_PER_MWH, Bools, Floats, Ints, ratio
from processors.trading.cashflows import Cashflow, priced
from processors.trading.flows import MILLIPENCE_PER_POUND
from processors.trading.inputs import RunInputs


@dataclass(frozen=True)
class Accepted:
    """A day's offers, or its bids: one value for each pair and period that has a volume. Volumes are magnitudes."""

    cells: Ints
    """Where its unit and period are in a flattened array."""
    pairs: Ints
    """Its row in the acceptances flow."""
    volume_wh: Ints
    gbp_per_mwh: Floats

    def total(self, values: Floats | Ints, shape: tuple[int, ...]) -> Floats:
        return np.bincount(self.cells, values, shape[0] * shape[1]).reshape(shape).astype(float)

    def shares_of(self, undelivered_wh: Floats) -> Floats:
        """Each pair takes up to its volume, in the order in which they are held."""
        running = np.cumsum(self.volume_wh) - self.volume_wh
        before = running - running[np.searchsorted(self.cells, self.cells)]
        shares: Floats = np.clip(undelivered_wh.ravel()[self.cells] - before, 0, self.volume_wh)
        return shares


@dataclass(frozen=True)
class Balancing:
    places: Ints
    """Each row's unit, among all the run's."""
    offers: Accepted
    bids: Accepted
    has_acceptance: Bools
    expected_wh: Ints
    """The baseline, or else the FPN."""
    qbs_wh: Ints
    qndo_wh: Floats
    qndb_wh: Floats
    cbm: Cashflow
    cnd: Cashflow
    qsnd_wh: Floats
    qde_wh: Ints
    wm: Floats


def balance(inputs: RunInputs, energy: UnitEnergy, place_of: Mapping[str, int], sbp: Floats, ssp: Floats) -> Balancing:
    day = inputs.day
    sent = inputs.balancing
    notified = inputs.notified
    units = sorted({unit for flow in (inputs.acceptances, sent) if flow for unit in flow.bm_units})
    row_of = {unit: row for row, unit in enumerate(units)}
    places = np.array([place_of[u] for u in units], np.int64)
    qm = energy.qm_wh[places]
    tlm = energy.tlm[places]

    def spread(labels: tuple[str, ...], values: Ints | None, absent: int = 0) -> Ints:
        grid = np.full(qm.shape, absent)
        known = [at for at, unit in enumerate(labels) if unit in row_of]
        if values is not None:
            grid[[row_of[labels[at]] for at in known]] = as_grid(values, day)[known]
        return grid

    labels = sent.bm_units if sent else ()
    other = spread(labels, sent.other_wh if sent else None)
    trades = spread(labels, sent.trades if sent else None)
    baseline = spread(labels, sent.baseline_wh if sent else None, NO_BASELINE)
    fpn = spread(notified.bm_units, notified.fpn_wh) if notified else spread((), None)
    expected = np.where(baseline == NO_BASELINE, fpn, baseline)
    offers, bids = (_accepted(inputs, row_of, qm.shape[1], side) for side in (1, -1))
    offered, bid = (each.total(each.volume_wh, qm.shape) for each in (offers, bids))

    qbs = (offered - bid).astype(np.int64) + other  # T4.3.2
    shortfall = expected + qbs - qm  # QME - QM, T4.3.3
    qndo, qndb = np.clip(shortfall, 0, offered), np.clip(shortfall, -bid, 0)  # T4.8.1, T4.8.2

    cbm = _bm_cashflow(offers, bids, tlm)
    cnd = _non_delivery(offers, bids, qndo, qndb, tlm, sbp, ssp)

    qsnd = np.maximum(np.minimum(qbs, qndo), qndb)  # T4.3B.1
    qde = np.where(trades > 0, qm - expected, 0)  # T4.3AA
    wm = np.clip(ratio(qde - (qbs - qsnd), qde), 0, 1)  # T4.3C.1
    return Balancing(
        places, offers, bids, (offered > 0) | (bid > 0), expected, qbs, qndo, qndb, cbm, cnd, qsnd, qde, wm
    )


def _bm_cashflow(offers: Accepted, bids: Accepted, tlm: Floats) -> Cashflow:
    """T3.10 and T3.11: TLM x volume x price, for each offer and bid."""
    cells = np.concatenate([offers.cells, bids.cells])
    adjusted_mwh = tlm.ravel()[cells] * np.concatenate([offers.volume_wh, -bids.volume_wh]) / WH_PER_MWH
    return priced(cells, adjusted_mwh, np.concatenate([offers.gbp_per_mwh, bids.gbp_per_mwh]), tlm.shape)


def _non_delivery(
    offers: Accepted, bids: Accepted, qndo_wh: Floats, qndb_wh: Floats, tlm: Floats, sbp: Floats, ssp: Floats
) -> Cashflow:
    """T4.8.11 to 13: TLM x undelivered volume x (its price - the system price), wherever that is a charge."""
    cells = np.concatenate([offers.cells, bids.cells])
    undelivered_wh = np.concatenate([offers.shares_of(qndo_wh), -bids.shares_of(-qndb_wh)])
    own_price = np.concatenate([offers.gbp_per_mwh, bids.gbp_per_mwh])
    system_price = np.concatenate([sbp[offers.cells % len(sbp)], ssp[bids.cells % len(ssp)]])
    charged = undelivered_wh * (own_price - system_price) > 0
    adjusted_mwh = (tlm.ravel()[cells] * undelivered_wh / WH_PER_MWH)[charged]
    # Each price makes a term of its own, since a difference of two floats is not exact.
    prices = np.concatenate([own_price[charged], -system_price[charged]])
    return priced(np.tile(cells[charged], 2), np.tile(adjusted_mwh, 2), prices, tlm.shape)


def _accepted(inputs: RunInputs, row_of: Mapping[str, int], periods: int, side: int) -> Accepted:
    """Offers, on side 1, from the dearest down. Bids, on side -1, from the lowest-priced up."""
    flow = inputs.acceptances
    nothing = np.zeros(0, np.int64)
    if flow is None:
        return Accepted(nothing, nothing, nothing, np.zeros(0))
    volumes, prices = (
        (flow.offer_wh, flow.offer_millipence_per_mwh) if side > 0 else (-flow.bid_wh, flow.bid_millipence_per_mwh)
    )
    given = np.flatnonzero(volumes)
    cells = np.array([row_of[unit] for unit in flow.bm_units], np.int64)[given // periods] * periods + given % periods
    order = np.lexsort((-side * prices[given], cells))
    given = given[order]
    return Accepted(cells[order], given // periods, volumes[given], prices[given] / MILLIPENCE_PER_POUND)
