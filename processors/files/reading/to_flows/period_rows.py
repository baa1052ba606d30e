"""The rows of a table of periods, as arrays, gathered a day at a time, or a portion of a day's meters at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from processors.files.reading.ahead import one_ahead
from processors.files.reading.cells.numbers import is_float_safe
from processors.files.reading.tables.columns import FAULT, IS_EXPORT, IS_PARTIAL, LINE, Bad, Column
from processors.files.reading.tables.parsing import Dictionary, ParsedRow, measure
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows.spool import Spool
from processors.files.reading.to_flows.unplaced_rows import Strays
from processors.market.quantities import Ints

Rows = dict[str, NDArray[Any]]
"""A column each: floats for a measure, and otherwise numbers in that column's Dictionary."""

DAY = "settlement_date"
_COLLECTOR, _METER = "collector", "meter"
UNNAMED_COLLECTOR = "UNNAMED"

METERS_PER_BIN = 8_192
PORTION_ROWS = 1_000_000
"""A collector's day is taken in portions of at least this many rows, so that memory does not grow with its meters."""


class Bin(NamedTuple):
    """Where rows are spooled. Outside meter readings, a day has one."""

    day: date
    collector: str = ""
    number: int = 0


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
        least, most = int(codes.min()), int(codes.max())
        if least != most:
            if keys.max() > 2**31:
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * (most - least + 1) + (codes - least)
    return keys


class PeriodRows:
    def __init__(self, table: InputTable) -> None:
        self._table = table
        layout = table.layout
        self._floats = [name for name in layout.measures if is_float_safe(layout.column(name).kind)]
        columns = [column for column in layout.columns if column.name not in self._floats]
        self.dictionaries = {column.name: Dictionary(column, table.style) for column in columns}
        for name in (FAULT, IS_EXPORT, IS_PARTIAL, "sender"):
            self.dictionaries.setdefault(name, Dictionary(Column(name, str).optional(), table.style))
        self.strays = Strays(table)
        self.rounded = 0
        self._sizes = Counter[Bin]()
        self.share_given = 0.0
        """Of all the rows, by `days`."""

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
            if not batch.height:
                continue
            rows = self.without_strays(self._encoded(batch), keys)
            if not len(rows[LINE]):
                continue
            for where, piece in self._binned(rows):
                self._sizes[where] += len(piece[LINE])
                spool.add(where, {name: _compact(name, values) for name, values in piece.items()})

    def _binned(self, rows: Rows) -> Iterator[tuple[Bin, Rows]]:
        if _METER not in rows:
            for places in groups(rows[DAY]):
                piece = take(rows, places)
                yield Bin(self.value(piece, DAY)), piece
            return
        by = rows | {_METER: rows[_METER] // METERS_PER_BIN}
        for places in groups(combined(by, [name for name in (DAY, _COLLECTOR, _METER) if name in rows])):
            piece = take(rows, places)
            collector = self.value(piece, _COLLECTOR) or UNNAMED_COLLECTOR
            yield Bin(self.value(piece, DAY), collector, int(piece[_METER][0]) // METERS_PER_BIN), piece

    def days(self, spool: Spool[Rows]) -> Iterator[tuple[date, Iterator[Rows]]]:
        """Each day, or each collector's day, with its portions. All of one meter's rows are in one portion."""
        total = self._sizes.total()
        for (day, _), of_day in groupby(sorted(self._sizes), key=lambda where: (where.day, where.collector)):
            bins = list(of_day)
            self.share_given += sum(self._sizes[where] for where in bins) / total
            portions = self._portions(bins)
            yield day, (_joined([piece for where in each for piece in spool.pieces(where)]) for each in portions)

    def _portions(self, bins: list[Bin]) -> Iterator[list[Bin]]:
        left = sum(map(self._sizes.__getitem__, bins))
        size = 0
        start = 0
        for end, where in enumerate(bins, 1):
            size += self._sizes[where]
            left -= self._sizes[where]
            if not left or min(size, left) >= PORTION_ROWS:
                yield bins[start:end]
                size = 0
                start = end

    def _encoded(self, batch: pl.DataFrame) -> Rows:
        rows: Rows = {LINE: batch[LINE].to_numpy()}
        faults: dict[int, Bad] = {}
        for name in batch.columns:
            if name in self._floats:
                measured = measure(self._table.layout.column(name), batch[name], self._table.style)
                rows[name] = measured.values
                faults = measured.faults | faults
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


def _compact(name: str, values: NDArray[Any]) -> NDArray[Any]:
    """Numbers are kept in the narrowest type that holds them, and a column that never changes as its one value."""
    if values.dtype.kind == "f":
        if np.isnan(values[0]) and np.isnan(values).all():
            return values[:1]
        with np.errstate(over="ignore"):
            narrow = values.astype(np.float32)
        return narrow if (narrow[:9] == values[:9]).all() and (narrow == values).all() else values
    least, most = int(values.min()), int(values.max())
    return values[:1] if least == most and name != LINE else values.astype(np.min_scalar_type(most), copy=False)


def _joined(pieces: list[Rows]) -> Rows:
    rows = {}
    for name in {name for piece in pieces for name in piece}:
        columns = [np.broadcast_to(piece.get(name, np.zeros(1, np.int32)), len(piece[LINE])) for piece in pieces]
        rows[name] = np.concatenate(columns, dtype=_full_type(name, columns), casting="unsafe")
    return rows


def _full_type(name: str, columns: Sequence[NDArray[Any]]) -> type[np.generic]:
    """What a column was before `_compact` narrowed it."""
    if name == LINE:
        return np.int64
    is_measure = any(column.dtype.kind == "f" for column in columns)
    return np.float64 if is_measure else np.int32
