"""A history as it would stand had some corrections, or all, never been sent."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache

import msgspec
import numpy as np

from processors.analysis.history.corrections import Correction, RowChange, corrections_in
from processors.analysis.history.headings import flow_in, with_flow
from processors.analysis.history.history import History, Selection
from processors.flows.messages import Message
from processors.market.flows import Flow, VersionedFlow, take_rows
from processors.market.periods import Dates
from processors.market.standing_flows import StandingFlow, StandingRow
from processors.volumes.flows import MeterBatch, MeterReadings, Meters
from processors.volumes.meters.batches import row_of, some_rows

_Versions = Callable[[str], frozenset[object]]
"""From a flow's name, the versions of it that are to be left out."""


def uncorrected(history: History) -> History:
    """Only the first version of each flow and row, and no standing data that was entered as a change."""
    whole = replace(history, dates=Dates())
    undone = _without(history, cache(lambda name: _versions_in(corrections_in(whole, [name]))))
    return replace(undone, description=f"{history.description}, before any correction")


def without(history: History, corrections: Iterable[Correction]) -> History:
    corrections = list(corrections)
    return _without(history, cache(lambda name: _versions_in(each for each in corrections if each.flow == name)))


def _versions_in(corrections: Iterable[Correction]) -> frozenset[object]:
    versions: set[object] = set()
    for each in corrections:
        if isinstance(each, RowChange):
            versions.add(_version_of_row(each.after))
        elif isinstance(each.after, MeterReadings):
            versions.update((each.after.reference, meter) for meter in each.after.meters)
        else:
            versions.add(each.after.reference)
    return frozenset(versions)


def _version_of_row(row: StandingRow) -> object:
    return row.key, row.rank


def _without(history: History, undone: _Versions) -> History:
    def read(wanted: Selection) -> Iterator[Message]:
        for message in history.read(wanted):
            flow = flow_in(message)
            if flow is None or (left := _left_of(flow, undone)) is flow:
                yield message
            elif left:
                yield with_flow(message, left)

    return replace(history, read=read)


def _left_of(flow: Flow, undone: _Versions) -> Flow | None:
    """The flow itself if none of it is undone. One message may hold corrections beside first versions."""
    match flow:
        case StandingFlow():
            rows = tuple(row for row in flow.rows if _version_of_row(row) not in undone(flow.name))
            return _part_of(flow, len(rows), len(flow.rows), lambda: msgspec.structs.replace(flow, rows=rows))
        case MeterBatch():
            is_kept = flow.run_numbers <= 1
            for at in np.flatnonzero(~is_kept).tolist():
                is_kept[at] = _version_of_row(row_of(flow, at)) not in undone(Meters.name)
            return _part_of(flow, is_kept.sum(), len(is_kept), lambda: some_rows(flow, np.flatnonzero(is_kept)))
        case MeterReadings() if flow.run_number > 1:
            kept = [at for at, meter in enumerate(flow.meters) if (flow.reference, meter) not in undone(flow.name)]
            return _part_of(flow, len(kept), len(flow.meters), lambda: take_rows(flow, kept))
        case VersionedFlow() if flow.run_number > 1 and flow.reference in undone(flow.name):
            return None
    return flow


def _part_of(flow: Flow, rows_kept: int, rows: int, narrowed: Callable[[], Flow]) -> Flow | None:
    if rows_kept == rows:
        return flow
    return narrowed() if rows_kept else None
