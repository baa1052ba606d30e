from datetime import date

import pytest

from processors.market.periods import UNDATED, Dates, Period


def test_a_period_is_a_day_a_month_or_undated():
    day, month = Period.parse("2024-02-10"), Period.parse("2024-02")
    assert (day.is_month, day.month, str(day.shifted(20))) == (False, month, "2024-03-01")
    assert (month.is_month, month.last, str(month.shifted(-2))) == (True, date(2024, 2, 29), "2023-12")
    assert (Period.parse(""), bool(UNDATED), UNDATED.dates) == (UNDATED, False, Dates())


def test_a_period_is_within_another_only_if_all_its_days_are():
    day, month = Period.parse("2024-02-29"), Period.parse("2024-02")
    assert day.is_within(day) and day.is_within(month) and month.is_within(UNDATED)
    assert not (month.is_within(day) or day.shifted(1).is_within(month) or UNDATED.is_within(month))


@pytest.mark.parametrize("text", ["2024", "2024-13", "2024-2", "20240210", "2024-W06-6", "2024-02-30", "SF"])
def test_other_text_is_no_period(text):
    with pytest.raises(ValueError):
        Period.parse(text)


def test_dates_widen_no_further_than_dates_go():
    march = Dates.of("2024-03")
    assert march.widened(back=1, ahead=2) == Dates(first=date(2024, 2, 29), last=date(2024, 4, 2))
    assert march.widened(10**7, 10**7) == Dates()
