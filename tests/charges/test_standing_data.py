"""Dated values, the Active Period, and what happens when something is missing."""

from datetime import date

import pytest

from tests.support.charges import P99, at, cap_takes, days, energy, live, market, outcome, parameters, standing, target

MAY_1, MAY_2, APRIL_30 = date(2010, 5, 1), date(2010, 5, 2), date(2010, 4, 30)


def test_values_are_those_in_force_on_the_months_first_day():
    result = outcome(
        market(
            new_price=parameters(MAY_1, credit_assessment_price=60),
            too_late=parameters(MAY_2, credit_assessment_price=70, cap_factor="0.5"),
            new_rate=target("SP04", 6, since=MAY_1, until=MAY_1),
            late_rate=target("SP04", 9, since=MAY_2),
        )
    )
    assert result.figures("cap_pence")["ALFA"] == 120_00  # 0.01 x 60 x 200
    assert result.figures("sp04_pence")["ALFA"] == 30_00  # 5 x 6


@pytest.mark.parametrize(
    ("ended", "named"),
    [
        ({"price": parameters(until=APRIL_30, credit_assessment_price=50)}, "credit_assessment_price"),
        ({"sp04_rate": target("SP04", 4, until=APRIL_30)}, "SP04"),
        # The row that it superseded does not come back.
        ({"later": parameters(date(2009, 1, 1), APRIL_30, credit_assessment_price=60)}, "credit_assessment_price"),
    ],
)
def test_a_value_past_its_end_date_is_missing(ended, named):
    status = outcome(market(**ended)).status()
    assert status.state == "error"
    assert named in status.notes[0]


@pytest.mark.parametrize(("serial", "rate"), [("SP01", 25_00), ("SP02", 10_00)])
@pytest.mark.parametrize(
    ("created", "charged"), [("2010-06-20T22:59", True), ("2010-06-20T23:00", False), (None, True)]
)
def test_days_after_the_active_period_are_not_charged(serial, rate, created, charged):
    # 20 days after 31 May is 20 June, which ends at 23:00 UTC.
    late = days("CHAR", serial, {"_A": 1}, created_at=created and at(created))
    result = outcome(market(sp01=late, active=parameters(**{f"{serial.lower()}_active_period_days": 20})))
    assert result.figures("charge_pence")["CHAR"] == (rate if charged else 0)
    assert [each.lapsed for each in result.supplier("CHAR").returns if each.serial == serial] == [not charged]


def test_the_active_period_does_not_apply_before_p157():
    late = days("CHAR", "SP01", {"_A": 2}, created_at=at("2011-01-01"))
    result = outcome(market(regime=P99, sp01=late, active=parameters(sp01_active_period_days=20)))
    assert result.figures("charge_pence")["CHAR"] == 50_00


ALL_TAKES = cap_takes({"_A": {"ALFA": 200, "BRAV": 20, "CHAR": 2000}}, run_number=2)


@pytest.mark.parametrize(
    ("lacking", "named", "remedy"),
    [
        ({"sp04_rate": None}, ["SP04"], standing()["sp04_rate"]),
        ({"sp01_rate": None}, ["SP01"], standing()["sp01_rate"]),
        ({"sp08a_rf": None}, ["SP08a", "RF"], standing()["sp08a_rf"]),
        (
            {"sp08a_rf": target("SP08a", None, "RF", "0.97")},
            ["SP08a", "rate"],
            target("SP08a", 2, "RF", "0.97", run_number=2),
        ),
        ({"price": None}, ["credit_assessment_price"], standing()["price"]),
        ({"takes": cap_takes({"_A": {"BRAV": 20, "CHAR": 2000}})}, ["ALFA", "_A", "Cap Take"], ALL_TAKES),
    ],
)
def test_what_is_missing_is_named_and_the_month_is_calculated_once_it_comes(lacking, named, remedy):
    before, after = live(market(**lacking), [remedy])
    assert (before.month(), before.status().state) == (None, "error")
    assert all(word in before.status().notes[0] for word in named)
    assert after.status().state == "complete"
    assert after.figures("charge_pence") == {"ALFA": 120_00, "BRAV": 12_13, "CHAR": 50_00}


def test_the_month_waits_for_its_cap_takes():
    before, after = live(market(takes=None), [ALL_TAKES])
    assert (before.month(), before.status().state) == (None, "waiting")
    assert [missing.flow for missing in before.status().missing] == ["supplier-cap-takes"]
    assert after.figures("charge_pence")["ALFA"] == 120_00


def test_a_month_without_funding_shares_says_so():
    result = outcome(market(shares=None))
    assert result.month() is None
    assert "funding" in str(result.status()).lower()


def test_a_supplier_with_no_sp08_charge_needs_no_cap_take():
    result = outcome(market(takes=cap_takes({"_A": {"ALFA": 200, "BRAV": 20}})))
    assert (result.figures("cap_pence")["CHAR"], result.figures("charge_pence")["CHAR"]) == (None, 50_00)


def test_sp08b_at_rf_needs_a_target():
    status = outcome(market(sp08b_rf=None, b=energy("ALFA", (79, 100), serial="SP08b"))).status()
    assert status.state == "error"
    assert "SP08b" in status.notes[0]


def test_before_p157_the_national_cap_is_required():
    assert "national_monthly_cap" in outcome(market(regime=P99, national_cap=None)).status().notes[0]
