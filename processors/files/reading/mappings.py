"""What a user says of a table whose headings halfhour does not know. `docs/mappings.md` describes each key."""

import re
from collections.abc import Sequence
from typing import Literal

import msgspec

from processors.files.reading.cells.names import fold, tidy

DIRECTION, QUALITY, UNIT = "direction", "quality", "unit"
ROLES = ("start", "end", DIRECTION, QUALITY, UNIT)
"""What a column may hold besides one of a table's own."""
IGNORED = "(ignored)"

_OTHER_NAMES = {"settlement_extract": "published_tlms"}

Meaning = Literal["import", "export", "reactive", "active", "actual", "estimated", "missing", "unused"]


class FileMapping(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    match: str = ""
    """A pattern for file names. With none, it serves any table that it fits."""
    table: str = ""
    columns: dict[str, str] = {}
    """By our name, the file's heading. A * stands for the number or time of each period."""
    values: dict[str, str] = {}
    ignore: tuple[str, ...] = ()
    codes: dict[str, Meaning] = {}
    positive: Literal["", "import", "export"] = ""
    time_zone: Literal["", "gmt", "local"] = ""
    decimal_mark: Literal["", "point", "comma"] = ""
    encoding: str = ""

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "table", _OTHER_NAMES.get(self.table, self.table))

    def lacking(self, row: Sequence[str]) -> list[str]:
        return [heading for heading in self.columns.values() if not _places(heading, row)]

    def renamings(self, row: Sequence[str]) -> dict[int, str]:
        """By place, each heading as the user means it."""
        ignored = {at: IGNORED for heading in self.ignore for at in _places(heading, row)}
        return ignored | {
            at: f"{name} {period}".strip()
            for name, heading in self.columns.items()
            for at, period in _places(heading, row).items()
        }


def _places(heading: str, row: Sequence[str]) -> dict[int, str]:
    """Where a heading is, and at each place what its * stands for."""
    before, star, after = tidy(heading).partition("*")
    if not star:
        return {at: "" for at, cell in enumerate(row) if fold(cell[:200]) == fold(heading)}
    pattern = re.compile(rf"{re.escape(before.strip())} ?(\d[\d:]*) ?{re.escape(after.strip())}", re.IGNORECASE)
    return {at: found[1] for at, cell in enumerate(row) if (found := pattern.fullmatch(tidy(cell[:200])))}
