"""A live service behind an HTTPS proxy, as a party, an operator and their scripts use it."""

import csv
import json
from base64 import b64encode
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from processors.cli.main import main
from processors.runtime.kafka.progress import wait_until_idle
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.settings import KafkaSettings
from processors.web.server import serving
from processors.web.sources.source import UNAVAILABLE
from processors.web.ui.access import Policy
from processors.web.ui.guessing import MOST_FROM_A_CLIENT
from processors.web.ui.logins import stored_form
from tests.support import market
from tests.support.service import running_service
from tests.support.shared_broker import throwaway_broker
from tests.web.browsing import rows_in, sign_in_at
from tests.web.proxying import find_nginx, https_proxy
from tests.web.sites import LOGINS, PASSWORD, until

DAY, PREFIX, HOST = "2010-05-04", "private", "settlement.example"
FIGURE = f"tlm/{DAY}/SF/1/T_GEN"


@pytest.fixture
def site(tmp_path):
    """The broker is its own, to be stopped. The proxy is not declared, so all clients seem to have one address."""
    nginx = find_nginx()
    units = market.standing(market.unit("T_GEN", lead_party="GEN"), market.unit("2__ASUP", "G", lead_party="SUP"))
    flows = [units, market.metered(DAY, "SF", {"T_GEN": 100}), market.supplier(DAY, "SF", {"2__ASUP": 90})]
    policy = Policy(logins=LOGINS | {"gen": stored_form(PASSWORD, "party", "GEN")}, names=[HOST], https=True)
    with throwaway_broker(tmp_path / "broker") as broker:
        settings = KafkaSettings(broker.bootstrap, PREFIX)
        with running_service(settings, tmp_path):
            publish_flows(settings, flows)
            wait_until_idle(settings)
            with serving(settings, policy) as dashboard, https_proxy(nginx, dashboard.url, tmp_path / "nginx") as proxy:
                until(dashboard.source.loaded.is_set)
                yield SimpleNamespace(broker=broker, settings=settings, proxy=proxy, source=dashboard.source)


def script(site, path, password=PASSWORD, host=HOST):
    login = b64encode(f"gen:{password}".encode()).decode()
    return site.proxy.get(path, Authorization=f"Basic {login}", Host=f"{host}:{site.proxy.port}")


def test_a_party_and_an_operator_work_through_a_proxy_until_kafka_stops(site, browsing, tmp_path, monkeypatch):
    party, operator = (browsing.tab(site.proxy.url, ignore_https_errors=True) for _ in range(2))
    both_sign_in_while_a_script_sends_a_stale_password(site, party, operator)
    programs_are_answered(site)
    the_party_downloads_its_figures_and_sees_them_change(site, party)
    the_operator_uploads_a_large_file(operator)
    a_mistyped_party_is_refused_a_login(site, tmp_path / "logins")

    monkeypatch.setattr("processors.runtime.kafka.cluster.REQUEST_TIMEOUT_S", 1)
    site.broker.kill()
    only_the_operator_is_told_why_the_figures_are_old(site, party, operator)
    browsing.complaints[:] = [each for each in browsing.complaints if "status of 503" not in each]


def both_sign_in_while_a_script_sends_a_stale_password(site, party, operator):
    party.goto("/losses")
    assert party.url == f"{site.proxy.url}/login?next=/losses"
    for tab, name in ((party, "gen"), (operator, *LOGINS)):
        assert {script(site, "/api/v1/credit", "a stale password").status for _ in range(MOST_FROM_A_CLIENT)} == {401}
        sign_in_at(tab, name)
    assert party.url.startswith(f"{site.proxy.url}/parties/GEN")
    [cookie] = party.context.cookies()
    assert cookie["secure"] and cookie["httpOnly"]


def programs_are_answered(site):
    assert [row["bm_unit"] for row in json.loads(script(site, "/api/v1/register").text)["rows"]] == ["T_GEN"]
    assert script(site, "/api/v1/register", host="other.example").status == 400
    assert script(site, "/losses//units").headers["Location"] == f"https://{HOST}:{site.proxy.port}/losses/units"


def the_party_downloads_its_figures_and_sees_them_change(site, party):
    with party.expect_download() as download:
        party.locator("#units").get_by_role("link", name="CSV").click()
    rows = csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines())
    assert float(next(rows)["metered_mwh"]) == 48 * 100

    party.evaluate("window.neverReloaded = true")
    with site.source.store.as_only_writer("a test", wait=True):  # The workers finish, but the dashboard cannot follow.
        publish_flows(site.settings, [market.metered(DAY, "SF", {"T_GEN": 110}, run_number=2)])
        party.locator("#pulse").get_by_text("Updating").wait_for()
        assert json.loads(explanation(site).text)["checked_against"] == ["the published results.tlm"]
    answer = until(lambda: (found := script(site, f"/api/v1/unit-days?day={DAY}")) and is_current(found) and found)
    assert json.loads(answer.text)["rows"][0]["metered_mwh"] == 48 * 110
    rows_in(party, "units", "T_GEN", "5,280.000").wait_for()
    party.locator("#pulse").get_by_text("Live", exact=True).wait_for()
    assert party.evaluate("window.neverReloaded")


def explanation(site, figure=FIGURE):
    return until(lambda: (found := script(site, f"/api/v1/explanation?figure={figure}")).status != 202 and found)


def is_current(answer):
    return answer.headers["Halfhour-Freshness"] == "current"


def the_operator_uploads_a_large_file(operator):
    """By default nginx refuses more than 1 MB."""
    operator.goto("/files")
    files = {"days.csv": b"date,holiday\n2040-01-03,true\n", "README.md": b"Notes on these days.\n" * 100_000}
    chosen = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in files.items()]
    operator.locator("input[type=file]").set_input_files(chosen)
    operator.locator("form.entry button").click()
    rows_in(operator, "files", "days.csv", "holidays").wait_for()


def a_mistyped_party_is_refused_a_login(site, path):
    command = ["login", "add", "new", "--login-file", str(path), "--role", "party", "--party", "GENN"]
    result = CliRunner().invoke(main, [*command, "--kafka", site.settings.bootstrap, "--prefix", PREFIX])
    assert result.exit_code == 2 and "Did you mean GEN?" in result.output


def only_the_operator_is_told_why_the_figures_are_old(site, party, operator):
    def tells_of_kafka(text):
        return any(word in text for word in (site.settings.bootstrap, PREFIX, "Kafka"))

    operator.locator("#warning").get_by_text(f"Kafka at {site.settings.bootstrap}").wait_for()
    party.locator("#warning").get_by_text("These figures may be out of date").wait_for()
    assert not tells_of_kafka(party.content())
    for path in (f"/explain?figure=losses/{DAY}/SF/2", "/what-if?name=alpha&value=0.5"):
        party.goto(path)
        party.get_by_text(UNAVAILABLE).first.wait_for()
        assert not tells_of_kafka(party.content())
    failed = explanation(site, f"losses/{DAY}/SF/1")
    assert (failed.status, json.loads(failed.text)) == (503, {"error": UNAVAILABLE})
    for answer in (script(site, "/pulse"), script(site, "/api/v1/absent"), site.proxy.get("/login")):
        assert not tells_of_kafka(f"{answer.headers}{answer.text}")
