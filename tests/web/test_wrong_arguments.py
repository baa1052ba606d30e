"""A wrong argument keeps the page's form, and is named in the form's words."""

import pytest

from processors.web.ui.jobs import Jobs
from tests.web.browsing import PHONE, fits_the_screen
from tests.web.sites import client_of, words_of

BACKWARDS = "first=2024-03-25&last=2024-03-20"
COMPLAINT = "The first day (From), 2024-03-25, is after the last day (Until), 2024-03-20."


@pytest.mark.parametrize(
    ("address", "words", "kept"),
    [
        (
            f"/interim?{BACKWARDS}&group=_A",
            "(From), 2024-03-25, is after the last day",
            ["2024-03-25", "2024-03-20", "_A"],
        ),
        (f"/what-if?name=alpha&value=0.5&{BACKWARDS}", COMPLAINT, ["alpha", "0.5", "2024-03-25", "2024-03-20"]),
        ("/parties/HOMES1?first=25/03/2024", "The first day (From) must be a date", ["25/03/2024"]),
        ("/maintenance/parameters?day={0}&name=alpha", "The day (On) must be a date", ["{0}", "alpha"]),
        ("/maintenance/parameters?name=alfa&day=2024-03-25", "no parameter called 'alfa'", ["alfa", "2024-03-25"]),
        ("/credit?run=XX&day=2024-03-25", "The run must be one of II, SF", ["2024-03-25"]),
    ],
)
def test_the_form_comes_back_as_it_was_sent(source_of, address, words, kept):
    response = client_of(source_of("sample")).get(address)
    assert response.status_code == 400 and words in words_of(response)
    assert all(f'value="{value}"' in response.text for value in kept) and "<table" not in response.text


def test_a_scenario_is_not_run_for_all_days_instead(source_of, monkeypatch):
    monkeypatch.delattr(Jobs, "get")
    assert client_of(source_of("sample")).get(f"/what-if?name=alpha&value=0.5&{BACKWARDS}").status_code == 400


def test_an_argument_that_has_no_field_can_be_left_behind(source_of):
    response = client_of(source_of("sample")).get("/credit?run=XX&day=2024-03-25")
    assert '<a href="/credit?day=2024-03-25">Back to the page</a>' in response.text


def test_the_api_names_its_own_arguments(source_of):
    response = client_of(source_of("sample")).get(f"/api/v1/credit?{BACKWARDS}")
    assert response.status_code == 400
    assert response.json == {"error": "the first day, 2024-03-25, is after the last, 2024-03-20"}


def test_dates_in_the_wrong_order_are_corrected_in_place(browsing, sample_site):
    tab = browsing.tab(sample_site.url, "/parties/HOMES1?first=2024-03-18&last=2024-03-20", viewport=PHONE)
    filters = tab.locator(".filters")
    filters.get_by_label("From").fill("2024-03-25")
    filters.get_by_role("button", name="Show").click()
    tab.get_by_text(COMPLAINT).wait_for()
    assert "HOMES1" in tab.locator("h1").inner_text() and fits_the_screen(tab)
    assert "400" in browsing.complaints.pop()

    filters.get_by_label("Until").fill("2024-03-26")
    filters.get_by_role("button", name="Show").click()
    tab.get_by_text("2024-03-25 to 2024-03-26").wait_for()
