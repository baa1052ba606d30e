"""Flows that have a value for each period of a day. Each is accepted or rejected whole."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processors.files.reading.cells.names import fold
from processors.files.reading.cells.numbers import Number
from processors.files.reading.faults import Fault, reject_whole
from processors.files.reading.options import SHARE_FOR_PARSING, ReadOptions
from processors.files.reading.tables.columns import FAULT, IS_EXPORT, IS_PARTIAL, LINE
from processors.files.reading.tables.headers import held_by_periods
from processors.files.reading.tables.layouts import BM_UNIT, METERED_VOLUMES, SUPPLIER_VOLUMES
from processors.files.reading.tables.meanings import FROM_ZERO
from processors.files.reading.tables.parsing import ParsedRow
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows import elexon_gaps
from processors.files.reading.to_flows.channels import idle_channels
from processors.files.reading.to_flows.period_faults import period_faults
from processors.files.reading.to_flows.period_rows import (
    DAY,
    UNNAMED_COLLECTOR,
    PeriodRows,
    Rows,
    combined,
    groups,
    take,
)
from processors.files.reading.to_flows.spool import Spool
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.files.reading.to_flows.unplaced_rows import lines_by_complaint, with_count_of_others
from processors.market import limits
from processors.market.days import ORDINARY_PERIODS, describe_length, periods_in
from processors.market.flows import Flow
from processors.market.quantities import Ints
from processors.market.results import Rejection
from processors.volumes.flows import MeterReadings


class _Faults(NamedTuple):
    listed: list[Fault]
    unlisted: int = 0


class _Positions(NamedTuple):
    """Where each line belongs in its flow's grid."""

    labels: list[tuple[str, ...]]
    """The grid's rows, in order."""
    places: Ints
    """Each line's place among them."""
    periods: Ints
    """Each line's period, from 1."""


def read_period_flows(table: InputTable, unit_lookup: UnitLookup, options: ReadOptions) -> Iterator[Flow | Rejection]:
    if table.unnamed_periods and table.layout.flow is METERED_VOLUMES.flow:
        table = _by_its_units(table, unit_lookup, options)
    return _Reader(table, unit_lookup, options).flows()


def _by_its_units(table: InputTable, unit_lookup: UnitLookup, options: ReadOptions) -> InputTable:
    """Supplier units' demand and their metered volumes have opposite signs, so for them there is no safe guess."""
    typed = {cell for batch in table.batches() for cell in batch["bm_unit"].unique()}
    units = [unit for cell in typed if isinstance(unit := BM_UNIT.read(cell, table.style), str)]
    if not units or not all(unit_lookup.is_supplier(unit, date.max) for unit in units):
        return table
    layout = held_by_periods([SUPPLIER_VOLUMES, METERED_VOLUMES], options.period_columns, table.first_line)
    renamed = {METERED_VOLUMES.measures[0]: layout.measures[0]}
    kind = table.layout.column(METERED_VOLUMES.measures[0]).kind
    columns = tuple(replace(each, kind=kind) if each.name == layout.measures[0] else each for each in layout.columns)
    return replace(
        table,
        layout=replace(layout, columns=columns),
        batches=lambda: (batch.rename(renamed) for batch in table.batches()),
    )


def _one_for_each_cause(rows: Iterable[ParsedRow]) -> list[Fault]:
    return [
        Fault(lines[0], with_count_of_others(complaint, lines)) for complaint, lines in lines_by_complaint(rows).items()
    ]


class _Reader:
    def __init__(self, table: InputTable, unit_lookup: UnitLookup, options: ReadOptions) -> None:
        self._table = table
        self._layout = table.layout
        self._unit_lookup = unit_lookup
        self._options = options
        flow: Any = table.layout.flow
        self._flow = flow
        self._keys = (*flow.identity, "run_number")
        self._rows = PeriodRows(table)
        self._is_sparse = table.layout.column(table.layout.measures[0]).absent is not None
        self._may_have_gaps = self._is_sparse or bool(table.gaps)
        self._first_period = 1
        self._idle_zeros = 0
        self._era = -1
        self._of_unit = np.zeros(0, np.int32)

    def flows(self) -> Iterator[Flow | Rejection]:
        # Where the unit decides the flow, a row with no readable unit belongs to none.
        by_unit = "bm_unit" in self._layout.labels and {"sender", "gsp_group"} & set(self._keys)
        with Spool[Rows]() as spool:
            self._rows.spool(spool, (*self._keys, "bm_unit") if by_unit else self._keys)
            self._first_period = self._numbered_from({where.day for where in spool.keys})
            for day, portions in self._rows.days(spool):
                yield from self._day(day, (self._placed(day, rows) if by_unit else rows for rows in portions))
                self._options.on_share(SHARE_FOR_PARSING + (1 - SHARE_FOR_PARSING) * self._rows.share_given)
        yield from self._rows.strays.rejections()
        if self._idle_zeros:
            self._options.note(
                self._table.source,
                f"{self._idle_zeros:,} zeros are passed over, since each is beside a figure for the other direction.",
            )
        if rounded := self._rows.rounded:
            self._options.note(
                self._table.source, f"readings are held to 0.001 kWh, so {rounded:,} of them are rounded."
            )

    def _numbered_from(self, days: Collection[date]) -> int:
        """0 if the whole file's periods run from 0 to one short of its longest day."""
        periods = [value for value in self._rows.dictionaries["period"].values if isinstance(value, int)]
        if self._table.gaps or not days or 0 not in periods or max(periods) != max(map(periods_in, days)) - 1:
            return 1
        self._options.note(self._table.source, FROM_ZERO)
        return 0

    def _placed(self, day: date, rows: Rows) -> Rows:
        if "sender" in self._keys:
            return self._with_key(day, rows, "sender", self._unit_lookup.sender)
        return self._with_key(day, rows, "gsp_group", self._unit_lookup.gsp_group)

    def _with_key(self, day: date, rows: Rows, name: str, find: Callable[[str, date], object]) -> Rows:
        """Fill in one of the flow's keys from each row's unit, where the row does not give it."""
        units = self._rows.dictionaries["bm_unit"].values
        dictionary = self._rows.dictionaries[name]
        if (era := self._unit_lookup.era(day)) != self._era:
            places = [dictionary.number(find(unit, day)) if isinstance(unit, str) else 0 for unit in units]
            self._era = era
            self._of_unit = np.array(places, np.int32)
        found = self._of_unit[rows["bm_unit"]]
        rows[name] = np.where(rows[name] == 0, found, rows[name]) if name in rows else found
        return self._rows.without_strays(rows, [name])

    def _day(self, day: date, portions: Iterable[Rows]) -> Iterator[Flow | Rejection]:
        """A fault in one portion of a flow rejects them all, so none is given until all have been read."""
        keys: dict[tuple[Any, ...], dict[str, Any]] = {}
        faulty: dict[tuple[Any, ...], list[_Faults]] = {}
        with Spool[Flow]() as sound:
            for rows in portions:
                of_runs = self._faults_of_runs(day, rows)
                for key, own in self._by_flow(rows):
                    name = tuple(value or "" for value in key.values())
                    keys[name] = key
                    if of_run := of_runs.get((key.get("run_type"), key["run_number"])):
                        faulty.setdefault(name, []).append(_Faults([of_run]))
                    elif isinstance(found := self._flow_or_faults(day, key, own), _Faults):
                        faulty.setdefault(name, []).append(found)
                    else:
                        sound.add(name, found)
            for name in sorted(keys):
                if name in faulty:
                    yield from self._rejections(keys[name], faulty[name])
                else:
                    yield from sound.pieces(name)

    def _rejections(self, key: dict[str, Any], of_portions: list[_Faults]) -> Iterator[Rejection]:
        faults = list(dict.fromkeys(fault for each in of_portions for fault in each.listed))
        total = len(faults) + sum(each.unlisted for each in of_portions)
        return reject_whole(self._flow, self._table.source, key, faults, self._options.faults_per_flow, total)

    def _faults_of_runs(self, day: date, rows: Rows) -> dict[object, Fault]:
        if not (self._table.gaps and len(rows[LINE])):
            return {}
        return elexon_gaps.faults_of_runs(day, rows, self._rows, self._table.gaps, self._layout.measures[0])

    def _by_flow(self, rows: Rows) -> Iterator[tuple[dict[str, Any], Rows]]:
        if not len(rows[LINE]):
            return
        if "run_number" in rows:
            rows["run_number"][rows["run_number"] == 0] = self._rows.dictionaries["run_number"].number(1)
        for places in groups(combined(rows, [name for name in self._keys if name in rows and name != DAY])):
            own = take(rows, places)
            key = {name: self._rows.value(own, name) for name in self._keys}
            if "collector" in key and key["collector"] is None:
                key["collector"] = UNNAMED_COLLECTOR
            yield key | {"run_number": key["run_number"] or 1}, own

    def _flow_or_faults(self, day: date, key: dict[str, Any], rows: Rows) -> Flow | _Faults:
        if self._flow is MeterReadings:
            rows = self._without_padding(day, rows)
        if IS_EXPORT in rows:
            rows = self._without_idle_channels(rows)
        unreadable = self._unreadable(rows)
        if self._rows.bad(rows, ["period", *self._layout.labels]).any():
            return unreadable
        labels, places = self._labels(rows)
        positions = _Positions(labels, places, self._periods(rows))
        faults = (
            unreadable.listed + self._period_faults(day, key, rows, positions)
            or self._short_of_long_day(day, rows, positions.periods)
            or self._gaps(rows)
            or self._unlabelled(rows)
            or self._lost_rows(day, key, positions)
        )
        if faults:
            return _Faults(faults, unreadable.unlisted)
        flow = self._built(day, key, rows, positions)
        if fault := flow.fault():
            return _Faults([Fault(flow.line, f"{fault}.")])
        return flow

    def _without_idle_channels(self, rows: Rows) -> Rows:
        is_idle = idle_channels(rows, self._layout) & ~self._rows.bad(rows, [FAULT])
        self._idle_zeros += int(is_idle.sum())
        return take(rows, ~is_idle)

    def _unreadable(self, rows: Rows) -> _Faults:
        bad = np.flatnonzero(self._rows.bad(rows, list(self._rows.dictionaries)))
        listed = [self._rows.parsed(rows, at) for at in bad[: self._options.faults_per_flow]]
        return _Faults(_one_for_each_cause(listed), unlisted=len(bad) - len(listed))

    def _built(self, day: date, key: dict[str, Any], rows: Rows, positions: _Positions) -> Flow:
        labels, places, periods = positions
        cells = places * periods_in(day) + periods - 1
        fields: dict[str, Any] = {
            self._layout.column(name).field: column
            for name, column in zip(self._layout.labels, zip(*labels, strict=True), strict=True)
            if all(column) or name == self._layout.labels[0]
        }
        fields |= self._table.fixed_fields
        for name in self._layout.measures:
            if name in rows:
                fields[self._layout.column(name).field] = self._grid(name, rows, cells, len(labels) * periods_in(day))
        if self._table.gaps:
            is_whole = np.zeros((len(labels), periods_in(day)), bool)
            is_whole.flat[cells] = ~np.isnan(rows[self._layout.measures[0]]) & (rows.get(IS_PARTIAL, 0) == 0)
            fields["gaps"] = elexon_gaps.described(fields["bm_units"], is_whole, self._table.gaps)
        times = [self._rows.dictionaries["created_at"].values[code] for code in np.unique(rows.get("created_at", []))]
        created_at = max(filter(None, times), default=None)
        line = int(rows[LINE].min())
        flow: Flow = self._flow(source=self._table.source, line=line, created_at=created_at, **key, **fields)
        return flow

    def _labels(self, rows: Rows) -> tuple[list[tuple[str, ...]], Ints]:
        """The flow's rows in order, and the place among them of each line."""
        names = self._layout.labels
        rows = {name: np.zeros(len(rows[LINE]), np.int32) for name in names} | rows
        keys = combined(rows, names)
        if len(names) > 1:
            keys = np.unique(keys, return_inverse=True)[1]
        example = np.full(int(keys.max()) + 1, -1)
        example[keys] = np.arange(len(keys))
        present = np.flatnonzero(example >= 0)
        columns = [
            [self._rows.dictionaries[name].values[code] or "" for code in rows[name][example[present]].tolist()]
            for name in names
        ]
        labels = list(zip(*columns, strict=True)) if names else [()]
        order = sorted(range(len(labels)), key=labels.__getitem__)
        place = np.zeros(len(example), np.int64)
        place[present[order]] = np.arange(len(order))
        return [labels[at] for at in order], place[keys]

    def _periods(self, rows: Rows) -> Ints:
        shift = 1 - self._first_period
        known = [value + shift if isinstance(value, int) else 0 for value in self._rows.dictionaries["period"].values]
        periods: Ints = np.array(known)[rows["period"]]
        return periods

    def _period_faults(self, day: date, key: dict[str, Any], rows: Rows, positions: _Positions) -> list[Fault]:
        labels, places, periods = positions
        count = periods_in(day)
        gaps_allowed = self._may_have_gaps
        if len(labels) > limits.ROWS_PER_FLOW and self._flow is not MeterReadings:
            return [Fault(int(rows[LINE][0]), f"it is past the limit of {limits.ROWS_PER_FLOW:,} rows a flow.")]
        # One more column gathers the periods that the day does not have.
        columns = np.where((periods < 1) | (periods > count), count, periods - 1)
        times = np.bincount(places * (count + 1) + columns, minlength=len(labels) * (count + 1)).reshape(-1, count + 1)
        wrong = (times[:, :count] > 1 if gaps_allowed else times[:, :count] != 1).any(axis=1) | (times[:, count] > 0)
        faults = []
        involved = np.flatnonzero(wrong[places])
        for group in groups(places[involved]):
            own = involved[group]
            subject = " ".join(labels[places[own[0]]]).strip() or key.get("gsp_group") or "the file"
            found = list(zip(periods[own].tolist(), rows[LINE][own].tolist(), strict=True))
            faults += period_faults(describe_length(day), count, subject, found, gaps_allowed)
        return faults

    def _without_padding(self, day: date, rows: Rows) -> Rows:
        """Exports fill periods 49 and 50 of an ordinary day with zeros or nothing."""
        if periods_in(day) > ORDINARY_PERIODS or not {49, 50}.intersection(self._rows.dictionaries["period"].values):
            return rows
        periods = self._periods(rows)
        is_padding = ((periods == 49) | (periods == 50)) & ~(rows[self._layout.measures[0]] > 0)
        is_padding &= ~self._rows.bad(rows, [FAULT])
        return rows if is_padding.all() else take(rows, ~is_padding)

    def _short_of_long_day(self, day: date, rows: Rows, periods: Ints) -> list[Fault]:
        """Meters are often read in 48 half hours of GMT, which as Settlement Periods would all be an hour early."""
        if self._flow is not MeterReadings or periods_in(day) <= ORDINARY_PERIODS or self._table.is_timed:
            return []
        last_read = periods[rows[self._layout.measures[0]] > 0].max(initial=0)
        # Rows that list periods 49 and 50, even as empty, are of the right day.
        is_listed = "period" in map(fold, self._table.headings) and periods.max() > ORDINARY_PERIODS
        if last_read > ORDINARY_PERIODS or is_listed or ORDINARY_PERIODS not in (last_read, periods.max()):
            return []
        reason = (
            f"{describe_length(day)}, but no meter has a reading after the 48th. For 48 columns, say whether they are "
            "half hours of GMT or of the local clock, with --time-zone gmt or --time-zone local. For a period "
            "column, give the Settlement Periods, or a Start column in its place."
        )
        return [Fault(int(rows[LINE][0]), reason)]

    def _gaps(self, rows: Rows) -> list[Fault]:
        """An optional measure is given for all of a flow or for none of it."""
        for name in self._layout.measures:
            column = self._layout.column(name)
            if name in rows and column.may_be_absent and column.absent is None:
                empty = np.isnan(rows[name])
                if empty.any() and not empty.all():
                    reason = f"{name} is empty, though other rows of the flow have it."
                    return [Fault(line, reason) for line in rows[LINE][empty].tolist()]
        return []

    def _unlabelled(self, rows: Rows) -> list[Fault]:
        """So is an optional label."""
        for name in self._layout.labels:
            if name in rows and (empty := rows[name] == 0).any() and not empty.all():
                reason = f"{name} is empty, though other rows of the flow have it."
                return [Fault(line, reason) for line in rows[LINE][empty].tolist()]
        return []

    def _lost_rows(self, day: date, key: dict[str, Any], positions: _Positions) -> list[Fault]:
        labels, places, periods = positions
        if not self._rows.strays.rows:
            return []
        place_of = {label: at for at, label in enumerate(labels)}

        def lacks(stray: ParsedRow) -> bool:
            label = tuple(stray.values.get(name, None if name in stray.faults else "") for name in self._layout.labels)
            if "period" not in stray.values or (None in label and stray.values.get(DAY) != day):
                return False
            if (unit := stray.values.get("bm_unit")) and not stray.values.keys() & {"sender", "gsp_group"}:
                found = {
                    "sender": self._unit_lookup.sender(unit, day),
                    "gsp_group": self._unit_lookup.gsp_group(unit, day),
                }
                if any(key.get(name, value) != value for name, value in found.items()):
                    return False
            if label not in place_of:
                return None not in label or self._whole_row_lost(day)
            return self._may_have_gaps and stray.values["period"] not in periods[places == place_of[label]]

        return self._rows.strays.lost_from(key, lacks)

    def _whole_row_lost(self, day: date) -> bool:
        """A few nameless lines leave a gap that shows which flow they left. A whole day of them leaves none."""
        nameless = [row for row in self._rows.strays.rows if row.values.get(DAY) == day and "bm_unit" in row.faults]
        return len(nameless) >= periods_in(day)

    def _grid(self, name: str, rows: Rows, cells: Ints, size: int) -> Any:
        values = rows[name]
        column = self._layout.column(name)
        if name in self._rows.dictionaries:
            read = self._rows.dictionaries[name].values
            if column.absent is None:
                return tuple(read[code] for code in values[np.argsort(cells)])
            values = np.array([each if isinstance(each, int) else np.nan for each in read])[values]
        if column.may_be_absent and np.isnan(values).all():
            return None
        is_float = isinstance(column.kind, Number) and column.kind.form == "float"
        grid: NDArray[Any] = np.full(size, column.absent or 0, np.float64 if is_float else np.int64)
        given = ~np.isnan(values) if column.may_be_empty else slice(None)
        grid[cells[given]] = values[given]
        return grid
