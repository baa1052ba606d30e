"""Kept folders of II and SF runs with Trading Charges and credit: adding a day, and answering from them."""

import time
from collections import defaultdict
from datetime import timedelta
from pathlib import Path
from statistics import median

import polars as pl
from msgspec.structs import replace

from benchmarks import dashboard
from benchmarks.harness import FIRST_DAY, HALFHOUR, in_turn, on_one_core, report, require, whole_process
from benchmarks.service import local_broker, new_topics
from processors.analysis.history.opening import open_history
from processors.analysis.replay.live import publish_results
from processors.analysis.replay.replaying import results_of
from processors.market.flows import DailyFlow, MeteredVolumes
from processors.operations.adding.adding import add
from processors.sample.files import write_sample
from processors.sample.market import MarketSpec, sample_flows
from processors.web.server import open_source

WEEK, MONTH, YEAR = 7, 36, 365
ROUNDS = 3


def kept_folders(bench):
    """Adding a day to a week and to a year, explaining from 36 days and from a year, and the dashboard."""
    whole_run = _whole_run(bench)
    month = _kept_from_files(bench)
    week, year = (_kept_with_days_to_come(bench, days) for days in (WEEK, YEAR))
    _add_days(bench, week, year)
    _open_dashboards(bench, month, year, whole_run)
    _explain(month, year, whole_run)
    for page, seconds in dashboard.measure(year).items():
        report(f"Dashboard with a year: {page}", f"{seconds * 1000:.0f} ms")
    _restate(bench, year)
    _follow_kafka(bench, month)


def _market(bench, days):
    features = ("hedging", "credit", "charges")
    return MarketSpec(units=5391, register=bench.register, first_day=FIRST_DAY, days=days, features=features)


def _written(flows, folder):
    folder.mkdir()
    write_sample(flows, folder)
    return folder


def _megabytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def _whole_run(bench):
    inputs = _written(sample_flows(_market(bench, MONTH)), bench.folder / "inputs")
    cost = whole_process(*on_one_core(HALFHOUR), "run", inputs, "--out", bench.folder / "whole", "--format", "parquet")
    report(f"`run --out` on {MONTH} days, on one core", f"{cost}; {_megabytes(bench.folder / 'whole'):,.0f} MB on disk")
    return cost.seconds


def _kept_from_files(bench):
    kept = bench.folder / "month"
    command = [*HALFHOUR, "run", bench.folder / "inputs", "--into", kept]
    first = whole_process(*command)
    sizes = ", ".join(f"{name} {_megabytes(kept / name):,.0f} MB" for name in ("journal", "results", "cache"))
    report(f"`run --into` on {MONTH} days", f"{first}; {sizes}")
    report("The same files again", whole_process(*command, times=ROUNDS))
    exported = bench.folder / "exported"
    report("`export -i`", whole_process(*HALFHOUR, "export", "-i", kept, "--out", exported, "--format", "parquet"))
    for name in ("party_charges.parquet", "credit.parquet", "statements.parquet"):
        require(pl.read_parquet(exported / name).equals(pl.read_parquet(bench.folder / "whole" / name)), name)
    return kept


def _kept_with_days_to_come(bench, days):
    """The days that follow are left as files, in folders beside it."""
    kept, to_come = bench.folder / f"days-{days}", defaultdict(list)

    def flows_so_far(_):
        for flow in sample_flows(_market(bench, days + ROUNDS)):
            if isinstance(flow, DailyFlow) and (ahead := (flow.settlement_date - FIRST_DAY).days - days) >= 0:
                to_come[ahead].append(flow)
            else:
                yield flow

    add(kept, flows_so_far)
    for ahead, flows in to_come.items():
        _written(flows, Path(f"{kept}-next-{ahead}"))
    return kept


def _add_days(bench, week, year):
    rounds = [
        in_turn(*([*HALFHOUR, "run", f"{kept}-next-{ahead}", "--into", kept] for kept in (week, year)), times=1)
        for ahead in range(ROUNDS)
    ]
    to_week, to_year = (
        sorted(costs, key=lambda cost: cost.seconds)[ROUNDS // 2] for costs in zip(*rounds, strict=True)
    )
    last_day = FIRST_DAY + timedelta(days=YEAR + ROUNDS - 1)
    require((year / "results" / "credit" / f"{last_day}.parquet").is_file(), "the last day has no credit")
    report("Adding a day to a week", to_week)
    report("Adding a day to a year", f"{to_year}; {to_year.seconds / to_week.seconds:.2f}x the time")
    report("A year on disk", f"{_megabytes(year):,.0f} MB")


def _open_dashboards(bench, month, year, whole_run):
    rounds = [
        [dashboard.seconds_to_open(kept, bench.folder / "state") for kept in (month, year)] for _ in range(ROUNDS)
    ]
    of_month, of_year = map(median, zip(*rounds, strict=True))
    report("Opening the dashboard", _beside(of_month, of_year, whole_run))
    report("Its own disk", f"{_megabytes(bench.folder / 'state'):.1f} MB")


def _beside(of_month, of_year, whole_run):
    return f"{of_month:.2f} s on {MONTH} days ({of_month / whole_run:.1%} of the whole run); {of_year:.2f} s on a year"


def _explain(month, year, whole_run):
    figures = [dashboard.figures_in(kept) for kept in (month, year)]
    for kind in figures[0]:
        commands = (
            [*HALFHOUR, "explain", own[kind][0], "-i", kept] for own, kept in zip(figures, (month, year), strict=True)
        )
        of_month, of_year = in_turn(*commands, times=ROUNDS)
        report(f"`explain {kind}`", _beside(of_month.seconds, of_year.seconds, whole_run))
    party = dashboard.largest_party(month)
    bills = (
        [*HALFHOUR, "report", "bill", "2024-04", "--party", party, "-i", kept, "--out", f"{kept}-reports"]
        for kept in (month, year)
    )
    report("`report bill`", _beside(*(cost.seconds for cost in in_turn(*bills, times=1)), whole_run))
    statuses = ([*HALFHOUR, "status", kept] for kept in (month, year))
    report("`status`", _beside(*(cost.seconds for cost in in_turn(*statuses, times=ROUNDS)), whole_run))


def _restate(bench, year):
    """The day is early in the page's month, so that the credit of most of its days moves too."""
    day = FIRST_DAY + timedelta(days=YEAR - 25)
    first = next(
        flow
        for flow in sample_flows(_market(bench, YEAR + ROUNDS))
        if isinstance(flow, MeteredVolumes) and (flow.settlement_date, flow.run_type) == (day, "SF")
    )
    add(year, lambda _: [replace(first, run_number=2, volume_wh=first.volume_wh * 101 // 100)])
    seconds = dashboard.seconds_to_restate(year, dashboard.largest_party(year))
    report("Dashboard with a year: before and after a day's corrected volumes", f"{seconds:.0f} s")


def _follow_kafka(bench, month):
    with local_broker(bench) as broker:
        settings = new_topics(broker, "kept")
        publish_results(settings, results_of(open_history([month])))
        started = time.perf_counter()
        with open_source(settings, bench.folder / "live") as source:
            while not source.loaded.wait(0.1):
                require(not source.problem, source.problem)
            seconds, size = time.perf_counter() - started, _megabytes(bench.folder / "live")
            credit = (
                pl.read_parquet(each / "credit" / "*.parquet")
                for each in (source.store.places.results, month / "results")
            )
            require(next(credit).equals(next(credit)), "the dashboard's credit is not the folder's")
    ratios = (
        f"{size / _megabytes(month):.2f}x the kept folder, {size / _megabytes(bench.folder / 'whole'):.2f}x `--out`'s"
    )
    report(f"A dashboard reading {MONTH} days from Kafka", f"{seconds:.0f} s; {size:,.0f} MB on disk, {ratios}")
