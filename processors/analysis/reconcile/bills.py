"""Checking every charge in a settlement report, so that one difference is reported once, at its cause."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from polars import col

from processors.analysis.reconcile.comparisons import DIFFERS, ReportComparison
from processors.analysis.reconcile.shadow import places_in
from processors.analysis.reconcile.steps import CHECKS, IMBALANCE, FieldCheck
from processors.files.reading.elexon.report_records import Records
from processors.files.reading.elexon.settlement_report import ReportDay, given_as_other
from processors.files.reading.tables.columns import LINE
from processors.market.quantities import Bools, Ints
from processors.market.register import Register

_FLOAT_NOISE = 1e-9
_SUBJECTS = {
    "TRA": ["trading_unit"],
    "APD": ["account"],
    "BP7": ["bm_unit"],
    "BO4": ["bm_unit", "pair"],
    "MVR": ["bm_unit", "to_party", "account"],
}
DIFFERENCE_COLUMNS = {
    "party": pl.String,
    "charge": pl.String,
    "period": pl.Int64,
    "subject": pl.String,
    "figure": pl.String,
    "overcharge_gbp": pl.Float64,
    "published": pl.Float64,
    "ours": pl.Float64,
    "difference": pl.Float64,
    "tolerance": pl.Float64,
    LINE: pl.Int64,
}


class FigureCount(NamedTuple):
    symbol: str
    compared: int
    not_compared: int
    """For want of an input."""


@dataclass(frozen=True)
class BillCheck:
    """`overcharge_gbp` is what a difference costs the party, at the buy price for a volume."""

    report: str
    checked: list[FigureCount]
    differences: pl.DataFrame
    bills: pl.DataFrame
    """As published."""

    @property
    def count(self) -> int:
        return sum(each.compared for each in self.checked)

    def by_party(self) -> pl.DataFrame:
        totals = self.differences.group_by("party", "charge").agg(col("overcharge_gbp").sum(), figures=pl.len())
        return totals.sort(-col("overcharge_gbp").abs(), "party", "charge", nulls_last=True)


def check_bills(
    report: ReportDay,
    register: Register,
    is_delivering: Bools,
    tlms: ReportComparison,
    operator: str,
    party: str | None,
) -> BillCheck:
    published = _prepared(report, register, is_delivering, operator)
    wrong_tlms = tlms.rows.filter(status=DIFFERS)
    # Where a figure differs, later ones may follow from it or from what it should have been. Neither is a new fault.
    mended = _with_our_tlms(published, wrong_tlms) if wrong_tlms.height else published
    found = [_tlm_differences(report, published, wrong_tlms)]
    checked = []
    for check in CHECKS:
        rows = published[check.record]
        worked = check.work(published)
        differs = _differs(rows[check.field], worked)
        if mended is not published and differs.any():
            worked = check.work(mended)
            differs &= _differs(rows[check.field], worked)
        if mended is not published or differs.any():
            right = pl.select(
                pl.when(differs).then(worked["ours"]).otherwise(mended[check.record][check.field])
            ).to_series()
            mended = mended | {check.record: mended[check.record].with_columns(right.alias(check.field))}
        found.append(_differences(check, rows.hstack(worked).filter(differs)))
        checked.append(_count(check, rows, worked, party))
    bills = _bills_as_published(published)
    differences = pl.concat(found).sort(-col("overcharge_gbp").abs().round(2), "party", "period", LINE, nulls_last=True)
    if party:
        differences = differences.filter(col("party").fill_null(party) == party)
        bills = bills.filter(party=party)
    return BillCheck(f"{report.source} ({report.day} {report.run_type})", checked, differences, bills.sort("party"))


def _count(check: FieldCheck, rows: pl.DataFrame, worked: pl.DataFrame, party: str | None) -> FigureCount:
    is_given = rows[check.field].is_not_null()
    if party and "party" in rows.columns:
        is_given &= rows["party"] == party
    compared = int((is_given & worked["ours"].is_not_null()).sum())
    return FigureCount(check.symbol, compared, int(is_given.sum()) - compared)


def _bills_as_published(records: Records) -> pl.DataFrame:
    net = col("caei") + col("cnd") - col("cbm") - col("rcrc") + given_as_other()
    return records["APC"].select(
        col("party").cast(pl.String), "caei", "cbm", "cnd", "rcrc", other=given_as_other(), net=net
    )


def _differs(published: pl.Series, worked: pl.DataFrame) -> pl.Series:
    return ((published - worked["ours"]).abs() > worked["tolerance"] + _FLOAT_NOISE).fill_null(False)


def _in_columns(rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.with_columns(difference=col("ours") - col("published"))
    return rows.select(
        (col(n) if n in rows.columns else pl.lit(None)).cast(kind).alias(n) for n, kind in DIFFERENCE_COLUMNS.items()
    )


def _differences(check: FieldCheck, rows: pl.DataFrame) -> pl.DataFrame:
    names = _SUBJECTS.get(check.record)
    subject = pl.concat_str(col(names).cast(pl.String), separator=" ") if names else pl.lit(None)
    return _in_columns(
        rows.with_columns(
            subject=subject,
            charge=pl.lit(check.charge),
            figure=pl.lit(check.symbol),
            published=check.field,
            overcharge_gbp=(col(check.field) - col("ours")) * check.gbp_each,
        )
    )


def _tlm_differences(report: ReportDay, records: Records, wrong: pl.DataFrame) -> pl.DataFrame:
    rows = wrong.join(report.units.select(LINE, "qm"), on=LINE).join(
        records["SPI"].select(col("period").cast(pl.Int64), "sbp"), on="period", how="left"
    )
    cost = (col("ours") - col("published")) * col("qm") * col("sbp")
    return _in_columns(
        rows.with_columns(subject="bm_unit", charge=pl.lit(IMBALANCE), figure=pl.lit("TLM"), overcharge_gbp=cost)
    )


def _with_our_tlms(records: Records, wrong: pl.DataFrame) -> Records:
    ours = wrong.select(col("bm_unit").cast(pl.Categorical), col("period").cast(pl.Int32), "ours")
    units = records["BP7"].join(ours, on=["bm_unit", "period"], how="left", maintain_order="left")
    return records | {
        "BP7": units.with_columns(pl.coalesce("ours", name).alias(name) for name in ("tlm", "system_tlm")).drop("ours")
    }


def _prepared(report: ReportDay, register: Register, is_delivering: Bools, operator: str) -> Records:
    """The records, with what the checks need to know of each one's period, unit and account."""
    records = dict(report.records)
    records |= _with_prices(records, periods=is_delivering.shape[1])
    for kind in ("BPH", "APC", "APD"):
        records[kind] = records[kind].with_columns(is_operator=col("party") == operator)
    # Every party is sent the same market totals. One that differs from the rest stays, to be checked too.
    records["SSD"] = records["SSD"].drop("party").unique(pl.exclude(LINE), keep="first", maintain_order=True)
    places = places_in(register, records["BP7"]["bm_unit"])
    records |= _with_unit_facts(records, register, places, is_delivering)
    return records | _with_accounts(records, register, places)


def _with_prices(records: Records, periods: int) -> Records:
    prices = np.full((2, periods + 1), np.nan)
    spi = records["SPI"].filter(col("period").is_between(1, periods))
    prices[:, spi["period"]] = spi.select("sbp", "ssp").to_numpy().T
    return {
        kind: records[kind].with_columns(
            pl.Series(name, values[records[kind]["period"].clip(0, periods)], nan_to_null=True)
            for name, values in zip(("sbp", "ssp"), prices, strict=True)
        )
        for kind in ("BP7", "BO4", "MVR", "APD")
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
    }
