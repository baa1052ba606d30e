from datetime import date

import pytest

from processors.analysis.study.benefits import Assumptions, benefits, underestimates
from processors.analysis.study.errors import Error
from processors.market.calendar import Calendar
from processors.market.errors import UsageError


def error(day, gbp):
    return Error("scaled", day, "_A", "P", "working day", "none of these", 0, 0, 0, 0, gbp)


def test_an_error_counts_from_its_ii_date_until_it_leaves_the_29_day_window():
    # Monday 3 June has its II run on the 10th, and is the 29th day on 1 July. Monday 1 July's II run is on the 8th.
    days, parties = underestimates([error(date(2024, 6, 3), 100), error(date(2024, 7, 1), -30)], Calendar())
    assert (days[0], days[-1]) == (date(2024, 6, 10), date(2024, 7, 8))
    assert parties["P"] == [100] * 22 + [0] * 6 + [-30]


def test_the_three_measures():
    too_low = {"OVER": [-1000, -3000, -2000, -2000], "BOTH": [100, 300, -400, 0], "UNDER": [500, 500, 500, 2500]}
    found = benefits(too_low, Assumptions(cost_of_credit=0.02, cover_percent=50))
    assert found.yearly_cost_gbp == pytest.approx((2000 + 100) * 2 * 0.02)
    assert found.average_underestimate_gbp == (200 + 1000) / 2
    assert found.average_worst_underestimate_gbp == (300 + 2500) / 2


@pytest.mark.parametrize("given", [{"cost_of_credit": 2}, {"cover_percent": 0}, {"price_gbp_per_mwh": float("nan")}])
def test_an_impossible_assumption_is_refused(given):
    with pytest.raises(UsageError, match="must be from"):
        Assumptions(**given)
