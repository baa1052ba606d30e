"""Which earlier day stands in for a Settlement Day (P253 Alternative, bank holiday requirements 1 to 3)."""

from collections.abc import Iterator
from datetime import date, timedelta

from processors.engine.inputs import MayBeHoliday
from processors.market.calendar import SUNDAY, Calendar
from processors.market.days import is_clock_change

REFERENCE_DAYS = 13 * 7
SIMILAR_DAYS = 4 * 7


def is_similar(day: date, earlier: date, calendar: Calendar) -> bool:
    """The same weekday and no bank holiday; a Sunday if the day itself is a bank holiday."""
    if is_clock_change(earlier):
        return False
    if calendar.is_bank_holiday(day):
        return earlier.weekday() == SUNDAY
    return earlier.weekday() == day.weekday() and not calendar.is_bank_holiday(earlier)


def could_stand_in(day: date, earlier: date, may_be_holiday: MayBeHoliday) -> bool:
    """Whether the earlier day is similar, or a reference day, under some method and calendar."""
    return earlier.weekday() == day.weekday() or (earlier.weekday() == SUNDAY and may_be_holiday(day))


def earlier_days(day: date, count: int) -> Iterator[date]:
    """Latest first."""
    return (day - timedelta(days=back) for back in range(1, count + 1))


def reference_days(day: date, method: str, calendar: Calendar) -> Iterator[date]:
    """The eligible days, latest first.

    A day counts by its scheduled SF date and not by when its data came, so that a replay picks the same one [ours].
    """
    ii_date = calendar.scheduled_date(day, "II")
    for earlier in earlier_days(day, REFERENCE_DAYS):
        if method == "scaled":
            is_like = earlier.weekday() == day.weekday() and not is_clock_change(earlier)
        else:
            is_like = is_similar(day, earlier, calendar)
        if is_like and calendar.scheduled_date(earlier, "SF") < ii_date:
            yield earlier
