"""One party's share of a run's working, in the form in which two runs are set side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from processors.analysis.movement import RunSummary
from processors.market.flows import as_grid
from processors.market.quantities import WH_PER_MWH, Floats
from processors.trading.bills import Bill
from processors.trading.flows import WHOLE_PPB
from processors.trading.working import TradingWorking

_HOLDING = ("qm", "qbs", "tlm", "share", "fixed", "deviation")


def summary_of(working: TradingWorking, party: str, bill: Bill) -> RunSummary:
    inputs = working.inputs
    frames = _accounts(working, party), _as_frame(list(_holdings(working, party)), len(working.sbp)), _bill(bill)
    return RunSummary(inputs.day, inputs.run_type, 0, *(each.with_columns(party=pl.lit(party)) for each in frames))


def _bill(bill: Bill) -> pl.DataFrame:
    pence = {
        "caei": bill.imbalance_pence,
        "cbm": bill.bm_pence,
        "cnd": bill.non_delivery_pence,
        "rcrc": bill.residual_pence,
        "other": bill.other_pence,
    }
    return pl.DataFrame({name: [(each or 0) / 100] for name, each in pence.items()})


def _accounts(working: TradingWorking, party: str) -> pl.DataFrame:
    accounts, periods = working.accounts, len(working.sbp)
    pays_for_imbalance = party != working.inputs.operator
    rows = [at for at, (holder, _) in enumerate(accounts.names) if holder == party and pays_for_imbalance]
    return pl.DataFrame(
        {
            "period": np.tile(np.arange(1, periods + 1), len(rows)),
            "account": pl.Series([accounts.names[row][1] for row in rows for _ in range(periods)], dtype=pl.String),
            "qaei": accounts.qaei_mwh[rows].ravel(),
            "sold": accounts.sold_mwh[rows].ravel(),
            "caei": accounts.caei.gbp[rows].ravel(),
            "sbp": np.tile(working.sbp, len(rows)),
            "ssp": np.tile(working.ssp, len(rows)),
        }
    )


class _Holding(NamedTuple):
    bm_unit: str
    reallocated_to: str
    figures: Mapping[str, Floats | float]
    """Of those named in `_HOLDING`, the ones that are not zero."""


def _as_frame(holdings: Sequence[_Holding], periods: int) -> pl.DataFrame:
    """One frame for them all, since a large party has hundreds."""
    row_of_line = np.repeat(np.arange(len(holdings)), periods)
    figures = {
        name: np.concatenate([np.zeros(periods) + each.figures.get(name, 0.0) for each in holdings])
        for name in _HOLDING
    }
    return pl.DataFrame(
        {
            "period": np.tile(np.arange(1, periods + 1), len(holdings)),
            "bm_unit": pl.Series([each.bm_unit for each in holdings]).gather(row_of_line),
            "reallocated_to": pl.Series([each.reallocated_to for each in holdings]).gather(row_of_line),
            **figures,
        }
    )


def _holdings(working: TradingWorking, party: str) -> Iterator[_Holding]:
    inputs, run, energy, balancing = working.inputs, working.inputs.energy, working.energy, working.balancing
    is_primary = ~run.of_type("V")
    qm_mwh = energy.qm_wh / WH_PER_MWH
    qbs_mwh, deviation_mwh = np.zeros_like(qm_mwh), np.zeros_like(qm_mwh)
    qbs_mwh[balancing.places] = balancing.qbs_wh / WH_PER_MWH
    deviation_mwh[balancing.places] = (balancing.qde_wh * balancing.wm - balancing.qsnd_wh) / WH_PER_MWH

    def holding(unit: str, reallocated_to: str, **figures: Floats | float) -> _Holding:
        return _Holding(unit, reallocated_to, figures)

    def of_unit(place: int, reallocated_to: str, **figures: Floats | float) -> _Holding:
        volumes = {"qm": qm_mwh[place], "qbs": qbs_mwh[place], "tlm": energy.tlm[place]}
        return holding(run.bm_units[place], reallocated_to, **volumes, **figures)

    led = [place for place, lead in enumerate(run.lead_parties) if lead == party]
    for place in led:
        yield of_unit(place, "", share=1.0) if is_primary[place] else of_unit(place, "", deviation=deviation_mwh[place])
    # What hedges add is held as the TLM of one MWh, so that a change in it counts as a change in losses.
    hedged_mwh = (energy.loss_adjusted_mwh[led] - qm_mwh[led] * energy.tlm[led])[is_primary[led]].sum(axis=0)
    yield holding("", "hedges", fixed=1.0, tlm=hedged_mwh)

    if flow := inputs.reallocations:
        shares = as_grid(flow.share_ppb, inputs.day) / WHOLE_PPB
        fixed_mwh = as_grid(flow.fixed_wh, inputs.day) / WH_PER_MWH
        moved = working.reallocated
        for row, place, receiver in zip(moved.rows.tolist(), moved.places.tolist(), moved.parties, strict=True):
            if sign := (receiver == party) - (run.lead_parties[place] == party):
                yield of_unit(place, receiver, share=sign * shares[row], fixed=sign * fixed_mwh[row])
    for each in inputs.received:
        if each.party == party:
            yield holding(each.bm_unit, "received", fixed=each.qce_wh / WH_PER_MWH, tlm=1.0)
