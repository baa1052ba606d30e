"""One party's share of a run's working, in the form in which two runs are set side by side."""

from collections.abc import Iterator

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
    frames = _accounts(working, party), pl.concat(_holdings(working, party)), _bill(bill)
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


def _holdings(working: TradingWorking, party: str) -> Iterator[pl.DataFrame]:
    inputs, run, energy, balancing = working.inputs, working.inputs.energy, working.energy, working.balancing
    periods, is_primary = len(working.sbp), ~run.of_type("V")
    qm_mwh = energy.qm_wh / WH_PER_MWH
    qbs_mwh, deviation_mwh = np.zeros_like(qm_mwh), np.zeros_like(qm_mwh)
    qbs_mwh[balancing.places] = balancing.qbs_wh / WH_PER_MWH
    deviation_mwh[balancing.places] = (balancing.qde_wh * balancing.wm - balancing.qsnd_wh) / WH_PER_MWH

    def holding(unit: str, reallocated_to: str, **figures: Floats | float) -> pl.DataFrame:
        columns = {name: np.zeros(periods) + figures.get(name, 0.0) for name in _HOLDING}
        labels = {"bm_unit": unit, "reallocated_to": reallocated_to}
        return pl.DataFrame({"period": np.arange(1, periods + 1), **labels, **columns})

    def of_unit(place: int, reallocated_to: str, **figures: Floats | float) -> pl.DataFrame:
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
