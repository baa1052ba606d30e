"""Old-style xls workbooks, which is how the Portal still gives its prices."""

import io
from collections.abc import Iterator
from datetime import timedelta

import xlrd
from xlrd.formatting import std_format_strings

from processors.files.reading import limits
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.number_formats import BUILT_IN, may_change_meaning
from processors.files.reading.formats.sheets import Place, Worksheet, saved_as_csv, sheet_source
from processors.files.reading.formats.sources import InputFile, Scratch
from processors.files.reading.options import ReadOptions


def old_sheets(source: InputFile, options: ReadOptions, scratch: Scratch) -> Iterator[tuple[str, InputFile]]:
    """Each visible sheet that has cells, with its own name."""
    with source.open() as stream:
        book = opened_xls(stream.read(limits.OLD_WORKBOOK_BYTES + 1))
    styles = _telling_styles(book)
    for sheet in book.sheets():
        name = sheet_source(source, sheet.name, book.nsheets)
        if sheet.visibility:
            options.note(name, "passed over: the sheet is hidden.")
        elif sheet.nrows:
            yield sheet.name, saved_as_csv(_cells(book, sheet, styles), name, scratch.new_path(), options)


def opened_xls(content: bytes) -> xlrd.Book:
    if len(content) > limits.OLD_WORKBOOK_BYTES:
        megabytes = limits.OLD_WORKBOOK_BYTES // limits.MEGABYTE
        raise UnreadableError(f"it is past the limit of {megabytes} MB for xls. Save its sheets as CSV.")
    try:
        return xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    # xlrd meets a damaged file with whatever error its next step happens to raise.
    except Exception as error:
        raise UnreadableError(
            "it is an Office file, but is damaged, has a password or is no workbook "
            f"({str(error)[:100] or type(error).__name__}). Save it as xlsx or CSV, with no password."
        ) from None


def _telling_styles(book: xlrd.Book) -> dict[int, str]:
    # xlrd fills in the built-in formats as they are in America, with dollar signs.
    codes = BUILT_IN | {
        key: each.format_str
        for key, each in book.format_map.items()
        if each.format_str and each.format_str != std_format_strings.get(key)
    }
    styles = {style: codes.get(each.format_key, "") for style, each in enumerate(book.xf_list)}
    return {style: code for style, code in styles.items() if may_change_meaning(code)}


def _cells(book: xlrd.Book, sheet: xlrd.sheet.Sheet, styles: dict[int, str]) -> Worksheet:
    rows = dict[int, list[object]]()
    formats = dict[Place, str]()
    for at, cells in enumerate(sheet.get_rows()):
        rows[at] = [_value(cell, book) for cell in cells]
        formats |= {(at, column): styles[c.xf_index] for column, c in enumerate(cells) if c.xf_index in styles}
    merged_down = [(left, top, end - 1) for top, end, left, right in sheet.merged_cells if right == left + 1]
    return Worksheet(rows, sheet.ncols, formats, {}, merged_down)


def _value(cell: xlrd.sheet.Cell, book: xlrd.Book) -> object:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(int(cell.value), "#ERROR!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    days = float(cell.value)
    if 0 <= days <= 1:
        return timedelta(days=days)
    try:
        moment = xlrd.xldate_as_datetime(days, book.datemode)
    except (OverflowError, ValueError):
        return days
    return moment.date() if days.is_integer() else moment
