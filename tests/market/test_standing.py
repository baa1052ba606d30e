from datetime import UTC, datetime

import pytest

from processors.market.errors import NotCalculableError
from processors.market.standing import Standing
from processors.market.standing_flows import Parameter
from processors.runtime.overrides import overrides
from tests.support.market import day, parameters, standing, unit


def test_defaults_are_dated():
    def on(text, name):
        return Standing().parameters_on(day(text)).text(name)

    assert [on(each, "ii_method") for each in ("2011-11-02", "2011-11-03")] == ["scaled", "allocated"]
    assert [on(each, "interconnectors_exempt") for each in ("2012-11-28", "2012-11-29")] == ["false", "true"]


def test_a_gap_in_a_parameter_with_no_default_is_an_error():
    row = Parameter(
        name="credit_assessment_price", value="50", effective_from=day("2010-01-01"), effective_to=day("2010-01-31")
    )
    held = Standing([standing(row)])
    assert held.parameters_on(day("2010-01-31")).number("credit_assessment_price") == 50
    for outside in ("2009-12-31", "2010-02-01"):
        with pytest.raises(NotCalculableError, match=f"no credit_assessment_price is in force on {outside}"):
            held.parameters_on(day(outside)).number("credit_assessment_price")


def test_set_overrides_every_dated_value():
    held = Standing([overrides({"alpha": "0.5"}), parameters("2010-01-01", alpha="0.3")])
    assert {held.parameters_on(day(each)).text("alpha") for each in ("2005-01-01", "2020-01-01")} == {"0.5"}


def test_a_later_registration_supersedes_an_earlier_one_and_its_end_is_inclusive():
    later = unit("T_1", tlf=0.2, effective_from=day("2010-01-01"), effective_to=day("2010-01-02"))
    held = Standing([standing(later), standing(unit("T_1", tlf=0.1))])
    days = ("2003-12-31", "2009-12-31", "2010-01-02", "2010-01-03")
    assert [held.register_on(day(each)).tlf.tolist() for each in days] == [[], [0.1], [0.2], []]


def test_a_gap_in_a_users_values_is_not_filled_from_the_default():
    row = Parameter(name="cap_factor", value="0.05", effective_from=day("2010-01-01"), effective_to=day("2010-03-31"))
    held = Standing([standing(row)])
    assert held.parameters_on(day("2009-12-01")).text("cap_factor") == "0.01"
    with pytest.raises(NotCalculableError, match="no cap_factor is in force on 2010-05-01"):
        held.parameters_on(day("2010-05-01")).text("cap_factor")


def test_a_back_dated_row_that_breaks_a_rule_is_held_and_the_first_load_stands():
    loaded, back_dated = unit("T_1", hed=True, effective_from=day("2006-01-01")), unit("T_1", hed=False)
    assert Standing([standing(loaded), standing(back_dated)]).unit_rows == [loaded]


def test_the_earliest_copy_of_a_row_counts_in_either_order():
    early, late = (unit("T_1", created_at=datetime(2010, month, 1, tzinfo=UTC)) for month in (1, 2))
    assert Standing([standing(early), standing(late)]).unit_rows == [early]
    assert Standing([standing(late), standing(early)]).unit_rows == [early]
