"""The page of imbalance prices."""

import pytest

from processors.runtime.run import run
from processors.web.server import open_source
from processors.web.ui.logins import stored_form
from tests.support import balancing as b
from tests.support.balancing import DAY, Action
from tests.support.market import standing, unit
from tests.web.sites import PASSWORD, client_of, finished, sign_in, until, words_of

ACTIONS = Action("T_SET", 10, 60), Action("T_CHEAP", 20, 40), Action("T_FLAG", 6, 300, True), Action("T_BID", -8, 20)
PAGE = f"/prices?day={DAY}&period=9"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prices")
    run([standing(unit("T_OWN")), *b.stack(9, *ACTIONS), b.adjusters(9), *b.stack(11, Action("1", -5, 7.5))], folder)
    with open_source(folder) as source:
        until(source.loaded.is_set)
        yield source


def test_it_shows_the_price_niv_and_stack_with_tagged_volumes_marked(source):
    page = client_of(source).get(PAGE)
    words = words_of(page)
    assert "Period 11 went without price adjusters" in words
    assert all(each in words for each in ("60.00", "28.000", "The stack of period 9"))
    assert "Sets the price: 1.000 MWh of T_SET acceptance 1 pair 1 at £60.00" in words
    assert "NIV tagged: 6.000 MWh of T_FLAG acceptance 1 pair 1 at £300.00, flagged" in words


def test_the_api_gives_each_periods_price_and_explains_it(source):
    client = client_of(source)
    rows = client.get(f"/api/v1/imbalance-prices?day={DAY}").json["rows"]
    assert [(row["period"], row["niv_mwh"], row["price_gbp_per_mwh"]) for row in rows] == [(9, 28, 60), (11, -5, 7.5)]
    assert "Set the price: T_SET" in words_of(finished(client, f"/explain?figure=price/{DAY}/9"))


def test_a_what_if_on_par_says_how_prices_move_and_that_no_day_is_billed_at_them(source):
    words = words_of(finished(client_of(source), "/what-if?name=par_mwh&value=50"))
    assert "no day has one for every period" in words
    # After NIV tagging, 8 MWh at £60 and 20 at £40 are left.
    assert "from £60.00000 to £45.71429" in words


def test_a_period_with_no_price_says_what_it_needs(source):
    assert "Period 10 has no price" in words_of(client_of(source).get(f"/prices?day={DAY}&period=10"))


def test_a_partys_login_sees_the_picture_but_no_names(source):
    client = client_of(source, logins={"gen": stored_form(PASSWORD, "party", "GEN")})
    sign_in(client, name="gen")
    page = client.get(PAGE)
    assert "The stack of period 9" in page.text and "T_SET" not in page.text
