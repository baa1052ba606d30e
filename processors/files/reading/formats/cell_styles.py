"""Which cells of an xlsx workbook have a number format that matters. calamine gives only their values."""

import zipfile
from collections.abc import Callable, Mapping
from xml.parsers import expat

from openpyxl.utils.cell import coordinate_to_tuple

from processors.files.reading.formats.number_formats import BUILT_IN, may_change_meaning
from processors.files.reading.formats.sheets import Place


def _walk(archive: zipfile.ZipFile, part: str, on_element: Callable[[str, dict[str, str]], None]) -> None:
    def refuse(*_: object) -> None:
        raise ValueError(f"{part} is not as a spreadsheet writes it")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda name, attributes: on_element(name.rpartition(":")[2], attributes)
    with archive.open(part) as stream:
        parser.ParseFile(stream)


def telling_styles(archive: zipfile.ZipFile, part: str) -> dict[int, str]:
    """By style number, each format that may change a cell's meaning."""
    codes = dict(BUILT_IN)
    of_styles = list[int]()
    within = ""

    def on_element(name: str, attributes: dict[str, str]) -> None:
        nonlocal within
        if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            within = name
        elif name == "numFmt" and within == "numFmts":
            codes[int(attributes["numFmtId"])] = attributes["formatCode"]
        elif name == "xf" and within == "cellXfs":
            of_styles.append(int(attributes.get("numFmtId", 0)))

    _walk(archive, part, on_element)
    telling = {number: code for number, code in codes.items() if may_change_meaning(code)}
    return {style: telling[number] for style, number in enumerate(of_styles) if number in telling}


def formats_of_cells(archive: zipfile.ZipFile, part: str, styles: Mapping[int, str]) -> dict[Place, str]:
    """A row or cell that does not give its place comes straight after the one before."""
    formats: dict[Place, str] = {}
    row = column = 0

    def on_element(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if name == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif name == "c":
            row, column = coordinate_to_tuple(attributes["r"]) if "r" in attributes else (row, column + 1)
            if code := styles.get(int(attributes.get("s", 0))):
                formats[row - 1, column - 1] = code

    if styles:
        _walk(archive, part, on_element)
    return formats
