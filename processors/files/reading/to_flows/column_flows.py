"""Flows whose rows are held as columns, such as a period's bids and offers. Each is accepted or rejected whole."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from processors.files.reading.cells.dates import read_clock
from processors.files.reading.cells.numbers import Number
from processors.files.reading.faults import Fault, reject_whole
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import FAULT, LINE, Bad, Column
from processors.files.reading.tables.parsing import Dictionary, ParsedRow, measure
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows.acceptance_days import AcceptanceDays
from processors.files.reading.to_flows.spool import Spool
from processors.files.reading.to_flows.unplaced_rows import Strays
from processors.market.days import LONDON
from processors.market.fields import specs_of
from processors.market.flows import ColumnFlow, Flow, some_rows_of
from processors.market.results import Rejection
from processors.prices.flows import BID, OFFER, AcceptedLevels, PublishedStack

_TYPES: dict[str, Any] = {
    "date": pl.Date,
    "moment": pl.Datetime("us", UTC),
    "float": pl.Float64,
    **dict.fromkeys(("id", "choice"), pl.String),
    **dict.fromkeys(("whole", "period", "seconds", "flags"), pl.Int64),
}
_MOST_FAULTS = 10_000
_READ_AS_UTC = (
    "its times have no offset, so they are read as UTC, as Elexon gives them. If they are British Summer Time, add "
    "+01:00 to each. If not, --time-zone gmt says so."
)


def read_column_flows(table: InputTable, options: ReadOptions) -> Iterator[Flow | Rejection]:
    return _Reader(table, options).flows()


def _may_be_summer_time(cell: object) -> bool:
    try:
        moment = read_clock(str(cell).strip())
    except ValueError:
        return False
    return moment.tzinfo is None and bool(LONDON.dst(moment))


class _Reader:
    def __init__(self, table: InputTable, options: ReadOptions) -> None:
        self._table, self._options = table, options
        kind: Any = table.layout.flow
        self._kind, self._specs = kind, specs_of(kind)
        self._keys = [*kind.identity, "run_number"]
        self._dictionaries = {column.name: Dictionary(column, table.style) for column in table.layout.columns}
        self._strays = Strays(table)
        self._passed_over: Counter[str] = Counter()
        self._acceptance_days = AcceptanceDays()
        self._has_doubtful_times = False

    def flows(self) -> Iterator[Flow | Rejection]:
        with Spool[pl.DataFrame]() as spool:
            self._spool_by_day(spool)
            yield from self._strays.rejections()
            moves = self._acceptance_days.moves()
            for day in sorted({moves.get(each, each) for each in spool.keys}):
                pieces = [piece for each in spool.keys if moves.get(each, each) == day for piece in spool.pieces(each)]
                rows = pl.concat(pieces).with_columns(settlement_date=day)
                by_key = rows.partition_by(self._keys, as_dict=True)
                for key in sorted(by_key):
                    yield from self._flow(dict(zip(self._keys, key, strict=True)), by_key[key])
        for what, count in self._passed_over.items():
            self._options.note(self._table.source, f"{what} are passed over: {count:,}.")
        if self._has_doubtful_times:
            self._options.note(self._table.source, _READ_AS_UTC)

    def _spool_by_day(self, spool: Spool[pl.DataFrame]) -> None:
        for batch in (each for each in self._table.batches() if each.height):
            rows = self._placed(self._without_idle_rows(self._typed(batch)))
            for (day,), of_day in rows.partition_by("settlement_date", as_dict=True).items():
                spool.add(day, of_day)
                if self._kind is AcceptedLevels:
                    self._acceptance_days.add(day, of_day)
            # Other segments name their period, so one that is an hour out is refused.
            if self._kind is AcceptedLevels and self._options.time_zone != "gmt":
                self._has_doubtful_times |= any(map(_may_be_summer_time, batch["time_from"].gather([0, -1])))

    def _typed(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Columns are named for their fields. A cell that is empty or bad is null, and a row has its first fault."""
        columns = [batch[LINE]]
        faults: dict[int, str] = {}
        for column in reversed(self._table.layout.columns):
            kind = _TYPES[self._specs[column.field].form]
            if column.name in batch.columns:
                values, own_faults = self._read(column, batch[column.name], kind)
                faults |= own_faults
            else:
                values = pl.repeat(None, batch.height, dtype=kind, eager=True)
            if column.name == "run_number":
                is_bad = pl.int_range(batch.height, eager=True).is_in(list(faults))
                values = values.zip_with(is_bad, values.fill_null(1))
            columns.append(values.alias(column.field))
        if FAULT in batch.columns:
            faults |= dict(batch.select(FAULT).with_row_index().drop_nulls().iter_rows())
        reasons = pl.repeat(None, batch.height, dtype=pl.String, eager=True)
        return pl.DataFrame(columns).with_columns(
            reasons.scatter(sorted(faults), [faults[at] for at in sorted(faults)]).alias(FAULT)
        )

    def _read(self, column: Column, cells: pl.Series, kind: Any) -> tuple[pl.Series, dict[int, str]]:
        if isinstance(column.kind, Number):
            measured = measure(column, cells, self._table.style)
            numbers = pl.Series(measured.values, nan_to_null=True)
            return numbers.cast(kind), {at: bad.reason for at, bad in measured.faults.items()}
        dictionary = self._dictionaries[column.name]
        codes = dictionary.encode(cells)
        values = pl.Series([None if isinstance(each, Bad) else each for each in dictionary.values], dtype=kind)
        bad_rows = np.flatnonzero(dictionary.bad()[codes]).tolist()
        return values.gather(codes), {at: dictionary.values[codes[at]].reason for at in bad_rows}

    def _without_idle_rows(self, rows: pl.DataFrame) -> pl.DataFrame:
        idle = {"records with no Elexon BM Unit id": pl.col(self._kind.row_fields[0]).is_null()}
        if self._kind is PublishedStack:
            volume = pl.col("volume_mwh")
            by_sign = pl.when(volume > 0).then(pl.lit(OFFER)).when(volume < 0).then(pl.lit(BID))
            rows = rows.with_columns(side=pl.coalesce("side", by_sign))
            idle["actions with no volume and no side"] = pl.col("side").is_null()
        for what, is_idle in idle.items():
            kept = rows.filter(~is_idle | pl.col(FAULT).is_not_null())
            self._passed_over += Counter({what: rows.height - kept.height})
            rows = kept
        return rows

    def _placed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Those that say which flow they are of."""
        is_stray = pl.any_horizontal(pl.col(self._keys).is_null())
        for row in rows.filter(is_stray).iter_rows(named=True):
            values = {name: value for name, value in row.items() if name in self._specs and name != LINE and value}
            self._strays.add(ParsedRow(row[LINE], values, {FAULT: row[FAULT]}))
        return rows.filter(~is_stray)

    def _flow(self, key: dict[str, Any], rows: pl.DataFrame) -> Iterator[Flow | Rejection]:
        faults = [Fault(*each) for each in rows.select(LINE, FAULT).drop_nulls().iter_rows()]
        faults = faults or self._strays.lost_from(key, lambda _: True)
        if not faults and rows.height > self._kind.most_rows:
            reason = f"it is past the limit of {self._kind.most_rows:,} rows a flow."
            faults = [Fault(rows[LINE][self._kind.most_rows], reason)]
        if not faults:
            flow, faults = self._built(key, rows)
        if faults:
            yield from reject_whole(self._kind, self._table.source, key, faults, self._options.faults_per_flow)
        else:
            yield flow

    def _built(self, key: dict[str, Any], rows: pl.DataFrame) -> tuple[ColumnFlow, list[Fault]]:
        fields = [name for name, spec in self._specs.items() if spec.is_column]
        created_at = rows["created_at"].max()
        if self._kind.are_repeats_dropped:
            rows = rows.unique(fields, keep="first", maintain_order=True)
        first_line = rows[LINE][0]
        if self._kind.has_rows_with_no_volume:
            rows = rows.filter(pl.col("volume_mwh") != 0)
        columns = {name: self._array(rows[name]) for name in fields}
        flow: ColumnFlow = self._kind(
            source=self._table.source, line=first_line, created_at=created_at, **key, **columns
        )
        if complaint := flow.fault():
            return flow, [Fault(first_line, f"{complaint}.")]
        order = flow.row_order()
        flow, lines = some_rows_of(flow, order), rows[LINE].to_numpy()[order].tolist()
        faults = []
        for row, reason, other_row in islice(flow.row_faults(), _MOST_FAULTS):
            *earlier, line = sorted(lines[each] for each in (row, other_row) if each is not None)
            faults.append(Fault(line, f"{reason}: here and on line {earlier[0]}." if earlier else f"{reason}."))
        return flow, faults

    def _array(self, column: pl.Series) -> Any:
        if column.dtype == pl.String:
            return tuple(column.to_list())
        absent = np.nan if column.dtype == pl.Float64 else self._specs[column.name].absent or 0
        return column.fill_null(absent).to_numpy()
