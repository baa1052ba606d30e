"""What can be wrong with a file, and how it is reported."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from processors.market.errors import HalfhourError
from processors.market.flows import Flow
from processors.market.records import key_of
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
    flow: type[Flow], source: str, key: Mapping[str, Any], faults: Sequence[Fault], listed: int, count: int = 0
) -> Iterator[Rejection]:
    """The first faults of one flow. `count` is how many it has, when `faults` holds only some."""
    shown = sorted(faults)[:listed]
    flow_key = key_of(*(key[name] or "" for name in flow.identity))
    subject = " ".join(str(value) for name, value in key.items() if value and name != "run_number")
    if key["run_number"] > 1:
        subject += f" (run number {key['run_number']})"
    unlisted = max(count, len(faults)) - len(shown)
    for fault in shown:
        reason = f"{fault.reason} The whole flow for {subject} is rejected."
        if unlisted and fault is shown[-1]:
            reason += f" It has {unlisted:,} more {'fault' if unlisted == 1 else 'faults'}."
        yield rejection(flow.name, source, fault.line, reason, flow_key, key["run_number"])
