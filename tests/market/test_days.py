from datetime import date

import pytest

from processors.market.calendar import Calendar
from processors.market.days import clock_periods, period_start, periods_in, season_of
from processors.market.standing_flows import DueDate, Holiday
from tests.support.market import day


@pytest.mark.parametrize(("on", "periods"), [("2024-03-31", 46), ("2024-10-27", 50), ("2024-10-28", 48)])
def test_a_day_has_as_many_periods_as_it_has_half_hours(on, periods):
    assert periods_in(day(on)) == periods


def test_periods_keep_their_clock_time_on_a_48_period_day():
    assert (clock_periods(day("2024-03-31")) + 1).tolist() == [1, 2, *range(5, 49)]
    assert (clock_periods(day("2024-10-27")) + 1).tolist() == [1, 2, 3, 4, *range(3, 49)]


def test_the_repeated_hour_is_told_apart_by_its_offset():
    starts = [period_start(day("2024-10-27"), period).isoformat() for period in (3, 5)]
    assert starts == ["2024-10-27T01:00:00+01:00", "2024-10-27T01:00:00+00:00"]


def test_seasons_start_in_march_june_september_and_december():
    seasons = [season_of(date(2024, month, 1)) for month in range(1, 13)]
    assert seasons == ["winter"] * 2 + ["spring"] * 3 + ["summer"] * 3 + ["autumn"] * 3 + ["winter"]


@pytest.mark.parametrize(
    ("on", "is_holiday"),
    [
        ("2022-09-19", True),  # One-off: the state funeral.
        ("2021-12-28", True),  # Substitute for Boxing Day.
        ("2021-12-25", True),  # Christmas Day on a Saturday.
        ("2021-12-18", False),  # Any other Saturday.
        ("2024-08-05", False),  # Scotland's summer holiday.
        ("2024-04-01", True),  # Easter Monday, which Scotland does not have.
    ],
)
def test_bank_holidays_are_those_of_england_and_wales(on, is_holiday):
    assert Calendar().is_bank_holiday(day(on)) is is_holiday


def test_the_ii_timetable_counts_working_days():
    # From Thursday 23 May 2024: Friday 24, then (Monday 27 is a holiday) 28, 29, 30 and 31.
    due = [
        Calendar().due_date(day("2024-05-23"), "II", agent).day
        for agent in ("collector", "aggregator", "CDCA", "SVAA", "SAA")
    ]
    assert due == [28, 29, 29, 30, 31]


def test_users_can_add_and_remove_holidays_and_set_their_own_dates():
    own = DueDate(settlement_date=day("2024-05-23"), run_type="DF", agent="SAA", due_date=day("2026-01-05"))
    calendar = Calendar([Holiday(day=day("2024-05-27"), holiday=False), Holiday(day=day("2024-05-24")), own])
    assert calendar.working_days_after(day("2024-05-23"), 1) == day("2024-05-27")
    assert calendar.due_date(day("2024-05-23"), "DF", "SAA") == day("2026-01-05")
    assert calendar.due_date(day("2024-05-24"), "DF", "SAA") is None
