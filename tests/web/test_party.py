"""A party's and a unit's pages, what is dropped in, and the mark on a sample."""

import io

import polars as pl
import pytest
from msgspec.structs import replace

from processors.runtime.run import run
from processors.web import app
from processors.web.server import open_source
from tests.support.commands import halfhour
from tests.support.market import parameters
from tests.support.shared import ROOT
from tests.trading.test_charges import MARKET, contracts, offers, prices, volumes
from tests.web.sites import client_of, finished, links_in, submit, table, until, words_of


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """GEN bears 1 MWh of losses a period and sells 60, at £100. It meters 100, corrected to 101, and 103 at R1."""
    folder = tmp_path_factory.mktemp("party")
    runs = volumes(), replace(volumes(generated=101), run_number=2), volumes("R1", 103)
    run([*MARKET, *runs, prices(), offers(), contracts(GEN=60, LOAD=-60), parameters(cap_factor=0.02)], folder)
    with open_source(folder) as source:
        until(source.loaded.is_set)
        yield client_of(source)


def test_a_partys_page_gives_its_bill_and_losses(client):
    page = words_of(client.get("/parties/gen"))
    # (103 - 1 - 60) x 48 x £100, and 1 x 48 x £100.
    assert "to receive £201,600.00" in page and "Cost of losses for 1 day £4,800.00" in page and "synthetic" not in page
    assert [row["net_gbp"] for row in table(client, "/parties/GEN?csv=bill")] == ["-192000.00", *["-201600.00"] * 2]


def test_a_units_page_has_pounds_and_its_runs_side_by_side(client):
    [day] = table(client, "/losses/unit?unit=T_GEN&csv=days")
    assert (day["run_type"], day["lost_mwh"], day["cost_gbp"]) == ("R1", "48.000", "4800.00")
    assert table(client, "/losses/unit?unit=T_GEN&csv=runs") == [
        {"settlement_date": "2024-05-14", "SF": "4848.000", "R1": "4944.000"}
    ]


def test_an_unknown_party_is_not_found_and_near_ones_are_offered(client, source_of):
    for address in ("/credit?party=HOMES", "/charges?party=HOMES", "/charges/statements?party=HOMES"):
        assert client_of(source_of("sample")).get(address, follow_redirects=True).status_code == 404
    response = client.get("/parties/LOAF")
    assert response.status_code == 404 and "/parties/LOAD" in links_in(response)


def test_a_download_keeps_the_day_the_run_and_the_sort(client):
    [link] = [each for each in links_in(client.get("/losses/units?sort-units=metered_mwh")) if "csv=" in each]
    assert "day=2024-05-14&run=R1" in link
    assert [row["bm_unit"] for row in table(client, link)] == ["T_LOAD", "T_GEN"]
    assert 'filename="losses-units-2024-05-14-R1.csv"' in client.get(link).headers["Content-Disposition"]


def test_the_api_takes_a_party_and_a_range(client):
    rows = client.get("/api/v1/tlm?party=GEN&first=2024-05-01&last=2024-05-31&period=1").json["rows"]
    assert [(row["run_type"], row["metered_mwh"]) for row in rows] == [("SF", 101), ("R1", 103)]
    assert client.get("/api/v1/party-charges?party=GEN&first=2024-05-15").json["rows"] == []
    assert {row["name"]: row["value"] for row in client.get("/api/v1/parameters").json["rows"]}["cap_factor"] == "0.02"


def test_a_settlement_report_that_is_dropped_in_is_reconciled(client, monkeypatch):
    report = (ROOT / "tests/cases/trading-charges/S0142_synthetic.txt").read_bytes()
    files = [(io.BytesIO(report), "report"), (io.BytesIO(b"date,holiday\nsoon,true"), "days.csv")]
    said = words_of(finished(client, submit(client, "/files", files=files).location))
    assert "figures checked, and 0 differ" in said and "'soon' is not a date" in said
    monkeypatch.setattr(app, "MOST_UPLOAD_BYTES", 1000)
    assert submit(client, "/files", files=(io.BytesIO(report), "report")).status_code == 413


def test_a_sample_says_so_on_pages_reports_and_the_api(source_of, folder_of, tmp_path):
    client = client_of(source_of("sample"))
    for address in (*app.PAGES, "/parties/HOMES1", "/reports/statement.html?month=2024-02"):
        assert "These data are synthetic" in client.get(address).text, address
    assert client.get("/api/v1/credit").json["synthetic"] is True
    words = ("report", "settlement", "2024-03-25", "-i", folder_of("sample"), "--out", tmp_path, "--format", "csv")
    assert "Did you mean T_GEN-1" in halfhour(*words, "--unit", "T_GEN1").output
    halfhour(*words, "--party", "homes1")
    rows = pl.read_csv(tmp_path / "settlement-2024-03-25-SF-HOMES1.csv", infer_schema=False)
    assert set(rows["data"]) == {"synthetic"} and {unit[4:6] for unit in rows["bm_unit"].drop_nulls()} == {"HO"}
