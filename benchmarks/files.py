"""Whole processes, from files to files."""

import dataclasses
import filecmp
import gzip
import shutil
import subprocess
import sys

import polars as pl

from benchmarks.harness import (
    HALFHOUR,
    PEERS,
    in_turn,
    on_one_core,
    report,
    report_sixteen_cores,
    require,
    settle_disk,
    whole_process,
)
from processors.sample.files import write_sample
from processors.sample.market import sample_flows
from tests.support.settlement_report import settlement_report as synthetic_report


def _inputs(bench, spec, name="in"):
    folder = bench.folder / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    write_sample(sample_flows(spec), folder)
    settle_disk()
    return folder


def _run(bench, spec, times=1):
    return whole_process(*HALFHOUR, "run", _inputs(bench, spec), "--out", bench.folder / "out", times=times)


def fortnight(bench):
    """14 days, CSV to CSV, beside DuckDB."""
    plain, hedged = _inputs(bench, bench.market(14, features=()), "plain"), _inputs(bench, bench.market(14), "hedged")
    out, theirs = bench.folder / "out", bench.folder / "duckdb.csv"
    duckdb = [sys.executable, PEERS / "duckdb_tlm.py", plain, theirs]
    in_turn(duckdb, [*HALFHOUR, "run", plain, "--out", out], times=1)
    ours, peer = (pl.read_csv(path, columns=["period", "bm_unit", "tlm"]) for path in (out / "tlm.csv", theirs))
    require(ours.drop("tlm").equals(peer.drop("tlm")), "DuckDB has other rows")
    require((ours["tlm"] - peer["tlm"]).abs().max() < 1.5e-7, "DuckDB has other TLMs")
    costs = in_turn(duckdb, [*HALFHOUR, "run", hedged, "--out", out], times=9)
    for name, cost in zip(("DuckDB", "halfhour, hedging on"), costs, strict=True):
        report(f"14 days, {ours.height:,} rows: {name}", cost)


def month(bench):
    """A month with Trading Charges and credit, CSV to CSV, on one core and on all."""
    run = [*HALFHOUR, "run", _inputs(bench, bench.market(31, features=("hedging", "credit"))), "--out"]
    alone, shared = bench.folder / "alone", bench.folder / "shared"
    one, every = in_turn(on_one_core([*run, alone]), [*run, shared], times=5)
    names = {path.name for folder in (alone, shared) for path in folder.iterdir()}
    require(all(filecmp.cmp(alone / name, shared / name, shallow=False) for name in names), "cores change the results")
    _report_cores("A month with Trading Charges and credit", one, every)
    report_sixteen_cores("The same", [*run, shared], one)


def _report_cores(work, one, every):
    report(f"{work}, on one core", one)
    ratios = f"{one.seconds / every.seconds:.2f}x as fast, in {every.megabytes / one.megabytes:.2f}x the memory"
    report("The same, on all", f"{every}; {ratios}")


def scaling(bench):
    """Ten times the units, and ten times the days."""
    base = _run(bench, bench.market(7, 9_400), times=3)
    report("7 days of 9,400 units", base)
    for name, spec in (
        ("7 days of 94,000 units", bench.market(7, 94_000)),
        ("70 days of 9,400 units", bench.market(70, 9_400)),
    ):
        cost = _run(bench, spec)
        report(name, f"{cost}; {cost.seconds / base.seconds:.1f}x the time")


def meters(bench):
    """A day of a million meters' readings, through volume allocation to TLMs, beside DuckDB adding them up."""
    inputs = _inputs(bench, bench.market(1, 9_400, features=("allocation",), meters=1_000_000))
    # With no aggregator's own totals, a group's uncorrected consumption is just its meters'.
    for name in ("aggregated_consumption", "annual_consumption", "aggregator_appointments"):
        (inputs / f"{name}.csv").unlink()
    out, theirs = bench.folder / "out", bench.folder / "duckdb.parquet"
    duckdb = [sys.executable, PEERS / "duckdb_meters.py", inputs, theirs]
    run = [*HALFHOUR, "run", inputs, "--out", out]
    peer, one, cost = in_turn(duckdb, on_one_core(run), run, times=3)
    sums = pl.read_parquet(theirs).group_by("gsp_group", "period").agg(pl.sum("mwh"))
    both = pl.read_csv(out / "group_corrections.csv").join(sums, on=["gsp_group", "period"])
    require(both.height == sums.height, "DuckDB has other groups")
    require((both["uncorrected_mwh"] - both["mwh"]).abs().max() < 0.001, "DuckDB has other totals")
    report("A day of a million meters: DuckDB", peer)
    report("The same: halfhour", f"{cost}; {cost.seconds / peer.seconds:.1f}x the time")
    _report_cores("The same", one, cost)


def settlement_reports(bench):
    """Reconciling one S0142 of the real size, and ten, beside DuckDB reading them."""
    paths = [_report_file(bench, day) for day in bench.market(10).all_days]
    duckdb, out = [sys.executable, PEERS / "duckdb_report.py"], bench.folder / "out"
    whole_process(*HALFHOUR, "run", paths[0], "--out", out, "--format", "parquet")
    metered, imbalance = map(float, subprocess.run([*duckdb, paths[0]], capture_output=True, check=True).stdout.split())
    require(abs(pl.read_parquet(out / "tlm.parquet")["metered_mwh"].sum() - metered) < 0.001, "other volumes")
    ours = pl.read_parquet(out / "imbalances.parquet")["imbalance_gbp"]
    require(abs(ours.sum() - imbalance) < 0.005 * len(ours), "other imbalance cashflows")

    records = gzip.decompress(paths[0].read_bytes()).count(b"\n")
    theirs, cost = in_turn([*duckdb, paths[0]], [*HALFHOUR, "reconcile", paths[0]], times=5)
    report(f"A report of {records:,} records: DuckDB", theirs)
    report("The same: halfhour reconcile", f"{cost}; {cost.seconds / theirs.seconds:.1f}x the time")

    reconcile = [*HALFHOUR, "reconcile", *paths]
    theirs, one, cost = in_turn([*duckdb, *paths], on_one_core(reconcile), reconcile, times=3)
    report("Ten such reports: DuckDB", theirs)
    report("The same: halfhour reconcile", f"{cost}; {cost.seconds / theirs.seconds:.1f}x the time")
    _report_cores("The same", one, cost)
    report_sixteen_cores("The same", reconcile, one, pieces=len(paths))


def _report_file(bench, day):
    spec = dataclasses.replace(bench.market(1, 9_400, features=("credit",)), first_day=day)
    path = bench.folder / f"S0142_{day}.gz"
    path.write_bytes(gzip.compress(synthetic_report(sample_flows(spec), day, padding=685_000), 6))
    return path


def start_up(bench):
    """`halfhour --help` and `halfhour demo`."""
    report("halfhour --help", whole_process(*HALFHOUR, "--help", times=9))
    report("halfhour demo", whole_process(*HALFHOUR, "demo", "--out", bench.folder / "demo", times=3))
