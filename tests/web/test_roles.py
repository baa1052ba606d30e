"""A party's login sees its own figures and the market's. Every route is tried, so a new one cannot slip past."""

import re
import shutil
from contextlib import chdir
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from click.testing import CliRunner

from processors.cli.main import main
from processors.files.journal import JOURNAL
from processors.market.flows import SystemPrices
from processors.market.standing import Standing
from processors.runtime.run import run
from processors.store.result_store import ResultStore
from processors.trading.flows import Contracts, Reallocations
from processors.web.app import FOR_PARTIES
from processors.web.read_model.dataset import DATASETS
from processors.web.read_model.directory import Directory
from processors.web.read_model.view import ResultsView
from processors.web.server import open_source, serving
from processors.web.ui.access import Policy
from processors.web.ui.logins import parsed, read_logins, stored_form
from tests.support import market
from tests.web.sites import PASSWORD, client_of, finished, kind_of, links_in, sign_in, table, until, words_of

OWN, RIVAL, RIVALS_UNIT = "HOMES1", "OFFICE1", "2__AOF01000"
DAY = date(2024, 5, 14)
LOGINS = {"homes": stored_form(PASSWORD, "party", OWN)}
RIVALS = re.compile(r"\b(OFFICE1|MIXED1|WIND1|POWER\d|TRADER\d|LINK1|T_GEN-\d|I_L1\w-\d|2__\w(OF|MI|WI)\d+)\b")


@pytest.fixture(scope="module")
def party(source_of):
    client = client_of(source_of("sample"), logins=LOGINS)
    sign_in(client, name="homes")
    return client


def addresses(app):
    for rule in app.url_map.iter_rules():
        names = {
            "/api/v1/<name>": [f"/api/v1/{name}" for name in DATASETS],
            "/reports/<name>.<form>": [
                f"/reports/{name}.csv" for name in ("statement", "serials", "apportionment", "trading", "paa-summary")
            ],
            "/parties/<path:name>": [f"/parties/{OWN}"],
            "/static/<path:filename>": ["/static/icon.svg"],
        }.get(rule.rule, [rule.rule])
        assert not any("<" in name for name in names), f"Give an example of {rule.rule}."
        yield from ((rule.rule, name) for name in names if "GET" in rule.methods)


def test_no_route_shows_a_rival(party, source_of):
    assert RIVALS.search(client_of(source_of("sample")).get("/api/v1/unit-days?day=2024-03-22").text)
    for rule, address in addresses(party.application):
        for arguments in ("", "?month=2024-02", "?day=2024-03-22&group=_A", "?day=2024-03-22&run=SF&period=3", "?q=1"):
            response = finished(party, address + arguments)
            assert not RIVALS.findall(response.text), address + arguments
            assert source_of("sample").name not in response.text, address + arguments
            assert response.status_code < 500 and (rule in (*FOR_PARTIES, "/") or response.status_code == 403)
        if rule.startswith(("/credit", "/charges", "/reports", "/api/v1/<", "/losses", "/what-if")):
            assert party.get(f"{address}?party={RIVAL}").status_code in (400, 403), address


def test_all_that_its_pages_lead_to_is_its_own(party):
    waiting, seen = [f"/parties/{OWN}", "/what-if?name=alpha&value=0.5&first=2024-03-25&last=2024-03-25"], set()
    while waiting:
        address = waiting.pop()
        kind = kind_of(address)
        if kind not in seen and not re.search(r"sort-|page-|scenario=", address):
            seen.add(kind)
            response = finished(party, address)
            if response.mimetype.startswith(("text/", "application/json")):
                text = re.sub(r"QCE\[\S+ to \w+\]", "", response.text)  # Its own reallocations name the other party.
                assert response.status_code < 400 and not RIVALS.findall(text), (address, words_of(response))
                waiting += links_in(response)
    assert {"/explain?figure=trading", "/explain?figure=charge", "/explain?figure=tlm&name&value"} <= seen


@pytest.mark.parametrize(
    "address",
    [
        f"/parties/{RIVAL}",
        f"/explain?figure=credit/2024-03-25/{RIVAL}",
        f"/api/v1/explanation?figure=trading/2024-03-25/SF/{RIVAL}&scenario=p109-off",
        f"/explain?figure=tlm/2024-03-25/SF/1/{RIVALS_UNIT}",
        f"/explain?figure=ii-volume/2024-03-25/1/{RIVALS_UNIT}",
        "/reports/paa-summary.html?month=2024-02",
        "/api/v1/status",
    ],
)
def test_a_rivals_figure_is_forbidden(party, source_of, address):
    reader = client_of(source_of("sample"))
    assert until(lambda: finished(reader, address).status_code == 200)
    assert party.get(address).status_code == 403


def test_it_sees_its_own_rows_and_cannot_see_more_by_signing_out(party, source_of):
    assert {row["lead_party"] for row in table(party, "/losses/units?csv=units")} == {OWN}
    assert party.get(f"/losses/unit?unit={RIVALS_UNIT}").status_code == 404
    stranger = client_of(source_of("sample"), logins=LOGINS)
    assert stranger.get("/credit").status_code == 303
    assert {row["party"] for row in stranger.get("/api/v1/credit", auth=("homes", PASSWORD)).json["rows"]} == {OWN}
    assert stranger.get("/api/v1/credit", auth=("homes", "another password")).status_code == 401
    assert stranger.get("/api/v1/credit", auth=("nobody", PASSWORD)).status_code == 401


def test_a_login_is_added_hashed_beside_those_of_an_older_file(tmp_path):
    (path := tmp_path / "logins").write_text("# The desk\nold:a plain password\n")
    words = ["login", "add", "new", "--login-file", str(path), "--role", "party"]
    assert CliRunner().invoke(main, words, input=f"{PASSWORD}\n" * 2).exit_code == 2
    assert CliRunner().invoke(main, [*words, "--party", "a$b"], input=f"{PASSWORD}\n" * 2).exit_code == 0
    assert PASSWORD not in path.read_text() and path.stat().st_mode & 0o077 == 0
    old, new = parsed(read_logins(path)).values()
    assert (old.role, old.accepts("a plain password")) == ("operator", True)
    assert (new.role, new.party, new.accepts(PASSWORD), new.accepts(new.secret)) == ("party", "A$B", True, False)


@pytest.mark.parametrize(
    ("party", "results", "status", "words"),
    [
        ("homes1", "sample", 0, None),
        ("TRADER1", "sample", 0, None),  # It has no units, so it is not in the register.
        ("HOMSE1", "sample", 2, "Did you mean HOMES1"),
        ("HOMSE1", None, 0, "the party HOMSE1 was not checked"),
    ],
)
def test_a_party_is_checked_before_a_password_is_asked_for(folder_of, tmp_path, party, results, status, words):
    command = ["login", "add", "new", "--login-file", "logins", "--role", "party", "--party", party]
    command += ["--results", str(folder_of(results))] if results else []
    with chdir(tmp_path):
        result = CliRunner().invoke(main, command, input=f"{PASSWORD}\n" * 2)
    assert result.exit_code == status and (words in result.output if words else "Warning" not in result.output)
    assert ("Password" in result.output) == (tmp_path / "logins").exists() == (status == 0)


def test_a_party_that_is_not_in_the_default_results_is_added_with_a_warning(folder_of, tmp_path, monkeypatch):
    monkeypatch.setattr("processors.cli.dashboard.DEMO_RESULTS", folder_of("sample"))
    command = ["login", "add", "new", "--login-file", str(tmp_path / "logins"), "--role", "party", "--party", "HOMSE1"]
    result = CliRunner().invoke(main, command, input=f"{PASSWORD}\n" * 2)
    assert result.exit_code == 0 and "Did you mean HOMES1" in result.output.partition("Password")[0]


def test_the_operator_and_its_user_are_told_of_a_login_whose_party_is_unknown(folder_of, caplog):
    logins = LOGINS | {"typo": stored_form(PASSWORD, "party", "OFFCIE1")}
    with serving(folder_of("sample"), Policy(logins=logins)) as dashboard:
        until(lambda: caplog.messages)
        client = client_of(dashboard.source, logins=logins)
        sign_in(client, name="typo")
        page = words_of(client.get("/", follow_redirects=True))
    [warning] = caplog.messages
    assert "The login typo will see no figures" in warning and f"Did you mean {RIVAL}" in warning
    assert "Your login is for the party OFFCIE1" in page and not RIVALS.search(page)


def test_a_party_is_not_told_where_the_folder_is_or_what_is_wrong_with_it(folder_of, tmp_path):
    folder = shutil.copytree(folder_of("p157-charges"), tmp_path / "private")
    logins = {"supplier": stored_form(PASSWORD, "party", "SU00"), "operator": PASSWORD}
    addresses = ("/pulse", "/parties/SU00", "/charges", "/login", "/absent", "/what-if?name=alpha&value=0.5")
    addresses += tuple(f"{path}?figure=charge/2006-05/SU00/_A" for path in ("/explain", "/api/v1/explanation"))
    with open_source(folder) as source:
        until(source.loaded.is_set)
        (folder / JOURNAL).unlink()
        until(lambda: source.problem)
        for name, is_told in (("supplier", False), ("operator", True)):
            client = client_of(source, logins=logins)
            sign_in(client, name=name)
            assert {"private" in finished(client, address).text for address in addresses} == {is_told}
            assert "These figures may be out of date" in client.get("/charges").text


@pytest.mark.parametrize("unit", ["T_1", "Hull to Leeds"])
def test_only_the_lead_party_sees_the_volumes_behind_a_reallocation(tmp_path, unit):
    shares = {"share_ppb": np.full(48, 500_000_000), "fixed_wh": market.grid(DAY, [0])}
    price = (Decimal(50),) * 48
    flows = [
        market.standing(market.unit(unit, lead_party="GEN"), market.unit("2__A1", "G", lead_party="SUP")),
        market.metered(DAY, "SF", {unit: 123.456}),
        market.supplier(DAY, "SF", {"2__A1": 120}),
        SystemPrices(settlement_date=DAY, buy_gbp_per_mwh=price, sell_gbp_per_mwh=price),
        Contracts(settlement_date=DAY, parties=("GEN", "SUP"), sold_wh=market.grid(DAY, [1, -1])),
        Reallocations(settlement_date=DAY, bm_units=(unit,), parties=("SUP",), **shares),
    ]
    run(flows, tmp_path / "results")
    with open_source(tmp_path / "results") as source:
        until(source.loaded.is_set)
        for viewer, sees_it in (("GEN", True), ("SUP", False)):
            client = client_of(source, logins={"login": stored_form(PASSWORD, "party", viewer)})
            sign_in(client, name="login")
            page = words_of(finished(client, f"/explain?figure=imbalance/{DAY}/SF/1/{viewer}"))
            assert "Reallocated, cut towards zero" in page
            assert ("((123.456 - 0) x 50 / 100" in page, "123.456" in page) == (sees_it, sees_it)


@pytest.mark.parametrize("unit", ["T_1", "Hull to Leeds", "T.1"])
def test_a_rivals_id_is_known_in_a_note_whatever_it_is_made_of(unit, tmp_path):
    standing = Standing([market.standing(market.unit(unit, lead_party="GEN"), market.unit("2__A1", "G"))])
    for viewer, is_rival in (("GEN", False), ("SUP", True)):
        empty = ResultStore(tmp_path)
        with empty.connection() as db:
            view = ResultsView(empty.places, db, standing, viewer)
            assert Directory(view).names_a_rival(f"no FPN for {unit}, so it counts as zero") is is_rival
