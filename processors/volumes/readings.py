"""Estimating missing meter readings (ours, after BSCP502 4.2.1). Arrays are meters by periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from processors.engine.inputs import MayBeHoliday
from processors.market.calendar import SUNDAY, Calendar
from processors.market.days import ORDINARY_PERIODS, clock_periods
from processors.market.quantities import WH_PER_KWH, Bools, Floats, Ints, round_floats
from processors.volumes.flows import MISSING_READING, NO_EAC

DAYS_OF_HISTORY = 4 * 7

ERROR_CODE_WH = 500_000 * WH_PER_KWH
"""No meter passes this in half an hour, but meters send larger values, such as 4294967.295 kWh, to report a fault."""


@dataclass(frozen=True)
class FilledReadings:
    reading_wh: Ints
    """Still MISSING_READING where no estimate could be made."""
    weeks_of_history: Ints


def is_like(day: date, earlier: date, calendar: Calendar) -> bool:
    """The same weekday and no bank holiday; for a bank holiday, a Sunday or another bank holiday."""
    if calendar.is_bank_holiday(day):
        return earlier.weekday() == SUNDAY or calendar.is_bank_holiday(earlier)
    return earlier.weekday() == day.weekday() and not calendar.is_bank_holiday(earlier)


def could_be_like(day: date, earlier: date, may_be_holiday: MayBeHoliday) -> bool:
    """Whether it `is_like` under some calendar."""
    if earlier.weekday() == day.weekday():
        return True
    return may_be_holiday(day) and (earlier.weekday() == SUNDAY or may_be_holiday(earlier))


def like_days(day: date, calendar: Calendar) -> list[date]:
    earlier = (day - timedelta(days=back) for back in range(1, DAYS_OF_HISTORY + 1))
    return [each for each in earlier if is_like(day, each, calendar)]


def is_suspect(reading_wh: Ints, eac_wh: Ints) -> Bools:
    """More in half an hour than the meter is expected to pass in a year, or an error code."""
    most = np.where(eac_wh == NO_EAC, ERROR_CODE_WH, np.minimum(eac_wh, ERROR_CODE_WH))
    return reading_wh > most[:, None]


def by_clock_time(reading_wh: Ints, day: date) -> Ints:
    """As 48 periods. An hour that happened twice gives its first readings; one that never happened gives none."""
    ordinary = np.full((len(reading_wh), ORDINARY_PERIODS), MISSING_READING)
    clock, first = np.unique(clock_periods(day), return_index=True)
    ordinary[:, clock] = reading_wh[:, first]
    return ordinary


def fill_gaps(day: date, reading_wh: Ints, history: Sequence[Ints], profiled_wh: Floats) -> FilledReadings:
    """The mean of the actual readings at that time on like days, else the annual estimate profiled.

    `history` is by clock time, one array a day. `profiled_wh` is NaN for a meter with no estimate or profile.
    """
    past = np.array(history, dtype=np.int64).reshape(-1, len(reading_wh), ORDINARY_PERIODS)[:, :, clock_periods(day)]
    weeks = (past != MISSING_READING).sum(axis=0)
    mean = (2 * np.maximum(past, 0).sum(axis=0) + weeks) // (2 * np.maximum(weeks, 1))
    profiled = np.where(np.isnan(profiled_wh), MISSING_READING, round_floats(np.nan_to_num(profiled_wh)))
    estimate = np.where(weeks > 0, mean, profiled)
    return FilledReadings(np.where(reading_wh == MISSING_READING, estimate, reading_wh), weeks)
