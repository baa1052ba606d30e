import re
from decimal import Decimal

import pytest

from processors.files.reading import read_inputs
from processors.runtime.run import run
from processors.web.app import PAGES, SCREENS
from processors.web.server import open_source
from tests.support import market
from tests.support.cases import read_rows
from tests.support.shared import ROOT
from tests.web.sites import client_of, finished, links_in, one_of_each_kind_of_page, table, until, words_of

DAY = "2010-05-04"


def expected(case, name):
    return read_rows(ROOT / "tests" / "cases" / case / "expected" / name)


def two_units(name="T_GEN", party="GEN", generated_mwh=100):
    return [
        market.standing(market.unit(name, lead_party=party), market.unit("2__ASUP", "G")),
        market.metered(DAY, "SF", {name: generated_mwh}),
        market.supplier(DAY, "SF", {"2__ASUP": 90}),
    ]


def test_every_kind_of_link_leads_somewhere(source_of):
    seen = one_of_each_kind_of_page(client_of(source_of("sample")), "/", "/losses/unit?unit=T_GEN-1")
    paths = {kind.partition("?")[0] for kind in seen}
    assert paths >= PAGES.keys() - {"/interim/methods", "/search"}
    explanations = [kind for kind in seen if kind.startswith("/explain?") and "csv" not in kind]
    explained = {kind.partition("=")[2].partition("&")[0] for kind in explanations}
    assert explained == {
        "f",
        "tlm",
        "losses",
        "ii-volume",
        "price",
        "credit",
        "charge",
        "receipt",
        "statement",
        "trading",
        "imbalance",
        "unit-charge",
    }


def test_the_calendar_shows_each_state_and_who_is_awaited(source_of):
    client = client_of(source_of("sample"))
    states = {(row["settlement_date"], row["run_type"]): row["state"] for row in table(client, "/?csv=calendar")}
    assert set(states.values()) == {"complete", "waiting", "defaulted", "restated"}
    assert states["2024-03-30", "SF"] == "waiting"  # The sample leaves its last run without CVA volumes.
    awaited = table(client, "/?csv=missing")[0]
    assert [awaited[name] for name in ("period", "flow", "sender")] == ["2024-03-30", "metered-volumes", "CDCA"]


def test_charges_are_those_of_the_case(source_of):
    rows = table(client_of(source_of("p157-charges")), "/charges?csv=charges")
    wanted = expected("p157-charges", "supplier_charges.csv")
    assert [{name: row[name] for name in wanted[0]} for row in rows] == wanted
    assert {row["standard"] for row in rows} == {"0.9700000"}


def test_a_units_f_and_tlm_are_those_of_the_case_on_a_long_day(source_of):
    rows = table(client_of(source_of("hedged-losses")), "/losses/unit?unit=2__ASU00000&day=2006-10-29&csv=periods")
    wanted = [row for row in expected("hedged-losses", "tlm.csv") if row["bm_unit"] == "2__ASU00000"][:50]
    for name, last_place in (("period", 0), ("f_mwh", 1.1e-3), ("tlm", 1.1e-7)):
        assert [float(row[name]) for row in rows] == pytest.approx([float(row[name]) for row in wanted], abs=last_place)


def test_ii_error_is_the_sum_of_differences_from_sf(source_of, folder_of):
    volumes = {"II": {}, "SF": {}}
    for row in read_rows(folder_of("sample") / "tlm.csv"):
        if row["settlement_date"] == "2024-03-22" and row["bm_unit"].startswith("2__A"):
            volumes[row["run_type"]][row["bm_unit"], row["period"]] = Decimal(row["metered_mwh"])
    error = sum(abs(volumes["II"][key] - settled) for key, settled in volumes["SF"].items())
    (row,) = table(client_of(source_of("sample")), "/interim?first=2024-03-22&last=2024-03-22&group=_A&csv=days")
    assert Decimal(row["error_mwh"]) == error > 0


def test_the_methods_are_compared_on_the_same_days(source_of):
    client, url = client_of(source_of("sample")), "/interim/methods?first=2024-03-22&last=2024-03-22"
    finished(client, url)
    study = {row["gsp_group"]: row for row in table(client, f"{url}&csv=gsp_group")}
    (live,) = table(client, "/interim?first=2024-03-22&last=2024-03-22&group=_A&csv=days")
    assert study["_A"].keys() >= {"scaled", "gross", "allocated"}
    assert study["_A"][live["method"]] == live["error_fraction"]


def test_an_explanation_withholds_gross_volumes(source_of):
    client = client_of(source_of("p253-worked-example"))
    figure = "figure=ii-volume/2010-08-04/1/2__ASUP1000"
    assert "-653.333 MWh" in words_of(finished(client, f"/explain?{figure}"))  # P253's own example.
    inputs = read_rows(ROOT / "tests" / "cases" / "p253-worked-example" / "input" / "supplier_volumes.csv")
    total_gross = sum(Decimal(row["gross_mwh"]) for row in inputs if row["period"] == "1")
    answer = client.get(f"/api/v1/explanation?{figure}").json
    assert [each["value"] for each in answer["givens"] if "BMUAGV" in each["symbol"]] == ["withheld"] * 2
    assert f"{total_gross.normalize():f}" not in str(answer["steps"])


def test_a_scenario_shows_winners_and_losers_and_changes_nothing(tmp_path):
    run(two_units(), tmp_path)
    with open_source(tmp_path) as source:
        client, url = client_of(source), "/what-if?name=alpha&value=0.5"
        until(source.loaded.is_set)
        assert "Winners: 1" in words_of(finished(client, url))
        # 5% more of 10 MWh falls on the generator, in each of 48 periods.
        moves = [list(row.values()) for row in table(client, f"{url}&csv=energy")]
        assert moves == [["SUP", "24.000"], ["GEN", "-24.000"]]
        assert table(client, "/losses?csv=periods")[0]["tlmo_delivering"] == "-0.0450000"


def test_tables_sort_and_page_but_download_whole(source_of):
    client, url = client_of(source_of("sample")), "/losses?run=SF&sort-days=-losses_mwh"
    days = sorted(table(client, f"{url}&csv=days"), key=lambda row: -float(row["losses_mwh"]))
    second_page = client.get(f"{url}&page-days=2").text.partition('id="days"')[2]
    assert re.findall(r"<td[^>]*>(2024-\d\d-\d\d)</td>", second_page) == [row["settlement_date"] for row in days[14:28]]
    assert len(days) == 29


@pytest.mark.parametrize(("form", "start"), [("csv", b"reporting_month"), ("xlsx", b"PK"), ("html", b"<!doctype")])
def test_reports_download(source_of, form, start):
    response = client_of(source_of("p157-charges")).get(f"/reports/trading.{form}?month=2006-05&party=SU03")
    assert response.data.startswith(start)
    assert response.headers["Content-Disposition"] == f'attachment; filename="trading-2006-05-SU03.{form}"'


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("/losses?day=2024-02-30", 400, "day must be a date"),
        ("/losses/units?day=2024-03-01&period=49", 200, "there is no period 49"),
        ("/losses?day=2001-01-01", 200, "No SF run for 2001-01-01"),
        ("/losses/unit?unit=NOBODY", 404, "No such unit"),
        ("/interim?first=2024-03-02&last=2024-03-01", 400, "is after the last"),
        ("/interim?last=2001-01-01", 200, "None of these days"),
        ("/credit?day=2001-01-01", 200, "No data to show"),
        ("/charges?month=2001-01", 200, "2001-01 has not been calculated"),
        ("/charges/statements?month=2001-01", 200, "January 2001 has no statements"),
        ("/explain?figure=tlm/2024-03-01/SF/1/NOBODY", 404, "No such figure"),
        ("/explain", 400, "A figure is one of"),
        ("/what-if?scenario=pyproject.toml", 400, "no scenario called"),
        ("/what-if?name=alpha&value=2", 400, "alpha must be a number from 0 to 1"),
        ("/reports/trading.pdf?month=2024-03", 400, "comes as html, csv, xlsx"),
        ("/?csv=nothing", 404, "no such table"),
        ("/nowhere", 404, "Not Found"),
    ],
)
def test_a_wrong_address_says_what_is_wrong(source_of, url, status, words):
    response = finished(client_of(source_of("sample")), url)
    assert (response.status_code, words in words_of(response)) == (status, True), words_of(response)


def test_a_folders_screens_are_read_only_and_say_why(source_of):
    client = client_of(source_of("p157-charges"))
    page = client.get("/maintenance/parameters?day=2006-05-01")
    assert "Read-only: this is a results folder" in words_of(page) and 'method="post"' not in page.text
    assert "credit_assessment_price 56 sent" in words_of(page)


def test_users_text_stays_text(tmp_path):
    name, party = "<b>T/1</b>&x=%2F", '=1+1"><i>'
    run(two_units(name, party), tmp_path)
    with open_source(tmp_path) as source:
        client = client_of(source)
        until(source.loaded.is_set)
        units = client.get("/losses/units")
        unit = client.get(next(link for link in links_in(units) if "unit=%3Cb" in link))
        why = finished(client, next(link for link in links_in(unit) if "figure=tlm" in link))
        for page in (units, unit, why, client.get("/maintenance/units")):
            assert page.status_code == 200 and name in words_of(page)
            assert "<b>" not in page.text and "<i>" not in page.text
        assert f"'{party}" in [row["lead_party"] for row in table(client, "/losses/units?csv=units")]
        assert table(client, "/losses/units?search=' OR 1=1 --&csv=units") == []


def test_a_folder_with_only_faults_lists_them_once_and_then_follows_a_new_run(tmp_path):
    (tmp_path / "notes.csv").write_text("what,is\nthis,file\n")
    bad_parameter = market.parameters(alpha=7)
    run([*read_inputs([tmp_path / "notes.csv"]), bad_parameter], tmp_path / "out")
    with open_source(tmp_path / "out") as source:
        client = client_of(source)
        until(source.loaded.is_set)
        rejected = table(client, "/?csv=rejected")
        assert sorted(("notes.csv" in row["source"], "alpha" in row["reason"]) for row in rejected) == [(0, 1), (1, 0)]
        assert {client.get(path).status_code for path in {*PAGES, *SCREENS} - {"/explain", "/maintenance/review"}} == {
            200
        }
        assert "No TLMs yet" in client.get("/losses").text

        run(two_units(), tmp_path / "out")
        until(lambda: "TLM by zone" in client.get("/losses").text and source.loaded.is_set())
        assert table(client, "/?csv=rejected") == []

        (tmp_path / "out" / "flows.parquet").write_text("damaged")
        until(lambda: client.get("/healthz").status_code == 503)
        assert "may be out of date. cannot read the journal" in words_of(client.get("/losses"))


def test_what_if_shows_headroom_percentage_and_level_and_why_a_setting_changes_nothing(tmp_path):
    run(read_inputs([ROOT / "tests" / "faults" / "cap-change"]), tmp_path)
    with open_source(tmp_path) as source:
        client, url = client_of(source), "/what-if?name=credit_assessment_price&value=100"
        until(source.loaded.is_set)
        assert "losing £288,000.00. Cause: parameters. To Level 2: MINE" in words_of(finished(client, url))
        (row,) = table(client, f"{url}&csv=positions")
        assert list(row.values()) == ["MINE", "328000.00", "40000.00", "67.20", "96.00", "0", "2"]
        assert "alpha=0.5 had no effect" in words_of(finished(client, "/what-if?name=alpha&value=0.5"))
