"""Results as data frames, made from their declarations: what `halfhour run` writes, and what notebooks get."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from processors.flows.catalogue import RESULT_TABLES
from processors.market.days import periods_in
from processors.market.result_tables import PERIOD, PLACES, Heading, ResultTable
from processors.market.results import Result

Cells = tuple[Any, ...]

_MONEY = pl.Decimal(20, 2)
_TYPES: dict[str, Any] = dict.fromkeys(PLACES, pl.Float64)
_TYPES |= {"text": pl.String, "date": pl.Date, "integer": pl.Int64, "flag": pl.Boolean, "money": _MONEY}


def frame_of_rows(table: ResultTable, rows: Sequence[Cells]) -> pl.DataFrame:
    schema = {column.name: _TYPES[column.kind] for column in table.columns}
    columns = zip(*rows, strict=True) if rows else [()] * len(schema)
    return pl.DataFrame(map(_series, table.columns, columns)).sort(list(schema))


def _series(column: Heading, cells: Sequence[Any]) -> pl.Series:
    if column.kind == "money":  # polars takes text several times quicker than it takes a Decimal.
        return pl.Series(column.name, [cell if cell is None else f"{cell:f}" for cell in cells], pl.String).cast(_MONEY)
    return pl.Series(column.name, cells, _TYPES[column.kind])


def frame_of_blocks(table: ResultTable, blocks: Sequence[Cells], *, period_last: bool = False) -> pl.DataFrame:
    """The blocks are of one day and run. Their rows go by period and then by their other keys, or the other way."""
    has_periods = PERIOD in table.keys
    columns = [column for column in table.columns if column != PERIOD]
    periods = periods_in(blocks[0][0]) if has_periods else 1
    sizes = [next((len(cells) for cells in block if isinstance(cells, tuple | list)), 1) for block in blocks]
    by_column = dict(zip(columns, zip(*blocks, strict=True), strict=True))

    def by_row(column: Heading) -> pl.Series:
        spread = (
            each if isinstance(each, tuple | list) else [each] * size
            for each, size in zip(by_column[column], sizes, strict=True)
        )
        return pl.Series(column.name, list(chain.from_iterable(spread)), _TYPES[column.kind])

    def varies(column: Heading) -> bool:
        first, *others = by_column[column]
        return isinstance(first, tuple | list) or any(each != first for each in others)

    keys = pl.DataFrame([by_row(column) for column in table.keys if column != PERIOD and varies(column)])
    order = keys.with_row_index().sort(keys.columns)["index"].to_numpy() if keys.width else np.arange(sum(sizes))

    def lines_of(rows_by_periods: NDArray[Any]) -> NDArray[Any]:
        grid = np.broadcast_to(rows_by_periods, (len(order), periods))
        return (grid if period_last else grid.T).flatten()

    row_of_line = pl.Series(lines_of(order[:, np.newaxis]))

    def series(column: Heading) -> pl.Series | pl.Expr:
        if column == PERIOD:
            return pl.Series(column.name, lines_of(np.arange(1, periods + 1, dtype=np.int32)))
        if isinstance(first := by_column[column][0], np.ndarray):
            cells = lines_of(np.concatenate(by_column[column]).reshape(-1, periods)[order])
            return pl.Series(column.name, cells, nan_to_null=True)
        if varies(column):
            return (keys[column.name] if column.name in keys else by_row(column)).gather(row_of_line)
        return pl.lit(first, _TYPES[column.kind]).alias(column.name)

    return row_of_line.to_frame().with_columns(map(series, table.columns)).drop("")


class _Gathered(NamedTuple):
    """A table's blocks so far, all of one day and run."""

    run: tuple[object, str]
    blocks: list[Cells]


def stream_frames(results: Iterable[Result]) -> Iterator[tuple[ResultTable, pl.DataFrame]]:
    """Each table in sorted pieces, none empty. A topic's results must come in the order of their days and runs."""
    runs: dict[ResultTable, _Gathered] = {}
    rows: dict[ResultTable, set[Cells]] = defaultdict(set)

    def finished(table: ResultTable) -> list[tuple[ResultTable, pl.DataFrame]]:
        frame = frame_of_blocks(table, runs.pop(table).blocks)
        return [(table, frame)] if frame.height else []

    for result in results:
        for table, cells, is_block in result.table_rows():
            if not is_block:
                rows[table].add(cells)
                continue
            run = cells[0], getattr(result, "run_type", "")
            if table in runs and runs[table].run != run:
                yield from finished(table)
            runs.setdefault(table, _Gathered(run, [])).blocks.append(cells)
    for table in list(runs):
        yield from finished(table)
    yield from ((table, frame_of_rows(table, list(cells))) for table, cells in rows.items())


def frames_of(results: Iterable[Result]) -> dict[str, pl.DataFrame]:
    """Whole tables, by the names of their files. Results may come in any order."""
    pieces = defaultdict(list)
    for table, frame in stream_frames(sorted(results, key=lambda result: (result.topic, result.key))):
        pieces[table.name].append(frame)
    return {name: pl.concat(pieces[name]) for name in RESULT_TABLES if name in pieces}
