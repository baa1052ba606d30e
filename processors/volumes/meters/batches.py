"""Meter registration as rows and as columns, and the way between them."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from msgspec.structs import replace

from processors.market.days import day_number, numbered_day
from processors.market.flows import Flow
from processors.market.quantities import Ints
from processors.market.records import picked
from processors.volumes.flows import NO_EAC, NO_END, Meter, MeterBatch, Meters

MOST_AS_ROWS = 2_000
"""A file of more meters than this is read in batches, and is quicker to publish in them."""


def fits_a_batch(row: Meter) -> bool:
    """A batch has no column for when, why or by whom a row was entered. Nor may it hide a bad value as none."""
    is_plain = not (row.created_at or row.changed_by or row.reason or row.confirmed)
    return is_plain and row.eac_wh != NO_EAC and row.profile != ""


def batch_of(rows: Sequence[Meter], source: str) -> MeterBatch:
    return MeterBatch(
        source=source,
        line=rows[0].line if rows else 0,
        meters=tuple([row.meter for row in rows]),
        bm_units=tuple([row.bm_unit for row in rows]),
        gsp_groups=tuple([row.gsp_group for row in rows]),
        cccs=tuple([row.ccc for row in rows]),
        aggregators=tuple([row.aggregator for row in rows]),
        profiles=tuple([row.profile or "" for row in rows]),
        eac_wh=_eacs_wh(rows),
        effective_from=np.array([day_number(row.effective_from) for row in rows], np.int64),
        effective_to=_last_days(rows),
        run_numbers=np.array([row.run_number for row in rows], np.int64),
        lines=np.array([row.line for row in rows], np.int64),
    )


def _eacs_wh(rows: Sequence[Meter]) -> Ints:
    return np.array([NO_EAC if row.eac_wh is None else row.eac_wh for row in rows], np.int64)


def _last_days(rows: Sequence[Meter]) -> Ints:
    return np.array([day_number(row.effective_to or date.max) for row in rows], np.int64)


def row_of(batch: MeterBatch, at: int) -> Meter:
    """Raises OverflowError for a number that is no date."""
    eac_wh = int(batch.eac_wh[at])
    last = int(batch.effective_to[at])
    return Meter(
        meter=batch.meters[at],
        bm_unit=batch.bm_units[at],
        gsp_group=batch.gsp_groups[at],
        ccc=batch.cccs[at],
        aggregator=batch.aggregators[at],
        profile=batch.profiles[at] or None,
        eac_wh=None if eac_wh == NO_EAC else eac_wh,
        effective_from=numbered_day(int(batch.effective_from[at])),
        effective_to=None if last == NO_END else numbered_day(last),
        run_number=int(batch.run_numbers[at]),
        line=int(batch.lines[at]),
    )


def some_rows(batch: MeterBatch, rows: Ints) -> MeterBatch:
    columns = batch.columns.items()
    are_consecutive = len(rows) and (np.diff(rows) == 1).all()
    if are_consecutive:
        return replace(batch, **{name: column[rows[0] : rows[-1] + 1] for name, column in columns})
    return replace(batch, **{name: picked(each, rows) if type(each) is tuple else each[rows] for name, each in columns})


def in_batches(flow: Flow) -> Iterator[Flow]:
    """The rows of `Meters` that fit a batch as one, and the rest as they were. Any other flow is as it was."""
    if not isinstance(flow, Meters):
        yield flow
        return
    if others := tuple(row for row in flow.rows if not fits_a_batch(row)):
        yield replace(flow, rows=others)
    if plain := [row for row in flow.rows if fits_a_batch(row)]:
        yield batch_of(plain, flow.source)


def in_rows(flow: Flow) -> Flow:
    """For those who take standing data a row at a time. Any flow but a batch is as it was."""
    if not isinstance(flow, MeterBatch):
        return flow
    return Meters(rows=tuple(row_of(flow, at) for at in range(len(flow.meters))), source=flow.source, line=flow.line)
