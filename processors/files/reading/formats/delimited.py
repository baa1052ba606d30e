"""CSV and its kin. A regular block of lines is parsed by polars; any other, line by line."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import polars as pl

from processors.files.reading import limits
from processors.files.reading.cells.names import fold, tidy
from processors.files.reading.cells.numbers import NumberStyle, is_float_safe
from processors.files.reading.elexon.conversions import converted
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats import text
from processors.files.reading.formats.identifying import identified, unrecognised
from processors.files.reading.formats.lines import (
    IRREGULAR_CELLS,
    Block,
    Lines,
    Row,
    has_loose_quotes,
    lines_of,
    split_rows,
)
from processors.files.reading.formats.sources import InputFile, Other
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import FAULT, LINE, Layout
from processors.files.reading.tables.headers import Header
from processors.files.reading.tables.layouts import LAYOUTS
from processors.files.reading.tables.meanings import interpreted
from processors.files.reading.tables.shaping import shaped
from processors.files.reading.tables.surroundings import Surroundings
from processors.files.reading.tables.table import InputTable, number_places, number_style
from processors.files.reading.tables.titles import Title

_SEPARATORS = {",": "CSV", ";": "CSV with semicolons", "\t": "tab-separated text", "|": "text separated by |"}
_JSON_RECORD = re.compile(rb'^[ \t\[]{0,20}\{\s{0,20}"\w+" ?:', re.MULTILINE)
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum", re.IGNORECASE)
_UNIT = re.compile(r"[kmg]?wh?|gbp(permwh|perday)?|days?|date|text|id|code|fraction|units?|(dd|mm|yy)+|", re.IGNORECASE)


def open_delimited(
    source: InputFile, head: bytes, options: ReadOptions, sheet: bool = False, layouts: Sequence[Layout] = LAYOUTS
) -> InputTable | Other:
    """`head` is the first block. A sheet has been saved as CSV, and may have jottings beside its table."""
    lines = lines_of(head)
    tops = _top_rows(head, lines, sheet)
    candidates = [(row, separator) for separator, rows in tops.items() for row in rows]
    for row, separator in sorted(candidates, key=lambda candidate: candidate[0].line):
        if len(row.cells) > limits.COLUMNS:
            raise UnreadableError(f"it is past the limit of {limits.COLUMNS:,} columns.", row.line)
        start = row.last_line + 1
        try:
            found = identified(source.name, row.cells, Lines(source, options, separator, start).scan, options, layouts)
            if isinstance(found, Header):
                return converted(_table(source, found, row, lines, separator, options, sheet), options)
        except UnreadableError as error:
            raise UnreadableError(str(error), error.line or row.line) from None
        if found:
            return found
    if _JSON_RECORD.search(head):
        return Other(source.name, "it seems to be JSON with something before it. Remove that.", unknown=True)
    rows = max(tops.values(), key=lambda rows: sum(len(row.cells) for row in rows))
    return unrecognised(source.name, [row.cells for row in rows], [row.line for row in rows], options)


def _top_rows(head: bytes, lines: list[str], sheet: bool) -> dict[str, list[Row]]:
    """By each separator that the file may have, the rows that could be its header."""
    return {
        separator: list(islice(split_rows(lines, 1, separator), limits.HEADER_WITHIN_ROWS))
        for separator in _SEPARATORS
        if separator == "," or (not sheet and separator.encode() in head)
    }


def _table(
    source: InputFile, header: Header, top: Row, lines: list[str], separator: str, options: ReadOptions, sheet: bool
) -> InputTable:
    body = list(split_rows(lines[top.last_line :], top.last_line + 1, separator))
    start = top.last_line + 1
    units_row: list[str] = []
    if body and _is_units_row(body[0]):
        units = body.pop(0)
        units_row = units.cells
        start = units.last_line + 1
    title = Title.of(row.cells for row in split_rows(lines[: top.line - 1], 1, separator))
    below = Lines(source, options, separator, start)
    around = Surroundings(source.name, top.cells, below.scan, title, units_row)
    header = interpreted(header, around, options)
    places = number_places(header)
    numbers = {row.cells[at] for row in body for at in places if at < len(row.cells)}
    style = number_style(header, numbers, separator, options)
    if style.assumed:
        options.note(
            source.name,
            f"'{style.marks}' is taken as the decimal mark, as in 1{style.marks}250 for one and a quarter. "
            "If it separates thousands, give the other with --decimal-mark.",
        )
    reader = _Body(below, header, top.cells, style, sheet)
    form = "a worksheet" if sheet else _SEPARATORS[separator]
    return InputTable.of(
        source.name, header, reader.batches, style=style, form=form, first_line=top.line, headings=top.cells
    )


def _is_units_row(row: Row) -> bool:
    return any(map(tidy, row.cells)) and all(_UNIT.fullmatch(fold(cell.strip("- "))) for cell in row.cells)


@dataclass(frozen=True)
class _Body:
    lines: Lines
    header: Header
    headings: list[str]
    style: NumberStyle
    sheet: bool

    def batches(self) -> Iterator[pl.DataFrame]:
        return shaped(self._frames(), self.header, self.lines.source.name, self.lines.options)

    def _frames(self) -> Iterator[pl.DataFrame]:
        for block in self.lines.blocks(text.BLOCK_BYTES // 4 if self.header.period_places else text.BLOCK_BYTES):
            if (frame := self._regular(block)) is not None:
                yield frame
            else:
                rows = filter(self._is_data, self.lines.rows(block))
                while some := list(islice(rows, IRREGULAR_CELLS // len(self.headings))):
                    yield self._from_rows(some)

    def _regular(self, block: Block) -> pl.DataFrame | None:
        """None unless each line is one full row of data."""
        if has_loose_quotes(block.data) or len(block.data) < block.line_count * len(self.headings):
            return None
        frame = self._parsed(block.data)
        if frame is None or not self._has_full_rows(frame, block) or not self._has_only_data(frame):
            return None
        return frame.with_columns(pl.int_range(block.line, block.line + block.line_count).alias(LINE))

    def _parsed(self, data: bytes) -> pl.DataFrame | None:
        """With figures as floats if all of them are plain, and otherwise as text."""
        layout = self.header.layout
        texts: dict[str, pl.DataType] = {str(at): pl.String() for at in range(len(self.headings))}
        floats = {
            str(at): pl.Float64()
            for name, at in self.header.places.items()
            if (name in layout.measures or not layout.flow)
            and is_float_safe(layout.column(name).kind)
            and self.style.marks[0] == "."
        }
        schemas = [texts | floats, texts] if floats else [texts]
        for schema in schemas:
            with suppress(pl.exceptions.PolarsError):
                return pl.read_csv(data, has_header=False, separator=self.lines.separator, schema=schema)
        return None

    def _has_full_rows(self, frame: pl.DataFrame, block: Block) -> bool:
        """Whether each line became one row, of just the header's width."""
        if frame.height != block.line_count:
            return False
        width = len(self.headings)
        last = frame[str(width - 1)]
        # A short row also ends in a null. Only counting separators tells it apart, and quoted cells may hold more.
        if last.has_nulls() and (
            b'"' in block.data or text.count_of(self.lines.separator, block.data) != block.line_count * (width - 1)
        ):
            return False
        return bool(tidy(self.headings[-1])) or last.null_count() == block.line_count

    def _has_only_data(self, frame: pl.DataFrame) -> bool:
        layout = self.header.layout
        needed = {at for name, at in self.header.places.items() if not layout.column(name).may_be_empty}
        needed.update(self.header.bounds.values())
        if any(frame[str(at)].has_nulls() for at in needed):
            return False
        leftmost = min(needed.difference(number_places(self.header)), default=0)
        return not self._may_hold_other_rows(frame[str(leftmost)])

    def _may_hold_other_rows(self, column: pl.Series) -> bool:
        """Blank rows, totals, or the header again where files were joined."""
        heading = fold(self.headings[int(column.name)])
        values = column.rle().struct.field("value").unique()
        suspects = values.filter(~values.str.contains("[0-9]"))
        return any(fold(value) in ("", heading) or _TOTAL.fullmatch(value.strip()) for value in suspects)

    def _from_rows(self, rows: list[Row]) -> pl.DataFrame:
        width = max(at for at, heading in enumerate(self.headings) if tidy(heading)) + 1
        columns = {
            str(at): pl.Series([row.cells[at] if at < len(row.cells) else None for row in rows], dtype=pl.String)
            for at in self.header.used
        }
        faults = [
            row.fault or (None if len(row.cells) == width == len(self.headings) else self._misfit(row, width))
            for row in rows
        ]
        lines = pl.Series([row.line for row in rows], dtype=pl.Int64)
        return pl.DataFrame(columns | {LINE: lines, FAULT: pl.Series(faults, dtype=pl.String)})

    def _is_data(self, row: Row) -> bool:
        first = next(filter(None, map(tidy, row.cells)), None)
        if first is None or first.startswith("```"):
            return False
        if first[0].isdigit():
            return True
        if _TOTAL.fullmatch(first) and self._names_nothing_else(row):
            self.lines.options.note(self.lines.source.name, f"line {row.line} is a total, and is passed over.")
            return False
        repeats_header = all(
            fold(cell) == fold(heading) for cell, heading in zip(row.cells, self.headings, strict=False)
        )
        return not repeats_header or len(row.cells) < len(self.header.used)

    def _names_nothing_else(self, row: Row) -> bool:
        """Total is also the name of a supplier, but its rows have a date."""
        numbers = number_places(self.header)
        cells = [
            tidy(row.cells[at])
            for name, at in self.header.places.items()
            if at < len(row.cells) and at not in numbers and name != "period"
        ]
        return all(not cell or _TOTAL.fullmatch(cell) for cell in cells)

    def _misfit(self, row: Row, width: int) -> str | None:
        # With one column per period, a day's row ends where its periods do.
        fewest = max(self.header.places.values(), default=0) + 1 if self.header.period_places else width
        if len(row.cells) < fewest:
            return f"the row is short: it has {len(row.cells)} of the header's {width} fields."
        if not self.sheet and any(map(tidy, row.cells[width:])):
            return (
                f"the row has {len(row.cells)} fields, but the header has {width}. "
                f"Put quotation marks round any value that holds {self.lines.separator!r}."
            )
        return None
