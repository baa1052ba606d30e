"""What a unit would add to its party's bill, if some of a report's inputs were otherwise."""

from collections.abc import Collection

import numpy as np
import polars as pl
from polars import col

from processors.analysis.reconcile.steps import CHECKS, HELD_SHARE, SECONDARY_MWH
from processors.files.reading.elexon.report_records import Records

UNIT_PERIOD = ["bm_unit", "period"]
_FROM_INPUTS = ("qme", "qndo", "qndb", "offer_gbp", "bid_gbp", "cnd", "qde", "wm")


def of_parties(records: Records, parties: Collection[str]) -> Records:
    """Their units and accounts, with ids as plain text."""
    as_text = col(pl.Categorical).cast(pl.String)
    own = {
        kind: records[kind].filter(col("party").is_in(parties)).with_columns(as_text)
        for kind in ("BP7", "BO4", "MVR", "APD")
    }
    kept_rows = np.flatnonzero(records["BP7"]["party"].is_in(list(parties)).to_numpy())
    for kind in ("BO4", "MVR"):
        own[kind] = own[kind].with_columns(unit_row=np.searchsorted(kept_rows, own[kind]["unit_row"].to_numpy()))
    return own | {"SPI": records["SPI"]}


def with_unit_field(records: Records, name: str, changes: pl.DataFrame) -> Records:
    """`changes` has `ours` for some units and periods."""
    units = records["BP7"].join(changes.select(*UNIT_PERIOD, "ours"), on=UNIT_PERIOD, how="left", maintain_order="left")
    return records | {"BP7": units.with_columns(pl.coalesce("ours", name).alias(name)).drop("ours")}


def with_accepted(records: Records, side: str, pairs: pl.DataFrame, where: pl.DataFrame) -> Records:
    """In the units and periods of `where`, these `pairs` take the place of the report's offers, or its bids."""
    units = records["BP7"].with_row_index("unit_row").with_columns(col("unit_row").cast(pl.Int64))
    changed = units.join(where, on=UNIT_PERIOD, how="semi").select(*UNIT_PERIOD, "unit_row", "sbp", "ssp")
    is_changed = col("unit_row").is_in(changed["unit_row"].implode())
    kept = records["BO4"].with_columns(pl.when(is_changed).then(0).otherwise(side).alias(side))
    added = pairs.select(*UNIT_PERIOD, side, f"{side}_price").join(changed, on=UNIT_PERIOD)
    accepted = pl.concat([kept, added], how="diagonal_relaxed")
    more_mwh = _per_unit(records, accepted, col(side)) - _per_unit(records, records["BO4"], col(side))
    return records | {"BP7": records["BP7"].with_columns(qbs=col("qbs").fill_null(0) + more_mwh), "BO4": accepted}


def unit_effects(records: Records) -> pl.DataFrame:
    """For each BP7, from its inputs alone: the `mwh` that it adds to its Lead Party's imbalance, `cbm` and `cnd`."""
    records = records | {"BP7": records["BP7"].with_columns(col("qbs").fill_null(0))}
    for check in CHECKS:
        if check.record in ("BP7", "BO4") and check.field in _FROM_INPUTS:
            ours = pl.lit(check.work(records)["ours"])
            # A unit with no WM does not trade.
            worked = pl.when(col("wm").is_not_null()).then(ours) if check.field == "wm" else ours
            records = records | {check.record: records[check.record].with_columns(worked.alias(check.field))}
    kept_share = HELD_SHARE * (1 - _per_unit(records, records["MVR"], col("percent") / 100))
    return records["BP7"].select(
        mwh=((col("qm") - col("qbs")) * kept_share + SECONDARY_MWH) * col("tlm"),
        cbm=_per_unit(records, records["BO4"], pl.sum_horizontal("offer_gbp", "bid_gbp")),
        cnd=col("cnd").fill_null(0),
    )


def _per_unit(records: Records, rows: pl.DataFrame, value: pl.Expr) -> pl.Series:
    values = rows.select(value.fill_null(0)).to_series()
    return pl.Series(np.bincount(rows["unit_row"], values, records["BP7"].height), dtype=pl.Float64)
