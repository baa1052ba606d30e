"""A synthetic run's figures, as the records of a settlement report would hold them, and rounded as Elexon's are."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from polars import col

from processors.files.reading.elexon.report_records import Records
from processors.losses.multipliers import trading_unit_volumes
from processors.market.quantities import WH_PER_MWH, Floats, Ints
from processors.market.register import Register
from processors.trading.flows import MILLIPENCE_PER_POUND, WHOLE_PPB
from processors.trading.working import TradingWorking

_CHARGES = ("cbm", "cnd", "caei", "rcrc")
_PLACES = {
    2: (*_CHARGES, "cso", "residual", "offer_gbp", "bid_gbp"),
    3: ("qm", "fpn", "qbs", "qme", "qndo", "qndb", "trading_unit_qm", "qce", "weights"),
    7: ("tlm", "tlf"),
    10: ("share",),
}
_OF_ACCOUNTS = ("sold", "qabs", "qaei", "qace", "qade")


def report_figures(working: TradingWorking, register: Register) -> Records:
    """By an S0142's record types, with its fields' names. It needs the whole market, and leaves baselines out."""
    units, accounts = _units(working, register), _accounts(working)
    periods = _party_periods(working, units, accounts)
    system = _system(working, periods)
    figures = {
        "SSD": system,
        "APC": _party_days(working, periods, system),
        "PPC": periods,
        "APD": accounts,
        "BP7": units,
        "BO4": _accepted_pairs(working, units),
        "MVR": _reallocations(working),
    }
    return {kind: _rounded(rows) for kind, rows in figures.items()}


def _rounded(rows: pl.DataFrame) -> pl.DataFrame:
    places = {name: count for count, names in _PLACES.items() for name in names} | dict.fromkeys(_OF_ACCOUNTS, 3)
    # Adding zero turns -0.0 into 0.0.
    return rows.with_columns(col(name).round(places[name]) + 0.0 for name in rows.columns if name in places)


def _by_period(working: TradingWorking, labels: Mapping[str, Sequence[str | None]], **grids: ArrayLike) -> pl.DataFrame:
    """A row for each labelled row of the grids, and each period."""
    periods = pl.DataFrame({"period": np.arange(1, len(working.sbp) + 1)})
    rows = pl.DataFrame(labels, dict.fromkeys(labels, pl.String)).join(
        periods, how="cross", maintain_order="left_right"
    )
    return rows.with_columns(pl.Series(name, np.ravel(grid), pl.Float64) for name, grid in grids.items())


def _units(working: TradingWorking, register: Register) -> pl.DataFrame:
    run, energy, balancing = working.inputs.energy, working.energy, working.balancing

    def for_every_unit(values: Floats | Ints, places: Ints = balancing.places) -> Floats:
        grid = np.zeros(energy.tlm.shape)
        grid[places] = values.reshape(-1, len(working.sbp))
        return grid

    notified = working.inputs.notified
    fpn_wh = for_every_unit(notified.fpn_wh, register.locate(notified.bm_units)) if notified else 0 * energy.tlm
    by_trading_unit_wh = trading_unit_volumes(energy.qm_wh, np.arange(len(register)), register)
    in_wh = {
        "qm": energy.qm_wh,
        "fpn": fpn_wh,
        "trading_unit_qm": by_trading_unit_wh[register.trading_units.of_unit],
        **{name: for_every_unit(getattr(balancing, f"{name}_wh")) for name in ("qbs", "qndo", "qndb")},
    }
    trading_units = [row.trading_unit for row in register.rows]
    return _by_period(
        working,
        {"bm_unit": run.bm_units, "party": run.lead_parties, "trading_unit": trading_units},
        **{name: wh / WH_PER_MWH for name, wh in in_wh.items()},
        tlf=np.repeat(np.nan_to_num(run.tlf), len(working.sbp)),
        tlm=energy.tlm,
        cbm=for_every_unit(balancing.cbm.gbp),
        cnd=for_every_unit(balancing.cnd.gbp),
    ).with_columns(qme=col("fpn") + col("qbs"))


def _accounts(working: TradingWorking) -> pl.DataFrame:
    accounts = working.accounts
    assert working.rcrc, "only a whole market has a report"
    parties, letters = zip(*accounts.names, strict=True)
    return _by_period(
        working,
        {"party": parties, "account": letters},
        **{name: getattr(accounts, f"{name}_mwh") for name in _OF_ACCOUNTS},
        caei=accounts.caei.gbp,
        rcrc=working.rcrc.gbp,
        share=accounts.weight_mwh / accounts.weight_mwh.sum(axis=0),
    )


def _party_periods(working: TradingWorking, units: pl.DataFrame, accounts: pl.DataFrame) -> pl.DataFrame:
    periods = _by_period(working, {"party": sorted(working.bills)})
    for rows, charges in ((units, ("cbm", "cnd")), (accounts, ("caei", "rcrc"))):
        totals = rows.group_by("party", "period").agg(col(charges).sum())
        periods = periods.join(totals, ["party", "period"], "left", maintain_order="left").fill_null(0)
    return periods


def _system(working: TradingWorking, periods: pl.DataFrame) -> pl.DataFrame:
    accounts = working.accounts
    is_liable = [party != working.inputs.operator for party, _ in accounts.names]
    totals = periods.group_by("period").agg(col("cbm", "cnd", "caei").sum()).sort("period")
    return totals.with_columns(
        sbp=working.sbp,
        ssp=working.ssp,
        cso=col("cbm") - col("cnd"),
        residual="caei",
        qaei=accounts.qaei_mwh[is_liable].sum(axis=0),
        weights=accounts.weight_mwh.sum(axis=0),
    )


def _party_days(working: TradingWorking, periods: pl.DataFrame, system: pl.DataFrame) -> pl.DataFrame:
    """A charge that is taken as given is printed as compensation."""
    days = periods.group_by("party").agg(col(_CHARGES).sum()).sort("party")
    other_gbp = pl.Series([(working.bills[party].other_pence or 0) / 100 for party in days["party"]])
    return days.with_columns(cso=(col("party") == working.inputs.operator) * system["cso"].sum(), paid=other_gbp)


def _accepted_pairs(working: TradingWorking, units: pl.DataFrame) -> pl.DataFrame:
    sent, sides = working.inputs.acceptances, ("offer", "bid")
    assert sent, "a whole market has acceptances"
    pairs = _by_period(
        working,
        {"bm_unit": sent.bm_units, "pair": sent.pairs},
        **{side: getattr(sent, f"{side}_wh") / WH_PER_MWH for side in sides},
        **{f"{side}_price": getattr(sent, f"{side}_millipence_per_mwh") / MILLIPENCE_PER_POUND for side in sides},
    )
    accepted = pairs.filter((col("offer") != 0) | (col("bid") != 0))
    accepted = accepted.join(units.select("bm_unit", "period", "party", "tlm"), ["bm_unit", "period"])
    return accepted.with_columns((col("tlm") * col(side) * col(f"{side}_price")).alias(f"{side}_gbp") for side in sides)


def _reallocations(working: TradingWorking) -> pl.DataFrame:
    run, moved, sent = working.inputs.energy, working.reallocated, working.inputs.reallocations
    of_units = {"bm_unit": run.bm_units, "party": run.lead_parties, "account": run.statuses}
    labels = {name: [values[place] for place in moved.places] for name, values in of_units.items()}
    fixed_wh, share_ppb = (
        (each.reshape(-1, len(working.sbp))[moved.rows] for each in (sent.fixed_wh, sent.share_ppb))
        if sent
        else (moved.qce_mwh, moved.qce_mwh)
    )
    return _by_period(
        working,
        {**labels, "to_party": moved.parties},
        qce=moved.qce_mwh,
        fixed=fixed_wh / WH_PER_MWH,
        percent=100 * share_ppb / WHOLE_PPB,
    )
