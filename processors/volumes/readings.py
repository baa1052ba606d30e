"""Estimating missing meter readings (ours, after BSCP502 4.2.1). Arrays are meters by periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from processors.market.days import ORDINARY_PERIODS, clock_periods
from processors.market.flows import MISSING_READING
from processors.market.quantities import Floats, Ints, round_floats

WEEKS_OF_HISTORY = 4


@dataclass(frozen=True)
class FilledReadings:
    reading_wh: Ints
    """Still MISSING_READING where no estimate could be made."""
    weeks_of_history: Ints


def by_clock_time(reading_wh: Ints, day: date) -> Ints:
    """As 48 periods. An hour that happened twice gives its first readings; one that never happened gives none."""
    ordinary = np.full((len(reading_wh), ORDINARY_PERIODS), MISSING_READING)
    clock, first = np.unique(clock_periods(day), return_index=True)
    ordinary[:, clock] = reading_wh[:, first]
    return ordinary


def fill_gaps(day: date, reading_wh: Ints, history: Sequence[Ints], profiled_wh: Floats) -> FilledReadings:
    """The mean of the actual readings at that time on the same weekday, else the annual estimate profiled.

    `history` is by clock time, one array a week. `profiled_wh` is NaN for a meter with no estimate or profile.
    """
    past = np.stack(history)[:, :, clock_periods(day)]
    weeks = (past != MISSING_READING).sum(axis=0)
    mean = (2 * np.maximum(past, 0).sum(axis=0) + weeks) // (2 * np.maximum(weeks, 1))
    profiled = np.where(np.isnan(profiled_wh), MISSING_READING, round_floats(np.nan_to_num(profiled_wh)))
    estimate = np.where(weeks > 0, mean, profiled)
    return FilledReadings(np.where(reading_wh == MISSING_READING, estimate, reading_wh), weeks)
