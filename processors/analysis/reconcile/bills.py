"""Checking every charge in a settlement report, so that one difference is reported once, at its cause."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from polars import col

from processors.analysis.reconcile.comparisons import DIFFERS, ReportComparison
from processors.analysis.reconcile.shadow import places_in
from processors.analysis.reconcile.steps import IMBALANCE, STEPS, FieldCheck
from processors.files.reading.elexon.report_records import Records
from processors.files.reading.elexon.settlement_report import ReportDay, given_as_other
from processors.files.reading.tables.columns import LINE
from processors.market.quantities import Bools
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


@dataclass(frozen=True)
class BillCheck:
    """`overcharge_gbp` is what a difference costs the party, at the buy price for a volume."""

    report: str
    checked: list[tuple[str, int, int]]
    """Each kind of figure, how many were compared, and how many could not be, for want of an input."""
    differences: pl.DataFrame
    bills: pl.DataFrame
    """As published."""

    @property
    def count(self) -> int:
        return sum(compared for _, compared, _ in self.checked)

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
    found, checked = [_tlm_differences(report, published, wrong_tlms)], []
    for step in STEPS:
        rows, worked = published[step.record], step.work(published)
        differs = _differs(rows[step.field], worked)
        if mended is not published and differs.any():
            differs &= _differs(rows[step.field], again := step.work(mended))
            worked = again
        if mended is not published or differs.any():
            right = pl.select(
                pl.when(differs).then(worked["ours"]).otherwise(mended[step.record][step.field])
            ).to_series()
            mended = mended | {step.record: mended[step.record].with_columns(right.alias(step.field))}
        found.append(_differences(step, rows.hstack(worked).filter(differs)))
        is_given = rows[step.field].is_not_null() & (
            rows["party"] == party if party and "party" in rows.columns else True
        )
        compared = int((is_given & worked["ours"].is_not_null()).sum())
        checked.append((step.symbol, compared, int(is_given.sum()) - compared))
    net = col("caei") + col("cnd") - col("cbm") - col("rcrc") + given_as_other()
    bills = published["APC"].select(
        col("party").cast(pl.String), "caei", "cbm", "cnd", "rcrc", other=given_as_other(), net=net
    )
    differences = pl.concat(found).sort(-col("overcharge_gbp").abs().round(2), "party", "period", LINE, nulls_last=True)
    if party:
        differences, bills = differences.filter(col("party").fill_null(party) == party), bills.filter(party=party)
    return BillCheck(f"{report.source} ({report.day} {report.run_type})", checked, differences, bills.sort("party"))


def _differs(published: pl.Series, worked: pl.DataFrame) -> pl.Series:
    return ((published - worked["ours"]).abs() > worked["tolerance"] + _FLOAT_NOISE).fill_null(False)


def _in_columns(rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.with_columns(difference=col("ours") - col("published"))
    return rows.select(
        (col(n) if n in rows.columns else pl.lit(None)).cast(kind).alias(n) for n, kind in DIFFERENCE_COLUMNS.items()
    )


def _differences(step: FieldCheck, rows: pl.DataFrame) -> pl.DataFrame:
    names = _SUBJECTS.get(step.record)
    subject = pl.concat_str(col(names).cast(pl.String), separator=" ") if names else pl.lit(None)
    return _in_columns(
        rows.with_columns(
            subject=subject,
            charge=pl.lit(step.charge),
            figure=pl.lit(step.symbol),
            published=step.field,
            overcharge_gbp=(col(step.field) - col("ours")) * step.gbp_each,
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
    """The records, with what the steps need to know of each one's period, unit and account."""
    records, shape = dict(report.records), is_delivering.shape
    prices = np.full((2, shape[1] + 1), np.nan)
    spi = records["SPI"].filter(col("period").is_between(1, shape[1]))
    prices[:, spi["period"]] = spi.select("sbp", "ssp").to_numpy().T
    for kind in ("BP7", "BO4", "MVR", "APD"):
        records[kind] = records[kind].with_columns(
            pl.Series(name, values[records[kind]["period"].clip(0, shape[1])], nan_to_null=True)
            for name, values in zip(("sbp", "ssp"), prices, strict=True)
        )
    for kind in ("BPH", "APC", "APD"):
        records[kind] = records[kind].with_columns(is_operator=col("party") == operator)
    # Every party is sent the same market totals. One that differs from the rest stays, to be checked too.
    records["SSD"] = records["SSD"].drop("party").unique(pl.exclude(LINE), keep="first", maintain_order=True)

    system, units = records["BPI"], records["BP7"]
    listed, places = places_in(register, system["bm_unit"]), places_in(register, units["bm_unit"])
    cells, for_system = (places, units["period"].to_numpy() - 1), np.full((2, *shape), np.nan)
    for_system[:, listed, system["period"].to_numpy() - 1] = system.select("qm", "tlm").to_numpy().T
    records["BPI"] = system.with_columns(is_secondary=(register.types == "V")[listed])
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
    # Status moves no money while the two prices are equal. Then, and where it is unknown, accounts are taken together.
    unsure = units.filter(col("account").is_null())["party"].unique().implode()

    def held_in(party: str) -> pl.Expr:
        is_apart = (col("sbp") != col("ssp")) & ~col(party).is_in(unsure)
        return pl.when(is_apart).then(col("account").to_physical().cast(pl.Int64)).otherwise(-1)

    produces = pl.lit(pl.Series(~register.is_supplier[places])) & (col("side") >= 0) & (col("qm") > 0)
    likely = pl.coalesce("account", pl.when(produces).then(pl.lit("P")).otherwise(pl.lit("C")).cast(pl.Categorical))
    records["BP7"] = units.with_columns(held_in=held_in("party"), account=likely)
    records["APD"] = records["APD"].with_columns(held_in=held_in("party"))
    records["MVR"] = records["MVR"].with_columns(to_held_in=held_in("to_party"))
    return records
