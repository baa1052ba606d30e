"""The dashboard on a running service: real Kafka, a real worker and, where it matters, a real browser."""

import io
from datetime import UTC, datetime
from functools import partial
from types import SimpleNamespace

import pytest

from processors.files.reading import read_inputs
from processors.flows.codec import Codec
from processors.market.events import MonthClose
from processors.market.results import Rejection, rejection
from processors.market.standing_flows import Parameter
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.publisher import flow_ends, publish_flows
from processors.runtime.kafka.sending import Sender
from processors.web.server import open_source, serving
from processors.web.sources import kafka_source
from processors.web.ui.access import Policy
from processors.web.ui.logins import stored_form
from tests.support import market
from tests.support.service import running_service
from tests.support.shared import ROOT
from tests.support.shared_broker import own_prefix
from tests.web.browsing import live_dashboard, rows_in
from tests.web.sites import (
    LOGINS,
    NAME,
    PASSWORD,
    client_of,
    filled_in,
    finished,
    links_in,
    publish,
    sign_in,
    submit,
    table,
    until,
    words_of,
)

DAY = "2010-05-04"


@pytest.fixture(scope="module")
def service(broker, tmp_path_factory):
    """Each test keeps to its own subjects, so they may run in any order."""
    with own_prefix(broker) as settings, running_service(settings, tmp_path_factory.mktemp("service")):
        later = market.day("2015-01-01")
        units = [
            market.unit("T_GEN"),
            market.unit("2__ASUP", "G"),
            market.unit("T_OLD", effective_from=later, gc_mw=10.0, tlf=0.01),
            market.unit("T_OLD", effective_from=market.day("2020-01-01"), lead_party="BUYER", gc_mw=20.0, tlf=0.02),
            market.unit("T_BOTH", effective_from=later, gc_mw=10.0),
            market.unit("T_BACK", effective_from=later, hed=False),
            market.unit("T_LATE", effective_from=later, hed=False),
        ]
        close = MonthClose(reporting_month="2006-05", closed_at=datetime(2006, 6, 20, tzinfo=UTC))
        charges = read_inputs([ROOT / "tests" / "cases" / "p157-charges" / "input"])
        publish_flows(settings, [market.standing(*units), *charges, close])
        with serving(settings, Policy(logins=LOGINS)) as dashboard:
            until(dashboard.source.loaded.is_set)
            yield SimpleNamespace(settings=settings, url=dashboard.url, source=dashboard.source)


@pytest.fixture
def editor(service):
    client = client_of(service.source, logins=LOGINS)
    sign_in(client)
    return client


def opened(browsing, site, path):
    tab = browsing.tab(site.url, path)
    tab.evaluate("window.neverReloaded = true")
    return tab


@pytest.fixture
def untouched(broker, tmp_path):
    """Not the shared service: another test changes QMHA there, which has no dates and so restates every run."""
    units = market.standing(market.unit("T_GEN"), market.unit("2__ASUP", "G"))
    with live_dashboard(broker, tmp_path, [units]) as dashboard:
        yield SimpleNamespace(settings=dashboard.source.settings, url=dashboard.url)


def test_publishing_a_flow_changes_an_open_page(untouched, browsing):
    service, open_tab = untouched, partial(opened, browsing, untouched)
    today, losses = open_tab("/?month=2010-05"), open_tab("/losses")
    losses.get_by_text("No TLMs yet").wait_for()

    publish_flows(service.settings, [market.metered(DAY, "SF", {"T_GEN": 100})])
    today.get_by_label("SF waiting").wait_for()
    rows_in(today, "missing", DAY, "supplier-volumes", "SVAA").wait_for()

    publish_flows(service.settings, [market.supplier(DAY, "SF", {"2__ASUP": 90})])
    today.get_by_label("SF complete").wait_for()
    rows_in(losses, "days", "480.000").wait_for()  # 10 MWh in each of 48 periods.

    publish_flows(service.settings, [market.metered(DAY, "SF", {"T_GEN": 110}, run_number=2)])
    today.get_by_label("SF restated").wait_for()
    rows_in(losses, "days", "960.000").wait_for()
    assert today.evaluate("window.neverReloaded") and losses.evaluate("window.neverReloaded")

    rows_in(losses, "periods").first.get_by_role("link", name="20.000").click()
    losses.get_by_text(f"metered-volumes/{DAY}/SF/CDCA#2").wait_for()


def test_editing_a_price_restates_the_charges(service, browsing):
    open_tab = partial(opened, browsing, service)
    charges = open_tab("/charges?month=2006-05")
    # SU03 is at its cap in _B: 0.01 x £56 x 2,497.527 MWh.
    rows_in(charges, "charges", "SU03", "_B", "1,398.62").wait_for()
    statement = open_tab("/charges/statements?month=2006-05&party=SU03")
    rows_in(statement, "lines", "_B", "1,398.62").wait_for()

    screen = open_tab("/maintenance/parameters?name=credit_assessment_price")
    screen.locator("main").get_by_role("link", name="Sign in").click()
    screen.get_by_label("Name").fill(NAME)
    screen.get_by_label("Password").fill(PASSWORD)
    screen.get_by_role("button", name="Sign in").click()
    screen.get_by_role("textbox", name="Value").fill("28")
    screen.get_by_role("textbox", name="From", exact=True).fill("2006-05-01")
    screen.get_by_role("textbox", name="Reason").fill("Keyed twice over")
    screen.get_by_role("button", name="Review").click()
    screen.get_by_role("heading", name="What changes").wait_for()
    assert rows_in(screen, "fields").all_inner_texts() == ["value\t56\t28\tfrom 2006-05-01 on"]
    screen.get_by_text("This restates").wait_for()
    rows_in(screen, "charges", "SU03").wait_for()
    screen.get_by_role("button", name="Publish").click()
    rows_in(screen, "history", "28", "applied", NAME, "Keyed twice over").wait_for()
    rows_in(screen, "history", "56", "replaced").wait_for()

    # 0.01 x £28 x 2,497.527 MWh.
    rows_in(charges, "charges", "SU03", "_B", "699.31").wait_for()
    rows_in(charges, "restated", "SU03", "_B", "1,398.62", "\N{MINUS SIGN}699.31").wait_for()
    assert charges.evaluate("window.neverReloaded")
    statement.reload()
    assert rows_in(statement, "lines", "_B", "1,398.62").count() == 1

    charges.set_viewport_size({"width": 360, "height": 640})
    assert charges.evaluate("document.documentElement.scrollWidth") == 360


def test_a_breach_is_published_only_once_confirmed_with_a_reason(service, editor):
    url = "/maintenance/units?unit=T_LATE"
    change = {"bm_unit": "T_LATE", "lead_party": "GEN", "type": "T", "effective_from": "2015-01-01", "hed": "true"}
    before = flow_ends(service.settings)
    review = submit(editor, url, **change).location
    assert "HED does not change once it is set" in words_of(finished(editor, review))
    assert "A confirmation needs a reason" in words_of(submit(editor, review))
    assert submit(editor, review, reason="Agreed", confirms="others").status_code == 422
    assert flow_ends(service.settings) == before

    assert submit(editor, review, reason="Agreed").status_code == 303
    latest, first = table(editor, f"{url}&csv=history")
    assert [latest[name] for name in ("hed", "run_number", "state", "changed_by")] == ["true", "2", "applied", NAME]
    assert latest["reason"].startswith("Agreed (Breach: HED") and first["state"] == "replaced"


def test_qmha_is_pasted_checked_and_published(editor):
    url, group = "/maintenance/qmha?subject=_P&season=winter", {"subject": "_P", "season": "winter"}
    lines = [f"{period}\t{period}.5\t-0.0001" for period in range(1, 49)]
    for volumes, words in (
        (lines[:-1], "lacks 48"),
        ([*lines, lines[0]], "Line 49 must be a new period"),
        (["1, 2, 3", *lines[1:]], "QMHA- at most 0"),
        (["1, nan, 0", *lines[1:]], "must be a number"),
    ):
        assert words in words_of(submit(editor, url, **group, volumes="\n".join(volumes)))
    whole = "\r\n".join(lines)
    assert "is not a BM Unit" in words_of(submit(editor, url, subject="T_GENE", season="winter", volumes=whole))
    review = submit(editor, url, subject="2__ASUP", season="winter", volumes=whole).location
    assert "this is type G" in words_of(finished(editor, review))
    assert publish(editor, url, **group, volumes=whole).status_code == 303
    assert "48, 48.5, -0.0001</textarea>" in editor.get(url).text
    assert [row["export_mwh"] for row in table(editor, f"{url}&csv=history")] == ["1200.000"]  # 48 x 49 / 2 + 24


def test_a_form_opened_before_another_change_is_refused(editor):
    url, target = "/maintenance/targets", {"serial": "SP04", "effective_from": "2030-01-01"}
    stale = editor.get(url)
    assert "has no run_type or standard" in words_of(submit(editor, url, **target, standard="0.9"))
    assert publish(editor, url, **target, rate_gbp="4.125").status_code == 303
    assert "has changed since the form was opened" in words_of(submit(editor, url, stale, **target, rate_gbp="9"))
    in_force = table(editor, f"{url}?day=2030-01-01&csv=in-force")
    assert [row["rate_gbp"] for row in in_force if row["serial"] == "SP04"] == ["4.125"]


def test_a_change_needs_a_login_and_a_token(service, editor):
    url, change = "/maintenance/parameters", {"name": "spdf", "value": "0.5", "effective_from": "2030-01-01"}
    before, visitor = flow_ends(service.settings), client_of(service.source, logins=LOGINS)
    assert submit(visitor, url, visitor.get("/login"), **change).status_code == 403
    assert submit(editor, url, **change, token="").status_code == 403
    assert "Read-only: changes need a login" in words_of(client_of(service.source).get(url))
    assert flow_ends(service.settings) == before


def test_a_scenario_says_when_flows_have_come_since(service, editor):
    url = "/what-if?name=cap_factor&value=0.02&last=2006-12-31"
    until(lambda: "SU03" in editor.get("/charges").text)
    assert "Winners and losers" in words_of(finished(editor, url))
    publish_flows(service.settings, [market.parameters("2040-01-01", alpha=0.5)])
    until(lambda: "Flows have arrived since" in editor.get(url).text)


def test_only_committed_results_are_shown_and_a_kept_model_follows_its_topics(settings, service, tmp_path):
    def reasons(source):
        until(source.loaded.is_set)
        with source.viewing() as view:
            return sorted(each.reason for each in view.results(Rejection))

    apply_topics(settings)
    with Cluster(settings) as cluster:
        sender, aborted = Sender(cluster, {"transactional.id": settings.prefix}), rejection("", "", 1, "aborted")
        sender.producer.init_transactions(30)
        sender.producer.begin_transaction()
        sender.send(Place(aborted.topic, 0), aborted.key.encode(), Codec().encode(aborted.topic, aborted))
        sender.flush()
        sender.producer.abort_transaction(30)
    publish_flows(settings, [rejection("", "", 1, "first"), market.parameters(alpha=0.5)])
    with open_source(settings, tmp_path) as source:
        assert reasons(source) == ["first"]
        until(lambda: source.lag)
        assert "Updating, 2 to go" in client_of(source).get("/").text  # It has no worker.

    publish_flows(settings, [rejection("", "", 1, "second")])
    with open_source(settings, tmp_path) as source:
        assert (reasons(source), source.revision) == (["first", "second"], 1)  # One batch, and no rebuild.
    with open_source(service.settings, tmp_path) as source:
        assert "first" not in reasons(source)


def rows_of(editor, unit, *names):
    return [tuple(row[name] for name in names) for row in editor.get(f"/api/v1/register?unit={unit}").json["rows"]]


def test_an_earlier_from_date_publishes_and_reviews_all_that_the_form_shows_and_can_be_reverted(editor):
    url, names = "/maintenance/units?unit=T_OLD", ("lead_party", "tlf", "gc_mw")
    # The form is filled from the latest row, whose owner and TLF differ.
    typed = filled_in(editor.get(url)) | {"effective_from": "2015-01-01", "gc_mw": "11"}
    review = submit(editor, url, **typed).location
    finished(editor, review)
    assert [tuple(row.values()) for row in table(editor, f"{review}&csv=fields")] == [
        (*change, "from 2015-01-01 to 2019-12-31")
        for change in (("lead_party", "GEN", "BUYER"), ("tlf", "0.01", "0.02"), ("gc_mw", "10", "11"))
    ]
    assert "A change to the past needs a reason" in words_of(submit(editor, review))
    assert submit(editor, review, reason="Misread").status_code == 303
    assert rows_of(editor, "T_OLD", *names) == [("BUYER", 0.02, 11), ("BUYER", 0.02, 20)]
    assert filled_in(editor.get(f"{url}&row=2015-01-01"))["gc_mw"] == "11.0"

    [revert] = [link for link in links_in(editor.get(url)) if "revert=" in link]
    publish(editor, revert, **filled_in(editor.get(revert)))
    assert rows_of(editor, "T_OLD", *names) == [("GEN", 0.01, 10), ("BUYER", 0.02, 20)]


def test_publishing_again_after_a_conflict_keeps_the_other_change(editor):
    url = "/maintenance/units?unit=T_BOTH&row=2015-01-01"
    stale = editor.get(url)
    publish(editor, url, **filled_in(stale) | {"lead_party": "OTHER"})
    refused = submit(editor, url, stale, **filled_in(stale) | {"gc_mw": "12"})
    assert "has changed since the form was opened" in words_of(refused)
    publish(editor, url, refused, **filled_in(refused))
    assert rows_of(editor, "T_BOTH", "lead_party", "gc_mw") == [("OTHER", 12)]


def test_a_first_back_dated_breach_is_confirmed_too(editor):
    url = "/maintenance/units?unit=T_BACK"
    review = submit(
        editor, url, **filled_in(editor.get(url)) | {"effective_from": "2014-01-01", "hed": "true"}
    ).location
    assert "this breaks P109's registration rules" in words_of(finished(editor, review))


def test_only_an_operator_publishes_what_was_dropped_in(service):
    logins = LOGINS | {"reader": stored_form(PASSWORD, "reader")}
    for name, status, published in (("reader", 403, 0), (NAME, 303, 1)):
        client = client_of(service.source, logins=logins)
        sign_in(client, name=name)
        checked = submit(
            client, "/files", files=(io.BytesIO(b"date,holiday\n2040-01-03,true\n"), "../days.csv")
        ).location
        assert "days.csv holidays (CSV)" in words_of(finished(client, checked))
        assert submit(client, checked).status_code == status
        assert sum(end.offset for end in flow_ends(service.settings) if end.flow == "holidays") == published
        assert submit(client, "/maintenance/parameters", name="spdf").status_code == (422 if published else 403)


def test_figures_say_how_old_they_are_when_the_workers_or_kafka_stop(settings, monkeypatch):
    monkeypatch.setattr(kafka_source, "STALE_S", 3)
    apply_topics(settings)
    with open_source(settings) as source:
        client = client_of(source)
        until(lambda: source.current_at)
        assert client.get("/api/v1/credit").json["freshness"] == "current"
        publish_flows(settings, [market.parameters(alpha=0.5)])
        until(lambda: "have stopped or are making no progress" in words_of(client.get("/")))
        answer = client.get("/api/v1/credit")
        assert (answer.json["freshness"], answer.headers["Halfhour-Freshness"]) == ("stale", "stale")
        assert answer.json["as_of"] and "They were last up to date at" in words_of(client.get("/"))
    until(lambda: source.delay == "Kafka is not answering.")


def test_the_review_of_a_cut_in_the_credit_assessment_price_names_the_debtor_as_the_winner(settings, tmp_path):
    with running_service(settings, tmp_path):
        publish_flows(settings, read_inputs([ROOT / "tests" / "faults" / "cap-change"]))
        with open_source(settings) as source:
            client = client_of(source, logins=LOGINS)
            sign_in(client)
            until(
                lambda: (
                    len(client.get("/api/v1/credit?party=MINE").json.get("rows", ())) == 4
                    and source.standing.rows(Parameter)
                )
            )
            change = {"name": "credit_assessment_price", "value": "50", "effective_from": "2024-03-01"}
            review = submit(client, "/maintenance/parameters", **change).location
            # 9,600 MWh are owed at £20 less each.
            assert "Winners: 1, gaining £192,000.00" in words_of(finished(client, review))
            assert table(client, f"{review}&csv=positions")[0]["b_cover_percent"] == "48.00"
