"""Physical Notifications as Insights gives them: straight lines in MW, whose area is a period's FPN."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from processors.files.reading.faults import UnreadableError
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import FAULT, LINE, layout_of
from processors.files.reading.tables.reference import typed_batches
from processors.files.reading.tables.table import Table
from processors.market.days import HALF_HOUR, start_of
from processors.market.results import Rejection
from processors.trading.flows import NotifiedVolumes

_KEY = ["settlement_date", "bm_unit", "period"]
_SECONDS_IN_HOUR = 3600


def as_notified_volumes(table: Table, options: ReadOptions) -> Table:
    def batches() -> Iterator[pl.DataFrame]:
        pieces = []
        for batch in typed_batches(table):
            if isinstance(batch, Rejection):
                raise UnreadableError(f"{batch.reason} The whole file is rejected.", batch.line)
            pieces.append(batch)
        if pieces:
            segments = pl.concat(pieces)
            if nameless := segments["bm_unit"].null_count():
                options.note(table.source, f"records with no Elexon BM Unit id are passed over: {nameless:,}.")
            yield _areas(segments.drop_nulls("bm_unit"))

    return replace(table, layout=layout_of(NotifiedVolumes), batches=batches, form=f"Insights' PN, as {table.form}")


def _areas(segments: pl.DataFrame) -> pl.DataFrame:
    """A period's segments must cover it exactly once. A record that is repeated whole counts once."""
    midnights = {day: start_of(day).timestamp() for day in segments["settlement_date"].unique()}
    length = HALF_HOUR.total_seconds()
    start = (
        pl.col("settlement_date").replace_strict(midnights, return_dtype=pl.Float64) + (pl.col("period") - 1) * length
    )
    since, until = pl.col("time_from"), pl.col("time_to")
    lines = segments.unique([name for name in segments.columns if name != LINE], keep="first")
    areas = (
        lines.with_columns(since.cast(pl.Float64) - start, until.cast(pl.Float64) - start)
        .sort("time_from", "time_to")
        .group_by(_KEY)
        .agg(
            pl.col(LINE).min(),
            fpn_mwh=((pl.col("level_from") + pl.col("level_to")) / 2 * (until - since) / _SECONDS_IN_HOUR).sum(),
            is_whole=((since == until.shift(fill_value=0)) & (until >= since)).all() & (until.last() == length),
        )
    )
    fault = pl.format("the segments of {} do not cover period {} exactly once.", "bm_unit", "period")
    return areas.sort(LINE).select(
        LINE,
        pl.col(_KEY).cast(pl.String),
        pl.col("fpn_mwh").round(4),
        pl.when(~pl.col("is_whole")).then(fault).alias(FAULT),
    )
