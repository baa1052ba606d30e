"""Which of the readings sent for each meter's day stand."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain, compress

import numpy as np

from processors.market.days import periods_in
from processors.market.flows import as_grid
from processors.market.quantities import Bools, Ints
from processors.market.records import located
from processors.market.results import Rejection, rejection
from processors.volumes.flows import MISSING_READING, MeterReadings


@dataclass(frozen=True)
class Sent:
    row_of: dict[str, int]
    reading_wh: Ints
    """Its last row is all missing, and belongs to no meter."""
    conflicts: list[tuple[str, Rejection]]
    """Each with its meter."""

    def of(self, meters: Sequence[str]) -> tuple[Ints, Bools]:
        """Their readings, and which of them have any."""
        rows = located(meters, self.row_of)
        return self.reading_wh[rows], rows >= 0


def sent_on(day: date, flows: Sequence[MeterReadings], is_wanted: Bools) -> Sent:
    """The highest run number stands. Of two that conflict, the one in the earlier flow does."""
    meters = list(compress(chain.from_iterable(flow.meters for flow in flows), is_wanted.tolist()))
    absent = np.full(periods_in(day), MISSING_READING)
    grid = as_grid(np.concatenate([*(flow.reading_wh for flow in flows), absent]), day)
    grid = grid if is_wanted.all() else grid[np.append(is_wanted, True)]
    row_of = dict(zip(meters, range(len(meters)), strict=True))
    if len(row_of) == len(meters):
        return Sent(row_of, grid, [])
    flow_of = np.repeat(np.arange(len(flows)), [len(flow.meters) for flow in flows])[is_wanted].tolist()
    versions: dict[str, dict[int, int]] = defaultdict(dict)
    conflicts = []
    for row, meter in enumerate(meters):
        flow = flows[flow_of[row]]
        held = versions[meter].setdefault(flow.run_number, row)
        if held != row and not _joins(grid[held], grid[row]):
            reason = (
                f"conflict: meter {meter} on {day} already has run number {flow.run_number} with different "
                "readings. Send a correction with a higher run number."
            )
            conflicts.append((meter, rejection(flow.name, flow.source, flow.line, reason)))
    return Sent({meter: rows[max(rows)] for meter, rows in versions.items()}, grid, conflicts)


def _joins(held: Ints, sent: Ints) -> bool:
    """Add to `held` what another flow of its run number has. Files of GMT days each hold part of a summer's day."""
    if ((held == MISSING_READING) | (sent == MISSING_READING)).all():
        np.maximum(held, sent, out=held)
        return True
    return np.array_equal(held, sent)
