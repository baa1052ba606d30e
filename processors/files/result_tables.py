"""Results as tables: what `halfhour run` writes, and what notebooks get. Only money is rounded."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import polars as pl

from processors.files import grid_tables
from processors.files.row_tables import ROW_TABLES, Row, rows_of
from processors.losses.results import IndicativeTlmPart, LossPeriods, TlmPart
from processors.market.results import Result
from processors.volumes.results import AllocatedVolumesPart, EstimatedReadingsPart, GroupCorrection, IiVolumesPart

_GRID_TABLES: dict[type[Result], Callable[[Sequence[Any]], grid_tables.Frames]] = {
    TlmPart: grid_tables.tlm,
    LossPeriods: grid_tables.loss_periods,
    IndicativeTlmPart: grid_tables.indicative_tlm,
    IiVolumesPart: grid_tables.ii_volumes,
    AllocatedVolumesPart: grid_tables.allocated_volumes,
    GroupCorrection: grid_tables.group_corrections,
    EstimatedReadingsPart: grid_tables.estimated_readings,
}

TABLE_NAMES = (
    "tlm",
    "loss_periods",
    "loss_subjects",
    "indicative_tlm",
    "indicative_hedged_tlm",
    "ii_volumes",
    "saa_i007",
    "group_corrections",
    "estimated_readings",
    *ROW_TABLES,
)


def _run_of(result: Result) -> tuple[object, str]:
    return getattr(result, "settlement_date", None), getattr(result, "run_type", "")


def stream_frames(results: Iterable[Result]) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each table in sorted pieces, none empty. A topic's results must come in the order of their days and runs."""
    runs: dict[type[Result], list[Result]] = defaultdict(list)
    rows: dict[str, set[Row]] = defaultdict(set)

    def finished(kind: type[Result]) -> list[tuple[str, pl.DataFrame]]:
        return [(name, frame) for name, frame in _GRID_TABLES[kind](runs.pop(kind)).items() if frame.height]

    for result in results:
        kind = type(result)
        if kind in _GRID_TABLES:
            if kind in runs and _run_of(runs[kind][0]) != _run_of(result):
                yield from finished(kind)
            runs[kind].append(result)
        else:
            for name, row in rows_of(result):
                rows[name].add(row)
    for kind in list(runs):
        yield from finished(kind)
    for name, table_rows in rows.items():
        yield name, ROW_TABLES[name].frame(list(table_rows))


def frames_of(results: Iterable[Result]) -> dict[str, pl.DataFrame]:
    """Whole tables, by the names of their files. Results may come in any order."""
    pieces = defaultdict(list)
    for name, frame in stream_frames(sorted(results, key=lambda result: (result.topic, result.key))):
        pieces[name].append(frame)
    return {name: pl.concat(pieces[name]) for name in TABLE_NAMES if name in pieces}
