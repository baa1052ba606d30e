"""`halfhour fetch`, against a stand-in on loopback. The real services are never called."""

import gzip
import json
import logging
from datetime import date
from types import SimpleNamespace

import pytest

from processors.cli import feed, fetch
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.publisher import flow_ends
from tests.support import faults
from tests.support.commands import csv_rows, halfhour
from tests.support.elexon_stand_in import KEY, StandIn, tiny_report

# Tuesday 4 June 2024 has no bank holiday near it: 5 Working Days on is 11 June, and 16 is 26 June.
DAY, II_DATE, SF_DATE = "2024-06-04", "2024-06-11", "2024-06-26"
SF = "S0142_20240604_SF_20240626101500.gz"
FAULTS = ["silent", "stalled", "cut short", "cut short with no length", "empty", "error page", 429, 503]


@pytest.fixture
def elexon(monkeypatch):
    server = StandIn()
    server.made[SF_DATE][SF] = tiny_report("20240604", "SF")
    server.days = [date(2024, 6, 3), date(2024, 6, 4), date(2024, 6, 5)]
    for variable in ("HALFHOUR_PORTAL_URL", "HALFHOUR_INSIGHTS_URL"):
        monkeypatch.setenv(variable, server.address)
    monkeypatch.setenv("HALFHOUR_PORTAL_KEY", KEY)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.stop()


def fetched(service, out, *more, day=DAY):
    return halfhour("fetch", service, "--from", day, "--out", out, "--rate", 1000, *more)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def records(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def asked_for(elexon, word):
    return [query for path, query in elexon.asked if word in path]


def test_every_report_for_the_day_is_found_around_its_runs_date(elexon, tmp_path):
    early, again = "S0142_20240604_II_20240610090000.gz", "S0142_20240604_SF_20240628090000.gz"
    elexon.made["2024-06-10"][early] = tiny_report("20240604", "II")
    elexon.made["2024-06-28"][again] = tiny_report("20240604", "SF")
    elexon.made[SF_DATE]["S0142_20240605_SF_20240626090000.gz"] = tiny_report("20240605", "SF")
    result = fetched("portal", tmp_path, "--run", "II", "--run", "sf")
    assert result.exit_code == 0
    assert names(tmp_path) == [early, SF, again]
    assert (tmp_path / SF).read_bytes() == elexon.made[SF_DATE][SF]
    assert len(asked_for(elexon, "list")) == 10  # Two days on each side of two dates.


def test_a_late_report_is_looked_for_further_and_one_never_found_is_named(elexon, tmp_path):
    elexon.made["2024-07-15"][SF] = elexon.made[SF_DATE].pop(SF)
    result = fetched("portal", tmp_path, "--run", "II", "--run", "SF")
    assert names(tmp_path) == [SF]
    assert result.exit_code == 1
    assert f"The II report for {DAY} was due on about {II_DATE}, but is not among" in result.stderr


def test_a_run_that_is_not_due_is_no_fault(elexon, tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "today", lambda: date(2024, 6, 27))
    result = fetched("portal", tmp_path, "--run", "SF", "--run", "R1")
    assert result.exit_code == 0
    assert f"Not published yet: The R1 report for {DAY}" in result.stderr
    assert max(query["date"] for query in asked_for(elexon, "list")) == "2024-06-27"


@pytest.mark.parametrize(("service", "word", "more"), [("portal", "download", ["--run", "SF"]), ("insights", "/", [])])
def test_what_is_held_is_not_asked_for_again(elexon, tmp_path, service, word, more):
    fetched(service, tmp_path, *more)
    elexon.asked.clear()
    result = fetched(service, tmp_path, *more)
    assert (result.exit_code, asked_for(elexon, word)) == (0, [])
    assert "already held" in result.stdout


def test_a_name_from_the_server_is_never_a_path(elexon, tmp_path):
    elexon.made[SF_DATE].update(dict.fromkeys([f"../{SF}", f"{SF}/../../up.gz", f"{SF}\n", KEY], b"x"))
    result = fetched("portal", tmp_path / "in", "--run", "SF")
    assert [path.name for path in tmp_path.rglob("*")] == ["in", SF]
    assert result.stderr.count("Passed over") == 4
    assert KEY not in result.output


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_ridden_out(elexon, tmp_path, fault):
    for word in ("list", "download", "B1610"):
        elexon.faults[word] = [fault]
    assert fetched("portal", tmp_path, "--run", "SF", "--timeout", 0.3).exit_code == 0
    assert fetched("insights", tmp_path, "--timeout", 0.3).exit_code == 0
    assert (tmp_path / SF).read_bytes() == elexon.made[SF_DATE][SF]
    assert len(records(tmp_path / f"B1610_{DAY}.json.gz")) == 3 * 48


@pytest.mark.parametrize("fault", [*FAULTS, 403, 404, "vast"])
def test_a_lasting_fault_leaves_no_file_and_never_shows_the_key(elexon, tmp_path, caplog, fault):
    caplog.set_level(logging.DEBUG)
    elexon.faults["download"] = [fault] * 2
    result = fetched("portal", tmp_path, "--run", "SF", "--timeout", 0.3, "--retries", 1)
    assert (result.exit_code, names(tmp_path)) == (1, [])
    assert SF in result.stderr
    assert "/p114/list?key=[key]" in caplog.text
    assert "k3y" not in result.output + caplog.text


def test_a_report_for_another_day_is_not_kept_under_this_days_name(elexon, tmp_path):
    elexon.made[SF_DATE][SF] = tiny_report("20240605", "SF")
    result = fetched("portal", tmp_path, "--run", "SF")
    assert (result.exit_code, names(tmp_path)) == (1, [])
    assert "another day or run" in result.stderr


@pytest.mark.parametrize("more", [[], ["--follow"], ["--run", "SF", "--also", "tlm"]])
def test_a_wrong_key_stops_at_once_with_the_portals_reason_and_is_not_repeated(elexon, tmp_path, monkeypatch, more):
    monkeypatch.setenv("HALFHOUR_PORTAL_KEY", "mistyped")
    result = fetched("portal", tmp_path, "--to", DAY, *more)
    assert (result.exit_code, len(elexon.asked)) == (1, 1)
    assert "'Scripting Error: the key [key] is not known'. Check the key in HALFHOUR_PORTAL_KEY" in result.stderr
    assert "mistyped" not in result.output


@pytest.mark.parametrize("made", ["2024-05-04", "2024-03-20", "2024-06-28"])
@pytest.mark.parametrize("runs", [["--run", "DF"], []])
def test_a_df_report_is_looked_for_about_28_months_on(elexon, tmp_path, made, runs):
    name = f"S0142_20220104_DF_{made.replace('-', '')}090000.gz"
    elexon.made[made][name] = tiny_report("20220104", "DF")
    fetched("portal", tmp_path, *runs, "--days-late", 2, day="2022-01-04")
    assert names(tmp_path) == [name]


@pytest.mark.parametrize(("today", "state"), [(date(2024, 6, 1), "Not published yet"), (date(2025, 1, 1), "Missing")])
def test_a_df_report_that_is_asked_for_and_not_found_is_named(elexon, tmp_path, monkeypatch, today, state):
    monkeypatch.setattr(feed, "today", lambda: today)
    assert (
        f"{state}: The DF report for 2022-01-04" in fetched("portal", tmp_path, "--run", "DF", day="2022-01-04").output
    )


@pytest.mark.parametrize(("length", "kept"), [(None, ["best-view-prices.xls"]), (3_000, [])])
def test_the_price_workbook_is_kept_if_it_is_whole(elexon, tmp_path, length, kept):
    elexon.other_files = {"BESTVIEWPRICES_FILE": (faults.FAULTS / "best-view-xls/prices.xls").read_bytes()[:length]}
    result = fetched("portal", tmp_path, "--run", "SF", "--also", "prices")
    assert (result.exit_code, names(tmp_path)) == (0 if kept else 1, [SF, *kept])


def half_refreshed(records):
    return [each | {"settlementRunType": "II"} if each.get("bmUnit") == "2__AALFA000" else each for each in records]


def test_a_day_that_is_caught_between_two_runs_is_asked_for_again(elexon, tmp_path):
    elexon.altered = half_refreshed
    result, path = fetched("insights", tmp_path), tmp_path / f"B1610_{DAY}.json.gz"
    assert "partly II and partly SF" in result.stderr and not path.exists()
    elexon.altered = list
    assert fetched("insights", tmp_path).exit_code == 0
    whole = records(path)
    # As an earlier release would have kept it.
    path.write_bytes(gzip.compress(json.dumps(half_refreshed(whole)).encode()))
    assert (fetched("insights", tmp_path).exit_code, records(path)) == (0, whole)


def test_a_day_of_pns_with_a_gap_is_kept_and_runs(elexon, tmp_path):
    elexon.altered = lambda records: [e for e in records if (e["dataset"], e["settlementPeriod"]) != ("PN", 24)]
    assert fetched("insights", tmp_path / "gb").exit_code == 0
    result = halfhour("run", tmp_path / "gb", "--out", tmp_path / "results")
    assert (result.exit_code, "T_GEN-1 in period 24" in result.output) == (0, True)


def test_the_tlm_file_is_kept_and_an_error_page_in_place_of_the_prices_is_not(elexon, tmp_path):
    tlms = b"Settlement Date,Settlement Run Type,Settlement Period,Off Taking,Delivering\n04/06/2024,SF,1,1.01,0.99\n"
    elexon.other_files = {"TLM_FILE": tlms, "BESTVIEWPRICES_FILE": b"<html>Down for maintenance</html>"}
    result = fetched("portal", tmp_path, "--run", "SF", "--also", "tlm", "--also", "prices")
    assert (result.exit_code, names(tmp_path)) == (1, [SF, "tlm.csv"])
    assert "not a whole xlsx workbook" in result.stderr


@pytest.mark.parametrize(
    ("day", "periods"), [(date(2024, 6, 4), 48), (date(2024, 3, 31), 46), (date(2024, 10, 27), 50)]
)
def test_a_file_holds_its_settlement_day_whole_and_no_other(elexon, tmp_path, day, periods):
    elexon.days = [date.fromordinal(day.toordinal() + offset) for offset in (-1, 0, 1)]
    assert fetched("insights", tmp_path, day=day).exit_code == 0
    placed = [(each["settlementDate"], each["settlementPeriod"]) for each in records(tmp_path / f"PN_{day}.json.gz")]
    assert placed == [(str(day), period) for period in range(1, periods + 1)]


def test_part_of_a_day_is_not_kept(elexon, tmp_path):
    elexon.last_period = 46
    result = fetched("insights", tmp_path)
    assert (result.exit_code, names(tmp_path)) == (1, ["bmunits.json.gz"])
    assert f"B1610 for {DAY} lacks period 47, 48." in result.stderr


def test_two_commands_give_a_days_tlms(elexon, tmp_path):
    assert fetched("insights", tmp_path / "gb").exit_code == 0
    result = halfhour("run", tmp_path / "gb", "--out", tmp_path / "results")
    assert result.exit_code == 0, result.output
    tlms = {row["bm_unit"]: float(row["tlm"]) for row in csv_rows((tmp_path / "results" / "tlm.csv").read_bytes())}
    # Of 2 MWh lost, 45% falls on the 102 delivered and 55% on the 100 taken.
    assert tlms == pytest.approx({"T_GEN-1": 1 - 0.9 / 102, "2__AALFA000": 1.011, "2__BBETA000": 1.011}, abs=1e-7)


def test_following_publishes_each_day_once_as_it_comes_and_outlasts_a_fault(elexon, settings, tmp_path, monkeypatch):
    apply_topics(settings)
    elexon.days, prices_sent = [date(2024, 6, 4)], []

    def rest(_seconds):
        prices_sent.append(sum(end.offset for end in flow_ends(settings) if end.flow == "system-prices"))
        if len(prices_sent) == 1:
            elexon.days.append(date(2024, 6, 5))
            elexon.faults["B1610"] = ["silent"]
        if len(prices_sent) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(feed, "today", lambda: date(2024, 6, 6))
    monkeypatch.setattr(fetch, "today", feed.today)
    monkeypatch.setattr(fetch, "time", SimpleNamespace(sleep=rest))
    kafka = ["--kafka", settings.bootstrap, "--prefix", settings.prefix]
    result = fetched("insights", tmp_path, "--follow", "--publish", *kafka, "--timeout", 1, "--retries", 0)
    assert prices_sent == [1, 1, 2, 2], result.output
    assert "Trying again" in result.stderr


def test_requests_are_spaced_by_the_rate(elexon, tmp_path, monkeypatch):
    pauses = []
    clock = SimpleNamespace(monotonic=lambda: sum(pauses), sleep=pauses.append)
    monkeypatch.setattr("processors.operations.fetch.client.time", clock)
    halfhour("fetch", "insights", "--from", DAY, "--out", tmp_path, "--rate", 2)
    assert pauses == [0, 0.5, 0.5, 0.5]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--to", "2024-06-03"], "is before --from"),
        (["--to", "2025-12-01"], "limit of 366 days"),
        (["--to", "soon"], "--to:"),
        (["--run", "SF"], "are for the Portal"),
        (["--prefix", "live"], "Add --publish"),
    ],
)
def test_a_wrong_argument_is_refused_before_anything_is_asked(elexon, tmp_path, arguments, complaint):
    result = fetched("insights", tmp_path, *arguments)
    assert (result.exit_code, elexon.asked) == (2, [])
    assert complaint in result.stderr
