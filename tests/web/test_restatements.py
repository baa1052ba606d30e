"""Why a party's figures moved: after corrections, and under a scenario."""

from datetime import timedelta
from decimal import Decimal

import pytest
from msgspec.structs import replace

from processors.market.credit_terms import Cover
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.run import run
from processors.web.server import open_source, serving
from processors.web.ui.access import Policy
from processors.web.ui.logins import stored_form
from tests.own_data.party import billed
from tests.support.market import metered, parameters, standing, supplier, unit
from tests.trading.market import DAY, contracts, prices
from tests.web.browsing import PHONE, fits_the_screen, live_dashboard, rows_in, sign_in_at
from tests.web.sites import LOGINS, PASSWORD, client_of, finished, links_in, sign_in, table, until, words_of

MINUS = "\N{MINUS SIGN}"
CHECKING = "Checking whether corrections"
WITH_A_PARTY = LOGINS | {"other": stored_form(PASSWORD, "party", "OTHER")}
GEN = unit("T_GEN", production=True)
VOLUMES = {"T_GEN": 50, "T_TWO": 50, "T_LOAD": -98}


def market(*more_units):
    """Losses are 2 MWh, half of them on the generators, whose TLM is 0.99. GEN sells 40, and TRADER 1 that it lacks."""
    units = GEN, unit("T_TWO", lead_party="OTHER"), unit("T_LOAD", lead_party="LOAD"), *more_units
    later_days = (replace(contracts(TRADER=0), settlement_date=DAY + timedelta(days=each)) for each in range(1, 10))
    return [
        replace(standing(*units), source="bm_units.csv"),
        parameters(alpha=0.5, scope="market", credit_assessment_price=100),
        standing(Cover(party="TRADER", effective_from=DAY, cover_gbp=Decimal(10_000))),
        *(metered(DAY, run_type, VOLUMES) for run_type in ("II", "SF")),
        prices(),
        contracts(GEN=40, OTHER=49.5, TRADER=1, IDLE=0),
        *later_days,
    ]


# With a TLF of -0.03, the generators' TLMO is -(1 - 1.5) / 100. T_GEN's TLM is then 0.975, and T_TWO's 1.005.
CORRECTED = [*market(replace(GEN, tlf=-0.03, run_number=2)), prices(200, 200, run_number=2)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(CORRECTED, out := tmp_path_factory.mktemp("corrected"))
    with serving(out, Policy(logins=WITH_A_PARTY)) as dashboard:
        until(dashboard.source.loaded.is_set)
        yield dashboard


@pytest.fixture(scope="module")
def service(broker, tmp_path_factory):
    with live_dashboard(broker, tmp_path_factory.mktemp("service"), CORRECTED, WITH_A_PARTY) as dashboard:
        yield dashboard


def checked(client, address):
    return until(lambda: (response := finished(client, address)) and CHECKING not in response.text and response)


def texts(rows):
    return [row.locator("td").all_text_contents() for row in rows.all()]


@pytest.mark.parametrize("site", ["folder", "service"])
def test_from_a_notice_to_the_rows_that_moved_a_bill_and_credit(browsing, request, site):
    dashboard = request.getfixturevalue(site)
    tab = browsing.tab(dashboard.url)
    sign_in_at(tab)
    tab.goto("/parties/GEN")
    # It was long by 9.5 MWh at £100, and is long by 8.75 at £200, in each of 48 periods.
    tab.get_by_text("It is £38,400.00 better off in Trading Charges").wait_for()
    tab.get_by_role("link", name="Show before and after").click()
    rows_in(tab, "causes", "bm-units", f"{MINUS}3,600.00").wait_for()  # 0.75 x 48 x £100
    rows_in(tab, "causes", "system-prices", "42,000.00").wait_for()  # 8.75 x 48 x £100 more
    assert texts(rows_in(tab, "corrected")) == [
        ["bm-units T_GEN 2004-01-01", "CRA", "run number 1 to 2", "bm_units.csv"],
        [f"system-prices {DAY}", "SAA", "run number 1 to 2", "flows.system-prices[0]@1"],
    ]
    assert [row[:5] for row in texts(rows_in(tab, "corrected-rows"))[:2]] == [
        ["T_GEN 2004-01-01", "0", "-0.03", "tlf", "\N{EN DASH}"],
        ["system-prices", "100", "200", "buy_gbp_per_mwh", "periods 1 to 48"],
    ]
    [bill] = texts(rows_in(tab, "moved-bills"))
    assert bill[:5] == [str(DAY), "38,400.00", f"{MINUS}45,600.00", f"{MINUS}84,000.00", "SF"]

    rows_in(tab, "moved-bills").get_by_role("link", name="45,600.00").click()
    tab.get_by_text("before any correction").wait_for()
    assert "45600" in tab.locator(".tiles").first.inner_text().replace(",", "")
    rows_in(tab, "corrected-rows", "T_GEN", "tlf", "-0.03").wait_for()

    # Its II bill goes from £4,800 to £9,600 of its £10,000, and counts from the II date, five Working Days on.
    tab.goto("/parties/TRADER?corrections=1")
    tab.get_by_text("It is at Level 2, and not Level 0, on 2024-05-21 to 2024-05-23").first.wait_for()
    assert texts(rows_in(tab, "moved-credit"))[0][:6] == ["2024-05-23", f"{MINUS}4,800.00", "0", "2", "48.00", "96.00"]
    assert "T_GEN" not in tab.locator("#corrected").inner_text()

    tab.goto("/parties/IDLE")
    assert "orrection" not in tab.locator("main").inner_text()


def test_a_new_correction_reaches_an_open_page(browsing, broker, tmp_path):
    with live_dashboard(broker, tmp_path, market()) as dashboard:
        tab = browsing.tab(dashboard.url, "/parties/TRADER")
        assert "orrection" not in tab.locator("main").inner_text()
        for run_number, price, lost in ((2, 150, "£2,400.00"), (3, 175, "£3,600.00")):
            publish_flows(dashboard.source.settings, [prices(price, price, run_number=run_number)])
            tab.get_by_text(f"It is {lost} worse off in Trading Charges").wait_for()


def test_a_party_is_told_the_cause_but_not_a_rivals_rows(folder):
    client = client_of(folder.source, logins=WITH_A_PARTY)
    sign_in(client, name="other")
    page = checked(client, "/parties/OTHER?corrections=1")
    rows = table(client, "/parties/OTHER?corrections=1&csv=corrected-rows")
    assert (rows[0]["row"], rows[0]["after"], rows[0]["flow"]) == (
        "Other parties' rows",
        "withheld",
        "bm-units",
    )
    explanations = [finished(client, link) for link in links_in(page) if "figure=trading" in link]
    assert explanations and not any(
        "T_GEN" in each.text or "bm_units.csv" in each.text for each in (page, *explanations)
    )


def test_the_download_of_every_figure_keeps_its_columns_and_published_signs(folder):
    client = client_of(folder.source)
    checked(client, "/parties/GEN?corrections=1")
    assert table(client, "/parties/GEN?corrections=1&csv=moved")[1] == {
        "meaning": "Net Trading Charges (£)",
        "figure": f"trading/{DAY}/SF/GEN",
        "before": "-45600.000",
        "after": "-84000.000",
        "change": "-38400.000",
    }


@pytest.fixture
def later(tmp_path):
    """GEN meters 1 more at R1, which makes the losses 3. A supplier's unit has no net volume."""
    gross = [supplier(DAY, run, {"2__A": 0}, {"2__A": mwh}) for run, mwh in (("II", 0), ("SF", 1234), ("R1", 4321))]
    sold_later = replace(contracts(TRADER=1), settlement_date=DAY + timedelta(days=9), run_number=2)
    run([*market(unit("2__A", "G")), *gross, metered(DAY, "R1", VOLUMES | {"T_GEN": 51}), sold_later], tmp_path)
    with open_source(tmp_path) as source:
        until(source.loaded.is_set)
        yield client_of(source)


def test_a_later_run_leads_to_the_rows_that_changed_but_never_to_gross_volumes(later):
    [row] = table(later, "/parties/GEN?csv=later-runs")
    # 51 x (1 - 1.5 / 101) is 50.2426 MWh, so it is long by 10.2426 in each of 48 periods, at £100.
    assert (row["before_gbp"], row["after_gbp"]) == ("-45600.00", "-49164.36")
    address = f"/explain?figure=trading/{DAY}/R1/GEN"
    until(lambda: "What changed since the run before" in finished(later, address).text)
    flows, rows = (table(later, f"{address}&csv={name}") for name in ("since-last-run", "since-last-run-rows"))
    assert [(row["sender"], row["versions"]) for row in flows] == [("CDCA", "SF to R1"), ("SVAA", "SF to R1")]
    assert [(row["row"], row["before"], row["after"]) for row in rows] == [
        ("T_GEN", "50", "51"),
        ("2__A", "withheld", "withheld"),
    ]


def test_a_later_run_is_measured_in_the_nets_that_were_billed(tmp_path):
    nets = (billed(run_type, DAY, GEN=gbp) for run_type, gbp in (("SF", -45_000), ("R1", -49_000), ("R2", -48_500)))
    run([*market(), metered(DAY, "R1", VOLUMES | {"T_GEN": 51}), *nets], tmp_path)
    with open_source(tmp_path) as source:
        until(source.loaded.is_set)
        client = client_of(source)
        until(lambda: "What Elexon billed" in client.get("/parties/GEN").text)
        rows = table(client, "/parties/GEN?csv=later-runs")
    assert [(row["run_type"], row["before_gbp"], row["after_gbp"], row["change_gbp"]) for row in rows] == [
        ("R2", "-49000.00", "-48500.00", "500.00"),
        ("R1", "-45000.00", "-49000.00", "-4000.00"),
    ]


def test_corrected_contracts_of_a_day_with_no_run_are_noticed_by_its_credit(later):
    # It sells 48 MWh more on the last day, at £100.
    assert "Corrections to contracts have moved" in words_of(checked(later, "/parties/TRADER"))
    [row] = table(later, "/parties/TRADER?corrections=1&csv=moved-credit")
    assert (row["as_of_date"], row["headroom_gain_gbp"]) == ("2024-05-23", "-4800.00")


def test_a_month_restated_before_the_pages_days_is_on_it(browsing, sample_site):
    tab = browsing.tab(sample_site.url, "/parties/MIXED1?first=2024-03-29&last=2024-03-30&corrections=1")
    lines = client_of(sample_site.source).get("/api/v1/statements?party=MIXED1").json["rows"]
    adjusted = [line for line in lines if line["reporting_month"] != line["statement_month"]]
    charges = sum(Decimal(line["charge_gbp"]) for line in adjusted)
    gain = sum(Decimal(line["receipt_gbp"]) for line in adjusted) - charges
    assert charges < 0
    rows_in(tab, "adjustments", adjusted[0]["reporting_month"], f"{MINUS}{-charges:,}").wait_for()
    rows_in(tab, "causes", "sp08-energy", f"{gain:,}").wait_for()
    rows_in(tab, "corrected", "sp08-energy", "PARMS").wait_for()


@pytest.mark.parametrize("site", ["folder", "service"])
def test_a_partys_gain_under_a_scenario_opens_the_days_that_add_up_to_it(browsing, request, site):
    tab = browsing.tab(request.getfixturevalue(site).url, viewport=PHONE)
    sign_in_at(tab)
    tab.goto("/what-if?name=alpha&value=0.25")
    # The generators bear 0.5 MWh less, so each is left with 0.25 more, in each of 48 periods, at £200.
    rows_in(tab, "trading", "GEN").get_by_role("link", name="2,400.00").first.click()
    total = tab.locator("#moved-bills tfoot").get_by_text("2,400.00", exact=True)
    total.wait_for()
    assert texts(rows_in(tab, "moved-bills")) == [
        [str(DAY), "2,400.00", f"{MINUS}84,000.00", f"{MINUS}86,400.00", "SF"]
    ]
    assert [row[-1] for row in texts(rows_in(tab, "moved-ii-bills"))] == ["II"]
    assert tab.locator("#moved-energy tfoot").inner_text().split()[:3] == ["Total", "2,400.00", "12.000"]
    box = total.bounding_box()
    assert fits_the_screen(tab) and box["x"] + box["width"] <= PHONE["width"]


def test_every_total_of_a_party_is_its_figure_among_the_winners_and_losers(source_of):
    client, address = client_of(source_of("sample")), "/what-if?scenario=p109-off&first=2024-03-24&last=2024-03-26"
    finished(client, address)
    finished(client, own := f"{address}&party=POWER1&figures=trading")
    for measure, name in (("trading", "bills"), ("energy", "energy"), ("interim", "interim")):
        [ranked] = [row for row in table(client, f"{address}&csv={measure}") if row["party"] == "POWER1"]
        rows = table(client, f"{own}&csv=moved-{name}")
        pennies = 0 if measure == "trading" else Decimal("0.01") * len(rows)
        assert abs(sum(Decimal(row["gain_gbp"]) for row in rows) - Decimal(ranked["change_gbp"])) <= pennies
