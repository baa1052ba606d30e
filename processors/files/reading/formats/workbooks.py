"""xlsx workbooks."""

import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

import openpyxl
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from processors.files.reading import limits
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.cell_styles import formats_of_cells, telling_styles
from processors.files.reading.formats.sheets import Place, Worksheet, saved_as_csv, sheet_source
from processors.files.reading.formats.sources import InputFile, Scratch
from processors.files.reading.options import ReadOptions

# None of these looks past the next "<" or goes back on a match, so a damaged sheet takes no longer than a sound one.
_CELL = rb"""(?><(?:\w+:)?c\b[^<>]*?\br=["']([A-Za-z]{1,9})([0-9]{1,12})["'])"""
_REFERENCE = re.compile(_CELL)
_ERROR = re.compile(rb"""(?=<(?:\w+:)?c\b[^<>]*\bt="e")""" + _CELL + rb"[^<>]*+>(?:<f[^<]*+(?:</f>)?)?(?:<v>([^<]*))?")
_NEVER_CALCULATED = re.compile(rb'(?!<c\b[^<>]*\bt="str")' + _CELL + rb"[^<>]*+><f[^<]*+</f>(?:<v ?/>|<v></v>)?</c>")
_MERGED_DOWN = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})([0-9]{1,7}):\1([0-9]{1,7})["']""")
_SMALL_RECTANGLE = 200_000
_EXCEL_ROWS, _EXCEL_COLUMNS = 2**20, 2**14
_CHUNK_BYTES = 4 * limits.MEGABYTE
_OVERLAP_BYTES = 10_000
_INDEX_BYTES = 4 * limits.MEGABYTE


def is_workbook(members: Sequence[zipfile.ZipInfo]) -> bool:
    names = {member.filename for member in members}
    if names & {"xl/workbook.bin", "content.xml"}:
        raise UnreadableError("it is an xlsb or OpenDocument file. Save it as xlsx or CSV.")
    if "xl/workbook.xml" in names and sum(member.file_size for member in members) > limits.WORKBOOK_BYTES:
        raise UnreadableError(
            f"it is past the limit of {limits.WORKBOOK_BYTES // limits.MEGABYTE} MB unpacked. Save its sheets as CSV."
        )
    return "xl/workbook.xml" in names


def sheets(source: InputFile, path: Path, options: ReadOptions, scratch: Scratch) -> Iterator[tuple[str, InputFile]]:
    """Each visible sheet that has cells, with its own name."""
    try:
        with zipfile.ZipFile(path) as archive, path.open("rb") as stream:
            parts, styles_part = _parts(archive)
            styles = telling_styles(archive, styles_part) if styles_part in archive.namelist() else {}
            book = CalamineWorkbook.from_filelike(stream)
            for sheet in book.sheets_metadata:
                name = sheet_source(source, sheet.name, len(book.sheet_names))
                if sheet.visible != SheetVisibleEnum.Visible:
                    options.note(name, "passed over: the sheet is hidden.")
                elif sheet.typ == SheetTypeEnum.WorkSheet:
                    survey = _survey(archive, parts[sheet.name])
                    rows = _sparse_rows(path, sheet.name) if survey.is_sparse else _rows(book, sheet.name)
                    if rows:
                        formats = formats_of_cells(archive, parts[sheet.name], styles)
                        cells = Worksheet(rows, survey.columns, formats, survey.errors, survey.merged_down)
                        yield sheet.name, saved_as_csv(cells, name, scratch.new_path(), options)
    except (CalamineError, LookupError, ValueError, OverflowError, ElementTree.ParseError, ExpatError) as error:
        raise UnreadableError(f"it is not a sound workbook: {str(error)[:200]}") from None


def _parts(archive: zipfile.ZipFile) -> tuple[dict[str, str], str]:
    """Where in the archive each sheet is, by its name, and where the styles are."""

    def elements(name: str) -> Iterator[ElementTree.Element]:
        if archive.getinfo(name).file_size > _INDEX_BYTES or b"<!DOCTYPE" in (content := archive.read(name)):
            raise ValueError(f"{name} is not as a spreadsheet writes it")
        return ElementTree.fromstring(content).iter()

    def part(link: ElementTree.Element) -> str:
        return posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))).lstrip("/")

    links = {link.get("Id"): link for link in elements("xl/_rels/workbook.xml.rels")}
    sheet_parts = {
        sheet.get("name", ""): part(links[link])
        for sheet in elements("xl/workbook.xml")
        if sheet.tag.endswith("}sheet")
        for attribute, link in sheet.attrib.items()
        if attribute.endswith("}id")
    }
    styles = (part(link) for link in links.values() if link.get("Type", "").endswith("/styles"))
    return sheet_parts, next(styles, "xl/styles.xml")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


@dataclass
class _Survey:
    rows: int = 0
    columns: int = 0
    cells: int = 0
    errors: dict[Place, str] = field(default_factory=dict)
    merged_down: set[tuple[int, int, int]] = field(default_factory=set)

    @property
    def is_sparse(self) -> bool:
        """calamine is quick, but holds a sheet as one rectangle, however little of it is in use."""
        return self.rows * self.columns > _SMALL_RECTANGLE + 5 * self.cells


def _survey(archive: zipfile.ZipFile, part: str) -> _Survey:
    survey = _Survey()
    data = b""
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            data = data[-_OVERLAP_BYTES:] + chunk
            _survey_extent(survey, data)
            _survey_special_cells(survey, data)
    return survey


def _survey_extent(survey: _Survey, data: bytes) -> None:
    references = _REFERENCE.findall(data)
    survey.cells += len(references)
    survey.columns = max([survey.columns, *map(_column_number, {letters for letters, _ in references})])
    survey.rows = max([survey.rows, *map(int, {digits for _, digits in references})])
    if survey.rows > _EXCEL_ROWS or survey.columns > _EXCEL_COLUMNS:
        raise ValueError("it has a cell beyond the edge of a sheet")
    if survey.cells > limits.SHEET_CELLS:
        raise _too_many_cells()


def _survey_special_cells(survey: _Survey, data: bytes) -> None:
    """Most sheets have none, and a plain search says so far sooner than a pattern."""
    if b't="e"' in data:
        for letters, digits, shown in _ERROR.findall(data):
            survey.errors[_place(letters, digits)] = shown.decode(errors="replace") or "#ERROR!"
    if b"</f>" in data:
        for letters, digits in _NEVER_CALCULATED.findall(data):
            survey.errors[_place(letters, digits)] = "#UNCALCULATED!"
    if b"mergeCell" in data:
        for letters, top, bottom in _MERGED_DOWN.findall(data):
            survey.merged_down.add((_column_number(letters) - 1, int(top) - 1, int(bottom) - 1))


def _place(letters: bytes, digits: bytes) -> Place:
    return int(digits) - 1, _column_number(letters) - 1


def _too_many_cells() -> UnreadableError:
    return UnreadableError(
        f"a sheet is past the limit of {limits.SHEET_CELLS:,} cells. Clear any cells far to the right of the table, "
        "or save it as CSV."
    )


def _rows(book: CalamineWorkbook, name: str) -> dict[int, Sequence[object]]:
    return dict(enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False)))


def _sparse_rows(path: Path, name: str) -> dict[int, Sequence[object]]:
    """Only the rows that have cells, each as far as its last."""
    rows: dict[int, Sequence[object]] = {}
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        sheet: Any = openpyxl.load_workbook(stream, read_only=True, data_only=True)[name]
        sheet.reset_dimensions()
        cells = 0
        for number, row in enumerate(sheet.iter_rows(values_only=True)):
            if row:
                rows[number] = row
                cells += len(row)
                if cells > limits.SHEET_CELLS:
                    raise _too_many_cells()
    return rows
