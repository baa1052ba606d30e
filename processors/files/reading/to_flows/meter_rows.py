"""A large file of meters, read a column at a time into batches. Any row that is not plain is read as a row."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from processors.files.reading.ahead import one_ahead
from processors.files.reading.tables.columns import FAULT, LINE, Column
from processors.files.reading.tables.parsing import Dictionary, measure
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows.spool import Spool
from processors.files.reading.to_flows.standing_rows import read_standing
from processors.market.days import day_number
from processors.market.flows import Flow
from processors.market.quantities import Bools
from processors.market.records import picked
from processors.market.results import Rejection
from processors.volumes.flows import NO_EAC, MeterBatch
from processors.volumes.meters.batches import MOST_AS_ROWS

_NAMES = {
    "meter": "meters",
    "bm_unit": "bm_units",
    "gsp_group": "gsp_groups",
    "ccc": "cccs",
    "aggregator": "aggregators",
    "profile": "profiles",
}
_EAC = "eac_kwh"
_LARGEST_EXACT_WH = 10**12
"""Up to this, a figure in kWh comes through a float unharmed."""


def read_meters(table: InputTable) -> Iterator[Flow | Rejection]:
    with Spool[MeterBatch]() as spool:

        def left_over() -> Iterator[pl.DataFrame]:
            waiting: list[pl.DataFrame] = []
            rows = 0
            for frame in one_ahead(table.batches()):
                waiting.append(frame)
                rows += frame.height
                if rows > MOST_AS_ROWS:
                    for each in waiting:
                        batch, is_plain = _plain_rows(table, each)
                        spool.add(0, batch)
                        yield each.filter(~is_plain)
                    waiting.clear()
            yield from waiting

        yield from read_standing(replace(table, batches=left_over))
        yield from (batch for batch in spool.pieces(0) if batch.meters)


def _plain_rows(table: InputTable, frame: pl.DataFrame) -> tuple[MeterBatch, Bools]:
    is_plain = frame[FAULT].is_null().to_numpy().copy() if FAULT in frame.columns else np.ones(frame.height, bool)
    read = {column.name: _read(table, column, frame) for column in table.layout.columns if column.name != _EAC}
    for name, (dictionary, codes) in read.items():
        is_plain &= ~dictionary.bad()[codes]
        if name not in (*_NAMES, "effective_from", "effective_to", "run_number"):
            is_plain &= np.array([not value for value in dictionary.values])[codes]
    eac_wh = np.full(frame.height, np.nan)
    if _EAC in frame.columns:
        measured = measure(table.layout.column(_EAC), frame[_EAC], table.style)
        eac_wh = measured.values
        is_plain &= ~(eac_wh > _LARGEST_EXACT_WH)
        is_plain[list(measured.faults)] = False

    def names(name: str) -> tuple[str, ...]:
        dictionary, codes = read[name]
        return picked(("", *dictionary.values[1:]), codes[is_plain])

    def numbers(name: str, absent: int | date) -> Any:
        dictionary, codes = read[name]
        values = (value if isinstance(value, int | date) else absent for value in dictionary.values)
        return np.array([day_number(each) if isinstance(each, date) else each for each in values])[codes[is_plain]]

    lines = frame[LINE].to_numpy()[is_plain].astype(np.int64)
    columns: dict[str, Any] = {field: names(name) for name, field in _NAMES.items()}
    batch = MeterBatch(
        source=table.source,
        line=int(lines[0]) if len(lines) else 0,
        eac_wh=np.nan_to_num(eac_wh[is_plain], nan=NO_EAC).astype(np.int64),
        effective_from=numbers("effective_from", date.max),
        effective_to=numbers("effective_to", date.max),
        run_numbers=numbers("run_number", 1),
        lines=lines,
        **columns,
    )
    return batch, is_plain


def _read(table: InputTable, column: Column, frame: pl.DataFrame) -> tuple[Dictionary, Any]:
    dictionary = Dictionary(column, table.style)
    if column.name in frame.columns and frame.height:
        return dictionary, dictionary.encode(frame[column.name].cast(pl.String))
    return dictionary, np.zeros(frame.height, np.int32)
