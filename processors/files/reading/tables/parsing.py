"""From a batch's text to values. Each distinct cell is read once."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, filterfalse
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from processors.files.reading.cells.names import NOTHING, PLAIN_ID
from processors.files.reading.cells.numbers import FLOAT_NOISE, RELATIVE_FLOAT_NOISE, Number, NumberStyle
from processors.files.reading.tables.columns import FAULT, LINE, Bad, Column
from processors.files.reading.tables.table import InputTable
from processors.market.quantities import Bools, Floats, Ints

Codes = NDArray[np.int32]
_WH_NOISE = 1e-5
_FEW = 200


class Dictionary:
    """Numbers the values of one column. Two spellings of a value share a number; 0 is None."""

    def __init__(self, column: Column, style: NumberStyle) -> None:
        self.values: list[Any] = [None]
        self.has_bad = False
        self._column = column
        self._style = style
        self._of_value: dict[Any, int] = {None: 0}
        self._of_cell: dict[str | None, int] = {}
        self._few: tuple[pl.Enum, Codes] | None = None
        """The last batch's cells and their numbers, if they were few. The next batch is likely to have no others."""
        self._bad = np.zeros(0, bool)

    def number(self, value: Any) -> int:
        code = self._of_value.setdefault(value, len(self.values))
        if code == len(self.values):
            self.values.append(value)
            self.has_bad |= isinstance(value, Bad)
        return code

    def code(self, cell: str | None) -> int:
        code = self._of_cell.get(cell)
        if code is None:
            code = self._of_cell[cell] = self.number(self._column.read(cell, self._style))
        return code

    def encode(self, cells: pl.Series) -> Codes:
        cells = cells.fill_null("") if cells.has_nulls() else cells
        sample = cells.head(500)
        if sample.rle_id().item(-1) < len(sample) // 8:
            # Sorted files repeat a date or a unit for many rows together.
            runs = cells.rle().struct.unnest()
            return np.repeat(self._encode_each(runs["value"]), runs["len"].to_numpy())
        return self._encode_each(cells)

    def _encode_each(self, cells: pl.Series) -> Codes:
        if self._few:
            last_kind, last_codes = self._few
            places = cells.cast(last_kind, strict=False)
            if places.null_count() == 0:
                return last_codes.take(places.to_physical().to_numpy())
        distinct = cells.unique(maintain_order=True)
        codes = self._codes_of(distinct)
        if len(distinct) == len(cells):
            return codes
        kind = pl.Enum(distinct)
        self._few = (kind, codes) if len(distinct) <= _FEW else None
        return codes.take(cells.cast(kind).to_physical().to_numpy())

    def _codes_of(self, distinct: pl.Series) -> Codes:
        cells = distinct.to_list()
        if len(cells) > _FEW and self._column.holds_ids:
            is_plain = distinct.str.contains(PLAIN_ID) & ~distinct.is_in([word.upper() for word in NOTHING])
            if is_plain.all():
                fresh = list(filterfalse(self._of_value.__contains__, cells))
                self._of_value.update(zip(fresh, count(len(self.values))))
                self.values += fresh
                return np.fromiter(map(self._of_value.__getitem__, cells), np.int32, len(cells))
        return np.fromiter(map(self.code, cells), np.int32, len(cells))

    def bad(self) -> NDArray[np.bool_]:
        fresh = [isinstance(value, Bad) for value in self.values[len(self._bad) :]]
        self._bad = np.concatenate([self._bad, np.array(fresh, bool)])
        return self._bad


@dataclass(frozen=True)
class Measured:
    values: Floats
    """Energy is in whole Wh, which a float holds exactly. NaN is an empty cell."""
    faults: dict[int, Bad]
    """By place in the batch."""
    rounded: int = 0
    """How many values had more places than are held."""


def measure(column: Column, cells: pl.Series, style: NumberStyle) -> Measured:
    """Plain numbers are read together. Any other, and any that fails a check, is read on its own."""
    kind = column.kind
    assert isinstance(kind, Number)
    if column.may_be_empty and cells.null_count() == len(cells):
        return Measured(np.full(len(cells), np.nan), {})
    floats = _plain_floats(cells, style)
    values, is_sound = _scaled(kind, floats / 100 if kind.is_percent else floats)
    faults = {} if is_sound.all() else _read_singly(column, cells, style, np.flatnonzero(~is_sound), into=values)
    if not kind.rounds:
        return Measured(values, faults)
    # Half goes up, even where a float falls a hair short of it.
    whole = np.floor(values + (0.5 + _WH_NOISE))
    return Measured(whole, faults, int(np.count_nonzero(np.abs(whole - values) > _WH_NOISE)))


def _plain_floats(cells: pl.Series, style: NumberStyle) -> Floats:
    """NaN for any cell that is not a plain number."""
    if cells.dtype != pl.String:
        return cells.to_numpy()
    texts = cells.str.strip_chars()
    if style.marks == ",":
        texts = texts.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
    return texts.cast(pl.Float64, strict=False).to_numpy()


def _scaled(kind: Number, floats: Floats) -> tuple[Floats, Bools]:
    """A new array in the flow's unit, and which values are within their limits and decimal places."""
    is_sound = (floats >= kind.least) & (floats <= kind.most)
    if kind.rounds:
        with np.errstate(over="ignore"):
            return floats * kind.wh_each, is_sound
    if kind.form == "whole":
        is_sound &= floats == np.rint(floats)
    if kind.form != "energy":
        return floats + 0.0, is_sound
    scale = 10**kind.places
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.rint(floats * scale)
        is_sound &= np.abs(floats - steps / scale) <= FLOAT_NOISE + RELATIVE_FLOAT_NOISE
        return steps * (kind.wh_each // scale), is_sound


def _read_singly(column: Column, cells: pl.Series, style: NumberStyle, places: Ints, into: Floats) -> dict[int, Bad]:
    """Read the cells at these places into the array, and give the faults by place."""
    dictionary = Dictionary(column, style if cells.dtype == pl.String else NumberStyle())
    codes = dictionary.encode(cells.gather(places).cast(pl.String))
    read = [np.nan if value is None or isinstance(value, Bad) else value for value in dictionary.values]
    into[places] = np.array(read, dtype=float)[codes]
    bad = dictionary.bad()[codes]
    return {at: dictionary.values[code] for at, code in zip(places[bad].tolist(), codes[bad].tolist(), strict=True)}


@dataclass(frozen=True, slots=True)
class ParsedRow:
    line: int
    values: dict[str, Any]
    """By column. An empty or unreadable cell is left out."""
    faults: dict[str, str]
    """By column, or under `fault` for the row's shape."""

    @property
    def complaint(self) -> str:
        return self.faults.get(FAULT) or " ".join(self.faults.values())


def parsed_batches(table: InputTable) -> Iterator[list[ParsedRow]]:
    for whole in table.batches():
        for batch in whole.iter_slices(50_000):
            yield _parsed(table, batch)


def _parsed(table: InputTable, batch: pl.DataFrame) -> list[ParsedRow]:
    rows = [ParsedRow(line, {}, {}) for line in batch[LINE].to_list()]
    for column in table.layout.columns:
        if column.name not in batch.columns:
            continue
        dictionary = Dictionary(column, table.style)
        for row, cell in zip(rows, batch[column.name].cast(pl.String).to_list(), strict=True):
            value = dictionary.values[dictionary.code(cell)]
            if isinstance(value, Bad):
                row.faults[column.name] = value.reason
            elif value is not None:
                row.values[column.name] = value
    if FAULT in batch.columns:
        for row, fault in zip(rows, batch[FAULT].to_list(), strict=True):
            if fault:
                row.faults[FAULT] = fault
    return rows


def parsed_rows(table: InputTable) -> Iterator[ParsedRow]:
    for rows in parsed_batches(table):
        yield from rows
