"""Which of the readings sent for each meter's day stand."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import chain, compress

import numpy as np

from processors.engine.refusals import Rejected
from processors.market import limits
from processors.market.days import periods_in
from processors.market.errors import ConflictError, some_of
from processors.market.flows import as_grid
from processors.market.quantities import Bools, Ints
from processors.market.records import key_of, located
from processors.market.results import rejection
from processors.market.tables import describe_place
from processors.volumes.flows import MISSING_READING, MeterReadings
from processors.volumes.meters.verdicts import Copy


@dataclass(frozen=True)
class SentReadings:
    row_of: dict[str, int]
    reading_wh: Ints
    """Its last row is all missing, and belongs to no meter."""
    copies: list[Copy]

    def of(self, meters: Sequence[str]) -> tuple[Ints, Bools]:
        """Their readings, and which of them have any."""
        rows = located(meters, self.row_of)
        return self.reading_wh[rows], rows >= 0


@dataclass(slots=True)
class _Version:
    """One meter's readings under one run number."""

    row: int
    """The first to come. It takes in those that are joined to it."""
    facts: list[int]
    """The flows that it is made of."""
    earlier: dict[bytes, Rejected | None] = field(default_factory=dict)
    """The readings that have come under that number, each with its conflict if it had one."""


def sent_on(day: date, flows: Sequence[MeterReadings], is_wanted: Bools) -> SentReadings:
    """The highest run number stands. Of two that conflict, the one in the earlier flow does."""
    meters = list(compress(chain.from_iterable(flow.meters for flow in flows), is_wanted.tolist()))
    absent = np.full(periods_in(day), MISSING_READING)
    grid = as_grid(np.concatenate([*(flow.reading_wh for flow in flows), absent]), day)
    grid = grid if is_wanted.all() else grid[np.append(is_wanted, True)]
    row_of = dict(zip(meters, range(len(meters)), strict=True))
    if len(row_of) == len(meters):
        return SentReadings(row_of, grid, [])
    flow_of = np.repeat(np.arange(len(flows)), [len(flow.meters) for flow in flows])[is_wanted].tolist()
    versions: dict[str, dict[int, _Version]] = defaultdict(dict)
    copies = []
    for row, meter in enumerate(meters):
        fact, by_number = flow_of[row], versions[meter]
        flow = flows[fact]
        if flow.run_number not in by_number:
            by_number[flow.run_number] = _Version(row, [fact])
            continue
        version = by_number[flow.run_number]
        held, sent = grid[version.row], grid[row]
        version.earlier.setdefault(held.tobytes(), None)
        if (content := sent.tobytes()) in version.earlier:
            copies.append(Copy(fact, meter, tuple(version.facts), version.earlier[content], is_repeat=True))
        elif _are_apart(held, sent):
            np.maximum(held, sent, out=held)
            version.facts.append(fact)
            version.earlier[content] = None
        else:
            conflict = _conflict(meter, flow, flows[version.facts[0]], np.flatnonzero(held != sent) + 1)
            copies.append(Copy(fact, meter, tuple(version.facts), conflict, is_repeat=False))
            version.earlier[content] = conflict
    return SentReadings({meter: by_number[max(by_number)].row for meter, by_number in versions.items()}, grid, copies)


def _are_apart(held: Ints, sent: Ints) -> bool:
    """No period is in both. Files of GMT days each hold part of a summer's day."""
    return bool(((held == MISSING_READING) | (sent == MISSING_READING)).all())


def _conflict(meter: str, flow: MeterReadings, first: MeterReadings, periods: Ints) -> Rejected:
    error = ConflictError(
        f"meter {meter} on {flow.settlement_date} already has run number {flow.run_number} with different readings",
        about_held=f"{describe_place(first.source, first.line)}: they differ in period {some_of(periods.tolist())}",
    )
    key, mended_by = f"{flow.key}/{key_of(meter)}", limits.run_number_after(flow.run_number)
    return Rejected.because(error, rejection(flow.name, flow.source, flow.line, str(error), key, mended_by))
