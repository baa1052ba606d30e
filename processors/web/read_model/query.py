"""What a URL asks for. Pages and the API share these names."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self
from urllib.parse import urlencode

from processors.market import limits
from processors.market.codes import GSP_GROUPS, RUN_TYPES
from processors.market.errors import UsageError
from processors.market.periods import Period


def is_day(text: str) -> bool:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return False
    return day.isoformat() == text and limits.FIRST_DATE <= day <= limits.LAST_DATE


class ArgumentError(UsageError):
    """Its text is for a program, which knows arguments by name. A page puts it in the words of its form."""

    def __init__(self, text: str, wording: str, *quoted: str) -> None:
        """`wording` has an argument's name in braces where it is to be named, and empty braces for each of `quoted`."""
        super().__init__(text)
        self._wording, self._quoted = wording, quoted

    def in_words_of(self, labels: Mapping[str, str]) -> str:
        """`labels` are those of the form's fields, by argument."""
        return self._wording.format(*self._quoted, **{name: _called(name, labels.get(name)) for name in ARGUMENTS})


def _called(name: str, label: str | None) -> str:
    noun = f"{name} day" if name in _RANGE else name
    return f"{noun} ({label})" if label and label.casefold() != noun else noun


class Argument(NamedTuple):
    expected: str
    accepts: Callable[[str], object]


def _name(what: str) -> Argument:
    return Argument(
        f"{what}, of up to {limits.NAME_CHARACTERS} characters", lambda text: len(text) <= limits.NAME_CHARACTERS
    )


_RANGE = ("first", "last")
_YEARS = f"from {limits.FIRST_DATE.year} to {limits.LAST_DATE.year}"
_DAY = Argument(f"a date such as 2024-03-25, {_YEARS}", is_day)
ARGUMENTS = {
    "day": _DAY,
    "first": _DAY,
    "last": _DAY,
    "month": Argument(f"a month such as 2024-03, {_YEARS}", lambda text: is_day(f"{text}-01")),
    "run": Argument(f"one of {', '.join(RUN_TYPES)}", RUN_TYPES.__contains__),
    "period": Argument("a Settlement Period from 1 to 50", re.compile("[1-9]|[1-4][0-9]|50").fullmatch),
    "group": Argument(f"one of {', '.join(GSP_GROUPS)}", GSP_GROUPS.__contains__),
    "zone": _name("a GSP Group, TRANSMISSION or INTERCONNECTORS"),
    "unit": _name("a BM Unit"),
    "party": _name("a party"),
    "search": _name("part of a unit's or party's name"),
}


@dataclass(frozen=True)
class Query:
    day: str | None = None
    first: str | None = None
    last: str | None = None
    month: str | None = None
    run: str | None = None
    period: str | None = None
    group: str | None = None
    zone: str | None = None
    unit: str | None = None
    party: str | None = None
    search: str | None = None

    @classmethod
    def parse(cls, given: Mapping[str, str]) -> Self:
        """An empty value is no value, as a form sends it."""
        values = _values_in(given)
        for _, error in _faults_in(values):
            raise error
        return cls(**values)

    @property
    def days(self) -> tuple[str, str]:
        """The first and last ISO day that it allows. They need not be real days."""
        start, end = (f"{self.month}-01", f"{self.month}-31") if self.month else (None, None)
        return _narrowest([self.day, self.first, start], [self.day, self.last, end])

    @property
    def months(self) -> tuple[str, str]:
        """The first and last ISO month that it allows. They need not be real months."""
        day, first, last = (text and Period.parse(text).month.text for text in (self.day, self.first, self.last))
        return _narrowest([day, first, self.month], [day, last, self.month])

    def finds(self, *names: str) -> bool:
        return not self.search or any(self.search.casefold() in name.casefold() for name in names)


def without_wrong(given: Mapping[str, str]) -> dict[str, str]:
    """The arguments, less those that `Query.parse` refuses."""
    wrong = {name for names, _ in _faults_in(_values_in(given)) for name in names}
    return {name: text for name, text in given.items() if name not in wrong}


def _values_in(given: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name in ARGUMENTS if (text := given.get(name, "").strip())}


def _faults_in(values: Mapping[str, str]) -> Iterator[tuple[Sequence[str], ArgumentError]]:
    for name, text in values.items():
        if not ARGUMENTS[name].accepts(text):
            rule = f"must be {ARGUMENTS[name].expected}, not {text[:80]!r}"
            yield [name], ArgumentError(f"{name} {rule}", f"The {{{name}}} {{}}", rule)
    first, last = (values.get(name, "") for name in _RANGE)
    if is_day(first) and is_day(last) and first > last:
        text = f"the first day, {first}, is after the last, {last}"
        yield _RANGE, ArgumentError(text, "The {first}, {}, is after the {last}, {}. Change one of them", first, last)


def _narrowest(firsts: list[str | None], lasts: list[str | None]) -> tuple[str, str]:
    """An end that nothing limits is text that sorts before, or after, every date."""
    return max(filter(None, firsts), default="0"), min(filter(None, lasts), default="9")


def url(path: str, /, **arguments: object) -> str:
    given = {name: value for name, value in arguments.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, safe='/')}" if given else path
