"""CSV and its kin. A regular block of lines is parsed by polars; any other, line by line."""

import csv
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
from processors.files.reading.formats.sources import Other, Source
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import FAULT, LINE, Layout
from processors.files.reading.tables.headers import Header, explain_unrecognised, recognise
from processors.files.reading.tables.layouts import LAYOUTS
from processors.files.reading.tables.meanings import Surroundings, interpreted
from processors.files.reading.tables.own_files import is_own_result
from processors.files.reading.tables.shaping import shaped
from processors.files.reading.tables.table import Table, number_places, number_style

_SEPARATORS = {",": "CSV", ";": "CSV with semicolons", "\t": "tab-separated text", "|": "text separated by |"}
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum", re.IGNORECASE)
_UNIT = re.compile(r"[kmg]?wh?|gbp(permwh|perday)?|days?|date|text|id|code|fraction|units?|(dd|mm|yy)+|", re.IGNORECASE)
_IRREGULAR_CELLS = 200_000
_UNCLOSED = f"a quotation mark is never closed, or its cell is past the limit of {limits.LINES_IN_A_ROW} lines."
_SAMPLE_ROWS = 500


@dataclass(slots=True)
class Row:
    line: int
    last_line: int
    cells: list[str]
    fault: str | None = None


def split_rows(lines: Sequence[str], first_line: int, separator: str) -> Iterator[Row]:
    """An unclosed quotation mark spoils its own row and no other."""
    at = 0
    while at < len(lines):
        if not lines[at]:
            at += 1
            continue
        cells, span = (lines[at].split(separator), 1) if '"' not in lines[at] else _quoted(lines, at, separator)
        yield Row(first_line + at, first_line + at + max(span, 1) - 1, cells, None if span else _UNCLOSED)
        at += max(span, 1)


def _quoted(lines: Sequence[str], at: int, separator: str) -> tuple[list[str], int]:
    following = (line + "\n" for line in lines[at : at + limits.LINES_IN_A_ROW])
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        cells = next(reader)
        if reader.line_num == 1 and not cells[-1].endswith("\n"):
            return cells, 1
        # Run over several lines, it must be exact: a stray mark could otherwise swallow the rows up to the next.
        whole = "\n".join(lines[at : at + reader.line_num]).rstrip(" ")
        return next(csv.reader([whole], delimiter=separator, skipinitialspace=True, strict=True)), reader.line_num
    return lines[at].replace('"', "").split(separator), 0


def _lines(block: bytes) -> list[str]:
    return block.decode().split("\n")[:-1]


def open_delimited(
    source: Source, head: bytes, options: ReadOptions, sheet: bool = False, layouts: Sequence[Layout] = LAYOUTS
) -> Table | Other:
    """`head` is the first block. A sheet has been saved as CSV, and may have jottings beside its table."""
    lines = _lines(head)
    tops = {
        separator: list(islice(split_rows(lines, 1, separator), limits.HEADER_WITHIN_ROWS))
        for separator in _SEPARATORS
        if separator == "," or (not sheet and separator.encode() in head)
    }
    for top in sorted(((row, sep) for sep, rows in tops.items() for row in rows), key=lambda top: top[0].line):
        row, separator = top
        if len(row.cells) > limits.COLUMNS:
            raise UnreadableError(f"it is past the limit of {limits.COLUMNS:,} columns.", row.line)
        if is_own_result(row.cells):
            return Other(source.name, "halfhour's own results")
        try:
            header = recognise(row.cells, options.period_columns, layouts)
            if header:
                return converted(_table(source, header, row, lines, separator, options, sheet), options)
        except UnreadableError as error:
            raise UnreadableError(str(error), row.line) from None
    for rows in tops.values():
        if found := explain_unrecognised([row.cells for row in rows]):
            raise UnreadableError(found[1], rows[found[0]].line)
    return Other(source.name, "", unknown=True)


def _table(
    source: Source, header: Header, top: Row, lines: list[str], separator: str, options: ReadOptions, sheet: bool
) -> Table:
    body = list(split_rows(lines[top.last_line :], top.last_line + 1, separator))
    start = top.last_line + 1
    units_row: list[str] = []
    if body and _is_units_row(body[0]):
        units_row, start = body[0].cells, body.pop(0).last_line + 1
    title = " ".join(lines[: top.line - 1]).replace(separator, " ")
    around = Surroundings(source.name, top.cells, _spare_cells(header, top, body), title, units_row)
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
    reader = _Body(source, header, top.cells, start, separator, style, options, sheet)
    form = "a worksheet" if sheet else _SEPARATORS[separator]
    return Table.of(
        source.name, header, reader.batches, style=style, form=form, first_line=top.line, headings=top.cells
    )


def _spare_cells(header: Header, top: Row, body: Sequence[Row]) -> dict[int, list[str]]:
    rows = [row.cells for row in body[:_SAMPLE_ROWS] if row.cells != top.cells]
    spare = sorted(set(range(len(top.cells))).difference(header.used))
    return {at: list(dict.fromkeys(cells[at] for cells in rows if at < len(cells))) for at in spare}


def _is_units_row(row: Row) -> bool:
    return any(map(tidy, row.cells)) and all(_UNIT.fullmatch(fold(cell.strip("- "))) for cell in row.cells)


@dataclass(frozen=True)
class _Body:
    source: Source
    header: Header
    headings: list[str]
    start: int
    separator: str
    style: NumberStyle
    options: ReadOptions
    sheet: bool

    def batches(self) -> Iterator[pl.DataFrame]:
        return shaped(self._frames(), self.header, self.source.name, self.options)

    def _frames(self) -> Iterator[pl.DataFrame]:
        for line, count, block in self._blocks():
            if (frame := self._regular(line, count, block)) is not None:
                yield frame
            elif not block.isspace():
                rows = filter(self._is_data, split_rows(_lines(block), line, self.separator))
                while some := list(islice(rows, _IRREGULAR_CELLS // len(self.headings))):
                    yield self._from_rows(some)

    def _blocks(self) -> Iterator[tuple[int, int, bytes]]:
        """Past the header, and never cut inside a quoted cell."""
        size = text.BLOCK_BYTES // 4 if self.header.period_places else text.BLOCK_BYTES
        held = b""
        with self.source.open() as stream:
            for line, count, block in text.blocks(stream, self.options.encoding, size):
                if line < self.start:
                    skipped = min(self.start - line, count)
                    line, count, block = line + skipped, count - skipped, block.split(b"\n", skipped)[-1]
                if held:
                    line, count, block = line - held.count(b"\n"), count + held.count(b"\n"), held + block
                held = _open_ending(block)
                end = line + count
                if len(held) < len(block):
                    yield line, count - held.count(b"\n"), block[: len(block) - len(held)]
        if held:
            yield end - held.count(b"\n"), held.count(b"\n"), held

    def _regular(self, line: int, count: int, block: bytes) -> pl.DataFrame | None:
        """None unless each line is one full row of data."""
        quoted = b'"' in block
        if quoted and (b' "' in block or b'" ' in block):
            return None
        width, layout = len(self.headings), self.header.layout
        if len(block) < count * width:
            return None
        schema: dict[str, pl.DataType] = {str(at): pl.String() for at in range(width)}
        floats = {
            str(at): pl.Float64()
            for name, at in self.header.places.items()
            if (name in layout.measures or not layout.flow)
            and is_float_safe(layout.column(name).kind)
            and self.style.marks[0] == "."
        }
        for attempt in [schema | floats, schema] if floats else [schema]:
            with suppress(pl.exceptions.PolarsError):
                frame = pl.read_csv(block, has_header=False, separator=self.separator, schema=attempt)
                break
        else:
            return None
        if frame.height != count:
            return None
        last = frame[str(width - 1)]
        if last.has_nulls() and (quoted or text.count_of(self.separator, block) != count * (width - 1)):
            return None
        if not tidy(self.headings[-1]) and last.null_count() < count:
            return None
        needed = {at for name, at in self.header.places.items() if not layout.column(name).may_be_empty}
        needed.update(self.header.bounds.values())
        leftmost = min(needed.difference(number_places(self.header)))
        if any(frame[str(at)].has_nulls() for at in needed) or self._may_hold_other_rows(frame[str(leftmost)]):
            return None
        return frame.with_columns(pl.int_range(line, line + count).alias(LINE))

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
            self.options.note(self.source.name, f"line {row.line} is a total, and is passed over.")
            return False
        return not all(
            fold(cell) == fold(heading) for cell, heading in zip(row.cells, self.headings, strict=False)
        ) or len(row.cells) < len(self.header.used)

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
        fewest = max(self.header.places.values()) + 1 if self.header.period_places else width
        if len(row.cells) < fewest:
            return f"the row is short: it has {len(row.cells)} of the header's {width} fields."
        if not self.sheet and any(map(tidy, row.cells[width:])):
            return (
                f"the row has {len(row.cells)} fields, but the header has {width}. "
                f"Put quotation marks round any value that holds {self.separator!r}."
            )
        return None


def _open_ending(block: bytes) -> bytes:
    """The last lines of a block, when they begin a quoted cell that it does not finish."""
    if b'"' not in block or text.count_of('"', block) % 2 == 0:
        return b""
    start = len(block) - 1
    for _ in range(limits.LINES_IN_A_ROW):
        start = block.rfind(b"\n", 0, start)
        if block.count(b'"', start + 1) % 2:
            return block[start + 1 :]
        if start < 0:
            break
    return b""
