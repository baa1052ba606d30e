"""Dataframes and Parquet files, whose columns already have types."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import polars as pl

from processors.files.reading.cells.numbers import is_float_safe
from processors.files.reading.elexon.conversions import converted
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.identifying import identified, unrecognised
from processors.files.reading.formats.sources import Other
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import LINE
from processors.files.reading.tables.headers import Header
from processors.files.reading.tables.meanings import interpreted
from processors.files.reading.tables.shaping import shaped
from processors.files.reading.tables.surroundings import Surroundings
from processors.files.reading.tables.table import InputTable, number_places, number_style

BATCH_ROWS = 250_000
_SAMPLE_ROWS = 2_000

Slices = Callable[[Sequence[str], int], Iterator[pl.DataFrame]]
"""Given column names and a number of rows, those columns that many rows at a time."""


def open_columns(
    source: str, names: Sequence[str], slices: Slices, form: str, options: ReadOptions, datasets: Sequence[str] = ()
) -> InputTable | Other:
    """A row's `line` is its number, from 1."""

    def scan(places: Sequence[int]) -> Iterator[pl.DataFrame]:
        for piece in slices(list(dict.fromkeys(names[at] for at in places)), BATCH_ROWS):
            yield pl.DataFrame([_as_text(piece[names[at]]).alias(str(at)) for at in places])

    found = identified(source, names, scan, options, datasets=datasets) or unrecognised(source, [names], [0], options)
    if isinstance(found, Other):
        return found
    header = interpreted(found, Surroundings(source, names, scan), options)
    sample = next(
        slices(list(dict.fromkeys(names)), _SAMPLE_ROWS), pl.DataFrame(schema=dict.fromkeys(names, pl.String))
    )

    def frames() -> Iterator[pl.DataFrame]:
        line = 1
        for piece in slices(
            [names[at] for at in header.used], BATCH_ROWS // 50 if header.period_places else BATCH_ROWS
        ):
            frame = pl.DataFrame([_as_cells(piece[names[at]], at, header) for at in header.used])
            filled = pl.any_horizontal(pl.exclude(LINE).is_not_null())
            yield frame.with_columns(pl.int_range(line, line + frame.height).alias(LINE)).filter(filled)
            line += frame.height

    numbers = (sample[names[at]] for at in number_places(header))
    style = number_style(
        header, (cell for each in numbers if each.dtype == pl.String for cell in each.drop_nulls()), ",", options
    )
    table = InputTable.of(
        source, header, lambda: shaped(frames(), header, source, options), style=style, form=form, headings=names
    )
    return converted(table, options)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return pl.repeat("[nested]", len(column), eager=True)
    return (column.fill_nan(None) if column.dtype.is_float() else column).cast(pl.String)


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


def open_frame(
    name: str, frame: Any, options: ReadOptions, form: str = "a dataframe", datasets: Sequence[str] = ()
) -> InputTable | Other:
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
        datasets,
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
