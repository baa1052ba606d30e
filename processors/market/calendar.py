"""Working Days and the settlement calendar."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache

from processors.market.standing_flows import DueDate, Holiday

SAA_WORKING_DAYS = {"II": 5, "SF": 16, "R1": 35, "R2": 80, "R3": 150, "RF": 288}
"""A reconciliation runs 4 Working Days before its payment date. DF is run on demand, and has no date."""

WORKING_DAYS_BEFORE_SAA = {"collector": 3, "aggregator": 2, "CDCA": 2, "SVAA": 1, "SAA": 0}
"""P253 sets these for II. Using them for the other runs is our reading."""

_FIXED_HOLIDAYS = ((12, 25), (12, 26), (1, 1))
SATURDAY, SUNDAY = 5, 6


@cache
def _england_and_wales(year: int) -> frozenset[date]:
    import holidays  # Slow to import, and a plain TLM needs no holidays.

    return frozenset(holidays.country_holidays("GB", subdiv="ENG", years=year))


class Calendar:
    def __init__(self, holidays: Iterable[Holiday] = (), due_dates: Iterable[DueDate] = ()) -> None:
        self._holidays = {row.day: row.holiday for row in holidays}
        self._own_dates = {(row.settlement_date, row.run_type, row.agent): row.due_date for row in due_dates}
        self._counted: dict[tuple[date, int], date] = {}

    def is_working_day(self, day: date) -> bool:
        return day.weekday() < SATURDAY and not self.is_bank_holiday(day)

    def is_bank_holiday(self, day: date) -> bool:
        if day in self._holidays:
            return self._holidays[day]
        if day.weekday() >= SATURDAY:
            return (day.month, day.day) in _FIXED_HOLIDAYS
        return day in _england_and_wales(day.year)

    def working_days_after(self, day: date, count: int) -> date:
        if (day, count) not in self._counted:
            later, left = day, count
            while left:
                later += timedelta(days=1)
                left -= self.is_working_day(later)
            self._counted[day, count] = later
        return self._counted[day, count]

    def is_overridden(self, day: date, run_type: str, agent: str) -> bool:
        return (day, run_type, agent) in self._own_dates

    def due_date(self, day: date, run_type: str, agent: str) -> date | None:
        """The day by the end of which an agent does its part of a run. Only DF may have none."""
        if run_type not in SAA_WORKING_DAYS:
            return self._own_dates.get((day, run_type, agent))
        return self.scheduled_date(day, run_type, agent)

    def scheduled_date(self, day: date, run_type: str, agent: str = "SAA") -> date:
        own = self._own_dates.get((day, run_type, agent))
        return own or self.working_days_after(day, SAA_WORKING_DAYS[run_type] - WORKING_DAYS_BEFORE_SAA[agent])
