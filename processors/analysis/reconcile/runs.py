"""What moved between two reports of one day, and why."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import polars as pl
from polars import col

from processors.files.reading.elexon.settlement_report import ReportDay, given_as_other
from processors.market.codes import RUN_TYPES

CAUSES = {
    "prices": "System prices",
    "metering": "Metered volumes",
    "losses": "TLMs",
    "contracts": "Contracts",
    "other_energy": "Reallocations and balancing volumes",
    "bm": "BM Unit cashflow",
    "non_delivery": "Non-delivery",
    "residual": "Residual",
    "other": "Other charges",
}
"""The first five add up to the change in the imbalance charge."""


@dataclass(frozen=True)
class RunSummary:
    """The little that is kept of a report, so that many fit in memory."""

    day: date
    run_type: str
    run_number: int
    periods: pl.DataFrame
    bills: pl.DataFrame
    units: pl.DataFrame

    @classmethod
    def of(cls, report: ReportDay) -> Self:
        records, keys = report.records, ["party", "period"]
        primary = records["BP7"].filter(~col("bm_unit").cat.starts_with("V_"))
        metered = primary.group_by(keys).agg(col("qm").sum(), adjusted=(col("qm") * col("tlm")).sum())
        periods = records["APD"].group_by(keys).agg(col("qaei", "sold").sum()).join(metered, on=keys, how="left")
        periods = periods.join(records["SPI"].select("period", "sbp", "ssp"), on="period")
        bills = records["APC"].select("party", "caei", "cbm", "cnd", "rcrc", other=given_as_other())
        units = records["BP7"].group_by("party", "bm_unit").agg(col("qm").sum())
        return cls(report.day, report.run_type, report.run_number, periods, bills, units)

    @property
    def order(self) -> tuple[date, int, int]:
        return self.day, RUN_TYPES.index(self.run_type), self.run_number


@dataclass(frozen=True)
class Movement:
    title: str
    rows: pl.DataFrame
    """For each party whose net moved: the change in pounds, its part by each cause, and the unit that moved most."""


def movement(before: RunSummary, after: RunSummary, party: str | None) -> Movement:
    """Volumes are valued at the later prices, and the change in prices on the earlier imbalance."""

    def both(name: str, *keys: str) -> pl.DataFrame:
        joined: pl.DataFrame = getattr(after, name).join(getattr(before, name), on=keys, how="full", coalesce=True)
        return joined.with_columns(col(pl.Float64).fill_null(0))

    def change(name: str) -> pl.Expr:
        return col(name) - col(f"{name}_right")

    def price(suffix: str, imbalance: str) -> pl.Expr:
        return pl.when(col(imbalance) > 0).then(f"ssp{suffix}").otherwise(f"sbp{suffix}")

    later = price("", "qaei")
    energy = (
        both("periods", "party", "period")
        .group_by("party")
        .agg(
            prices=(-col("qaei_right") * (price("", "qaei_right") - price("_right", "qaei_right"))).sum(),
            metering=(-change("qm") * later).sum(),
            losses=(-(change("adjusted") - change("qm")) * later).sum(),
            contracts=(change("sold") * later).sum(),
        )
    )
    units = both("units", "party", "bm_unit").with_columns(unit_mwh=change("qm")).filter(col("unit_mwh").abs() > 1e-6)
    largest = units.sort(-col("unit_mwh").abs(), col("bm_unit").cast(pl.String)).unique("party", keep="first")
    rows = (
        both("bills", "party").join(energy, on="party", how="left").with_columns(col(pl.Float64).fill_null(0).round(2))
    )
    rows = rows.with_columns(
        other_energy=change("caei") - pl.sum_horizontal("prices", "metering", "losses", "contracts"),
        bm=-change("cbm"),
        non_delivery=change("cnd"),
        residual=-change("rcrc"),
        other=change("other"),
    ).join(largest.select("party", "bm_unit", "unit_mwh"), on="party", how="left")
    rows = rows.select(
        col("party").cast(pl.String),
        pl.sum_horizontal(*CAUSES).round(2).alias("change"),
        *CAUSES,
        col("bm_unit").cast(pl.String),
        "unit_mwh",
    )
    rows = rows.filter(col("change") != 0, col("party") == party if party else True).sort(-col("change").abs(), "party")
    return Movement(
        f"{after.day}, {before.run_type} run {before.run_number} to {after.run_type} run {after.run_number}", rows
    )
