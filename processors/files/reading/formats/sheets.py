"""A worksheet saved as CSV, each cell as it shows, so that one reader serves both."""

import csv
import re
from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import islice, pairwise
from pathlib import Path

from processors.files.reading import limits
from processors.files.reading.cells.names import tidy
from processors.files.reading.formats.number_formats import shown
from processors.files.reading.formats.sources import InputFile, file_source
from processors.files.reading.options import ReadOptions

_MIDNIGHT_AT_THE_END = (date(1900, 1, 1), datetime(1900, 1, 1))  # noqa: DTZ001
"""How 24:00 is held."""
_FRACTION = re.compile(r"0?[.,]0*[1-9]\d*")

Place = tuple[int, int]
"""A row and a column, from 0."""


@dataclass(frozen=True)
class Worksheet:
    rows: Mapping[int, Sequence[object]]
    columns: int
    formats: Mapping[Place, str]
    errors: Mapping[Place, str]
    """The cells with no value to give, which would otherwise show as empty."""
    merged_down: Collection[tuple[int, int, int]]
    """The column, top and bottom of each."""


def sheet_source(workbook: InputFile, sheet: str, sheet_count: int) -> str:
    return f"{workbook.name}[{sheet}]" if sheet_count > 1 else workbook.name


def saved_as_csv(sheet: Worksheet, source: str, path: Path, options: ReadOptions) -> InputFile:
    """Its lines are the sheet's rows."""
    widest = max(map(len, islice(sheet.rows.values(), limits.HEADER_WITHIN_ROWS)))
    width = min(sheet.columns, widest, limits.COLUMNS)
    rows = {at: [_as_text(cell, options) for cell in row] + [""] * (width - len(row)) for at, row in sheet.rows.items()}
    for (at, column), text in (_formatted(sheet, source, options) | dict(sheet.errors)).items():
        if row := rows.get(at):
            row += [""] * (column + 1 - len(row))
            row[column] = text
    _fill_merged(rows, sheet.merged_down)
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        for before, at in pairwise([-1, *rows]):
            stream.write("\n" * (at - before - 1))
            writer.writerow(rows[at])
    return file_source(path, source)


def _fill_merged(rows: dict[int, list[str]], merged_down: Collection[tuple[int, int, int]]) -> None:
    """A cell merged down a column stands for each of its rows."""
    numbers = list(rows)
    for column, top, bottom in merged_down:
        if top not in rows:
            continue
        for at in numbers[bisect_right(numbers, top) : bisect_right(numbers, bottom)]:
            if column < min(len(rows[top]), len(rows[at])):
                rows[at][column] = rows[top][column]


def _formatted(sheet: Worksheet, source: str, options: ReadOptions) -> dict[Place, str]:
    texts = {}
    other_numbers = []
    for (at, column), code in sheet.formats.items():
        row = sheet.rows.get(at, ())
        value = row[column] if column < len(row) else None
        if isinstance(value, str) and "%" in code and _FRACTION.fullmatch(tidy(value)):
            # It shows as 0.25 where its neighbours show as 25%, and could mean either.
            texts[at, column] = f"{value} (as text, in a cell formatted for percentages)"
        if isinstance(value, bool) or not isinstance(value, int | float):
            continue
        if found := shown(value, code, options.decimal_mark or "."):
            texts[at, column] = " ".join(found.text.splitlines())
            if found.is_other_number:
                other_numbers.append(f"line {at + 1} holds {_as_text(value, options)} and shows {found.text}")
    if other_numbers:
        options.note(
            source,
            f"a number format changes the scale or sign of {len(other_numbers):,} of its cells, which are read as they "
            f"show: {other_numbers[0]}.",
        )
    return texts


def _as_text(cell: object, options: ReadOptions) -> str:
    if cell is None:
        return ""
    if isinstance(cell, timedelta) or cell in _MIDNIGHT_AT_THE_END:
        minutes = round(cell.total_seconds() / 60) if isinstance(cell, timedelta) else 24 * 60
        return f"{minutes // 60:02}:{minutes % 60:02}"
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", options.decimal_mark or ".")
    return cell.isoformat() if isinstance(cell, date) else " ".join(str(cell).splitlines())
