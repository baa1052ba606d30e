"""Numbers as people and spreadsheets write them."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Context, Decimal

from processors.files.reading.faults import BadCellError
from processors.market import limits

FLOAT_NOISE = 1e-9
"""How far from its last decimal place binary arithmetic may have left a quantity."""
RELATIVE_FLOAT_NOISE = 2e-15

_EXACT = Context(prec=200, rounding=ROUND_HALF_UP)
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2012\u2013\u2014", "-"))
_SIGNED = re.compile(r"\((?P<bracketed>.+)\)|(?P<trailed>[^-+]+)-|(?P<sign>[-+]?) ?(?P<led>.+)")
_PLAIN = re.compile(r"(\d{1,30}(\.\d{0,60})?|\.\d{1,60})([eE][-+]?\d{1,2})?", re.ASCII)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}([, '])\d{3}(\1\d{3})*(\.\d*)?", re.ASCII),
    ",": re.compile(r"[1-9]\d{0,2}([. '])\d{3}(\1\d{3})*(,\d*)?", re.ASCII),
}
_DIGITS = re.compile(r"[-+(£ ]*([\d.,' ]*\d)(?:[eE][-+]?\d+)?[^\d]*", re.ASCII)
_OTHER_UNIT = re.compile(
    r"-?(?:(?P<before>[$€])[\d.,]+|[\d.,]+ ?(?P<after>[%$€]|[kmg]?wh?|[km]varh|p|p/kwh))", re.IGNORECASE
)
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class NumberStyle:
    marks: str = "."
    """The decimal marks that the file may use."""
    grouped: bool = True
    """Whether the other mark is known to separate thousands, which settles 1,234."""
    assumed: bool = False
    """Nothing in the file proves it, and its separator leaves room for doubt."""


def _with_mark(digits: str, mark: str) -> Decimal | None:
    if grouped := _GROUPED[mark].fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    if _OTHER[mark] in digits or not _PLAIN.fullmatch(plain := digits.replace(mark, ".")):
        return None
    return Decimal(plain)


@dataclass
class _Evidence:
    """What a sample of numbers shows of each mark."""

    proofs: Counter[str] = field(default_factory=Counter)
    """How many can be read only with this decimal mark."""
    unsure: Counter[str] = field(default_factory=Counter)
    """How many have this mark alone, before three digits."""
    grouping: set[str] = field(default_factory=set)
    """The decimal marks that were proved by a number which has the other mark between its thousands."""
    has_whole: bool = False
    """Some number other than 0 is neither a proof nor unsure."""
    has_uneven: bool = False
    """Some unsure number does not end in 00."""


def _evidence_in(cells: Iterable[str]) -> _Evidence:
    evidence = _Evidence()
    for cell in cells:
        if not (found := _DIGITS.fullmatch(cell)):
            continue
        digits = found[1]
        if either := _EITHER_WAY.fullmatch(digits):
            evidence.unsure[either[1]] += 1
            if not digits.endswith("00"):
                evidence.has_uneven = True
            continue
        marks = [mark for mark in ".," if _with_mark(digits, mark) is not None]
        if len(marks) == 1:
            evidence.proofs[marks[0]] += 1
            if _OTHER[marks[0]] in digits:
                evidence.grouping.add(marks[0])
        elif digits != "0":
            evidence.has_whole = True
    return evidence


def style_of(cells: Iterable[str], separator: str, all_energy: bool) -> NumberStyle:
    """Decide from a sample of a file's numbers. Three digits after a lone mark prove nothing."""
    evidence = _evidence_in(cells)
    proofs, unsure, grouping = evidence.proofs, evidence.unsure, evidence.grouping
    if proofs[","] > proofs["."] and ("," in grouping or proofs[","] + unsure[","] > unsure["."]):
        return NumberStyle(",", grouped="," in grouping)
    if proofs["."] or (unsure["."] and separator != ";"):
        return NumberStyle(".", grouped="." in grouping or separator != ";")
    return _style_without_proof(evidence, separator, all_energy)


def _style_without_proof(evidence: _Evidence, separator: str, all_energy: bool) -> NumberStyle:
    # Semicolons are how a spreadsheet makes room for decimal commas, so 90.000 may well be ninety thousand.
    # But volumes have three places, and a column of whole thousands with no smaller number among them is unlikely.
    like_volumes = separator == ";" and all_energy and not evidence.has_whole
    if evidence.unsure["."]:
        if like_volumes and evidence.has_uneven:
            return NumberStyle(".", grouped=False, assumed=True)
        return NumberStyle(",", grouped=False)
    if like_volumes and evidence.unsure[","]:
        return NumberStyle(",", grouped=False, assumed=True)
    return NumberStyle(".") if separator == "," else NumberStyle(".,", grouped=False)


def read_decimal(text: str, style: NumberStyle, unit: str = "") -> Decimal:
    """`unit` may be typed beside the number. A percentage is read only where the unit is `%`."""
    body = text.translate(_DASHES)
    percent = unit == "%" and "%" in body
    if unit == "%":
        body = body.replace("%", "", 1)
    elif unit:
        body = re.sub(unit, "", body, flags=re.IGNORECASE)
    if other := _OTHER_UNIT.fullmatch(body.strip()):
        raise BadCellError(f"is not a number in the column's unit: convert it from {other['before'] or other['after']}")
    if not (signed := _SIGNED.fullmatch(body.strip())):
        raise BadCellError("is not a number")
    digits = (signed["bracketed"] or signed["trailed"] or signed["led"]).strip()
    value = _unsigned(digits, style)
    if signed["sign"] in ("-", None) and value:
        value = value.copy_negate()
    return value.scaleb(-2, _EXACT) if percent else value


def _unsigned(digits: str, style: NumberStyle) -> Decimal:
    if (either := _EITHER_WAY.fullmatch(digits)) and either[1] != style.marks[0] and not style.grouped:
        raise BadCellError(
            f"could be {digits.replace(',', '.')} or {digits.replace(either[1], '')}. "
            "Say which with --decimal-mark point or --decimal-mark comma"
        )
    for mark in style.marks:
        if (value := _with_mark(digits, mark)) is not None:
            return value
    if _with_mark(digits, _OTHER[style.marks[0]]) is not None:
        raise BadCellError(f"is not a number in a file whose decimal mark is '{style.marks[0]}'")
    raise BadCellError("is not a number")


@dataclass(frozen=True)
class Number:
    """A column of numbers: its form is decimal, float, whole, or energy, which is scaled to a whole number."""

    form: str
    least: float
    most: float
    unit: str = ""
    """A pattern."""
    places: int = 0
    wh_each: int = 1
    rounds: bool = False
    """More places are let through, for the caller to round and count."""
    is_percent: bool = False
    """Its heading says so, and its cells need not."""

    @property
    def is_scaled(self) -> bool:
        return self.form == "energy"

    def read(self, text: str, style: NumberStyle) -> Decimal | float | int:
        value = read_decimal(f"{text}%" if self.is_percent and "%" not in text else text, style, self.unit)
        if not self.least <= value <= self.most:
            hint = f". For a percentage, write {text}%" if self.unit == "%" and 1 < value <= 100 else ""
            raise BadCellError(f"must be from {self.least:,} to {self.most:,}{hint.replace('%%', '%')}")
        if self.form == "float":
            return float(value)
        if self.form == "decimal":
            return rounded(value)
        if self.rounds:
            return float(value * self.wh_each)
        nearest = value.quantize(Decimal(1).scaleb(-self.places), context=_EXACT)
        if abs(value - nearest) > FLOAT_NOISE + RELATIVE_FLOAT_NOISE * abs(float(value)):
            raise BadCellError(
                f"has more than {self.places} decimal places. Round it" if self.places else "is not a whole number"
            )
        return int(nearest * self.wh_each)


def rounded(value: Decimal) -> Decimal:
    """To the places that a flow can carry, with no trailing zeros."""
    kept = value.quantize(Decimal(1).scaleb(-limits.DECIMAL_PLACES), context=_EXACT)
    return Decimal(f"{kept.normalize(_EXACT):f}")


def is_float_safe(kind: object) -> bool:
    """Whether a float holds any value of this kind well enough to recover it exactly."""
    return isinstance(kind, Number) and kind.form in ("energy", "float")
