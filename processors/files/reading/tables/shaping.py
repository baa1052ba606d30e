"""From a table's own columns to its layout's, with a row for each period."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import polars as pl

from processors.files.reading.cells.dates import read_date
from processors.files.reading.cells.names import NOTHING, tidy
from processors.files.reading.faults import BadCellError
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables import clock
from processors.files.reading.tables.columns import FAULT, LINE
from processors.files.reading.tables.headers import Header
from processors.files.reading.tables.marked_rows import MarkedRows
from processors.market.days import ORDINARY_PERIODS, periods_in
from processors.volumes.flows import MeterReadings

_SHORTEST_DAY = 46


def shaped(frames: Iterable[pl.DataFrame], header: Header, source: str, options: ReadOptions) -> Iterator[pl.DataFrame]:
    """The frames' columns are called by their places."""
    marked = MarkedRows(header.marks, header.layout)
    for frame in frames:
        rows = marked.applied(_long(frame, header)) if header.marks else _long(frame, header)
        yield _placed(rows, header) if rows.height else rows.clear()
    for note in marked.notes():
        options.note(source, note)


def _placed(rows: pl.DataFrame, header: Header) -> pl.DataFrame:
    is_readings = header.layout.flow is MeterReadings
    if header.bounds:
        return clock.by_timestamps(rows, header.layout.labels, header.zone)
    if not (header.slots or (is_readings and header.zone)):
        return rows
    values = pl.col([name for name in header.layout.measures if name in rows.columns]).cast(pl.String)
    values = values.str.strip_chars().str.to_lowercase()
    is_blank = pl.all_horizontal(values.is_null() | values.is_in(["", *NOTHING]) | values.str.contains(r"^0[.,]?0*$"))
    # A column called period holds Settlement Periods, whatever the zone.
    if header.slots or (header.period_places and header.zone == clock.GMT):
        return clock.by_headings(rows, header.slots or clock.ORDINARY_SLOTS, header.zone, is_blank)
    if any(max(places) == ORDINARY_PERIODS for places in header.period_places.values()):
        is_long = pl.col("settlement_date").is_in(_long_days(rows)).fill_null(False)
        by_clock = clock.by_headings(rows.filter(is_long), clock.ORDINARY_SLOTS, header.zone, is_blank)
        return pl.concat([rows.filter(~is_long), by_clock], how="diagonal")
    return rows


def _long_days(rows: pl.DataFrame) -> list[str]:
    days = []
    for typed in rows["settlement_date"].drop_nulls().unique():
        with suppress(BadCellError):
            if periods_in(read_date(tidy(typed))) > ORDINARY_PERIODS:
                days.append(typed)
    return days


def _long(frame: pl.DataFrame, header: Header) -> pl.DataFrame:
    named = header.places | header.bounds | {mark.column: mark.place for mark in header.marks if not mark.period_places}
    kept = [pl.col(str(at)).alias(name) for name, at in named.items()]
    kept += [pl.lit(value).alias(name) for name, value in header.constants.items()]
    kept += [pl.col(name) for name in (LINE, FAULT) if name in frame.columns]
    return _row_for_each_period(frame, header, kept) if header.period_places else frame.select(kept)


def _row_for_each_period(frame: pl.DataFrame, header: Header, kept: list[pl.Expr]) -> pl.DataFrame:
    """`kept` is what all the periods of a line share."""
    periods = sorted({period for places in header.period_places.values() for period in places})
    runs = header.period_places | {mark.column: mark.period_places for mark in header.marks if mark.period_places}
    pieces = []
    for period in periods:
        values = [
            (pl.col(str(places[period])) if period in places else pl.lit(None)).cast(pl.String).alias(name)
            for name, places in runs.items()
        ]
        piece = frame.select(*kept, *values, period=pl.lit(str(period)))
        # An empty cell is an absent period, as 49 and 50 are on most days. The first stays, so no row vanishes.
        cells = pl.col(list(header.period_places)).str.strip_chars()
        filled = ~cells.str.to_lowercase().is_in(["", *NOTHING]) if period > _SHORTEST_DAY else cells != ""
        pieces.append(piece if period == periods[0] else piece.filter(pl.any_horizontal(filled)))
    return pl.concat(pieces).sort(LINE, maintain_order=True)
