"""How demand and wind move through a day. Each shape averages about 1, except wind, which is a load factor."""

from datetime import date

import numpy as np

from processors.market.calendar import Calendar
from processors.market.days import clock_periods
from processors.market.quantities import Floats
from processors.sample.spec import MarketSpec

MEAN_WIND = 0.4
_WEATHER_CYCLES_DAYS = np.array([0.83, 2.3, 4.1, 9.7])


def _hours(day: date) -> Floats:
    return (clock_periods(day) + 0.5) / 2


def _peak(hours: Floats, at: float, width: float) -> Floats:
    return np.exp(-(((hours - at) / width) ** 2))


def _season(day: date) -> float:
    return float(1 + 0.12 * np.cos(2 * np.pi * (day.timetuple().tm_yday - 15) / 365))


def homes(day: date) -> Floats:
    hours = _hours(day)
    daytime = 0.3 if Calendar().is_working_day(day) else 0.45
    shape = 0.62 + 0.25 * _peak(hours, 8, 1.5) + daytime * _peak(hours, 13, 5) + 0.8 * _peak(hours, 19, 2.8)
    return shape * _season(day)


def businesses(day: date) -> Floats:
    """They shut on bank holidays, as on Sundays."""
    opening = 1.45 if Calendar().is_working_day(day) else 0.2
    return (0.55 + opening * np.exp(-(((_hours(day) - 13) / 5.5) ** 4))) * _season(day)


def weather(spec: MarketSpec, subject: str, day: date) -> Floats:
    """From about -2 to 2, smooth across midnight, and unlike the same day three weeks before."""
    phases = spec.random(subject).uniform(0, 2 * np.pi, (len(_WEATHER_CYCLES_DAYS), 1))
    moments = day.toordinal() + _hours(day) / 24
    waves = np.sin(2 * np.pi * moments / _WEATHER_CYCLES_DAYS[:, None] + phases)
    return np.asarray(np.array([0.25, 0.6, 0.9, 0.7]) @ waves)


def wind(spec: MarketSpec, day: date) -> Floats:
    return np.asarray(0.04 + 0.9 / (1 + np.exp(0.55 - 1.5 * weather(spec, "wind", day))))
