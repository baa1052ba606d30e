"""Which registration of each meter stands, worked out a column at a time."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from processors.engine.refusals import Rejected
from processors.engine.state import State
from processors.market import limits
from processors.market.days import day_number, numbered_day
from processors.market.errors import ConflictError
from processors.market.quantities import Bools, Ints
from processors.market.records import key_of
from processors.market.results import rejection
from processors.market.tables import StandingTable, content_of
from processors.volumes.flows import NO_END, Meter, MeterBatch, Meters
from processors.volumes.meters.batches import batch_of, row_of
from processors.volumes.meters.facts import Roster
from processors.volumes.meters.indexed_facts import IndexedFacts
from processors.volumes.meters.stamps import flow_of
from processors.volumes.meters.verdicts import Copy

Names = NDArray[np.object_]

_PLAIN_REPEAT = (None, True)
"""No conflict, and the same as an earlier row."""


class Registered(NamedTuple):
    """One fact's rows."""

    batch: MeterBatch
    confirmed: Bools

    @property
    def meters(self) -> Sequence[str]:
        return self.batch.meters


def registered_in(state: State, key: str) -> Registered:
    if flow_of(key) == MeterBatch.name:
        batch = state.read(key, MeterBatch)
        return Registered(batch, np.zeros(len(batch.meters), bool))
    flow = state.read(key, Meters)
    return Registered(batch_of(flow.rows, flow.source), np.array([row.confirmed for row in flow.rows], bool))


def indexed_registrations(state: State, bucket: str, *, is_indexing: bool = True) -> IndexedFacts[Registered]:
    return IndexedFacts(
        state, key_of(Meters.name, bucket), lambda key, _: registered_in(state, key), is_indexing=is_indexing
    )


class Registrations(NamedTuple):
    """Columns named as a MeterBatch's are."""

    meters: Names
    bm_units: Names
    gsp_groups: Names
    cccs: Names
    aggregators: Names
    profiles: Names
    eac_wh: Ints
    effective_from: Ints
    effective_to: Ints
    run_numbers: Ints

    def take(self, rows: Ints | Bools) -> Self:
        columns: list[Any] = [column[rows] for column in self]
        return type(self)(*columns)


def numbered(names: Sequence[str]) -> tuple[list[str], Ints]:
    """The distinct names, and the place among them of each name."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) == len(names):
        return distinct, np.arange(len(names))
    places = dict(zip(distinct, range(len(distinct)), strict=True))
    return distinct, np.fromiter(map(places.__getitem__, names), np.int64, len(names))


@dataclass(slots=True)
class _Span:
    """The days, by number, on which an aggregator has meters."""

    aggregator: str
    first: int
    last: int

    def in_dates(self) -> tuple[str, date, date]:
        return self.aggregator, numbered_day(self.first), numbered_day(self.last)


class RegistrationVersions:
    """Every version of some meters' rows. As in a StandingTable, the highest rank stands, and of equals the first."""

    def __init__(self, blocks: Sequence[Registered], is_wanted: Bools) -> None:
        self._blocks = blocks
        self._places = np.flatnonzero(is_wanted)
        """Of each row among the blocks' rows, end to end."""
        columns: list[Any] = [_joined(blocks, name)[is_wanted] for name in Registrations._fields]
        rows = Registrations(*columns)
        _, meter = numbered(rows.meters.tolist())
        is_confirmed = np.concatenate([np.zeros(0, bool), *(each.confirmed for each in blocks)])[is_wanted]
        # A row's rank as one number: by run number, and then a confirmation above what it confirms.
        rank = 2 * rows.run_numbers + is_confirmed
        order = np.lexsort((-rank, rows.effective_from, meter))
        self._rows, self._meter, self._order = rows, meter, order

        is_new_meter = _starts(meter[order])
        is_latest = is_new_meter | _starts(rows.effective_from[order])
        self._is_first_of_rank = is_latest | _starts(rank[order])
        self._latest = rows.take(order[is_latest])
        # A later effective_from supersedes an earlier row for good.
        superseded_on = np.where(is_new_meter[is_latest], NO_END + 1, self._latest.effective_from)
        self._last_days = np.minimum(self._latest.effective_to, np.roll(superseded_on, -1) - 1)

    def in_force(self, day: date) -> Registrations:
        number = day_number(day)
        return self._latest.take((self._latest.effective_from <= number) & (number <= self._last_days))

    def rosters(self) -> dict[str, Roster]:
        """By GSP Group. Spans that meet are joined, so that one more meter seldom changes a roster."""
        rows = self._latest
        columns = (rows.gsp_groups, rows.aggregators, rows.effective_from, self._last_days)
        by_group: dict[str, list[_Span]] = defaultdict(list)
        for group, aggregator, first, last in sorted(set(zip(*(each.tolist() for each in columns), strict=True))):
            spans = by_group[group]
            previous = spans[-1] if spans else None
            if previous and previous.aggregator == aggregator and first <= previous.last + 1:
                previous.last = max(previous.last, last)
            else:
                spans.append(_Span(aggregator, first, last))
        return {group: Roster(spans=tuple(span.in_dates() for span in spans)) for group, spans in by_group.items()}

    def run_numbers(self, meters: Collection[str]) -> dict[str, int]:
        """The highest of each row of those meters, by the row's key."""
        if not meters:
            return {}
        rows = self._latest.take(np.array([meter in meters for meter in self._latest.meters.tolist()], bool))
        columns = zip(rows.meters.tolist(), rows.effective_from.tolist(), rows.run_numbers.tolist(), strict=True)
        return {key_of(meter, numbered_day(since)): run_number for meter, since, run_number in columns}

    def copies(self) -> list[Copy]:
        """The rows that have the rank of an earlier one."""
        order, is_first = self._order, self._is_first_of_rank
        first_of_same_rank = order[is_first][np.cumsum(is_first) - 1]
        copies, originals = order[~is_first], first_of_same_rank[~is_first]
        differs = np.any([column[copies] != column[originals] for column in self._rows], axis=0)
        conflicts = self._conflicts(np.flatnonzero(np.isin(self._meter, self._meter[copies[differs]])))
        blocks, first_blocks = self._block_of(copies).tolist(), self._block_of(originals).tolist()
        found = []
        for row, block, first_block in zip(copies.tolist(), blocks, first_blocks, strict=True):
            conflict, is_repeat = conflicts.get(row, _PLAIN_REPEAT)
            found.append(Copy(block, self._rows.meters[row], (first_block,), conflict, is_repeat))
        return found

    @cached_property
    def _block_starts(self) -> Ints:
        return np.cumsum([0, *(len(block.meters) for block in self._blocks)])

    def _block_of(self, rows: Ints) -> Ints:
        return np.searchsorted(self._block_starts, self._places[rows], "right") - 1

    def _conflicts(self, rows: Ints) -> dict[int, tuple[Rejected, bool]]:
        """By row: its conflict, worded as for other standing data, and whether an earlier row is the same."""
        table = StandingTable[Meter]()
        by_content: dict[Meter, Rejected] = {}
        found = {}
        for number, block in zip(rows.tolist(), self._block_of(rows).tolist(), strict=True):
            batch, confirmed = self._blocks[block]
            at = int(self._places[number] - self._block_starts[block])
            row = replace(row_of(batch, at), confirmed=bool(confirmed[at]))
            try:
                table.add(row, batch.source)
            except ConflictError as error:
                mended_by = limits.run_number_after(row.run_number)
                published = rejection(Meters.name, batch.source, row.line, str(error), key_of(*row.key), mended_by)
                own = Rejected.because(error, published)
                first = by_content.setdefault(content_of(row), own)
                found[number] = first, first is not own
        return found


def _joined(blocks: Sequence[Registered], name: str) -> NDArray[Any]:
    pieces = [getattr(block.batch, name) for block in blocks]
    if Registrations.__annotations__[name] == Ints:
        return np.concatenate([np.zeros(0, np.int64), *pieces])
    return np.fromiter(chain.from_iterable(pieces), object, sum(map(len, pieces)))


def _starts(values: Ints) -> Bools:
    """Where each run of equal values begins."""
    return np.concatenate([np.ones(min(len(values), 1), bool), values[1:] != values[:-1]])
