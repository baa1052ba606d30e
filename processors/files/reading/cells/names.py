"""Names, codes and flags as people type them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from processors.files.reading.cells.dates import read_date
from processors.files.reading.cells.numbers import Number, NumberStyle, read_decimal, rounded
from processors.files.reading.faults import BadCellError
from processors.market import codes, limits
from processors.market.parameters import DEFINITIONS

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\u2060\ufeff"))
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u2010\u2011\u2012\u2013\u2014\u2212", "''------")
_FORMULA_ESCAPE = re.compile(r"'(?='*[-=+@\t\r\n])")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|UNCALCULATED!|ERROR!|#+)")
_SHORTENED = re.compile(r"\d([.,]\d+)?E\+\d\d")
_PERIOD = Number("whole", 0, 9_999)
NOTHING = frozenset({"null", "none", "n/a", "na", "nat", "<na>", "-"})


def tidy(cell: str) -> str:
    """Without padding, invisible characters, or the apostrophe that keeps text from becoming a formula."""
    if cell.startswith("'") and _FORMULA_ESCAPE.match(cell):
        cell = cell[1:]
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell).translate(_INVISIBLE)
    return cell.strip()


def means_nothing(text: str) -> bool:
    """How databases and dataframes write an empty cell."""
    return text.lower() in NOTHING


def fold(text: str) -> str:
    """The form in which headings are compared. The Portal tells ETLMO+ from ETLMO- by the sign alone."""
    text = tidy(text).lower().replace("£", "gbp").replace("/mwh", "permwh")
    return re.sub(r"[\W_]", "", re.sub(r"\+$", "plus", re.sub(r"-$", "minus", text)))


def read_name(text: str) -> str:
    name = " ".join(text.translate(_TYPOGRAPHY).split())
    if len(name) > limits.NAME_CHARACTERS:
        raise BadCellError(f"is past the limit of {limits.NAME_CHARACTERS} characters")
    if "\ufffd" in name:
        raise BadCellError("is in neither UTF-8 nor Windows-1252. Name the file's code page with --encoding")
    if not name.isprintable():
        raise BadCellError("has a character that cannot be printed")
    if _SPREADSHEET_ERROR.fullmatch(name):
        raise BadCellError("is a spreadsheet's error value")
    return name


PLAIN_ID = rf"^[A-Z0-9_]{{1,{limits.NAME_CHARACTERS}}}$"
"""Every reader of ids gives such a cell back as it is, unless it is a word for nothing."""


def read_id(text: str) -> str:
    """Market ids are in capitals, so that two files agree however each was typed."""
    name = read_name(text.upper().removesuffix(".") or text)
    if _SHORTENED.fullmatch(name):
        raise BadCellError("is an id that a spreadsheet has shortened. Format the column as text and enter it again")
    return name.removesuffix(".0") if name.removesuffix(".0").isdigit() else name


def read_numbered_id(digits: int, text: str) -> str:
    """An MPAN is printed in groups, as 12 0000 0000 001."""
    name = read_id(text)
    joined = re.sub("[ ,.-]", "", name)
    return joined if len(joined) == digits and joined.isdigit() else name


def read_trading_unit(text: str) -> str:
    name = read_name(text)
    return name.upper() if name.upper().startswith("DEFAULT_") else name


def one_of(choices: Iterable[str], also: Mapping[str, str] | None = None) -> Callable[[str], str]:
    listed = list(choices)
    known = {_code(spelling): choice for spelling, choice in ({c: c for c in listed} | dict(also or {})).items()}

    def read(text: str) -> str:
        if (choice := known.get(_code(text))) is None:
            raise BadCellError(f"must be one of {', '.join(listed)}")
        return choice

    return read


def _code(text: str) -> str:
    return re.sub(r"[ _]|\.0*$", "", text.lower())


_read_truth = one_of(
    ("true", "false"),
    dict.fromkeys(("t", "yes", "y", "1"), "true") | dict.fromkeys(("f", "no", "n", "0"), "false"),
)
read_gsp_group = one_of(codes.GSP_GROUPS)
read_zone = one_of(codes.GSP_GROUPS, {str(zone): group for zone, group in enumerate(codes.GSP_GROUPS, 1)})


def read_zone_number(text: str) -> str:
    """As the Portal numbers zones, which go beyond the fourteen GSP Groups."""
    if not re.fullmatch("0*[1-9][0-9]{0,2}", number := _code(text)):
        raise BadCellError("must be a zone's number, from 1 to 999")
    return str(int(number))


def read_flag(text: str) -> bool:
    return _read_truth(text) == "true"


def read_production(text: str) -> bool:
    """The register says P or C."""
    return text.upper() == "P" if text.upper() in ("P", "C") else read_flag(text)


def read_period(text: str) -> int:
    with suppress(BadCellError):
        return int(_PERIOD.read(re.sub(r"^(sp|period|p) ?", "", text.lower()), NumberStyle(".,", grouped=False)))
    raise BadCellError("is not a Settlement Period. Number them from 1")


def read_parameter_name(text: str) -> str:
    return next((name for name in DEFINITIONS if fold(name) == fold(text)), text)


def parameter_value(name: str, text: str, style: NumberStyle) -> str:
    """The spelling that the parameter takes; failing that the text, for validation to refuse."""
    if name not in DEFINITIONS:
        return text
    accepts = DEFINITIONS[name].kind.accepts
    is_fraction = accepts("0.5") and not accepts("2")
    readings: list[Callable[[], object]] = [
        lambda: f"{rounded(read_decimal(text, style, '%' if is_fraction else '£|/MWh')):f}",
        lambda: _read_truth(text),
        lambda: read_date(text),
        lambda: text.lower().removesuffix("."),
    ]
    for reading in readings:
        with suppress(BadCellError):
            if accepts(value := str(reading())):
                return value
    return text
