"""The words in which a cell says what its row's energy is: import or export, reactive, its unit, or its quality."""

import re
from typing import NamedTuple

from processors.files.reading.cells.names import fold
from processors.files.reading.tables import units

IMPORT, EXPORT, REACTIVE, ACTIVE = "import", "export", "reactive", "active"
ACTUAL, ESTIMATED, MISSING = "actual", "estimated", "missing"
UNMARKED = "unmarked"
"""A quality such as N/A. It makes a gap of a zero, and lets any other figure stand."""
UNUSED = "unused"
"""The user wants the row passed over."""

TELLING = r"(?i)re-?act|varh|[km]var\b|\bimp|\bexp|import|export|missing|invalid|unknown|no ?data|[kmg]wh|\bgas\b"
"""Any cell that could change a row's meaning in a column of mostly other things."""

_REACTIVE = re.compile(r"(?<!non-)(?<!non )(?<!non)re-?active|[km]varh|(?<![a-z])([km]var|varh)(?![a-z])")
_REACTIVE_UNIT = re.compile(r"[km]varh")
_PARTS = {
    **dict.fromkeys(("imported", "imports", "import", "imp"), IMPORT),
    **dict.fromkeys(("exported", "exports", "export", "exp"), EXPORT),
    **dict.fromkeys(("reactive", "react", "kvarh", "mvarh", "varh", "kvar", "mvar"), REACTIVE),
    "active": ACTIVE,
    **units.ENERGY_UNITS,
    **{f"{size}watthour{s}": unit for size, unit in (("", "Wh"), ("kilo", "kWh"), ("mega", "MWh")) for s in ("", "s")},
    **{"kvah": "kVAh", "mvah": "MVAh", "kva": "kVA", "therms": "therms"},
    **dict.fromkeys(("energy", "power", "channel", "register", "consumption", "lagging", "leading", "lag", "lead"), ""),
    **dict.fromkeys(("hh", *"0123456789"), ""),
}
_PART = re.compile("|".join(sorted(_PARTS, key=len, reverse=True)))
_CODES = {
    **dict.fromkeys(("ai", "aplus", "buy", "bought", "purchase"), IMPORT),
    **dict.fromkeys(("ae", "aminus", "sell", "sold", "sale"), EXPORT),
    **dict.fromkeys(("ri", "re", "rplus", "rminus", "lag", "lagging", "leading"), REACTIVE),
}
_UNDER_A_HEADING = {
    **dict.fromkeys(("i", "in", "b", "demand", "consumption", "offtake"), IMPORT),
    **dict.fromkeys(("e", "out", "s", "generation", "delivery"), EXPORT),
}
"""Elsewhere these may mean anything: E is also an estimate, and a type of BM Unit."""

PLAINLY_OF_QUALITY = {
    **dict.fromkeys(("actual", "measured"), ACTUAL),
    **dict.fromkeys(("estimated", "estimate", "substituted", "interpolated"), ESTIMATED),
    **dict.fromkeys(("missing", "invalid", "nodata", "noread", "noreading", "notreceived", "gap"), MISSING),
}
QUALITIES = PLAINLY_OF_QUALITY | {
    **dict.fromkeys(("a", "act", "valid", "good", "ok", "real", "metered", "final", "validated"), ACTUAL),
    **dict.fromkeys(("e", "est", "calculated", "derived", "substitute"), ESTIMATED),
    **dict.fromkeys(("m", "unknown", "error", "bad", "failed", "faulty", "unavailable", "notavailable"), MISSING),
}


class Said(NamedTuple):
    kind: str = ""
    """Import, export, reactive, or active with no direction."""
    unit: str = ""
    is_code: bool = False
    """It is so short that it may be something else, such as a party's id."""


def said_by(cell: str) -> Said:
    """What a cell says if it is wholly made of our words, as `Active Import (kWh)` is."""
    folded = fold(cell[:200])
    if folded == "m3":
        return Said(unit="m3") if cell.startswith("m") else Said()
    stem, unit = units.split_unit(folded)
    if code := _CODES.get(folded) or _CODES.get(stem):
        return Said(code, unit, is_code=not unit)
    parts = _PART.findall(folded)
    meanings = {_PARTS[part] for part in parts} - {""} if "".join(parts) == folded else set()
    kinds = meanings & {IMPORT, EXPORT, ACTIVE}
    named_units = meanings - {IMPORT, EXPORT, ACTIVE, REACTIVE}
    if REACTIVE in meanings:
        return Said(REACTIVE)
    # A digit with a unit is a size, as in 500 MW.
    if len(named_units) > 1 or kinds >= {IMPORT, EXPORT} or (not kinds and folded[:1].isdigit()):
        return Said()
    return Said(next((kind for kind in (IMPORT, EXPORT, ACTIVE) if kind in kinds), ""), "".join(named_units))


def mentions_reactive(cell: str, is_name: bool = False) -> bool:
    """A site or a company may well be called Reactive."""
    return bool((_REACTIVE_UNIT if is_name else _REACTIVE).search(cell.lower()))


def mentioned_direction(cell: str) -> str:
    mentioned = [word for word in (IMPORT, EXPORT) if word in cell.lower()]
    return mentioned[0] if len(mentioned) == 1 else ""


def direction_of(cell: str) -> str | None:
    """In a column that is known to give directions."""
    if mentions_reactive(cell):
        return REACTIVE
    return said_by(cell).kind or _UNDER_A_HEADING.get(fold(cell)) or mentioned_direction(cell) or None


def may_be_direction(cell: str) -> bool:
    return fold(cell) in _UNDER_A_HEADING


def quality_of(cell: str) -> str | None:
    """`Actual Read` and `MISSING_DATA` go by their first word."""
    folded = fold(cell[:200])
    return QUALITIES.get(folded) or QUALITIES.get(re.sub("(read(ing)?|data|value)s?$", "", folded))
