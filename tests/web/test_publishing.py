"""The dashboard publishes only what it showed: forms and files, from review to receipt, in a real browser."""

import io
import threading
from decimal import Decimal

import pytest

from processors.files.reading import read_inputs
from processors.market.errors import NotCalculableError
from processors.market.flows import SystemPrices
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.publisher import flow_ends, publish_flows
from processors.web.maintenance import reviews
from processors.web.maintenance.publications import publications_in
from processors.web.server import serving
from processors.web.ui.access import Policy
from processors.web.ui.logins import stored_form
from tests.support import market
from tests.support.service import running_service
from tests.support.shared import ROOT
from tests.web.browsing import PHONE, fits_the_screen, live_dashboard, rows_in, sign_in_at
from tests.web.sites import LOGINS, NAME, PASSWORD, client_of, finished, sign_in, submit, until, words_of

DAY, OTHER_DAY = "2024-05-14", "2024-05-15"
EVERYONE = LOGINS | {"second": PASSWORD, "desk": stored_form(PASSWORD, "party", "GEN")}


def day_of_flows(day):
    """There are no losses, so every TLM is 1."""
    prices = (Decimal(50),) * 48
    return [
        market.metered(day, "SF", {"T_ONE": 100, "T_TWO": 20}),
        market.supplier(day, "SF", {"2__ASUP": 120}),
        SystemPrices(settlement_date=market.day(day), buy_gbp_per_mwh=prices, sell_gbp_per_mwh=prices),
    ]


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    """Each test keeps to its own days and subjects, and none looks at a run's state."""
    units = market.standing(
        market.unit("T_ONE"),
        market.unit("T_TWO", lead_party="TWO"),
        market.unit("2__ASUP", "G"),
        market.unit("T_NEXT", effective_from=market.day("2040-01-01"), gc_mw=10.0),
    )
    charges = read_inputs([ROOT / "tests" / "cases" / "p157-charges" / "input"])
    flows = [units, *day_of_flows(DAY), *day_of_flows(OTHER_DAY), *charges]
    with live_dashboard(broker, tmp_path_factory.mktemp("service"), flows, EVERYONE) as dashboard:
        yield dashboard


@pytest.fixture
def editor(site):
    client = client_of(site.source, logins=EVERYONE)
    sign_in(client)
    return client


def signed_in(browsing, site, path, name=NAME):
    tab = browsing.tab(site.url)
    sign_in_at(tab, name)
    tab.goto(path)
    return tab


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


def fill(tab, **fields):
    for name, text in fields.items():
        tab.locator(f".entry [name={name}]").fill(text)


def metered_csv(day, run_number, **mwh):
    lines = [f"{day},SF,{unit},{period},{mwh[unit]},{run_number}" for unit in mwh for period in range(1, 49)]
    return "\n".join(["settlement_date,run_type,bm_unit,period,volume_mwh,run_number", *lines]).encode()


def drop_in(tab, content, name="metered.csv"):
    tab.goto("/files")
    tab.get_by_label("Files", exact=False).first.set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": content}
    )
    press(tab, "Check")


def uploaded(client, content):
    return submit(client, "/files", files=(io.BytesIO(content), "metered.csv")).location


def metered_mwh(client, unit, day):
    rows = client.get(f"/api/v1/unit-days?unit={unit}&first={day}&last={day}").json["rows"]
    return [row["metered_mwh"] for row in rows]


def test_a_correction_that_drops_a_unit_is_confirmed_recorded_and_reverted_after_a_restart(site, browsing, editor):
    tab = signed_in(browsing, site, "/files")
    drop_in(tab, metered_csv(DAY, 2, T_ONE=120))
    tab.get_by_text(f"This drops T_TWO from metered-volumes {DAY} SF CDCA").wait_for()
    assert rows_in(tab, "problems", "drops T_TWO").count() == rows_in(tab, "verdicts", "correction").count() == 1
    assert [text.split("\t")[:3] for text in rows_in(tab, "fields").all_inner_texts()] == [
        ["T_TWO", "20", "dropped"],
        ["T_ONE", "100", "120"],
    ]
    assert tab.get_by_text(f"This restates 1 Settlement Day, {DAY}.").is_visible()
    # 20 MWh in each of 48 periods, at £50.
    assert tab.get_by_text("Winners: 1, gaining £48,000.00. Losers: 1, losing £48,000.00").first.is_visible()
    before = flow_ends(site.source.settings)
    tab.get_by_label("Reason").fill("Meter <b>swapped</b>")
    press(tab, "Confirm and publish")  # The browser asks for the tick.
    assert flow_ends(site.source.settings) == before
    tab.get_by_label("Drop the rows of T_TWO").check()
    press(tab, "Confirm and publish")
    tab.locator(".notice.good", has_text="Published metered.csv. The service accepted 1 message").wait_for()
    until(lambda: metered_mwh(editor, "T_ONE", DAY) == [120 * 48])

    with serving(site.source.settings, Policy(logins=EVERYONE)) as restarted:
        tab = signed_in(browsing, restarted, "/files", "second")
        tab.set_viewport_size(PHONE)
        rows_in(tab, "history", NAME, "Meter <b>swapped</b>").get_by_role("link", name="metered.csv").click()
        rows_in(tab, "fields", "T_TWO", "dropped").wait_for()
        tab.get_by_role("link", name="Revert").click()
        rows_in(tab, "verdicts", "correction", "It replaces run number 2").wait_for()
        assert rows_in(tab, "fields", "T_ONE").inner_text().split()[:3] == ["T_ONE", "120", "100"] and fits_the_screen(
            tab
        )
        tab.get_by_label("Reason").fill("Wrong file")
        press(tab, "Publish")
        tab.locator(".notice.good", has_text="Published a revert of metered.csv").wait_for()
        tab.close()
    until(lambda: metered_mwh(editor, "T_TWO", DAY) == [20 * 48])

    party = client_of(site.source, logins=EVERYONE)
    sign_in(party, name="desk")
    seen = words_of(finished(party, "/files")) + words_of(
        finished(party, uploaded(party, metered_csv(DAY, 9, T_ONE=1)))
    )
    assert "Wrong file" not in seen and "T_TWO" not in seen


def test_a_conflict_is_foretold_and_its_rejection_is_red(site, browsing):
    tab = signed_in(browsing, site, "/files")
    drop_in(tab, metered_csv("2024-05-01", 1, T_ONE=1, T_TWO=1))
    rows_in(tab, "verdicts", "new").wait_for()
    press(tab, "Publish")
    tab.locator(".notice.good", has_text="Published metered.csv").wait_for()
    published = len(publications_in(site.source.history()))
    tab.goto("/files")
    rows_in(tab, "history").first.get_by_role("link", name="Revert").click()
    tab.get_by_text("It was the first version").wait_for()
    assert not tab.get_by_role("button", name="Publish").count()

    drop_in(tab, metered_csv("2024-05-01", 1, T_ONE=2, T_TWO=1))
    rows_in(tab, "problems", "To correct it, give it a run_number of 2").wait_for()
    press(tab, "Publish")
    tab.locator(".notice.bad", has_text="already has run number 1 with different content").wait_for()
    assert not tab.locator(".notice.good").count()
    assert len(publications_in(site.source.history())) == published


def test_advice_names_a_control_that_the_page_has(sample_site, browsing):
    tab = browsing.tab(sample_site.url)
    drop_in(tab, b"When,Off\n2041-01-03,true\n", "days.csv")
    rows_in(tab, "problems", "Say what it is with “Table”").wait_for()
    assert "--" not in tab.locator("main").inner_text()
    tab.get_by_label("Table", exact=True).fill("holidays")
    tab.get_by_label("Columns", exact=True).fill("date=When; holiday='Off'")
    press(tab, "Show")
    rows_in(tab, "files", "holidays (CSV)").wait_for()
    assert not rows_in(tab, "problems").count()


def test_an_until_date_offers_to_resume_the_earlier_value(site, browsing, editor):
    def spdf_on(*days):
        rows = (editor.get(f"/maintenance/parameters?name=spdf&day={day}&csv=in-force").text for day in days)
        return [each.splitlines()[1].split(",")[1] for each in rows]

    tab = signed_in(browsing, site, "/maintenance/parameters?name=spdf")
    fill(tab, value="0.5", effective_from="2006-04-01", effective_to="2006-04-30", reason="A trial")
    press(tab, "Review")
    tab.get_by_text("This unsets spdf from 2006-05-01 on, for all later dates").wait_for()
    assert tab.locator(".notice.bad", has_text="no spdf is in force on 2006-05-01").is_visible()
    tab.get_by_role("link", name="Resume the earlier value, 0.9, from 2006-05-01").click()
    tab.get_by_text("A second row is published with it").wait_for()
    assert rows_in(tab, "fields").all_inner_texts() == ["value\t0.9\t0.5\tfrom 2006-04-01 to 2006-04-30"]
    assert not tab.locator("#blocks .notice.bad").count()
    press(tab, "Publish")
    tab.locator(".notice.good", has_text="Published spdf 2006-04-01").wait_for()
    assert spdf_on("2006-04-30", "2006-05-01") == ["0.5", "0.9"]

    tab.goto("/maintenance/parameters?name=spdf")
    tab.get_by_role("link", name="Revert").click()  # There is only one.
    tab.get_by_role("textbox", name="Reason").fill("Over")
    press(tab, "Review")
    press(tab, "Publish")
    tab.locator(".notice.good", has_text="Published spdf 2006-04-01").wait_for()
    assert spdf_on("2006-04-30", "2006-05-01") == ["0.9", "0.9"]


def test_a_clash_at_review_brings_back_what_was_typed(site, browsing):
    path = "/maintenance/units?unit=T_NEXT&row=2040-01-01"
    first, second = signed_in(browsing, site, path), signed_in(browsing, site, path, "second")
    second.get_by_label("GC (MW)").fill("12")
    press(second, "Review")
    second.get_by_label("Reason").fill("Uprated")
    first.get_by_label("Lead Party", exact=True).fill("TWO")
    first.get_by_label("Reason").fill("Sold")
    press(first, "Review")
    press(first, "Publish")
    second.get_by_text("so it cannot be published as it is").wait_for()
    second.get_by_role("heading", name="Review a change").click()
    press(second, "Return to your form")
    second.get_by_text(f"{NAME} published T_NEXT 2040-01-01: lead_party from GEN to TWO. Their reason: Sold").wait_for()
    labels = ("Lead Party", "GC (MW)", "Reason")
    typed = [second.get_by_role("textbox", name=label).first.input_value() for label in labels]
    assert typed == ["TWO", "12", "Uprated"]
    press(second, "Review")
    rows_in(second, "fields").wait_for()
    assert rows_in(second, "fields").all_inner_texts() == ["gc_mw\t10\t12\tfrom 2040-01-01 on"]


def test_only_flows_that_matter_overtake_a_review(site, editor):
    settings = site.source.settings
    review = uploaded(editor, metered_csv(OTHER_DAY, 3, T_ONE=101, T_TWO=20))
    seen = finished(editor, review)
    publish_flows(settings, [market.metered(OTHER_DAY, "SF", {"T_ONE": 99, "T_TWO": 20}, run_number=2)])
    review = submit(editor, review, seen, reason="Misread").location
    again = finished(editor, review)
    assert "Nothing was published" in words_of(again) and "T_ONE 99 101" in words_of(again)
    assert "not the review that you saw" in words_of(submit(editor, review, seen, reason="Misread"))

    publish_flows(settings, day_of_flows("2024-06-20"))
    publish_flows(settings, [market.supplier(OTHER_DAY, "SF", {"2__ASUP": 119}, run_number=2)])
    refused = submit(editor, review, again, reason="Misread")
    assert f"What has come: supplier-volumes {OTHER_DAY}." in words_of(refused)
    assert submit(editor, review, refused, reason="Misread", overtaken="yes").status_code == 303
    until(lambda: metered_mwh(editor, "T_ONE", OTHER_DAY) == [101 * 48])


def test_publishing_waits_for_the_review_and_a_failed_one_needs_confirming(site, editor, monkeypatch):
    release = threading.Event()

    def failing(*_):
        release.wait(60)
        raise NotCalculableError("there is no room on the disk")

    monkeypatch.setattr(reviews, "effects_of", failing)
    before = flow_ends(site.source.settings)
    review = submit(editor, "/maintenance/parameters", name="alpha", value="0.4", effective_from="2050-01-01").location
    early = editor.get(review)
    assert "Publish</button>" not in early.text and submit(editor, review, early).status_code == 409
    release.set()
    assert "Its effects could not be worked out: there is no room" in words_of(finished(editor, review))
    assert submit(editor, review).status_code == 422 and flow_ends(site.source.settings) == before
    assert submit(editor, review, blind="yes").status_code == 303


def test_with_no_worker_it_is_sent_but_not_confirmed_until_one_starts(settings, browsing, tmp_path):
    apply_topics(settings)
    with serving(settings, Policy(logins=LOGINS)) as dashboard:
        tab = signed_in(browsing, dashboard, "/maintenance/parameters?name=alpha")
        fill(tab, value="0.5", effective_from="2050-01-01")
        press(tab, "Review")
        press(tab, "Publish")
        tab.get_by_role("heading", name="Sent, not yet confirmed").wait_for()
        assert not tab.locator(".notice.good").count()
        with running_service(settings, tmp_path):
            tab.locator(".notice.good", has_text="Published alpha 2050-01-01").wait_for()
        tab.close()
