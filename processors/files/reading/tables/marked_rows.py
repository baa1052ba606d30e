"""Applying what a row's marks say: its sign, that it is a gap, or that it is not for settling at all."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from processors.files.reading.mappings import DIRECTION, QUALITY
from processors.files.reading.tables.columns import FAULT, IS_EXPORT, Layout, with_fault
from processors.files.reading.tables.mark_words import ESTIMATED, EXPORT, IMPORT, MISSING, REACTIVE, UNMARKED, UNUSED
from processors.files.reading.tables.row_marks import OTHER_DATASET, Mark
from processors.market.errors import some_of

_SIGNED = r"^[-(\u2212]|-$"


class MarkedRows:
    """It is given each batch of one table in turn, and counts what needs a note."""

    def __init__(self, marks: tuple[Mark, ...], layout: Layout) -> None:
        self._marks = marks
        self._layout = layout
        self._counts = Counter[str]()
        self._words_for_missing: set[str] = set()

    def applied(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Signed as the layout has them, and without the rows that are passed over."""
        for mark in self._marks:
            rows = self._with_meanings(rows, mark)
        rows = rows.filter(~self._is(OTHER_DATASET))
        for passed_over in (REACTIVE, UNUSED):
            self._count(passed_over, rows, self._is(passed_over))
            rows = rows.filter(~self._is(passed_over))
        rows = self._with_quality(self._with_direction(rows))
        rows = rows.drop(mark.column for mark in self._marks)
        return rows.drop(FAULT) if FAULT in rows.columns and rows[FAULT].is_null().all() else rows

    def notes(self) -> Iterator[str]:
        counts = self._counts
        if counts[REACTIVE]:
            yield f"{counts[REACTIVE]:,} values of reactive energy are passed over."
        if counts[UNUSED]:
            yield f"{counts[UNUSED]:,} values are passed over, as its mapping says."
        if counts[EXPORT]:
            yield (
                f"{counts[EXPORT]:,} values are marked as export. {self._layout.name} has no signs: a value counts as "
                "export only if its consumption class says so."
            )
        if counts[MISSING]:
            marked = some_of([repr(word[:40]) for word in sorted(self._words_for_missing)])
            yield f"{counts[MISSING]:,} values are marked {marked}, and so are taken as gaps."
        if counts[ESTIMATED]:
            yield f"{counts[ESTIMATED]:,} values are marked as their sender's estimates, and are used as they stand."

    def _with_meanings(self, rows: pl.DataFrame, mark: Mark) -> pl.DataFrame:
        cells = rows[mark.column].fill_null("")
        known = {cell: mark.meaning(cell) for cell in cells.unique()}
        self._words_for_missing.update(cell for cell, meaning in known.items() if meaning in (MISSING, UNMARKED))
        if faults := {cell: mark.complaint(cell) for cell, meaning in known.items() if not meaning}:
            rows = with_fault(rows, pl.lit(cells.replace_strict(faults, default=None, return_dtype=pl.String)))
        return rows.with_columns(cells.replace_strict(known, return_dtype=pl.String))

    def _is(self, meaning: str) -> pl.Expr:
        return pl.any_horizontal(pl.col(mark.column).eq_missing(meaning) for mark in self._marks)

    def _count(self, meaning: str, rows: pl.DataFrame, which: pl.Expr) -> None:
        self._counts[meaning] += rows.select(which.sum()).item()

    def _has(self, role: str) -> bool:
        return any(mark.role == role for mark in self._marks)

    def _with_direction(self, rows: pl.DataFrame) -> pl.DataFrame:
        if not self._has(DIRECTION):
            return rows
        is_import, is_export = self._is(IMPORT), self._is(EXPORT)
        signed = [column for column in self._layout.columns if column.positive and column.name in rows.columns]
        measures = pl.col([name for name in self._layout.measures if name in rows.columns]).cast(pl.String)
        if not signed:
            has_energy = pl.any_horizontal(measures.str.contains("[1-9]")) if self._layout.measures else pl.lit(True)
            self._count(EXPORT, rows, is_export & has_energy)
        for column in signed:
            along, against = (is_export, is_import) if column.positive == EXPORT else (is_import, is_export)
            rows = _signed(rows, column.name, along, against)
        return rows.with_columns(pl.when(is_export).then(pl.lit("true")).alias(IS_EXPORT))

    def _with_quality(self, rows: pl.DataFrame) -> pl.DataFrame:
        if not self._has(QUALITY):
            return rows
        is_missing = self._is(MISSING)
        measure = self._layout.column(self._layout.measures[0])
        self._count(ESTIMATED, rows, self._is(ESTIMATED) & ~is_missing)
        if not measure.may_be_empty:
            reason = f"the row is marked as missing, but {self._layout.name} cannot have gaps. Give its figure."
            return with_fault(rows, pl.when(is_missing).then(pl.lit(reason)))
        is_zero = ~pl.col(measure.name).cast(pl.String).str.contains("[1-9]").fill_null(True)
        is_missing |= self._is(UNMARKED) & is_zero
        self._count(MISSING, rows, is_missing)
        return rows.with_columns(pl.when(~is_missing).then(measure.name).alias(measure.name))


def _signed(rows: pl.DataFrame, name: str, along: pl.Expr, against: pl.Expr) -> pl.DataFrame:
    """A minus sign is let stand where it agrees with the direction."""
    if rows[name].dtype == pl.String:
        size = pl.col(name).str.strip_chars().str.strip_prefix("+")
        has_sign = size.str.contains(_SIGNED) & size.str.contains("[1-9]")
        negated = pl.when(size.str.contains(_SIGNED) | (size == "")).then(size).otherwise("-" + size)
    else:
        size = pl.col(name)
        has_sign = size < 0
        negated = 0 - size.abs()
    both = pl.when(along & against).then(pl.lit("the row is marked both import and export."))
    fault = both.when(along & has_sign).then(pl.format(f"{name} is {{}}, but its direction makes it positive.", size))
    return with_fault(rows, fault).with_columns(pl.when(against).then(negated).otherwise(size).alias(name))
