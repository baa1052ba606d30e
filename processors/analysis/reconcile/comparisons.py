"""Published, ours and the difference, allowing for published precision."""

from dataclasses import dataclass

import polars as pl

from processors.files.reading.tables.columns import LINE
from processors.files.spreadsheet import text_column

AGREES, DIFFERS, NOT_COMPARED = "agrees", "differs", "not compared"

RUN = ["settlement_date", "run_type"]
PERIOD = [*RUN, "period"]

HALF_A_PLACE = 0.5e-7
"""How far rounding to seven places may move a factor."""
_FLOAT_NOISE = 1e-12

COMPARISON_COLUMNS = {
    "settlement_date": pl.Date,
    "run_type": pl.String,
    "period": pl.Int64,
    "bm_unit": pl.String,
    "zone": pl.Int64,
    "side": pl.String,
    "published": pl.Float64,
    "ours": pl.Float64,
    "difference": pl.Float64,
    "tolerance": pl.Float64,
    "status": pl.String,
    "note": pl.String,
    "source": pl.String,
    LINE: pl.Int64,
    "party": pl.String,
}


@dataclass(frozen=True)
class ReportComparison:
    source: str
    basis: str
    """Where our figures came from."""
    rows: pl.DataFrame
    """One for each published TLM."""

    def count(self, status: str) -> int:
        return int((self.rows["status"] == status).sum())

    def largest(self, count: int) -> pl.DataFrame:
        differing = self.rows.filter(status=DIFFERS)
        return differing.sort(pl.col("difference").abs(), descending=True, maintain_order=True).head(count)

    def reasons_not_compared(self) -> list[tuple[str, int]]:
        return self.rows.filter(status=NOT_COMPARED).group_by("note", maintain_order=True).len().rows()

    def csv(self, header: bool) -> str:
        ordered = self.rows.sort(*PERIOD, "bm_unit", "zone", "side", LINE)
        rows = ordered.with_columns(text_column(pl.col(name)) for name in ("bm_unit", "note", "source", "party"))
        return rows.write_csv(include_header=header, float_precision=7, float_scientific=False)


def compared(source: str, basis: str, rows: pl.DataFrame, tolerance: float | None) -> ReportComparison:
    """`rows` has `published`, `ours` and `tolerance`, which the user's own replaces."""
    ours = pl.col("ours")
    gap = pl.col("ours") - pl.col("published")
    rows = rows.with_columns(pl.lit(None).alias(name) for name in COMPARISON_COLUMNS if name not in rows.columns)
    rows = rows.with_columns(
        tolerance=pl.when(ours.is_not_null()).then("tolerance" if tolerance is None else tolerance)
    )
    status = (
        pl.when(gap.is_null())
        .then(pl.lit(NOT_COMPARED))
        .when(gap.abs() <= pl.col("tolerance") + _FLOAT_NOISE)
        .then(pl.lit(AGREES))
        .otherwise(pl.lit(DIFFERS))
    )
    difference = pl.when(gap.abs() < HALF_A_PLACE).then(0.0).otherwise(gap)
    rows = rows.with_columns(status=status, difference=difference, source=pl.lit(source))
    rows = rows.select(pl.col(name).cast(kind) for name, kind in COMPARISON_COLUMNS.items())
    return ReportComparison(source, basis, rows)
