"""The table in which every check lists what differs."""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl
from polars import col

from processors.files.reading.tables.columns import LINE

FLOAT_NOISE = 1e-9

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
    "working": pl.String,
}
"""`overcharge_gbp` is what a difference costs the party."""


class FigureCount(NamedTuple):
    symbol: str
    compared: int
    not_compared: int
    """For want of an input."""


def as_differences(rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.with_columns(difference=col("ours") - col("published"))
    return rows.select(
        (col(n) if n in rows.columns else pl.lit(None)).cast(kind).alias(n) for n, kind in DIFFERENCE_COLUMNS.items()
    )


def largest_first(differences: pl.DataFrame) -> pl.DataFrame:
    return differences.sort(
        -col("overcharge_gbp").abs().round(2), "party", "period", LINE, nulls_last=True, maintain_order=True
    )


def plain(number: float) -> str:
    """With no exponent, and none of the digits that floats add."""
    return f"{round(number, 10) + 0.0:,.{10 if abs(number) < 1 else 7}f}".rstrip("0").removesuffix(".")


def with_terms(formula: str, terms: Mapping[str, float | None]) -> str:
    given = [f"{name} = {plain(value)}" for name, value in terms.items() if value is not None]
    return f"{formula}, where {'; '.join(given)}." if given else f"{formula}."
