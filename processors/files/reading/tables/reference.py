"""Tables that are for comparing with rather than for settling, as typed dataframes."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from processors.files.reading import limits
from processors.files.reading.cells.numbers import is_float_safe
from processors.files.reading.faults import UnreadableError
from processors.files.reading.tables.columns import FAULT, LINE, Bad
from processors.files.reading.tables.parsing import Dictionary, measure
from processors.files.reading.tables.table import InputTable
from processors.market.days import describe_length, periods_in
from processors.market.results import Rejection, rejection

_TYPES = {"settlement_date": pl.Date, "period": pl.Int64, "zone": pl.Int64}


def typed_batches(table: InputTable) -> Iterator[pl.DataFrame | Rejection]:
    """Each batch has `line` and every column of the layout, named for its field. A bad row is rejected alone."""
    dictionaries = {column.name: Dictionary(column, table.style) for column in table.layout.columns}
    rejected = 0
    for batch in table.batches():
        if not batch.height:
            continue
        frame, faults = _typed(table, batch, dictionaries)
        for at in sorted(faults):
            rejected += 1
            if rejected > limits.STRAY_ROWS:
                raise UnreadableError(f"more than {limits.STRAY_ROWS:,} rows are bad.", batch[LINE][at])
            yield rejection(table.layout.name, table.source, batch[LINE][at], faults[at])
        yield frame.filter(~pl.int_range(pl.len()).is_in(list(faults))) if faults else frame


def _typed(
    table: InputTable, batch: pl.DataFrame, dictionaries: dict[str, Dictionary]
) -> tuple[pl.DataFrame, dict[int, str]]:
    columns = [batch[LINE]]
    faults: dict[int, str] = {}
    for column in reversed(table.layout.columns):
        cells = batch.get_column(column.name, default=pl.repeat("", batch.height, eager=True))
        if is_float_safe(column.kind):
            measured = measure(column, cells, table.style)
            columns.append(pl.Series(column.field, measured.values, nan_to_null=True))
            faults |= {at: bad.reason for at, bad in measured.faults.items()}
        else:
            dictionary = dictionaries[column.name]
            codes = dictionary.encode(cells)
            values = [None if isinstance(value, Bad) else value for value in dictionary.values]
            columns.append(pl.Series(column.field, values, _TYPES.get(column.name, pl.String)).gather(codes))
            faults |= {int(at): dictionary.values[codes[at]].reason for at in np.flatnonzero(dictionary.bad()[codes])}
    if FAULT in batch.columns:
        faults |= dict(batch.select(FAULT).with_row_index().drop_nulls().iter_rows())
    frame = pl.DataFrame(columns)
    if "period" in frame.columns:
        doubtful = frame.select("settlement_date", "period").with_row_index().drop_nulls()
        for at, day, period in doubtful.filter(~pl.col("period").is_between(1, 46)).iter_rows():
            if not 1 <= period <= periods_in(day):
                faults.setdefault(at, f"{describe_length(day)}, so there is no period {period}.")
    return frame, faults
