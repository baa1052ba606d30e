"""The rows of a table of periods, as arrays, gathered a day at a time."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from processors.files.reading.ahead import one_ahead
from processors.files.reading.cells.numbers import is_float_safe
from processors.files.reading.tables.columns import FAULT, LINE, Bad, Column
from processors.files.reading.tables.parsing import Dictionary, ParsedRow, measure
from processors.files.reading.tables.table import Table
from processors.files.reading.to_flows.spool import Spool
from processors.files.reading.to_flows.unplaced_rows import Strays
from processors.market.quantities import Ints

Rows = dict[str, NDArray[Any]]
"""A column each: floats for a measure, and otherwise numbers in that column's Dictionary."""

DAY = "settlement_date"


def take(rows: Rows, places: Any) -> Rows:
    return {name: values[places] for name, values in rows.items()}


def groups(keys: NDArray[Any]) -> Iterator[slice | Ints]:
    """The places of each key's rows, in the order in which they came."""
    if not len(keys):
        return
    order = None
    if (keys[1:] < keys[:-1]).any():
        # numpy sorts 16-bit keys by radix, in one pass.
        order = np.argsort(keys.astype(np.uint16) if keys.max() < 2**16 else keys, kind="stable")
        keys = keys[order]
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    for start, end in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        yield slice(start, end) if order is None else order[start:end]


def combined(rows: Rows, names: Sequence[str]) -> NDArray[Any]:
    """One number for each combination of these columns."""
    keys = np.zeros(len(rows[LINE]), np.int64)
    for name in names:
        codes = rows[name]
        if (least := int(codes.min())) != (most := int(codes.max())):
            if keys.max() > 2**31:
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * (most - least + 1) + (codes - least)
    return keys


class PeriodRows:
    def __init__(self, table: Table) -> None:
        self._table = table
        layout = table.layout
        self._floats = [name for name in layout.measures if is_float_safe(layout.column(name).kind)]
        columns = [column for column in layout.columns if column.name not in self._floats]
        self.dictionaries = {column.name: Dictionary(column, table.style) for column in columns}
        for name in (FAULT, "sender"):
            self.dictionaries.setdefault(name, Dictionary(Column(name, str).optional(), table.style))
        self.strays = Strays(table)
        self.rounded = 0

    def value(self, rows: Rows, name: str, at: int = 0) -> Any:
        return self.dictionaries[name].values[rows[name][at]] if name in rows else None

    def parsed(self, rows: Rows, at: int) -> ParsedRow:
        row = ParsedRow(int(rows[LINE][at]), {}, {})
        for name in self.dictionaries:
            value = self.value(rows, name, at)
            if isinstance(value, Bad):
                row.faults[name] = value.reason
            elif value is not None:
                row.values[name] = value
        return row

    def bad(self, rows: Rows, names: Sequence[str]) -> NDArray[np.bool_]:
        """Which rows have an unreadable cell in one of these columns."""
        bad = np.zeros(len(rows[LINE]), bool)
        for name in names:
            if name in rows and self.dictionaries[name].has_bad:
                bad |= self.dictionaries[name].bad()[rows[name]]
        return bad

    def without_strays(self, rows: Rows, keys: Sequence[str]) -> Rows:
        stray = self.bad(rows, keys)
        if not stray.any():
            return rows
        for at in np.flatnonzero(stray).tolist():
            self.strays.add(self.parsed(rows, at))
        return take(rows, ~stray)

    def spool(self, spool: Spool[Rows], keys: Sequence[str]) -> None:
        for batch in one_ahead(self._table.batches()):
            if batch.height:
                rows = self.without_strays(self._encoded(batch), keys)
                for places in groups(rows[DAY]):
                    piece = take(rows, places)
                    spool.add(self.value(piece, DAY), {name: _compact(values) for name, values in piece.items()})

    def days(self, spool: Spool[Rows]) -> Iterator[tuple[date, Rows]]:
        for day, pieces in spool.in_order():
            names = {name for piece in pieces for name in piece}
            yield day, {name: np.concatenate([_column(piece, name) for piece in pieces]) for name in names}

    def _encoded(self, batch: pl.DataFrame) -> Rows:
        rows: Rows = {LINE: batch[LINE].to_numpy()}
        faults: dict[int, Bad] = {}
        for name in batch.columns:
            if name in self._floats:
                measured = measure(self._table.layout.column(name), batch[name], self._table.style)
                rows[name], faults = measured.values, measured.faults | faults
                self.rounded += measured.rounded
            elif name not in (LINE, FAULT):
                rows[name] = self.dictionaries[name].encode(batch[name])
        if FAULT in batch.columns:
            misshapen = batch.select(FAULT).with_row_index().drop_nulls()
            faults |= {at: Bad(reason) for at, reason in misshapen.iter_rows()}
        if faults:
            rows[FAULT] = np.zeros(batch.height, np.int32)
            rows[FAULT][list(faults)] = [self.dictionaries[FAULT].number(bad) for bad in faults.values()]
        return rows


def _compact(values: NDArray[Any]) -> NDArray[Any]:
    """A column that never changes is kept as its one value."""
    return values[:1] if values.dtype == np.int32 and values.min() == values.max() else values


def _column(piece: Rows, name: str) -> NDArray[Any]:
    return np.broadcast_to(piece.get(name, np.zeros(1, np.int32)), len(piece[LINE]))
