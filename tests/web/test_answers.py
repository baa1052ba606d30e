"""Finding the answer: a bill's half hours and units, credit's crossings, and links that keep their view."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from msgspec.structs import replace

from processors.credit.flows import DoubtClaim, MaterialDoubt
from processors.market.credit_terms import Cover, CreditCover
from processors.market.flows import SystemPrices
from processors.runtime.run import run
from processors.trading.flows import Contracts, Reallocations
from processors.web.server import open_source, serving
from processors.web.ui.access import Policy
from processors.web.ui.logins import stored_form
from tests.own_data import party
from tests.support import market
from tests.web.browsing import PHONE, fits_the_screen, live_dashboard, rows_in
from tests.web.sites import LOGINS, PASSWORD, client_of, finished, links_in, sign_in, table, until, words_of

BEFORE, LONG_DAY, DAY = date(2024, 10, 26), date(2024, 10, 27), date(2024, 10, 28)
BILL = f"/explain?figure=trading/{DAY}/SF/GEN"
MINUS = "\N{MINUS SIGN}"
GENERATED = {f"T_{number}": number for number in range(1, 21)}
"""210 MWh in all, of which GEN uses 10 and SUP 200. So there are no losses, and every TLM is 1."""


def register():
    idle = {"gc_mw": 0.0, "dc_mw": 0.0, "wd_calf": 0.0, "nwd_calf": 0.0}
    return market.standing(
        *(
            market.unit(unit, production=True, name=f"Station {mwh}", party_name="Example Power", **idle)
            for unit, mwh in GENERATED.items()
        ),
        market.unit("T_LOAD", production=False, party_name="Example Power", **idle),
        market.unit("2__A1", "G", production=False, **idle),
        market.unit("V__A1", "V", lead_party="FLEX", production=False, name="Invented Battery", **idle),
    )


def contracts(day, **sold):
    """A name such as GEN_C is for that account, and any other for the party's P."""
    parties, accounts = zip(*((f"{name}_P").split("_")[:2] for name in sold), strict=True)
    return Contracts(settlement_date=day, parties=parties, accounts=accounts, sold_wh=market.grid(day, sold.values()))


def flows():
    """GEN's P account keeps 200 MWh, having given half of T_20 to SUP, and sells 200. Its C account is 2 MWh long.

    In period 3 it sells 203, corrected to 205. Each MWh that a trader sells uses 1% of a cover of £10,000.
    """
    steady = {"SLOW": 1, "BARE": 1, "DOUBTER": 1}
    since = {"effective_from": BEFORE}
    price = (Decimal(50),) * 48

    def on_the_day(in_period_3):
        return contracts(DAY, **steady, GEN=[200, 200, in_period_3, *[200] * 45], GEN_C=-12, SUP_C=-200)

    return [
        register(),
        market.parameters(credit_assessment_price=100),
        CreditCover(
            rows=tuple(Cover(party=each, cover_gbp=Decimal(10_000), **since) for each in ("SLOW", "BRIEF", "DOUBTER"))
        ),
        MaterialDoubt(rows=(DoubtClaim(party="DOUBTER", **since),)),
        contracts(BEFORE, **steady),
        contracts(LONG_DAY, **steady, BRIEF=[0, 0, 0, 85, 0, -85, *[0] * 44]),
        on_the_day(203),
        replace(on_the_day(205), run_number=2),
        market.metered(DAY, "SF", {**GENERATED, "T_LOAD": -10}),
        market.supplier(DAY, "SF", {"2__A1": 200}),
        SystemPrices(settlement_date=DAY, buy_gbp_per_mwh=price, sell_gbp_per_mwh=price),
        Reallocations(
            settlement_date=DAY,
            bm_units=("T_20",),
            parties=("SUP",),
            share_ppb=np.full(48, 500_000_000),
            fixed_wh=market.grid(DAY, [0]),
        ),
    ]


@pytest.fixture(scope="module")
def on_a_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("answers")
    run(flows(), folder)
    with serving(folder, Policy(logins=LOGINS)) as dashboard:
        until(dashboard.source.loaded.is_set)
        yield dashboard


@pytest.fixture(scope="module")
def on_a_service(broker, tmp_path_factory):
    with live_dashboard(broker, tmp_path_factory.mktemp("service"), flows()) as dashboard:
        yield dashboard


@pytest.fixture(params=["on_a_folder", "on_a_service"])
def site(request):
    return request.getfixturevalue(request.param)


def cells(row):
    row.wait_for()
    return row.locator("td").all_inner_texts()


def follow(tab, name):
    with tab.expect_navigation():
        tab.get_by_role("link", name=name, exact=True).first.click()


def choose(tab, name, value):
    with tab.expect_navigation():
        tab.locator(f".filters [name={name}]").select_option(value)


def chosen(tab, *names):
    return [tab.locator(f".filters [name={name}]").input_value() for name in names]


def test_from_a_bill_to_its_worst_half_hour_and_the_units_in_it(site, browsing):
    tab = browsing.tab(site.url, BILL)
    tab.locator(".plot canvas").first.wait_for()
    total = cells(tab.locator("#half-hours tfoot tr"))
    # 48 x 2 MWh long less 5 short is 91 MWh, at £50.
    assert total[3:] == [f"{MINUS}4,550.00", "91.000", "", f"{MINUS}4,550.00"]
    assert f"{MINUS}£4,550.00" in tab.locator(".tiles").inner_text()

    follow(tab, "Imbalance (£)")
    worst = cells(rows_in(tab, "half-hours").first)
    assert [*worst[:3], *worst[4:7]] == ["3", "01:00 GMT", "P", f"{MINUS}5.000", "50.00", "250.00"]

    follow(tab, "250.00")
    assert cells(rows_in(tab, "units").first)[:3] == ["T_19", "Station 19", "19.000"]
    assert cells(rows_in(tab, "units", "T_20"))[2:] == ["10.000", "20.000", "1.0000000", f"{MINUS}10.000"]
    assert cells(tab.locator("#units tfoot tr"))[2] == "200.000"
    assert tab.locator("#units .pager span").inner_text() == "1 to 15 of 20"
    # A reallocation and 20 units are shown by one step of each kind. QACE, QABS, QADE, QAEI and CAEI follow.
    assert tab.locator(".steps li").count() == 2 + 5
    follow(tab, "And 19 more like this")
    assert tab.locator(".steps li").count() == 21 + 5

    follow(tab, "T_19")
    tab.get_by_role("heading", name=f"TLM of T_19, {DAY} SF period 3").wait_for()


def test_on_a_phone_every_figure_of_a_wide_table_is_on_the_screen(on_a_folder, browsing):
    tab = browsing.tab(on_a_folder.url, viewport=PHONE)
    for page, section in ((BILL, "half-hours"), ("/credit", "parties"), ("/losses/units", "units")):
        tab.goto(page)
        rows_in(tab, section).first.wait_for()
        edges = tab.locator(f"#{section} td").evaluate_all("all => all.map(each => each.getBoundingClientRect().right)")
        assert fits_the_screen(tab) and max(edges) <= PHONE["width"]


def test_half_hours_and_their_links_are_under_the_same_variant(on_a_folder):
    client, url = client_of(on_a_folder.source), f"{BILL}&uncorrected=yes"
    page = finished(client, url)
    rows = {(row["period"], row["account"]): row for row in table(client, f"{url}&csv=half-hours")}
    assert rows["3", "P"]["imbalance_gbp"] == "150.00"  # It first sold 3 MWh too much, at £50.
    assert f"/explain?figure=imbalance/{DAY}/SF/3/GEN/P&uncorrected=yes" in links_in(page)


def test_a_party_sees_what_it_is_reallocated_and_nothing_else_of_that_unit(on_a_folder):
    client = client_of(on_a_folder.source, logins={"sup": stored_form(PASSWORD, "party", "SUP")})
    sign_in(client, name="sup")
    figure = f"figure=imbalance/{DAY}/SF/3/SUP/P"
    page = finished(client, f"/explain?{figure}&working=all")
    assert "Station" not in page.text and "(20 - 0)" not in words_of(page)
    assert not [link for link in links_in(page) if "T_20" in link]
    (units,) = client.get(f"/api/v1/explanation?{figure}").json["breakdowns"]
    received = {"bm_unit": "QCE[T_20 to SUP]", "credited_mwh": "10", "reallocated_mwh": "10"}
    assert units["rows"] == [{"cells": received, "figure": None, "cell_figures": {}}]
    assert client.get("/losses/unit?unit=V__A1").status_code == 404


def test_credit_says_when_each_party_crossed_and_what_to_add(site, browsing):
    tab = browsing.tab(site.url, "/credit")
    # The 81st and 91st MWh are periods 33 and 43 of the day on which the clocks go back, at 80% and 90% exactly
    # a half hour sooner. 146 MWh at £100 is 75% of £19,466.67.
    slow = ["146.00%", "9,466.67", "2024-10-27 15:00 GMT", "2024-10-27 20:00 GMT"]
    assert cells(rows_in(tab, "crossings", "SLOW"))[2:] == [*slow, ""]
    assert cells(rows_in(tab, "crossings", "DOUBTER"))[2:] == [*slow, "Material doubt"]
    always = "2024-10-26 00:00 BST or earlier"
    assert cells(rows_in(tab, "crossings", "BARE"))[3:] == ["19,466.67", always, always, "No cover"]
    assert cells(rows_in(tab, "parties", "GEN"))[:2] == ["GEN", "Example Power"]
    assert rows_in(tab, "crossings", "BRIEF").count() == 0

    follow(tab, f"← {LONG_DAY}")
    assert "2024-10-27 01:30 BST until 01:30 GMT" in cells(rows_in(tab, "crossings", "BRIEF"))

    follow(tab, "SLOW")
    follow(tab, f"{DAY} →")
    assert "Cover to add for 75% £9,466.67" in " ".join(tab.locator(".tiles").inner_text().split())
    tab.locator(".notice", has_text="Above 90% since 2024-10-27 20:00 GMT.").get_by_role("link").click()
    tab.locator(".tiles", has_text="91.00%").wait_for()


def test_a_secondary_unit_with_no_volumes_has_a_page(site, browsing):
    tab = browsing.tab(site.url, "/search?q=invented+battery")
    follow(tab, "V__A1")
    assert tab.get_by_text("It is a secondary unit in _A, led by FLEX.").is_visible()


def test_links_and_filters_keep_the_view(sample_site, browsing):
    tab = browsing.tab(sample_site.url, "/charges?month=2024-01&party=MIXED1")
    follow(tab, "Statements")
    assert "month=2024-01&party=MIXED1" in tab.locator(".reports a").first.get_attribute("href")
    tab.goto("/charges/statements?month=2024-04")
    assert tab.get_by_text("April 2024 has no statements.").is_visible() and tab.locator(".reports").count() == 0

    tab.goto("/losses/unit?unit=T_GEN-1&first=2024-03-10&last=2024-03-16&day=2024-03-11&sort-periods=-tlm")
    follow(tab, "← 2024-03-10")
    assert chosen(tab, "first", "last", "sort-periods") == ["2024-03-10", "2024-03-16", "-tlm"]
    follow(tab, "← 2024-03-09")
    assert chosen(tab, "first", "last") == ["2024-03-09", "2024-03-15"]

    tab.goto("/losses?side=importing_tlm&sort-periods=-losses_mwh")
    assert chosen(tab, "run") == ["II"]
    choose(tab, "day", "2024-03-05")
    assert tab.get_by_text("2024-03-05 has no II run, so this is its SF run.").is_visible()
    follow(tab, "2024-03-06 →")
    assert chosen(tab, "run", "side", "sort-periods") == ["SF", "importing_tlm", "-losses_mwh"]


def test_a_download_is_never_of_another_run_or_period(source_of):
    client = client_of(source_of("sample"))
    assert client.get("/losses?day=2024-03-05&run=II&csv=periods").status_code == 404
    assert client.get("/losses/units?day=2024-03-05&period=49&csv=units").status_code == 400


def test_a_partys_own_units_have_pages_without_the_markets_losses(tmp_path):
    run(
        [party.OWN, party.REGISTER, party.published(T_GEN=0.99), market.metered(party.DAY, "SF", {"T_GEN": 10})],
        tmp_path,
    )
    with open_source(tmp_path) as source:
        until(source.loaded.is_set)
        client = client_of(source)
        assert "but not the market's losses" in words_of(client.get("/losses"))
        for page in ("/search?q=T_GEN", "/losses"):
            unit = next(link for link in links_in(client.get(page)) if link.startswith("/losses/unit?"))
            # 48 x 10 MWh, of which 1% is lost.
            assert "Metered (MWh) 480.000 Lost (MWh) 4.800" in words_of(client.get(unit))
