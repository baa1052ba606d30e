"""What a job, a fact or a result is for: a Settlement Day, a month, or no time in particular."""

from dataclasses import dataclass
from datetime import date, timedelta
from enum import Enum
from functools import lru_cache

from processors.market.days import add_months, first_day, last_day, month_of
from processors.market.records import Record


class Length(Enum):
    DAY = "day"
    MONTH = "month"
    UNDATED = "undated"


@dataclass(frozen=True, slots=True)
class Period:
    """In keys and results it is written as an ISO day or month. One that is undated is empty, and spans every day."""

    text: str
    length: Length
    first: date
    last: date

    @staticmethod
    @lru_cache(maxsize=4096)
    def of_day(day: date) -> "Period":
        return Period(day.isoformat(), Length.DAY, day, day)

    @staticmethod
    @lru_cache(maxsize=4096)
    def parse(text: str) -> "Period":
        """Raises ValueError unless the text is just what some period is written as."""
        match text.split("-"):
            case [""]:
                return UNDATED
            case [_, _]:
                period = Period(month_of(first_day(text)), Length.MONTH, first_day(text), last_day(text))
            case _:
                period = Period.of_day(date.fromisoformat(text))
        if period.text != text:
            raise ValueError(f"{text!r} is not an ISO day or month")
        return period

    def __str__(self) -> str:
        return self.text

    def __bool__(self) -> bool:
        return self.length is not Length.UNDATED

    @property
    def is_day(self) -> bool:
        return self.length is Length.DAY

    @property
    def is_month(self) -> bool:
        return self.length is Length.MONTH

    @property
    def month(self) -> "Period":
        """The month that it is in."""
        return Period.parse(month_of(self.first)) if self else self

    @property
    def dates(self) -> "Dates":
        return Dates(first=self.first, last=self.last)

    def is_within(self, other: "Period") -> bool:
        return other.first <= self.first and self.last <= other.last

    def shifted(self, steps: int) -> "Period":
        """By that many of its own length."""
        if self.is_month:
            return Period.parse(add_months(self.text, steps))
        return Period.of_day(self.first + timedelta(days=steps))


UNDATED = Period("", Length.UNDATED, date.min, date.max)


class Dates(Record, frozen=True, kw_only=True):
    """Settlement Days, both ends included. A month is in if any of its days is, and what is undated always is."""

    first: date = date.min
    last: date = date.max

    @classmethod
    def of(cls, period: object) -> "Dates":
        """One day, or one month's days."""
        return Period.parse(str(period)).dates

    def __contains__(self, period: Period | str) -> bool:
        # As text, so that it holds for whatever a message that has not been checked says that it is for.
        text = str(period)
        return self.first.isoformat()[: len(text)] <= text <= self.last.isoformat()[: len(text)]

    def __and__(self, other: "Dates") -> "Dates":
        return Dates(first=max(self.first, other.first), last=min(self.last, other.last))

    @property
    def is_empty(self) -> bool:
        return self.first > self.last

    def as_text(self, *, by_month: bool = False) -> tuple[str, str]:
        """Its ends, as keys have them. An end that is open is empty."""
        as_period = month_of if by_month else date.isoformat
        first = as_period(self.first) if self.first > date.min else ""
        last = as_period(self.last) if self.last < date.max else ""
        return first, last

    def whole_months(self) -> "Dates":
        last = self.last if self.last.year == date.max.year else last_day(month_of(self.last))
        return Dates(first=first_day(month_of(self.first)), last=last)

    def widened(self, back: int = 0, ahead: int = 0) -> "Dates":
        """By those numbers of days, or as far as dates go."""
        first = max(self.first.toordinal() - back, date.min.toordinal())
        last = min(self.last.toordinal() + ahead, date.max.toordinal())
        return Dates(first=date.fromordinal(first), last=date.fromordinal(last))
