"""Writing a sample's flows as the input files that `halfhour run` reads, one flow at a time."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import date, datetime
from decimal import Decimal
from itertools import starmap
from pathlib import Path
from typing import TextIO

import numpy as np
import polars as pl

from processors.files.reading.tables.columns import layout_of
from processors.files.spreadsheet import as_text, is_blank
from processors.market import standing_flows
from processors.market.days import periods_in
from processors.market.fields import specs_of
from processors.market.flows import ColumnFlow, DailyFlow, Flow, MeteredVolumes, MonthlyFlow
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH
from processors.prices.flows import PublishedStack
from processors.trading.flows import Acceptances
from processors.volumes.flows import (
    MISSING_READING,
    ProfileCoefficients,
)

_QMHA_COLUMNS = ("subject", "season", "period", "qmha_export_mwh", "qmha_import_mwh")
_NEVER_SET = ("changed_by", "confirmed", "season_start")
_WH_PER_UNIT = {"mwh": WH_PER_MWH, "kwh": WH_PER_KWH}


def write_sample(sample: Iterable[Flow], folder: Path) -> dict[str, int]:
    """Write into an empty folder, and return the number of rows in each file."""
    with ExitStack() as stack:
        opened: dict[str, TextIO] = {}
        counts: dict[str, int] = {}

        def file_for(stem: str, header: Iterable[str]) -> TextIO:
            if stem not in opened:
                opened[stem] = stack.enter_context((folder / f"{stem}.csv").open("x", encoding="utf-8", newline=""))
                opened[stem].write(",".join(header) + "\n")
                counts[stem] = 0
            return opened[stem]

        for flow in sample:
            if isinstance(flow, DailyFlow) and layout_of(type(flow)).measures:
                stem, columns = _layout(flow)
                frame = _period_frame(flow, columns)
                places = 10 if isinstance(flow, ProfileCoefficients) else 3
                for piece in frame.iter_slices(200_000):
                    file_for(stem, columns).write(piece.write_csv(include_header=False, float_precision=places))
                counts[stem] += len(frame)
            else:
                stem, header, rows = _rows(flow)
                csv.writer(file_for(stem, header), lineterminator="\n").writerows(rows)
                counts[stem] += len(rows)
    return {f"{stem}.csv": count for stem, count in sorted(counts.items())}


def _layout(flow: Flow) -> tuple[str, dict[str, str]]:
    """The file's name, and the field of each column. Only volumes are ever corrected in a sample's daily flows."""
    layout = layout_of(type(flow))
    unset = {*_NEVER_SET}
    if isinstance(flow, PublishedStack):  # An invented stack has none of Elexon's answers.
        unset |= {column.field for column in layout.columns if column.name.startswith("published_")}
    if not isinstance(flow, MonthlyFlow):
        unset.add("created_at")
    if isinstance(flow, DailyFlow):
        unset |= {
            name
            for name in ("accounts", "run_type")
            if getattr(flow, name, "") is None and layout.column(name.removesuffix("s")).may_be_absent
        }
        unset |= {name for name in ("baseline_wh", "trades") if getattr(flow, name, "") is None}
        if not isinstance(flow, MeteredVolumes):
            unset.add("run_number")
    return layout.name, {column.name: column.field for column in layout.columns if column.field not in unset}


def _rows(flow: Flow) -> tuple[str, Iterable[str], list[Sequence[object]]]:
    if isinstance(flow, standing_flows.HedgedVolumes):
        return "qmha", _QMHA_COLUMNS, list(_qmha_rows(flow))
    stem, columns = _layout(flow)
    if isinstance(flow, ColumnFlow):
        return stem, columns, _rows_of_columns(flow, columns)
    return (
        stem,
        columns,
        [
            [_text(name, getattr(row if hasattr(row, field) else flow, field)) for name, field in columns.items()]
            for row in getattr(flow, "rows", (flow,))
        ],
    )


def _rows_of_columns(flow: ColumnFlow, columns: Mapping[str, str]) -> list[Sequence[object]]:
    specs = specs_of(type(flow))

    def cells(name: str, field: str) -> list[str]:
        spec, value = specs[field], getattr(flow, field)
        if not spec.is_column:
            return [_text(name, value)] * len(flow.row_subjects)
        if spec.form == "flags":
            return [_text(name, bool(each)) for each in value]
        values = value if isinstance(value, tuple) else value.tolist()
        return ["" if each == spec.absent or is_blank(each) else _text(name, each) for each in values]

    return list(zip(*starmap(cells, columns.items()), strict=True))


def _qmha_rows(flow: standing_flows.HedgedVolumes) -> Iterator[Sequence[object]]:
    for row in flow.rows:
        for period, volumes in enumerate(zip(row.qmha_export_wh, row.qmha_import_wh, strict=True), start=1):
            yield as_text(row.subject), row.season, period, *(_text("qmha_mwh", wh) for wh in volumes)


def _text(column: str, value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() if column[-3:] in _WH_PER_UNIT:
            return f"{Decimal(value) / _WH_PER_UNIT[column[-3:]]:.3f}"
        case str():
            return as_text(value)
        case float():
            return np.format_float_positional(value, trim="-")
        case date() | datetime():
            return value.isoformat()
    return str(value)


def _period_frame(flow: DailyFlow, columns: Mapping[str, str]) -> pl.DataFrame:
    periods = periods_in(flow.settlement_date)
    labels = getattr(flow, "row_fields", ())
    rows = len(getattr(flow, labels[0])) if labels else 1
    row_of_line = np.repeat(np.arange(rows), periods)

    def series(name: str, field: str) -> pl.Series:
        if field == "period":
            return pl.Series(np.tile(np.arange(1, periods + 1), rows))
        value = getattr(flow, field)
        if field in labels:
            return pl.Series([as_text(label) for label in value]).gather(row_of_line)
        if isinstance(value, tuple):
            return pl.Series([str(price) for price in value])
        if not isinstance(value, np.ndarray):
            return pl.Series([_text(name, value) or None], dtype=pl.String).new_from_index(0, rows * periods)
        # The sample's volumes have three decimal places, which a float prints back exactly.
        numbers = pl.Series(value / (specs_of(type(flow))[field].scale or 1))
        return numbers.scatter(np.flatnonzero(value == MISSING_READING), None) if field == "reading_wh" else numbers

    frame = pl.DataFrame({name: series(name, field) for name, field in columns.items()})
    return frame.filter(pl.col("offer_mwh") != pl.col("bid_mwh")) if isinstance(flow, Acceptances) else frame
