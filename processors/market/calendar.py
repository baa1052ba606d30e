"""Working Days and the settlement calendar."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache

from processors.market.codes import FAA
from processors.market.standing_flows import STANDING_FLOWS, DueDate, Holiday, RunTiming, StandingRow
from processors.market.tables import in_force

SAA_WORKING_DAYS = {"II": 5, "SF": 16, "R1": 35, "R2": 80, "R3": 150, "RF": 288}
"""The default timetable. A reconciliation runs 4 Working Days before its payment date. DF is run on demand."""

CALENDAR_ROWS = (Holiday, DueDate, RunTiming)
"""The standing data that a calendar is made from."""
CALENDAR_FLOWS = tuple(STANDING_FLOWS[row] for row in CALENDAR_ROWS)

WORKING_DAYS_BEFORE_SAA = {"collector": 3, "aggregator": 2, "CDCA": 2, "SVAA": 1, "SAA": 0}
"""P253 sets these for II. Using them for the other runs is our reading."""

WORKING_DAYS_TO_PAYMENT = 4
"""After SAA's date [ours]."""

_FIXED_HOLIDAYS = ((12, 25), (12, 26), (1, 1))
SATURDAY, SUNDAY = 5, 6


@cache
def _england_and_wales(year: int) -> frozenset[date]:
    import holidays  # Slow to import, and a plain TLM needs no holidays.

    return frozenset(holidays.country_holidays("GB", subdiv="ENG", years=year))


class Calendar:
    def __init__(self, rows: Iterable[StandingRow] = ()) -> None:
        """Of two rows with one key, the later in `rows` counts."""
        latest = {(type(row), row.key): row for row in rows}.values()
        self._holidays = {row.day: row.holiday for row in latest if isinstance(row, Holiday)}
        self._own_dates = {row.key: row.due_date for row in latest if isinstance(row, DueDate)}
        self._timetable = [row for row in latest if isinstance(row, RunTiming)]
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
        """The day by the end of which an agent does its part of a run. A run that is not scheduled has none."""
        if own := self._own_dates.get((day, run_type, agent)):
            return own
        count = self._working_days_to(run_type, day)
        return None if count is None else self.working_days_after(day, count - WORKING_DAYS_BEFORE_SAA[agent])

    def payment_date(self, day: date, run_type: str) -> date | None:
        """None for II, which is not invoiced, and for a run that is not scheduled."""
        if own := self._own_dates.get((day, run_type, FAA)):
            return own
        run_date = None if run_type == "II" else self.due_date(day, run_type, "SAA")
        return run_date and self.working_days_after(run_date, WORKING_DAYS_TO_PAYMENT)

    def scheduled_date(self, day: date, run_type: str, agent: str = "SAA") -> date:
        """For comparing with other dates: a run that is not scheduled comes after them all."""
        return self.due_date(day, run_type, agent) or date.max

    def is_timetabled(self, day: date, run_type: str) -> bool:
        return self._working_days_to(run_type, day) is not None

    def _working_days_to(self, run_type: str, day: date) -> int | None:
        timing = in_force((row for row in self._timetable if row.run_type == run_type), day)
        return timing.working_days if timing else SAA_WORKING_DAYS.get(run_type)
