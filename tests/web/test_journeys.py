"""An analyst's journeys in a real browser, over a synthetic market."""

from datetime import date

import pytest
from msgspec.structs import replace

from processors.files.journal import JOURNAL, write_journal
from processors.flows.publishing import Numbering
from processors.sample.market import MarketSpec, sample_flows
from processors.sample.register import invented_register
from processors.web.server import serving
from processors.web.ui.access import Policy
from tests.support.shared import ROOT
from tests.web.sites import until


def named_register():
    """Thousands of units, with names to search for and one supplier that has 300 units."""
    rows = invented_register(MarketSpec(units=3_000))
    suppliers_units = [row.bm_unit for row in rows if row.lead_party.startswith("HOMES")][:300]
    for row in rows:
        if row.bm_unit in suppliers_units:
            yield replace(row, lead_party="EXAMPLE", party_name="Invented Household Energy Supply Limited")
        elif row.bm_unit == "T_GEN-1":
            yield replace(row, name="Imaginary Sands Offshore Wind Farm 1")
        else:
            yield row


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    spec = MarketSpec(register=list(named_register()), first_day=date(2024, 3, 20), days=2, features=("credit",))
    write_journal(folder / JOURNAL, Numbering().publish(sample_flows(spec)))
    with serving(folder, Policy()) as dashboard:
        until(dashboard.source.loaded.is_set)
        yield dashboard.url


@pytest.fixture
def tab(browser, address):
    context, complaints = browser.new_context(base_url=address), []
    context.set_default_timeout(60_000)
    context.on("console", lambda message: complaints.append(message.text))
    context.on("weberror", lambda error: complaints.append(error.error))
    yield context.new_page()
    context.close()
    assert complaints == []


def search(tab, text):
    tab.goto("/")
    tab.get_by_role("searchbox", name="Search").fill(text)
    tab.keyboard.press("Enter")


def test_from_a_companys_name_to_its_bill_and_why(tab):
    search(tab, "invented HOUSEHOLD")
    tab.get_by_role("link", name="EXAMPLE").first.click()
    tab.get_by_role("heading", name="Its 300 BM Units").wait_for()
    assert "Invented Household" in tab.locator("h1").inner_text()
    assert tab.get_by_text("These data are synthetic").is_visible()
    tab.wait_for_url("**/parties/EXAMPLE?first=*&last=2024-03-21")
    column = tab.locator("#days th").all_inner_texts().index("Net (£)")
    net = tab.locator("#days tbody td").nth(column).get_by_role("link")
    shown = net.inner_text().replace(",", "").replace("\N{MINUS SIGN}", "")
    net.click()
    tab.get_by_role("heading", name="Net Trading Charges of EXAMPLE").wait_for()
    assert shown in tab.locator(".tiles").inner_text().replace(",", "")

    tab.goto("/explain?figure=imbalance/2024-03-21/SF/36/EXAMPLE/C")
    tab.locator("#units").wait_for()
    assert tab.evaluate("document.documentElement.scrollHeight") < 4_000


def test_from_a_stations_name_to_a_chart_that_the_keyboard_reads_and_zooms(tab):
    search(tab, "imaginary sands")
    tab.get_by_role("link", name="T_GEN-1").click()
    plot = tab.locator(".plot").first
    plot.locator("canvas").wait_for()
    plot.focus()
    for key in ("Home", "ArrowRight", "ArrowRight", "+"):
        tab.keyboard.press(key)
    assert plot.locator(".reading").inner_text().startswith("2024-03-21, period 3, from 01:00 GMT · Metered: ")
    assert tab.evaluate("[...drawn.values()][0].scales.x.max") == 47 / 2
    plot.locator(".u-over").hover()
    until(lambda: "period 13," in plot.locator(".reading").inner_text())


def test_dropping_in_a_report(tab):
    tab.goto("/files")
    tab.get_by_label("Files").set_input_files(ROOT / "tests/cases/trading-charges/S0142_synthetic.txt")
    tab.get_by_role("button", name="Check").click()
    tab.get_by_text("figures checked, and 0 differ").wait_for()
    assert tab.get_by_text("Only an operator can publish these").is_visible()


@pytest.mark.parametrize("page", ["/parties/EXAMPLE", "/losses/unit?unit=T_GEN-1", "/losses", "/credit"])
def test_on_a_phone_the_figures_come_first_and_nothing_overflows(tab, page):
    tab.set_viewport_size({"width": 360, "height": 640})
    tab.goto(page)
    assert tab.locator(".tiles").bounding_box()["y"] < min(400, tab.locator(".filters").bounding_box()["y"])
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
