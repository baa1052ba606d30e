"""What each unit earned and lost over a run's day. It needs no contracts."""

from collections.abc import Iterator

import numpy as np

from processors.market.quantities import WH_PER_MWH, Floats, Ints, in_last_places
from processors.market.records import digest, picked
from processors.market.results import Lineage
from processors.trading.balancing import Accepted
from processors.trading.cashflows import Cashflow, priced
from processors.trading.results import UnitEarningsPart
from processors.trading.working import TradingWorking

_UNITS_PER_PART = 4_000


def unit_earnings(working: TradingWorking, used: Lineage) -> Iterator[UnitEarningsPart]:
    """For the units that have a volume or an acceptance."""
    inputs, run, energy, balancing = working.inputs, working.inputs.energy, working.energy, working.balancing

    def for_every_unit(values: Ints | list[int]) -> Ints:
        spread = np.zeros(len(run.bm_units), np.int64)
        spread[balancing.places] = values
        return spread

    def day_pence(cashflow: Cashflow) -> Ints:
        return for_every_unit(cashflow.day_pence(np.arange(len(balancing.places)), len(balancing.places)))

    tlm = energy.tlm[balancing.places]
    offer_wh, bid_wh = (for_every_unit(_day_wh(side, tlm)) for side in (balancing.offers, balancing.bids))
    offer_pence, bid_pence = (
        day_pence(_cashflow(balancing.offers, 1, tlm)),
        day_pence(_cashflow(balancing.bids, -1, tlm)),
    )
    non_delivery_pence = day_pence(balancing.cnd)
    # A secondary unit's energy is already in a supplier's unit, which bears its losses.
    lost_mwh = (energy.qm_wh / WH_PER_MWH - energy.loss_adjusted_mwh) * ~run.of_type("V")[:, None]
    losses_pence = in_last_places((lost_mwh * ((working.sbp + working.ssp) / 2)).sum(axis=1), 2)

    shown = np.flatnonzero(energy.qm_wh.any(axis=1) | (offer_wh != 0) | (bid_wh != 0))
    starts, has_acceptances = range(0, len(shown), _UNITS_PER_PART), inputs.acceptances is not None
    for part, start in enumerate(starts, 1):
        rows = shown[start : start + _UNITS_PER_PART]
        units = picked(run.bm_units, rows)
        estimated = run.own.estimated if run.own else ()
        yield UnitEarningsPart(
            settlement_date=inputs.day,
            run_type=inputs.run_type,
            part=part,
            parts=len(starts),
            edition=digest(used),
            bm_units=units,
            lead_parties=picked(run.lead_parties, rows),
            metered_wh=energy.qm_wh[rows].sum(axis=1),
            lost_mwh=lost_mwh[rows].sum(axis=1),
            losses_pence=losses_pence[rows],
            offer_wh=offer_wh[rows] if has_acceptances else None,
            bid_wh=-bid_wh[rows] if has_acceptances else None,
            offer_pence=offer_pence[rows] if has_acceptances else None,
            bid_pence=bid_pence[rows] if has_acceptances else None,
            non_delivery_pence=non_delivery_pence[rows] if has_acceptances else None,
            estimated=units if inputs.is_estimate else tuple(unit for unit in estimated if unit in units),
            lineage=used,
        )


def _day_wh(side: Accepted, tlm: Floats) -> Ints:
    day_wh: Ints = side.total(side.volume_wh, tlm.shape).sum(axis=1).astype(np.int64)
    return day_wh


def _cashflow(side: Accepted, sign: int, tlm: Floats) -> Cashflow:
    """T3.10: one side's part of CBM."""
    return priced(side.cells, tlm.ravel()[side.cells] * sign * side.volume_wh / WH_PER_MWH, side.gbp_per_mwh, tlm.shape)
