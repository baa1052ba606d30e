"""xlsx workbooks. Each sheet is saved as CSV, so that one reader serves both."""

import csv
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from processors.files.reading import limits
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.sources import Scratch, Source, file_source
from processors.files.reading.options import ReadOptions

_CELL = rb"""<(?:\w+:)?c\b[^>]*?\br=["']([A-Za-z]{1,9})([0-9]{1,12})["']"""
_REFERENCE = re.compile(_CELL)
_ERROR = re.compile(rb"""(?=<(?:\w+:)?c\b[^>]*\bt="e")""" + _CELL + rb"[^>]*>(?:<f[^v]*?/>|<f.*?</f>)?(?:<v>([^<]*))?")
_NEVER_CALCULATED = re.compile(rb'(?!<c\b[^>]*\bt="str")' + _CELL + rb"[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>")
_CHUNK_BYTES, _OVERLAP_BYTES = 4 * limits.MEGABYTE, 10_000
_INDEX_BYTES = 4 * limits.MEGABYTE

Place = tuple[int, int]
"""A row and a column, from 0."""


def is_workbook(members: Sequence[zipfile.ZipInfo]) -> bool:
    names = {member.filename for member in members}
    if names & {"xl/workbook.bin", "content.xml"}:
        raise UnreadableError("it is an xlsb or OpenDocument file. Save it as xlsx or CSV.")
    if "xl/workbook.xml" in names and sum(member.file_size for member in members) > limits.WORKBOOK_BYTES:
        raise UnreadableError(
            f"it is past the limit of {limits.WORKBOOK_BYTES // limits.MEGABYTE} MB unpacked. Save its sheets as CSV."
        )
    return "xl/workbook.xml" in names


def sheets(source: Source, path: Path, options: ReadOptions, scratch: Scratch) -> Iterator[Source]:
    """Each visible sheet that has cells. Its lines are its rows."""
    try:
        with zipfile.ZipFile(path) as archive, path.open("rb") as stream:
            parts = _sheet_parts(archive)
            book = CalamineWorkbook.from_filelike(stream)
            for sheet in book.sheets_metadata:
                name = f"{source.name}[{sheet.name}]" if len(book.sheet_names) > 1 else source.name
                if sheet.visible != SheetVisibleEnum.Visible:
                    options.note(name, "passed over: the sheet is hidden.")
                elif sheet.typ == SheetTypeEnum.WorkSheet:
                    errors = _survey(archive, parts[sheet.name])
                    if (cells := book.get_sheet_by_name(sheet.name)).start:
                        yield file_source(_saved(cells, errors, options, scratch.new_path()), name)
    except (CalamineError, KeyError, ValueError, OverflowError, ElementTree.ParseError) as error:
        raise UnreadableError(f"it is not a sound workbook: {str(error)[:200]}") from None


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    def elements(name: str) -> Iterator[ElementTree.Element]:
        if archive.getinfo(name).file_size > _INDEX_BYTES or b"<!DOCTYPE" in (content := archive.read(name)):
            raise ValueError(f"{name} is not as a spreadsheet writes it")
        return ElementTree.fromstring(content).iter()

    targets = {link.get("Id"): link.get("Target", "") for link in elements("xl/_rels/workbook.xml.rels")}
    return {
        sheet.get("name", ""): posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
        for sheet in elements("xl/workbook.xml")
        if sheet.tag.endswith("}sheet")
        for attribute, link in sheet.attrib.items()
        if attribute.endswith("}id")
    }


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _survey(archive: zipfile.ZipFile, part: str) -> dict[Place, str]:
    """The cells with no value to give, which calamine would show as empty.

    It also holds a sheet as one rectangle, so a single far cell must be refused before it is loaded.
    """
    rows, columns, errors, data = 0, 0, {}, b""
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            data = data[-_OVERLAP_BYTES:] + chunk
            references = _REFERENCE.findall(data)
            columns = max([columns, *map(_column_number, {letters for letters, _ in references})])
            rows = max([rows, *map(int, {digits for _, digits in references})])
            if rows * columns > limits.SHEET_CELLS:
                raise UnreadableError(
                    f"a sheet spans {rows:,} rows and {columns:,} columns, past the limit of {limits.SHEET_CELLS:,} "
                    "cells. Clear any cells far from the table, or save it as CSV."
                )
            for letters, digits, shown in _ERROR.findall(data) if b't="e"' in data else ():
                errors[int(digits) - 1, _column_number(letters) - 1] = shown.decode(errors="replace") or "#ERROR!"
            for letters, digits in _NEVER_CALCULATED.findall(data) if b"</f>" in data else ():
                errors[int(digits) - 1, _column_number(letters) - 1] = "#UNCALCULATED!"
    return errors


def _saved(sheet: CalamineSheet, errors: dict[Place, str], options: ReadOptions, path: Path) -> Path:
    rows = [[_as_text(cell, options) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), shown in errors.items():
        if row < len(rows):
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = shown
    # A cell merged down a column stands for each of its rows.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            for cells in rows[top + 1 : bottom + 1]:
                cells[left] = rows[top][left]
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(rows)
    return path


def _as_text(cell: object, options: ReadOptions) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", options.decimal_mark or ".")
    return cell.isoformat() if isinstance(cell, date) else " ".join(str(cell).splitlines())
