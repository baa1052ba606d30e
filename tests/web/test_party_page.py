"""A party's bill, payments, accrual and outlook on its page: with only its own data, and in the whole market."""

from contextlib import ExitStack
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from processors import api
from processors.files.reading import read_inputs
from processors.market.credit_terms import Cover
from processors.market.days import days_between
from processors.market.standing_flows import Parameter
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.run import run
from processors.sample.market import MarketSpec, sample_flows
from processors.web.server import open_source, serving
from processors.web.ui.access import Policy
from processors.web.ui.logins import stored_form
from tests.own_data.party import OWN, billed, contracts, own_run, prices, rates, s0141
from tests.support.market import day, metered, parameters, standing, unit
from tests.trading import market as whole
from tests.web.browsing import PATIENCE_MS, PHONE, fits_the_screen, live_dashboard, rows_in
from tests.web.sites import NAME, PASSWORD, client_of, finished, links_in, sign_in, table, until, words_of

pytestmark = pytest.mark.filterwarnings("ignore::processors.api.InputWarning")
MONDAY, TUESDAY, WEDNESDAY = "2024-05-13", "2024-05-14", "2024-05-15"
TWO_UNITS = {"T_GEN": 99, "T_TWO": 1}


def own_data():
    """Each run of ours is £4,800. GEN is assessed at 0.5 h x 0.5 x 400 MW = 100 MWh a period, as it sells."""
    generator = unit("T_GEN", production=True, zone="_A", gc_mw=400, dc_mw=0, wd_calf=0.5, nwd_calf=0.5)
    return [
        OWN,
        parameters(credit_assessment_price=100),
        standing(generator),
        standing(Cover(party="GEN", effective_from=day(MONDAY), cover_gbp=Decimal(100_000))),
        *(contracts(each, GEN=100) for each in days_between(day(MONDAY), date(2024, 5, 22))),
        *(prices(on=each) for each in (MONDAY, TUESDAY)),
        *(replace(rates(0), settlement_date=day(each)) for each in (MONDAY, TUESDAY)),
        *own_run("II", MONDAY),
        *own_run("SF", MONDAY),
        *own_run("SF", TUESDAY),
        billed("SF", TUESDAY, GEN=5000),
        billed("R1", TUESDAY, GEN=5200),
        billed("SF", WEDNESDAY, GEN=1000),
    ]


@pytest.fixture(scope="module")
def own_folder(tmp_path_factory):
    run(own_data(), folder := tmp_path_factory.mktemp("own"))
    return folder


@pytest.fixture(params=["folder", "service"])
def own_site(request, own_folder, tmp_path):
    if request.param == "folder":
        site = serving(own_folder, Policy())
    else:
        site = live_dashboard(request.getfixturevalue("broker"), tmp_path, own_data())
    with site as dashboard:
        until(dashboard.source.loaded.is_set)
        yield dashboard


@pytest.fixture
def client_for(tmp_path):
    with ExitStack() as stack:

        def client(*flows, login=""):
            run(flows, tmp_path / "results")
            source = stack.enter_context(open_source(tmp_path / "results"))
            until(source.loaded.is_set)
            return client_of(source, logins={NAME: stored_form(PASSWORD, "party", login)} if login else {})

        yield client


def shows(locator, *texts):
    for text in texts:
        expect(locator).to_contain_text(text, timeout=PATIENCE_MS)


def look_ahead(tab, mw, first=""):
    tab.get_by_label("Further sale (MW)").fill(mw)
    tab.get_by_label("Sale's first day").fill(first)
    with tab.expect_navigation():
        tab.get_by_role("button", name="Look ahead").click()
    return tab.locator("#outlook")


def test_a_party_with_its_own_data_finds_its_bill_payments_and_outlook(own_site, browsing):
    tab = browsing.tab(own_site.url, "/parties/GEN")
    # The range ends with the bills, and not the contracts. 4,800 + 5,200 + 1,000, of which nothing is yet payable.
    shows(tab.locator(".subtitle"), f"{MONDAY} to {WEDNESDAY}")
    tiles = tab.locator(".tiles")
    shows(tiles, "3 days, 2 as Elexon billed, to pay£11,000.00", f"Accrual at {WEDNESDAY}, to pay£11,000.00")
    shows(tiles, "Cost of losses for 2 days£9,600.00", "Cover used, 2024-05-224.80%")
    expect(tab.locator(".card").first.locator("svg.chart")).to_be_visible()
    earlier, gap, lacking = tab.locator("#blocks > .notice").all_inner_texts()
    assert "£200.00 higher" in gap and "no acceptances" in lacking and "No day up to 2024-05-12 is held" in earlier

    # R1 invoices 5,200 - 5,000, on the 39th Working Day.
    rows_in(tab, "payments", "2024-07-09", "200.00").get_by_role("link").first.click()
    shows(rows_in(tab, "invoices"), f"{TUESDAY}R1200.00")

    outlook = look_ahead(tab, "lots")
    shows(outlook.get_by_role("alert"), "Give the sale as a number of MW")
    # Monday's II charge is 4.8% of the cover. (£80,000 - £4,800) / £100 / 72 h = 10.444 MW.
    shows(look_ahead(tab, ""), "2024-05-20 to 2024-05-22", "Above 80%Never", "10.444 MW more")
    # 20 MW adds 1% a period, so the 76th passes 80% and the 86th 90%. £100,800 is 75% of £134,400.
    outlook = look_ahead(tab, "20", "2024-05-21")
    shows(outlook, "Wed 2024-05-22 13:30 BST", "Wed 2024-05-22 18:30 BST", "100.80%", "Lodge £34,400.00")
    expect(tab.get_by_role("heading", name="in the half hours ahead")).to_be_visible()
    assert f"first={MONDAY}&last={WEDNESDAY}" in tab.url
    shows(look_ahead(tab, "20", "2024-06-01").get_by_role("alert"), "outside the outlook")

    outlook = look_ahead(tab, "20", "2024-05-21")
    tab.get_by_label("Until").fill("2024-06-12")
    tab.get_by_role("button", name="Show").click()
    # By then Monday's 4,800 and Tuesday's 5,000 are payable.
    shows(tiles, "Accrual at 2024-06-12, to pay£1,200.00")
    shows(outlook, "Lodge £34,400.00")
    tab.set_viewport_size(PHONE)
    until(lambda: fits_the_screen(tab))

    if own_site.source.is_live:
        publish_flows(own_site.source.settings, [billed("II", "2024-05-16", GEN=50)])
        shows(tiles, "£11,050.00")
        shows(outlook, "Flows have arrived since")
        outlook.get_by_role("link", name="Run it again").click()
        shows(outlook, "II charges are known up to 2024-05-16")

    tab.get_by_role("link", name="See the differences").click()
    rows_in(tab, "billed").first.get_by_role("link", name="200.00", exact=True).click()
    tab.wait_for_url(f"**/explain?figure=trading/{TUESDAY}/SF/GEN")


def test_a_months_tables_are_those_of_the_report(own_folder):
    report = api.load(own_folder).bill("2024-05", "GEN")
    with open_source(own_folder) as source:
        until(source.loaded.is_set)
        client = client_of(source)
        shown = {name: table(client, f"/parties/GEN?month=2024-05&csv={name}") for name in ("payments", "accrual")}
        days = table(client, "/parties/GEN?csv=days")
        addresses = {each for each in links_in(client.get("/parties/GEN")) if "?" in each and "sort-" not in each}
        for address in addresses:
            page = finished(client, address)
            assert page.status_code == 200 and " yet</h2>" not in page.text, address
    paid = [("2024-06-11", 4800), ("2024-06-12", 5000), ("2024-06-13", 1000), ("2024-07-09", 200)]
    assert [(row["payment_date"], float(row["paid_gbp"])) for row in shown["payments"]] == paid
    assert report["payments"]["paid_gbp"].to_list() == [gbp for _, gbp in paid]
    accrued = [float(row["accrued_gbp"]) for row in reversed(shown["accrual"])]
    assert accrued == report["accrual"]["accrued_gbp"].to_list() == [4800, 5200, 1000]
    assert [(row["run_type"], row["net_gbp"], row["billed_gbp"]) for row in days[:3]] == [
        ("SF", "", "1000.00"),
        ("R1", "", "5200.00"),
        ("SF", "4800.00", "5000.00"),
    ]


def test_reports_alone_give_a_page_with_losses_and_no_empty_section(client_for, tmp_path):
    client = client_for(*read_inputs([s0141(tmp_path, "SU02")]))
    page = client.get("/parties/SU02")
    assert all(f'id="{name}"' in page.text for name in ("bill-chart", "payments", "accrual", "losses", "units"))
    assert not any(text in page.text for text in ('class="muted"', 'id="outlook"', 'id="billed"', "Statement"))


def test_billed_nets_alone_give_a_page(client_for):
    client = client_for(billed("R1", TUESDAY, GEN=-700), billed("SF", WEDNESDAY, GEN=-300))
    page = words_of(client.get("/parties/gen"))
    assert "2 days as Elexon billed, to receive £1,000.00" in page and "to receive £300.00" in page
    assert page.count(f"The accrual leaves out {TUESDAY}") == 1


@pytest.mark.parametrize(("login", "said"), [("", "it needs"), ("GEN", "it lacks an input")])
def test_a_waiting_run_is_named_only_where_a_total_lacks_it(client_for, login, said):
    billed_at_sf = *whole.MARKET, whole.volumes(), whole.prices(), whole.offers(), whole.contracts(GEN=60, LOAD=-60)
    client = client_for(*billed_at_sf, *(metered(on, "R1", {"T_NEW": 1}) for on in (TUESDAY, WEDNESDAY)), login=login)
    if login:
        sign_in(client)
    assert said not in words_of(client.get("/parties/GEN"))
    page = words_of(client.get(f"/parties/GEN?last={WEDNESDAY}"))
    assert f"{WEDNESDAY} (R1): {said}" in page and ("T_NEW" in page) == (not login)


def test_a_fault_in_one_partys_credit_is_not_told_to_another(client_for):
    no_capacity = standing(unit("T_BARE", lead_party="BARE", production=True))
    sold = contracts(MONDAY, GEN=100, BARE=1)
    client = client_for(*own_data()[:4], no_capacity, sold)
    assert "it cannot be calculated" in words_of(client.get("/parties/BARE"))
    assert "T_BARE" not in client.get("/parties/GEN").text


def test_a_warning_of_one_day_is_not_spread_over_the_credit_that_follows(client_for):
    corrected = [replace(metered(MONDAY, "SF", {"T_GEN": 99}), run_number=2), metered(MONDAY, "SF", TWO_UNITS)]
    flows = [each for each in own_data() if (each.name, each.key) != (corrected[0].name, corrected[0].key)]
    client = client_for(*flows, standing(unit("T_TWO", zone="_A")), *reversed(corrected))
    page = words_of(client.get("/parties/GEN"))
    assert f"{MONDAY} (SF): run 2 of metered-volumes" in page and page.count("drops T_TWO") == 1
    assert f"Credit on {TUESDAY} to {WEDNESDAY}: run 2" in words_of(client.get(f"/parties/GEN?first={TUESDAY}"))


def test_a_month_that_cannot_be_calculated_is_not_left_out_in_silence(client_for):
    flows = list(sample_flows(MarketSpec(days=1, first_day=date(2024, 3, 1), features=("charges",))))
    ended = Parameter(name="spdf", value="0.6", effective_from=date(2024, 2, 1), effective_to=date(2024, 2, 29))
    client = client_for(*flows, standing(ended))
    assert "Supplier Charges for 2024-03 cannot be calculated" in words_of(client.get("/parties/HOMES1"))
    assert "cannot be calculated" not in words_of(client.get("/parties/HOMES1?first=2024-02-01&last=2024-02-29"))
    assert "no spdf is in force on 2024-03-01" in words_of(client.get("/charges"))


def test_a_statement_is_of_the_month_on_show(source_of):
    page = client_of(source_of("sample")).get("/parties/HOMES1?first=2024-02-01&last=2024-02-29").text
    assert '"/charges/statements?month=2024-02&amp;party=HOMES1">Statement for 2024-02' in page
    assert page.count("Statement for") == 1
