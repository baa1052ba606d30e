"""Dataframes and Parquet files, whose columns already have types."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import polars as pl

from processors.files.reading.cells.numbers import is_float_safe
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.sources import Other
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.headers import Header, explain_unrecognised, recognise
from processors.files.reading.tables.own_files import is_own_result
from processors.files.reading.tables.table import LINE, Table, named, number_places, number_style

BATCH_ROWS = 250_000
_SAMPLE_ROWS = 2_000

Slices = Callable[[Sequence[str], int], Iterator[pl.DataFrame]]
"""Given column names and a number of rows, those columns that many rows at a time."""


def open_columns(source: str, names: Sequence[str], slices: Slices, form: str, options: ReadOptions) -> Table | Other:
    """A row's `line` is its number, from 1."""
    if is_own_result(names):
        return Other(source, "halfhour's own results")
    header = recognise(names, options.period_columns)
    if header is None:
        if found := explain_unrecognised([names]):
            raise UnreadableError(found[1])
        return Other(source, "", unknown=True)
    wanted = [names[at] for at in header.used]

    def batches() -> Iterator[pl.DataFrame]:
        line = 1
        for piece in slices(wanted, BATCH_ROWS // 50 if header.period_places else BATCH_ROWS):
            frame = pl.DataFrame([_as_cells(piece[names[at]], at, header) for at in header.used])
            filled = pl.any_horizontal(pl.exclude(LINE).is_not_null())
            yield named(frame.with_columns(pl.int_range(line, line + frame.height).alias(LINE)).filter(filled), header)
            line += frame.height

    typed = [
        cell
        for sample in [next(slices(wanted, _SAMPLE_ROWS), None)]
        for at in number_places(header)
        if sample is not None and sample[names[at]].dtype == pl.String
        for cell in sample[names[at]].drop_nulls()
    ]
    return Table(
        source, header.layout, batches, number_style(header, typed, ",", options), form, header.guessed, headings=names
    )


def _as_cells(column: pl.Series, at: int, header: Header) -> pl.Series:
    if column.dtype.is_nested() or column.dtype == pl.Object:
        raise UnreadableError(f"the column {column.name} holds {column.dtype}, where text or numbers are needed.")
    layout = header.layout
    if column.dtype.is_float():
        column = column.fill_nan(None)
    is_measure = any(
        header.places.get(name) == at and is_float_safe(layout.column(name).kind) for name in layout.measures
    )
    return (column if is_measure and column.dtype == pl.Float64 else column.cast(pl.String)).alias(str(at))


def open_frame(name: str, frame: Any, options: ReadOptions, form: str = "a dataframe") -> Table | Other:
    table = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    if not isinstance(table, pl.DataFrame):
        if not hasattr(table, "reset_index"):
            raise UnreadableError(f"it is a {type(frame).__name__}, not a polars or pandas DataFrame.")
        table = _from_pandas(table)
    return open_columns(
        name,
        table.columns,
        lambda names, rows: table.select(map(table.get_column, names)).iter_slices(rows),
        form,
        options,
    )


def _from_pandas(frame: Any) -> pl.DataFrame:
    frame = frame.reset_index(drop=not any(name and name not in frame.columns for name in frame.index.names))
    if len({str(name) for name in frame.columns}) < len(frame.columns):
        raise UnreadableError("two of its columns have the same name.")
    columns = []
    for name, column in frame.items():
        if column.dtype.kind in "fiubM":
            columns.append(pl.Series(str(name), column))
        else:
            # Objects may be of mixed types, and months may be Periods.
            cells = [None if empty else str(cell) for cell, empty in zip(column, column.isna(), strict=True)]
            columns.append(pl.Series(str(name), cells, dtype=pl.String))
    return pl.DataFrame(columns)
