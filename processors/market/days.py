"""Settlement Days, their periods, seasons and months."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from processors.market.errors import some_of
from processors.market.quantities import Bools, Ints

LONDON = ZoneInfo("Europe/London")
HALF_HOUR = timedelta(minutes=30)
PERIOD_SECONDS, SECONDS_IN_HOUR = 1800, 3600
ORDINARY_PERIODS = 48
_EPOCH = date(1970, 1, 1)
SEASONS = ("spring", "summer", "autumn", "winter")


def day_number(day: date) -> int:
    """Days since the epoch, as Avro counts them."""
    return (day - _EPOCH).days


def numbered_day(number: int) -> date:
    """Raises OverflowError for a number that is no date."""
    return _EPOCH + timedelta(number)


def start_of(day: date) -> datetime:
    """Local midnight, in UTC."""
    return datetime.combine(day, time(), LONDON).astimezone(UTC)


@lru_cache(maxsize=4096)
def periods_in(day: date) -> int:
    return (start_of(day + timedelta(days=1)) - start_of(day)) // HALF_HOUR


def describe_length(day: date) -> str:
    periods = periods_in(day)
    why = {46: " (clocks go forward)", 50: " (clocks go back)"}.get(periods, "")
    return f"{day} has {periods} periods{why}"


def is_clock_change(day: date) -> bool:
    return periods_in(day) != ORDINARY_PERIODS


def period_start(day: date, period: int) -> datetime:
    """Local time with its offset, so that the hour that repeats in October can be told apart."""
    return (start_of(day) + (period - 1) * HALF_HOUR).astimezone(LONDON)


def starting_time(day: date, period: int) -> str:
    """Such as `01:30 BST`. The zone tells apart the hour that repeats in October."""
    return f"{period_start(day, period):%H:%M %Z}"


def seconds_at(day: date, period: int) -> int:
    """The start of a period, in seconds since 1970 began. The period after the day's last starts at its end."""
    return int(start_of(day).timestamp()) + (period - 1) * PERIOD_SECONDS


def clock_periods(day: date) -> Ints:
    """For each of the day's periods, the zero-based period of a 48-period day with the same clock time [ours]."""
    ordinary = np.arange(ORDINARY_PERIODS)
    match periods_in(day):
        case 46:
            return np.concatenate([ordinary[:2], ordinary[4:]])
        case 50:
            return np.concatenate([ordinary[:4], ordinary[2:]])
        case _:
            return ordinary


def season_of(day: date) -> str:
    """BSC Seasons start on 1 March, 1 June, 1 September and 1 December."""
    return SEASONS[(day.month - 3) % 12 // 3]


def local_date(moment: datetime) -> date:
    return moment.astimezone(LONDON).date()


def days_between(first: date, last: date) -> list[date]:
    """Both ends included."""
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def month_of(day: date) -> str:
    return day.isoformat()[:7]


def first_day(month: str) -> date:
    return date.fromisoformat(f"{month}-01")


def last_day(month: str) -> date:
    return first_day(add_months(month, 1)) - timedelta(days=1)


def add_months(month: str, count: int) -> str:
    year, index = divmod(int(month[:4]) * 12 + int(month[5:7]) - 1 + count, 12)
    return f"{year:04}-{index + 1:02}"


def financial_year(day: date) -> int:
    """The year in which the day's BSC Year began, on 1 April."""
    return day.year - (day.month < 4)


def periods_where(flags: Bools) -> list[int]:
    """The numbers, from 1, of the flagged periods."""
    return [int(index) + 1 for index in np.flatnonzero(flags)]


def season_start(day: date) -> date:
    return first_day(add_months(month_of(day), -(day.month % 3)))


def _in_stretches(days: Iterable[date]) -> list[str]:
    """Days that follow one another are written as their first and last."""
    stretches = []
    for _, stretch in groupby(enumerate(sorted(set(days))), lambda each: each[1].toordinal() - each[0]):
        first, *later = (day for _, day in stretch)
        stretches.append(f"{first} to {later[-1]}" if later else str(first))
    return stretches


def named_days(days: Iterable[date]) -> str:
    return some_of(_in_stretches(days))


def spans(periods: Sequence[int]) -> str:
    """As in "periods 1 to 4 and 9". They must be in order."""
    parts: list[str] = []
    for _, pairs in groupby(enumerate(periods), key=lambda pair: pair[1] - pair[0]):
        run = [period for _, period in pairs]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    parts = parts if len(parts) <= 10 else [*parts[:9], "others"]
    listed = f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]
    return f"{'period' if len(periods) == 1 else 'periods'} {listed}"
