"""Fetching the imbalance price's data from a stand-in on loopback, whose module works out the prices."""

import json
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import pytest

from processors.cli import feed, fetch
from processors.files.reading import read_inputs
from processors.market.results import Rejection, Status
from processors.prices.results import ImbalancePrice
from tests.support.commands import csv_rows, halfhour
from tests.support.price_stand_in import PriceStandIn
from tests.support.service import running_service, settled_results

DAY = date(2024, 6, 4)
MIDNIGHT = datetime(2024, 6, 3, 23, tzinfo=UTC)
BOTH = ("--only", "stacks", "--only", "balancing")


@pytest.fixture
def elexon(monkeypatch):
    server = PriceStandIn()
    server.days = with_neighbours(DAY)
    monkeypatch.setenv("HALFHOUR_INSIGHTS_URL", server.address)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for module in feed, fetch:
        monkeypatch.setattr(module, "now", lambda: server.now)
    yield server
    server.stop()


def with_neighbours(day):
    return [day + timedelta(offset) for offset in (-1, 0, 1)]


def at(hours, minutes=0):
    """By the clock in Great Britain, from the start of DAY."""
    return MIDNIGHT + timedelta(hours=hours, minutes=minutes)


def fetched(out, *more, day=DAY):
    return halfhour("fetch", "insights", "--from", day, "--out", out, "--rate", 1000, "--retries", 0, *more)


def kinds(folder):
    return {path.name.removesuffix(".json.gz").partition("_")[0] for path in folder.iterdir()}


def stacks_asked(elexon):
    return sorted({int(path.rpartition("/")[2]) for path, _ in elexon.asked if "/stack/" in path})


def usual_prices(periods):
    return {period: {2: 30, 3: 45, 4: 91.5}.get(period, 60 + period) for period in range(1, periods + 1)}


def ran(folder):
    out = folder.with_name("results")
    result = halfhour("run", folder, "--out", out)
    assert result.exit_code == 0, result.output
    tables = {path.stem: csv_rows(path.read_bytes()) for path in out.glob("*.csv")}
    prices = {int(row["period"]): float(row["price_gbp_per_mwh"]) for row in tables["imbalance_prices"]}
    warnings = [row["notes"] + row["missing"] for row in tables["status"] if row["calculation"] == "prices"]
    return SimpleNamespace(**tables, prices=prices, warnings=list(filter(None, warnings)), output=result.output)


def test_two_commands_check_a_long_days_prices_and_say_nothing_else(elexon, tmp_path):
    day = date(2024, 10, 27)
    elexon.days = with_neighbours(day)
    result = fetched(tmp_path, "--only", "stacks", day=day)
    assert (result.exit_code, result.stderr, kinds(tmp_path)) == (0, "", {"stacks", "MID", "system-prices"})
    assert stacks_asked(elexon) == list(range(1, 51))
    result = halfhour("reconcile", tmp_path)
    assert result.exit_code == 0
    # Period 3 has two actions, and period 4 has three.
    assert result.output.splitlines()[1:] == [
        f"Imbalance prices from published stacks, {day}:",
        "  Of 50 periods, 50 agree and 0 differ.",
        "  That compares 50 prices, 50 NIVs and the stages of 53 actions.",
    ]


def test_balancing_data_alone_give_the_prices_of_a_short_day(elexon, tmp_path):
    day = date(2024, 3, 31)
    elexon.days = with_neighbours(day)
    result = fetched(tmp_path / "gb", "--only", "balancing", day=day)
    assert (result.exit_code, result.stderr, stacks_asked(elexon)) == (0, "", [])
    assert kinds(tmp_path / "gb") == {"PN", "BOD", "BOALF", "DISBSAD", "MID", "system-prices"}
    found = ran(tmp_path / "gb")
    assert found.prices == usual_prices(46)
    assert [float(row["niv_mwh"]) for row in found.imbalance_prices[:5]] == [10, -10, 0, 12, 10]
    assert {row["stack"] for row in found.imbalance_prices} == {"derived"}
    assert found.warnings == [
        "period 3 went without any acceptance, which is rare, so check that the day's list is whole; "
        "periods 1, 2 and 5 to 46 went without the TLM of T_GEN-1, which is taken as 1"
    ]
    assert "Note:" not in found.output


@pytest.mark.parametrize("what", ["balancing", "stacks"])
def test_open_data_alone_give_a_units_earnings_and_non_delivery(elexon, tmp_path, what):
    elexon.buy_adjusters[6] = -5
    assert fetched(tmp_path / "gb", "--also", what).exit_code == 0
    [earned] = (row for row in ran(tmp_path / "gb").unit_earnings if row["bm_unit"] == "T_GEN-1")
    tlm = 1 - 0.9 / 102
    expected = {
        "offer_mwh": 460,
        "bid_mwh": -10,
        # The offer prices of periods 1 and 4 to 48 add up to 46 x 60 + 1,171.
        "offer_gbp": 10 * 3931 * tlm,
        "bid_gbp": -10 * 30 * tlm,
        # It meters 102 MWh of the 110 expected. Only in period 6 is its offer above the imbalance price, by £5.
        "non_delivery_gbp": 8 * 5 * tlm,
    }
    assert {name: float(earned[name]) for name in expected} == pytest.approx(expected, abs=0.05)


def test_without_the_flags_nothing_more_is_asked_for(elexon, tmp_path):
    assert fetched(tmp_path).exit_code == 0
    assert kinds(tmp_path) == {"bmunits", "B1610", "PN", "system-prices"}
    assert len(elexon.asked) == 4
    elexon.now = at(12)
    assert "has not ended yet" in fetched(tmp_path).stderr


def test_todays_files_grow_and_are_finished_once_the_day_has_settled(elexon, tmp_path):
    gb = tmp_path / "gb"

    def look(moment):
        elexon.now = moment
        elexon.asked.clear()
        result = fetched(gb, *BOTH)
        assert (result.exit_code, result.stderr) == (0, "")
        return stacks_asked(elexon)

    growing = {f"{what}-so-far" for what in ("stacks", "adjusters", "MID", "PN", "BOD", "BOALF", "DISBSAD")}
    assert look(at(2, 50)) == [1, 2, 3, 4, 5]
    assert kinds(gb) == growing
    assert (found := ran(gb)).prices == usual_prices(5)
    assert found.warnings == []
    assert look(at(3, 5)) == [2, 3, 4, 5, 6]
    assert look(at(3, 6)) == [3, 4, 5, 6]

    elexon.offer_prices[48], elexon.buy_adjusters[5] = 200, 2
    look(at(24, 20))
    assert kinds(gb) == growing - {"PN-so-far"} | {"PN"}
    elexon.offer_prices[48], elexon.buy_adjusters[1] = 300, 3
    assert look(at(26)) == [45, 46, 47, 48]
    assert kinds(gb) == {"stacks", "system-prices", "adjusters-revised", "MID", "PN", "BOD", "BOALF", "DISBSAD"}
    assert ran(gb).prices == usual_prices(48) | {1: 64, 5: 67, 48: 300}
    look(at(27))
    assert elexon.asked == []


def test_a_fetch_without_the_flags_leaves_no_part_day_beside_a_whole_one(elexon, tmp_path):
    elexon.now = at(1, 20)
    fetched(tmp_path, "--only", "balancing")
    elexon.now = at(24 * 7)
    assert fetched(tmp_path).exit_code == 0
    assert not kinds(tmp_path) & {"PN-so-far", "PN-revised", "adjusters-so-far", "adjusters-revised"}


OTHER_PERIOD = json.dumps({"data": [{"settlementDate": str(DAY), "settlementPeriod": 9}]}).encode()


@pytest.mark.parametrize("fault", ["cut short", 503, 404, OTHER_PERIOD], ids=str)
def test_a_stack_with_a_faulty_side_is_left_out_and_asked_for_again(elexon, tmp_path, fault):
    elexon.now = at(3, 20)
    elexon.faults[f"bid/{DAY}/1"] = [fault]
    result = fetched(tmp_path, "--only", "stacks")
    # Today, a stack that is not there may simply be late.
    assert (result.exit_code, "bid stack for period 1" in result.stderr) == ((0, False) if fault == 404 else (1, True))
    assert {flow.period for flow in read_inputs(list(tmp_path.glob("stacks*")))} == {2, 3, 4, 5, 6}
    elexon.asked.clear()
    assert (fetched(tmp_path, "--only", "stacks").exit_code, stacks_asked(elexon)) == (0, [1, 3, 4, 5, 6])


def test_a_stack_published_between_the_two_requests_keeps_its_offers(elexon, tmp_path):
    elexon.now = at(1, 50)
    elexon.faults[f"offer/{DAY}/3"] = [b'{"data": []}']
    fetched(tmp_path, "--only", "stacks")
    flows = read_inputs(list(tmp_path.glob("stacks*")))
    assert {flow.side: flow.actions for flow in flows if flow.period == 3} == {"offer": ("1",), "bid": ("2",)}


@pytest.mark.parametrize("dataset", ["BOD", "BOALF", "DISBSAD", "MID"])
@pytest.mark.parametrize("fault", [b"[]", b'[{"error": "busy"}]'])
def test_a_faulty_dataset_is_named_and_not_held(elexon, tmp_path, dataset, fault):
    elexon.faults[dataset] = [fault]
    result = fetched(tmp_path, "--only", "balancing")
    assert (result.exit_code, f"{dataset} for {DAY}" in result.stderr) == (1, True)
    assert not list(tmp_path.glob(f"{dataset}*"))


@pytest.mark.parametrize(("now", "state", "status"), [(at(27), "Not published yet", 0), (at(24 * 20), "Missing", 1)])
def test_a_day_that_stops_short_is_not_finished(elexon, tmp_path, now, state, status):
    elexon.now, elexon.last_period = now, 46
    result = fetched(tmp_path, "--only", "balancing")
    assert result.exit_code == status
    for what in "BOD", "MID":
        assert f"{state}: The file of {what} for {DAY} lacks periods 47 and 48." in result.stderr
        assert f"{what}-so-far" in kinds(tmp_path)


def test_a_day_that_insights_lacks_leaves_no_file(elexon, tmp_path):
    elexon.days = []
    result = fetched(tmp_path, *BOTH)
    assert (result.exit_code, kinds(tmp_path)) == (1, set())
    assert f"Missing: The file of stacks for {DAY} has no records." in result.stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["portal", "--only", "stacks"], "are for Insights"),
        (["portal", "--also", "balancing"], "are for Insights"),
        (["insights", "--also", "tlm"], "are for the Portal"),
        (["insights", "--only", "stacks", "--run", "SF"], "are for the Portal"),
        (["insights", "--only", "prices"], "is not one of"),
        (["insights", "--only", "stacks", "--also", "balancing"], "Use one of them"),
        (["insights", "--only", "stacks", "--from", "2024-12-02"], "has not ended yet"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(elexon, tmp_path, monkeypatch, arguments, complaint):
    monkeypatch.setenv("HALFHOUR_PORTAL_URL", elexon.address)
    result = halfhour("fetch", "--from", DAY, "--out", tmp_path, *arguments)
    assert (result.exit_code, elexon.asked) == (2, [])
    assert complaint in result.stderr


def test_following_keeps_a_services_prices_up_to_date(elexon, settings, tmp_path, monkeypatch):
    def prices():
        results = settled_results(settings, [ImbalancePrice.topic, Rejection.topic, Status.topic])
        assert [each for each in results if isinstance(each, Rejection)] == []
        assert not any(each.notes for each in results if isinstance(each, Status) and each.calculation == "inputs")
        found = (each for each in results if isinstance(each, ImbalancePrice))
        return {each.period: (float(each.gbp_per_mwh), each.stack) for each in found}

    def first_session():
        # Period 2 has ended, and has no stack until 01:15.
        assert prices() == {1: (61, "published"), 2: (30, "derived")}
        elexon.now, elexon.offer_prices[1] = at(1, 50), 70
        yield
        assert prices() == {1: (70, "published"), 2: (30, "published"), 3: (45, "published")}

    def second_session():
        # The whole day's prices come with an adjuster that differs from the one sent during the day.
        elexon.now, elexon.buy_adjusters[1] = at(26), 3
        yield

    def follow(session):
        def rest(_seconds):
            if next(session, "over") == "over":
                raise KeyboardInterrupt

        monkeypatch.setattr(fetch, "time", SimpleNamespace(sleep=rest))
        kafka = ["--kafka", settings.bootstrap, "--prefix", settings.prefix]
        result = fetched(tmp_path / "gb", "--to", DAY, *BOTH, "--follow", "--publish", *kafka)
        assert result.stderr.split() == ["Interrupted."]

    with running_service(settings, tmp_path):
        elexon.now = at(1, 5)
        follow(first_session())
        elexon.buy_adjusters[1] = 2
        follow(second_session())
        follow(iter(()))
        assert prices() == {period: (price, "published") for period, price in (usual_prices(48) | {1: 73}).items()}
