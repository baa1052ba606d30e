"""Replay, compare, explain and archive against a real broker and worker."""

import json
import time
from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl
import pytest

from processors.analysis.replay.live import publish_results
from processors.analysis.replay.replaying import period_of_result
from processors.analysis.replay.verification import fingerprints_of
from processors.files.reading import read_inputs
from processors.flows.catalogue import topics
from processors.losses.results import LossPeriods
from processors.market.results import Rejection
from processors.market.standing_flows import BmUnits
from processors.operations import archive as archiving
from processors.prices.results import ImbalancePrice
from processors.runtime.kafka.cluster import Cluster, places_of
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.kafka.reading import read_results
from processors.sample.market import sample_flows
from processors.sample.spec import MarketSpec
from tests.support import balancing as b
from tests.support import charges
from tests.support.commands import halfhour
from tests.support.histories import register, run_of
from tests.support.market import Results, metered, supplier, take
from tests.support.service import running_service, settled_results
from tests.support.shared import real_data


def on(settings, *arguments, status=0):
    done = halfhour(*arguments, "--kafka", settings.bootstrap, "--prefix", settings.prefix)
    assert done.exit_code == status, done.output
    return done.output


def offsets(settings):
    with Cluster(settings) as cluster:
        return cluster.ends(places_of(name for name in topics() if name.startswith(("flows", "results", "rejected"))))


def test_a_day_of_the_real_register(settings, tmp_path):
    flows = read_inputs([real_data("reg_bm_units_2024-03.csv")])
    units = [row for flow in flows if isinstance(flow, BmUnits) for row in flow.rows]
    spec = MarketSpec(register=units, first_day=date(2024, 3, 25), days=1, run_types=["SF"], features=["hedging"])
    with running_service(settings, tmp_path):
        publish_flows(settings, sample_flows(spec))
        live = Results(settled_results(settings)).one(LossPeriods)
        before = offsets(settings)
        assert "Verified: all" in on(settings, "replay", "--verify", "--out", tmp_path / "out", "--format", "parquet")
        assert pl.read_parquet(tmp_path / "out" / "tlm.parquet")["bm_unit"].n_unique() > 4_000
        assert "Cause: parameters" in " ".join(on(settings, "compare", "p109-off", "as-is").split())
        explained = json.loads(on(settings, "explain", "losses/2024-03-25/SF/17", "--json"))
        assert float(explained["value"]) == pytest.approx(live.losses_wh[16] / 1e6, abs=0.0005)
        assert offsets(settings) == before


def test_as_of_own_prefix_and_a_verify_that_fails(settings, tmp_path):
    with running_service(settings, tmp_path):
        publish_flows(settings, [register(), *run_of(), *run_of("2010-05-05")])
        settled_results(settings)
        then = datetime.now(UTC).isoformat()
        time.sleep(0.01)
        publish_flows(settings, [metered("2010-05-04", "SF", {"T_GEN": 102}, run_number=2)])
        live = settled_results(settings)

        what_if = replace(settings, prefix=f"{settings.prefix}-what-if")
        on(settings, "replay", "--out-prefix", what_if.prefix)
        assert fingerprints_of(read_results(what_if)) == fingerprints_of(live)
        on(settings, "replay", "--out-prefix", what_if.prefix, "--as-of", then, "--to", "2010-05-04")
        assert Results(read_results(what_if)).one(LossPeriods).losses_wh[0] == 2_000_000
        assert "live prefix" in on(settings, "replay", "--out-prefix", settings.prefix, status=2)
        assert "has flows of its own" in on(what_if, "replay", "--out-prefix", settings.prefix, status=2)

        publish_results(settings, [each for each in live if not isinstance(each, LossPeriods)])
        assert "results.loss-periods 2010-05-04/SF: only in the replay" in on(settings, "replay", "--verify", status=1)
        refused = on(settings, "archive", "--out", tmp_path / "archive", "--before", "2010-06", status=1)
        assert "nothing was archived" in refused
        assert Results(settled_results(settings)).status("tlm", period="2010-05-04")


def test_archive(settings, tmp_path, monkeypatch):
    folder = tmp_path / "archive"
    # June's II run is estimated from a day in May, which is about to be archived.
    reference = [*run_of("2010-05-18"), take("2010-05-18", "SF", 98)]
    june = [take("2010-06-08", "II", 97), metered("2010-06-08", "II", {"T_GEN": 100}), *run_of("2010-07-01")]
    with running_service(settings, tmp_path):
        publish_flows(
            settings, [register(), *reference, *june, *charges.market(), charges.close("2010-05", "2010-06-20T12:00")]
        )
        before = fingerprints_of(settled_results(settings))
        assert "No live result is before 2010-01" in on(settings, "archive", "--out", folder, "--before", "2010-01")

        def slip_one_in(*arguments):
            publish_flows(settings, run_of("2010-05-19"))
            publish_flows(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(archiving, "publish_flows", slip_one_in)
            assert "The horizon is now 2010-06" in on(settings, "archive", "--out", folder, "--before", "2010-06")
        after = fingerprints_of(settled_results(settings))
        # The day slipped in has shortened the gap before 1 July.
        changed = {key for key in before if before[key] != after.get(key) and not key[0].startswith("2010-05")}
        assert (changed, after.keys() - before.keys()) == (
            {("2010-07-01", "results.status", "inputs/2010-07-01//")},
            set(),
        )
        assert not any(period.startswith("2010-05") for period, _, _ in after)
        assert len(after) < len(before)
        first = {path: path.read_bytes() for path in folder.glob("0*/*")}
        topped_up = pl.read_parquet(folder / "0002-before-2010-06" / "loss_periods.parquet")
        assert set(topped_up["settlement_date"]) == {date(2010, 5, 18), date(2010, 5, 19)}

        publish_flows(settings, [supplier("2010-05-18", "SF", {"2__ASUP": 1}, run_number=2)])
        (refusal,) = Results(settled_results(settings)).of(Rejection)
        assert refusal.reason == "archived: supplier-volumes for 2010-05-18 is before the horizon, 2010-06"
        assert "Verified: all" in on(settings, "replay", "--verify")
        assert "from the archive" in on(settings, "explain", "losses/2010-05-18/SF/1", status=2)
        assert "stays at 2010-06" in on(settings, "archive", "--out", folder, "--before", "2010-06")

        # A back-dated change must not reach what was archived before it.
        publish_flows(settings, [charges.parameters(alpha="0.5")])
        on(settings, "archive", "--out", folder, "--before", "2010-07")
        assert {period_of_result(each) for each in settled_results(settings)} <= {"", "2010-07-01"}
        assert "Verified: all" in on(settings, "replay", "--verify")
        other = replace(settings, prefix=f"{settings.prefix}x")
        on(settings, "replay", "--out-prefix", other.prefix, status=1)
        assert "from other topics" in on(other, "archive", "--out", folder, "--before", "2010-08", status=2)

    assert all(path.read_bytes() == content for path, content in first.items())
    for path in (folder, *folder.glob("0*")):
        assert "Verified: all" in halfhour("replay", path, "--verify").output
    halfhour("replay", folder, "--to", "2010-05-31", "--format", "parquet", "--out", tmp_path / "again")
    for name in ("tlm.parquet", "statements.parquet"):
        assert pl.read_parquet(tmp_path / "again" / name).equals(pl.read_parquet(folder / "0002-before-2010-06" / name))
    assert "0.9910000" in halfhour("explain", "tlm/2010-05-18/SF/1/T_GEN", "-i", folder).output
    assert "alpha = 0.5\n" in halfhour("explain", "tlm/2010-06-08/II/1/T_GEN", "-i", folder).output
    assert "never overwritten" in halfhour("replay", tmp_path / "again", "--out", folder).output
    (folder / "0002-before-2010-06" / "tlm.parquet").write_bytes(b"")
    assert "has changed since it was archived" in halfhour("replay", folder, "--verify").output


def test_prices_on_each_side_of_a_horizon_keep_the_acceptances_of_the_other(settings, tmp_path):
    """Each acceptance is shorter than CADL alone, and would be repriced at the Market Price of £40."""
    flows = []
    for on_day, period, start in (("2020-05-31", 48, 1434), ("2020-06-01", 1, 0)):
        acceptance = b.Acceptance("T_1", period, start - 2, [(start, 130), (start + 6, 130)])
        flows += [b.notified(period, on_day, T_1=100), b.pairs(period, on_day, T_1={1: (50, 80, 70)})]
        flows += [b.index(period, (40, 1), on=on_day), b.accepted(acceptance, on=on_day)]
    with running_service(settings, tmp_path):
        publish_flows(settings, flows)
        assert [each.gbp_per_mwh for each in Results(settled_results(settings)).of(ImbalancePrice)] == [80, 80]
        on(settings, "archive", "--out", tmp_path / "archive", "--before", "2020-06")
        live = Results(settled_results(settings)).one(ImbalancePrice)
        assert (live.settlement_date, live.gbp_per_mwh) == (date(2020, 6, 1), 80)
        assert "Verified: all" in on(settings, "replay", "--verify")
    assert ": 80.00000" in halfhour("explain", "price/2020-05-31/48", "-i", tmp_path / "archive").output


def test_default_horizon_is_a_month_boundary_28_months_back():
    assert archiving.default_horizon(date(2026, 12, 21)) == "2024-08"


@pytest.mark.parametrize("month", ["2010-13", "2010-05-01", "2999-01"])
def test_bad_horizon_is_refused_before_kafka_is_reached(settings, tmp_path, month):
    assert "--before must be a month" in on(settings, "archive", "--out", tmp_path, "--before", month, status=2)


def test_recent_horizon_needs_a_yes(settings, tmp_path):
    this_month = f"{datetime.now(UTC):%Y-%m}"
    assert "would be refused" in on(settings, "archive", "--out", tmp_path / "a", "--before", this_month, status=1)
    assert not (tmp_path / "a").exists()
