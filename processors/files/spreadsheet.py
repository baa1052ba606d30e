"""Small typed tables, as CSV and xlsx in which text stays text and numbers stay numbers."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal

from processors.market.quantities import rounded

if TYPE_CHECKING:
    import polars as pl

Cell = str | int | float | Decimal | date | None
Kind = Literal["text", "date", "integer", "money", "rate", "price", "volume", "factor", "percent"]

PLACES: dict[Kind, int] = {"integer": 0, "money": 2, "rate": 2, "price": 4, "volume": 3, "factor": 7, "percent": 7}
"""Decimal places in a CSV. Money is in pounds and volume in MWh; a percent is held as a fraction.
A rate is money that keeps any further places it has. A price is pounds for each MWh."""

FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")
_XLSX_FORMATS: dict[Kind, str] = {
    "text": "@",
    "date": "yyyy-mm-dd",
    "integer": "#,##0",
    "money": "#,##0.00",
    "rate": "#,##0.00##########",
    "price": "#,##0.0000",
    "volume": "#,##0.000",
    "factor": "0.0000000",
    "percent": "0.00%",
}
_XLSX_ROWS = 1_048_576


@dataclass(frozen=True)
class Column:
    """`name` heads it in a CSV, for programs; `label` heads it on a page or a sheet, for people."""

    name: str
    label: str
    kind: Kind = "text"


@dataclass(frozen=True)
class ReportTable:
    """`total` is a last row for pages and sheets. A CSV leaves it out, so that a column can be summed."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    total: Sequence[Cell] | None = None
    note: str = ""


def as_text(value: str) -> str:
    """Text for a CSV, with an apostrophe before anything that a spreadsheet would run as a formula."""
    return f"'{value}" if value.startswith(FORMULA_MARKS) else value


def text_column(expr: "pl.Expr") -> "pl.Expr":
    """`as_text` for a polars string column. It keeps the column's name and its nulls."""
    return expr.str.replace(r"^([=+\-@\t\r])", "'${1}")


def places_for(value: int | float | Decimal, kind: Kind) -> int:
    own = -int(Decimal(str(value)).normalize().as_tuple().exponent) if kind == "rate" else 0
    return max(PLACES[kind], min(own, 12))


def is_blank(value: Cell) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def csv_bytes(table: ReportTable) -> bytes:
    """UTF-8, with one header row of the columns' names."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(as_text(column.name) for column in table.columns)
    for row in table.rows:
        writer.writerow(_csv_cell(value, column.kind) for value, column in zip(row, table.columns, strict=True))
    return out.getvalue().encode()


def _csv_cell(value: Cell, kind: Kind) -> str:
    if value is None or is_blank(value):
        return ""
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, date):
        return value.isoformat()
    return f"{rounded(value, places_for(value, kind)) if kind in PLACES else Decimal(str(value)):f}"


def xlsx_bytes(tables: Sequence[ReportTable]) -> bytes:
    """A sheet for each table, named by its title, with the labels in row 1. The same tables give the same bytes."""
    import xlsxwriter

    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1, tzinfo=UTC)})
        names: set[str] = set()
        for table in tables:
            _write_sheet(book, _sheet_name(table.title, names), table)
    return out.getvalue()


def _sheet_name(title: str, taken: set[str]) -> str:
    """Excel wants at most 31 characters, none of a few, and no repeat in any case."""
    stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", title).strip() or "Sheet"
    name = stem[:31]
    count = 1
    while name.casefold() in taken:
        count += 1
        name = f"{stem[:24]} ({count})"
    taken.add(name.casefold())
    return name


def _write_sheet(book: Any, name: str, table: ReportTable) -> None:
    if len(table.rows) + 4 > _XLSX_ROWS:
        raise ValueError(f"{table.title} has {len(table.rows):,} rows, more than a sheet holds")
    sheet = book.add_worksheet(name)
    for at, column in enumerate(table.columns):
        align = "right" if column.kind in PLACES else "left"
        style = {"num_format": _XLSX_FORMATS[column.kind], "align": align}
        heading = {"bold": True, "bottom": 1, "bg_color": "#E8EEF4", "text_wrap": True, "align": align}
        sheet.write_string(0, at, column.label, book.add_format(heading))
        plain = book.add_format(style)
        for number, row in enumerate(table.rows, 1):
            _write_cell(sheet, number, at, row[at], plain)
        if table.total:
            bold = book.add_format({**style, "bold": True, "top": 1})
            _write_cell(sheet, len(table.rows) + 1, at, table.total[at], bold)
        longest = max((len(text) for row in table.rows[:200] if isinstance(text := row[at], str)), default=0)
        sheet.set_column(at, at, min(max(longest + 2, min(len(column.label) + 2, 24), 16), 90))
    if table.note:
        sheet.write_string(len(table.rows) + 3, 0, table.note)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.set_paper(9)  # A4
    sheet.fit_to_pages(1, 0)


def _write_cell(sheet: Any, row: int, column: int, value: Cell, style: Any) -> None:
    if value is None or is_blank(value):
        sheet.write_blank(row, column, None, style)
    elif isinstance(value, str):
        sheet.write_string(row, column, value, style)
    elif isinstance(value, datetime):
        sheet.write_string(row, column, value.isoformat(), style)  # Excel has no time zones.
    elif isinstance(value, date):
        sheet.write_datetime(row, column, value, style)
    else:
        sheet.write_number(row, column, float(value), style)
