"""A report's records, with what the checks need to know of each one's period, unit and account."""

import numpy as np
import polars as pl
from polars import col

from processors.analysis.reconcile.shadow import places_in
from processors.files.reading.elexon.report_records import Records
from processors.files.reading.elexon.settlement_report import ReportDay
from processors.files.reading.tables.columns import LINE
from processors.market.quantities import Bools, Ints
from processors.market.register import Register


def prepared(report: ReportDay, register: Register, is_delivering: Bools, operator: str) -> Records:
    records = dict(report.records)
    records |= _with_prices(records, periods=is_delivering.shape[1])
    for kind in ("BPH", "APC", "APD"):
        records[kind] = records[kind].with_columns(is_operator=col("party") == operator)
    # Every party is sent the same market totals. One that differs from the rest stays, to be checked too.
    records["SSD"] = records["SSD"].drop("party").unique(pl.exclude(LINE), keep="first", maintain_order=True)
    places = places_in(register, records["BP7"]["bm_unit"])
    records |= _with_unit_facts(records, register, places, is_delivering)
    records |= _with_accounts(records, register, places)
    return records | _with_sides_known(records)


def _with_prices(records: Records, periods: int) -> Records:
    prices = np.full((2, periods + 1), np.nan)
    spi = records["SPI"].filter(col("period").is_between(1, periods))
    prices[:, spi["period"]] = spi.select("sbp", "ssp").to_numpy().T
    return {
        kind: records[kind].with_columns(
            pl.Series(name, values[records[kind]["period"].clip(0, periods)], nan_to_null=True)
            for name, values in zip(("sbp", "ssp"), prices, strict=True)
        )
        for kind in records.keys() & {"BP7", "BO4", "MVR", "APD", "APB"}
    }


def _with_unit_facts(records: Records, register: Register, places: Ints, is_delivering: Bools) -> Records:
    """Each unit's type, side and account, and the volume and TLM that the system's own list gives it."""
    system = records["BPI"]
    units = records["BP7"]
    listed = places_in(register, system["bm_unit"])
    cells = places, units["period"].to_numpy() - 1
    for_system = np.full((2, *is_delivering.shape), np.nan)
    for_system[:, listed, system["period"].to_numpy() - 1] = system.select("qm", "tlm").to_numpy().T
    statuses = pl.Series([{True: "P", False: "C"}.get(row.production) for row in register.rows], dtype=pl.Categorical)  # type: ignore[arg-type]
    units = units.with_columns(
        *(
            pl.Series(name, values[cells], nan_to_null=True)
            for name, values in zip(("system_qm", "system_tlm"), for_system, strict=True)
        ),
        is_secondary=(register.types == "V")[places],
        side=np.where(is_delivering[cells], 1.0, -1.0) * ~np.isin(register.types, ("I", "V"))[places],
        account=statuses.gather(places),
    )
    return {"BPI": system.with_columns(is_secondary=(register.types == "V")[listed]), "BP7": units}


def _with_accounts(records: Records, register: Register, places: Ints) -> Records:
    """`held_in` numbers the account that a figure is checked in, and is -1 where a party's two are taken together."""
    units = records["BP7"]
    # Status moves no money while the two prices are equal. Then, and where it is unknown, accounts are taken together.
    unsure = units.filter(col("account").is_null())["party"].unique().implode()

    def held_in(party: str) -> pl.Expr:
        is_apart = (col("sbp") != col("ssp")) & ~col(party).is_in(unsure)
        return pl.when(is_apart).then(col("account").to_physical().cast(pl.Int64)).otherwise(-1)

    produces = pl.lit(pl.Series(~register.is_supplier[places])) & (col("side") >= 0) & (col("qm") > 0)
    likely = pl.coalesce("account", pl.when(produces).then(pl.lit("P")).otherwise(pl.lit("C")).cast(pl.Categorical))
    return {
        "BP7": units.with_columns(held_in=held_in("party"), account=likely),
        "APD": records["APD"].with_columns(held_in=held_in("party")),
        "MVR": records["MVR"].with_columns(to_held_in=held_in("to_party")),
        **{kind: records[kind].with_columns(held_in=held_in("party")) for kind in records.keys() & {"APB"}},
    }


def _with_sides_known(records: Records) -> Records:
    """An account's weight needs each unit's side. An S0141 does not give that for energy from another party's unit."""
    if "APB" not in records:
        return {"APD": records["APD"].with_columns(has_sides=True)}
    without_side = records["BP7"].filter(col("trading_unit_qm").is_null() & (col("qm") != 0))
    unknown = pl.concat([without_side["period"], records["APB"].filter(col("qce") != 0)["period"]])
    return {
        "APD": records["APD"].with_columns(has_sides=~col("period").is_in(unknown.implode())),
        "APB": records["APB"].with_columns(side=0.0, is_secondary=False),
    }
