"""What a table has besides the cells that its layout reads."""

from collections.abc import Sequence
from dataclasses import dataclass

from processors.files.reading.cells.names import tidy
from processors.files.reading.tables.spare_columns import Scan
from processors.files.reading.tables.titles import Title


@dataclass(frozen=True)
class Surroundings:
    source: str
    headings: Sequence[str]
    scan: Scan
    title: Title = Title()  # noqa: RUF009
    units_row: Sequence[str] = ()

    def name(self, at: int) -> str:
        return repr(tidy(self.headings[at])[:80]) if tidy(self.headings[at]) else f"number {at + 1} (no heading)"
