"""Columns that say what each row's energy is: its direction, its measured quantity or its unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from processors.files.reading.cells.names import fold, tidy
from processors.files.reading.tables import units
from processors.files.reading.tables.columns import FAULT, Layout, with_fault

IMPORT, EXPORT, REACTIVE, ACTIVE = "import", "export", "reactive", "active"

_WORDS = {
    **dict.fromkeys(("import", "ai", "activeimport", "buy", "bought", "purchase"), IMPORT),
    **dict.fromkeys(("export", "ae", "activeexport", "sell", "sold", "sale"), EXPORT),
    **dict.fromkeys(("ri", "re", "reactive", "reactiveimport", "reactiveexport", "kvarh", "mvarh", "kvar"), REACTIVE),
}
_UNDER_A_HEADING = {
    **dict.fromkeys(("i", "imp", "in", "b", "demand", "consumption", "offtake"), IMPORT),
    **dict.fromkeys(("e", "exp", "out", "s", "generation", "delivery"), EXPORT),
    **dict.fromkeys(("active", "activeenergy"), ACTIVE),
}
"""Elsewhere these may mean anything: E is also an estimate, and a type of BM Unit."""
_DIRECTION_HEADING = re.compile(
    r".*(importexport|exportimport|impexp|buysell|direction|measure(ment|d)quantity).*|ie(flag|indicator)?|mq(id)?"
)
_UNIT_HEADING = re.compile(r"units|uom|unitofmeasure(ment)?")
_SIGNED = r"^[-(\u2212]|-$"


@dataclass(frozen=True)
class Mark:
    place: int
    heading: str
    unit: str = ""
    """For a column of units, the one that the table is in. Any other column gives a direction or a quantity."""

    @property
    def column(self) -> str:
        return f"mark {self.place}"

    def meaning(self, cell: str) -> str | None:
        meaning = direction_of(cell)
        if not self.unit or meaning == REACTIVE:
            return meaning
        return ACTIVE if units.unit_named(cell) == self.unit else None

    def complaint(self, cell: str) -> str:
        if self.unit:
            return f"{self.heading} is {cell[:80]!r}, but the first rows are in {self.unit}. Keep one unit to a file."
        return f"{self.heading} must be I or E, import or export, or AI, AE, RI or RE, not {cell[:80]!r}."


def direction_of(word: str) -> str | None:
    return _WORDS.get(fold(word)) or _UNDER_A_HEADING.get(fold(word))


def mark_for(place: int, heading: str, cells: Sequence[str]) -> Mark | None:
    """`cells` are the column's first distinct ones, in order. They or its heading show what it is."""
    heading = tidy(heading)[:80] or f"column {place + 1}"
    if named := [unit for cell in cells if (unit := units.unit_named(cell))]:
        return Mark(place, heading, named[0])
    if _DIRECTION_HEADING.fullmatch(fold(heading)) or all(fold(cell) in _WORDS for cell in cells):
        return Mark(place, heading)
    is_unknown_unit = _UNIT_HEADING.fullmatch(fold(heading)) and not any(map(str.isdigit, cells[0]))
    return Mark(place, heading, cells[0][:20]) if is_unknown_unit else None


def applied(rows: pl.DataFrame, marks: Sequence[Mark], layout: Layout, counts: Counter[str]) -> pl.DataFrame:
    """Signed as the layout has them, and without reactive rows. `counts` is told of what needs a note."""
    meanings = []
    for mark in marks:
        cells = rows[mark.column].fill_null("")
        known = {cell: mark.meaning(cell) for cell in cells.unique()}
        faults = {cell: mark.complaint(cell) for cell, meaning in known.items() if not meaning}
        rows = rows.with_columns(cells.replace_strict(known, return_dtype=pl.String))
        if faults:
            rows = with_fault(rows, pl.lit(cells.replace_strict(faults, default=None, return_dtype=pl.String)))
        meanings.append(pl.col(mark.column))
    is_reactive, is_import, is_export = (
        pl.any_horizontal(each.eq_missing(meaning) for each in meanings) for meaning in (REACTIVE, IMPORT, EXPORT)
    )
    active = rows.filter(~is_reactive)
    counts[REACTIVE] += rows.height - active.height
    signed = [column for column in layout.columns if column.positive and column.name in rows.columns]
    if not signed:
        counts[EXPORT] += active.filter(is_export).height
    for column in signed:
        along, against = (is_export, is_import) if column.positive == EXPORT else (is_import, is_export)
        active = _signed(active, column.name, along, against)
    active = active.drop(mark.column for mark in marks)
    return active.drop(FAULT) if FAULT in active.columns and active[FAULT].is_null().all() else active


def _signed(rows: pl.DataFrame, name: str, along: pl.Expr, against: pl.Expr) -> pl.DataFrame:
    """A minus sign is let stand where it agrees with the direction."""
    if rows[name].dtype == pl.String:
        size = pl.col(name).str.strip_chars().str.strip_prefix("+")
        has_sign = size.str.contains(_SIGNED) & size.str.contains("[1-9]")
        negated = pl.when(size.str.contains(_SIGNED) | (size == "")).then(size).otherwise("-" + size)
    else:
        size = pl.col(name)
        has_sign, negated = size < 0, 0 - size.abs()
    both = pl.when(along & against).then(pl.lit("the row is marked both import and export."))
    fault = both.when(along & has_sign).then(pl.format(f"{name} is {{}}, but its direction makes it positive.", size))
    return with_fault(rows, fault).with_columns(pl.when(against).then(negated).otherwise(size).alias(name))
