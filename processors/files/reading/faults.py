"""What can be wrong with a file, and how it is reported."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from processors.market.errors import HalfhourError
from processors.market.results import Rejection, rejection


class UnreadableError(HalfhourError):
    """Nothing in the file can be trusted."""

    def __init__(self, reason: str, line: int = 0) -> None:
        super().__init__(reason)
        self.line = line


class BadCellError(ValueError):
    """Its text follows the column's name and the cell: `is not a date`."""


class Fault(NamedTuple):
    line: int
    reason: str


def reject_whole(
    flow: str, source: str, subject: str, faults: Sequence[Fault], listed: int, count: int = 0
) -> Iterator[Rejection]:
    """The first faults of one flow. `count` is how many it has, when `faults` holds only some."""
    shown = sorted(faults)[:listed]
    unlisted = max(count, len(faults)) - len(shown)
    for fault in shown:
        reason = f"{fault.reason} The whole flow for {subject} is rejected."
        if unlisted and fault is shown[-1]:
            reason += f" It has {unlisted:,} more {'fault' if unlisted == 1 else 'faults'}."
        yield rejection(flow, source, fault.line, reason)
