"""Physical Notifications as Insights gives them: straight lines in MW, whose area is a period's FPN."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from processors.files.reading.cells.names import NOTHING
from processors.files.reading.faults import UnreadableError
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import FAULT, IS_PARTIAL, LINE, layout_of
from processors.files.reading.tables.reference import typed_batches
from processors.files.reading.tables.table import GapRule, InputTable
from processors.market.days import HALF_HOUR, SECONDS_IN_HOUR, start_of
from processors.market.results import Rejection
from processors.prices.flows import NotifiedLevels
from processors.trading.flows import NotifiedVolumes

_KEY = ["settlement_date", "bm_unit", "period"]
_GAPS = GapRule(
    "gaps in Physical Notifications are filled by the Code's rule (T3.2), which is zero until a period's first level "
    "and then its last level held",
    fills_whole_periods=True,
)


def as_notified_volumes(table: InputTable, options: ReadOptions) -> InputTable:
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
            yield _areas(segments.drop_nulls(["bm_unit", "level_from", "level_to"]))

    form = f"Insights' PN, as {table.form}"
    layout = layout_of(NotifiedVolumes)
    return replace(table, layout=layout, batches=batches, form=form, gaps=_GAPS, for_price=_as_levels(table))


def _as_levels(table: InputTable) -> InputTable:
    def batches() -> Iterator[pl.DataFrame]:
        """Like the FPN, they pass over a record that lacks its unit or a level."""
        cells = pl.col("bm_unit", "level_from", "level_to").cast(pl.String).str.strip_chars().str.to_lowercase()
        for batch in table.batches():
            whole = batch.filter(pl.all_horizontal(~cells.is_in(["", *NOTHING])))
            yield whole.rename({"level_from": "from_mw", "level_to": "to_mw"})

    return replace(table, layout=layout_of(NotifiedLevels), batches=batches)


def _areas(segments: pl.DataFrame) -> pl.DataFrame:
    """T3.2: a level is 0 before a period's first point, runs straight between points, and holds after the last.

    A record that is repeated whole counts once.
    """
    midnights = {day: start_of(day).timestamp() for day in segments["settlement_date"].unique()}
    length = HALF_HOUR.total_seconds()
    start = (
        pl.col("settlement_date").replace_strict(midnights, return_dtype=pl.Float64) + (pl.col("period") - 1) * length
    )
    since, until, level_from, level_to = map(pl.col, ("time_from", "time_to", "level_from", "level_to"))
    lines = (
        segments.unique([name for name in segments.columns if name != LINE], keep="first", maintain_order=True)
        .with_columns(since.cast(pl.Float64) - start, until.cast(pl.Float64) - start)
        .sort("time_from", "time_to", maintain_order=True)
        .with_columns(
            gap_after=(since.shift(-1).fill_null(length) - until).over(_KEY),
            next_level=level_from.shift(-1).fill_null(level_to).over(_KEY),
        )
    )
    gap_after = pl.col("gap_after")
    mw_seconds = (level_from + level_to) / 2 * (until - since) + (level_to + pl.col("next_level")) / 2 * gap_after
    areas = lines.group_by(_KEY).agg(
        pl.col(LINE).min(),
        fpn_mwh=mw_seconds.sum() / SECONDS_IN_HOUR,
        is_sound=((since >= 0) & (until >= since) & (gap_after >= 0)).all(),
        has_gap=(since.min() > 0) | (gap_after > 0).any(),
    )
    fault = pl.format(
        "the segments of {} do not cover period {} exactly once: they overlap, or lie outside it.", "bm_unit", "period"
    )
    return areas.sort(LINE).select(
        LINE,
        pl.col(_KEY).cast(pl.String),
        pl.col("fpn_mwh").round(4),
        pl.when("has_gap").then(pl.lit("true")).alias(IS_PARTIAL),
        pl.when(~pl.col("is_sound")).then(fault).alias(FAULT),
    )
