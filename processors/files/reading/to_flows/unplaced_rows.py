"""Rows that do not say which flow they belong to."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from processors.files.reading import limits
from processors.files.reading.faults import Fault, UnreadableError
from processors.files.reading.tables.parsing import ParsedRow
from processors.files.reading.tables.table import InputTable
from processors.market.results import Rejection, rejection


def lines_by_complaint(rows: Iterable[ParsedRow]) -> dict[str, list[int]]:
    lines: dict[str, list[int]] = {}
    for row in rows:
        lines.setdefault(row.complaint, []).append(row.line)
    return lines


def with_count_of_others(complaint: str, lines: Iterable[int]) -> str:
    """A line with a column for each period gives many rows, and counts once."""
    others = len(set(lines)) - 1
    return f"{complaint} The same goes for {others:,} more of its rows." if others else complaint


class Strays:
    """Each is rejected, and so is any flow that it may have been lost from."""

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self.rows: list[ParsedRow] = []

    def add(self, row: ParsedRow) -> None:
        self.rows.append(row)
        if len(self.rows) > limits.STRAY_ROWS:
            first = self.rows[0]
            raise UnreadableError(
                f"{first.complaint} More than {limits.STRAY_ROWS:,} rows fit no flow, so the whole file is rejected.",
                first.line,
            )

    def rejections(self) -> Iterator[Rejection]:
        """Rows with the same fault are reported together."""
        for complaint, lines in lines_by_complaint(self.rows).items():
            reason = with_count_of_others(complaint, lines)
            yield rejection(self._table.layout.flow_name, self._table.source, min(lines), reason)

    def lost_from(self, key: Mapping[str, Any], lacks: Callable[[ParsedRow], bool]) -> list[Fault]:
        """A flow that agrees with all that can be read of a stray, and has no such row, may be short of it."""
        for row in self.rows:
            # One readable cell is a footnote, not a row.
            if len(row.values) > 1 and all(row.values.get(name, key[name]) == key[name] for name in key) and lacks(row):
                return [Fault(row.line, "this row cannot be placed, and may be missing from a flow.")]
        return []
