"""What a workbook's number format makes of a cell: a percentage, a unit, another scale or sign, or leading zeros.

A format also rounds, and that is left out: the places that it hides are real.
"""

import operator
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

BUILT_IN = {9: "0%", 10: "0.00%"}
"""By id. Of the formats that a workbook may use without spelling them out, only these change a number's meaning."""

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d+(?:\.\d+)?)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_COLOUR = re.compile(r"\[(red|blue|green|magenta|cyan|yellow|color ?\d+)\]", re.IGNORECASE)
_MINUS = re.compile("[-(\u2212\u2013]")
_SAYS_NOTHING = re.compile("[-+()£\u2212\u2013]|gbp|\\bdays?\\b", re.IGNORECASE)
_THOUSANDS = {1: re.compile(r"k\b", re.IGNORECASE), 2: re.compile(r"mn?\b", re.IGNORECASE), 3: re.compile(r"bn?\b")}
"""By the number of commas that scale a figure, the letter that says so."""


@dataclass(frozen=True)
class _Section:
    """One of a format's parts, between semicolons."""

    has_digits: bool = False
    before: str = ""
    after: str = ""
    power_of_ten: int = 0
    least_digits: int = 0
    has_minus: bool = False
    has_colour: bool = False
    condition: tuple[str, float] | None = None

    @property
    def is_plain(self) -> bool:
        return not (self.before or self.after or self.power_of_ten or self.least_digits)

    def admits(self, value: float) -> bool:
        if not self.condition:
            return True
        comparison, limit = self.condition
        return bool(_COMPARE[comparison](value, limit))


@dataclass(frozen=True)
class ShownValue:
    text: str
    is_other_number: bool = False
    """It is scaled or has the other sign, and nothing in the cell says so."""


def shown(value: float, code: str, decimal_mark: str) -> ShownValue | None:
    """None where the format leaves the number's meaning alone."""
    section, is_negative = _section_for(value, _sections(code))
    is_reversed = bool(value) and is_negative != (value < 0)
    if not section.has_digits or (section.is_plain and not is_reversed):
        return None
    size = Decimal(repr(abs(value))).scaleb(section.power_of_ten).normalize()
    digits = f"{size:f}".zfill(section.least_digits).replace(".", decimal_mark)
    sign = "-" if is_negative and value else ""
    return ShownValue(f"{sign}{section.before}{digits}{section.after}", is_reversed or section.power_of_ten < 0)


def may_change_meaning(code: str) -> bool:
    return any(not each.is_plain for each in _sections(code)) or any(shown(value, code, ".") for value in (1, -1))


def _section_for(value: float, sections: tuple[_Section, ...]) -> tuple[_Section, bool]:
    """The section that shows a value, and whether it shows it as negative."""
    if any(each.condition for each in sections):
        fitting = (section for section in sections if section.admits(value))
        return next(fitting, _Section()), value < 0
    if value < 0 and len(sections) > 1:
        positive, negative = sections[:2]
        return negative, negative.has_minus or (negative.has_colour and not positive.has_minus)
    section = sections[2] if value == 0 and len(sections) > 2 else sections[0]
    return section, section.has_minus != (value < 0)


@lru_cache(maxsize=1_000)
def _sections(code: str) -> tuple[_Section, ...]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:255]):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return tuple(map(_section, parts))


def _section(tokens: list[str]) -> _Section:
    condition = next(((found[1], float(found[2])) for each in tokens if (found := _CONDITION.fullmatch(each))), None)
    places = [at for at, token in enumerate(tokens) if token in "0#?" or token.lower() == "general"]
    # Seconds have a point and zeros too.
    if not places or "s" in map(str.lower, tokens):
        return _Section(condition=condition)
    number = "".join(tokens[places[0] : places[-1] + 1])
    trailing = tokens[places[-1] + 1 :]
    before, after = _printed(tokens[: places[0]]), _printed(trailing)
    has_minus = bool(_MINUS.match(before.strip(" £")) or after.strip().startswith("-"))
    before, after = (_SAYS_NOTHING.sub("", text).strip() for text in (before, after))
    commas = trailing.count(",")
    if commas in _THOUSANDS and (letter := _THOUSANDS[commas].match(after)):
        commas = 0
        after = after[letter.end() :]
    is_code = not set(number) & set(".,#?Ee") and number.count("0") > 1
    return _Section(
        has_digits=True,
        before=before,
        after=after,
        power_of_ten=2 * tokens.count("%") - 3 * commas,
        least_digits=number.count("0") if is_code else 0,
        has_minus=has_minus,
        has_colour=any(map(_COLOUR.fullmatch, tokens)),
        condition=condition,
    )


def _printed(tokens: list[str]) -> str:
    """The text that a run of tokens puts beside the number."""
    text = ""
    for token in tokens:
        if token.startswith("[$"):
            text += token[2:-1].partition("-")[0]
        elif token.startswith(('"', "\\")):
            text += token[1:].removesuffix('"')
        elif token[0] not in "[_*,.":
            text += token
    return text
