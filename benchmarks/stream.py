"""The service on its own: latency, corrections, more workers, restore, replay and size."""

import dataclasses
import shutil
import time
from contextlib import contextmanager
from datetime import date
from statistics import median, quantiles

import psutil
import pyarrow.parquet as pq
from msgspec.structs import replace

from benchmarks.harness import HALFHOUR, in_turn, on_one_core, report, report_sixteen_cores, require, settle_disk
from benchmarks.service import Stopwatch, local_broker, messages_by_day, new_topics, workers
from processors.flows.catalogue import flow_topic
from processors.flows.codec import Codec
from processors.flows.publishing import Numbering
from processors.losses.results import LossPeriods, TlmPart
from processors.market.codes import SUPPLIER_TYPES
from processors.market.days import periods_in
from processors.market.results import Rejection
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.kafka.reading import read_results, wait_until_idle
from processors.runtime.local import calculate
from processors.sample.market import sample_flows


def _tlm_parts(standing, day):
    return sum(isinstance(result, TlmPart) for result in calculate([*standing, *day]))


def _corrections(day, count=15):
    flow = Codec().decode(flow_topic(day[-1].flow), day[-1].value)
    for number in range(2, count + 2):
        yield list(Numbering().publish([replace(flow, demand_wh=flow.demand_wh + 1000 * number, run_number=number)]))


def a_year_in_state(bench):
    """A correction with a week and with a year in state; and latency from each day's last flow."""
    standing, *days = messages_by_day(bench.market(365))
    with local_broker(bench) as broker:
        settings = new_topics(broker, "year")
        with workers(bench, settings), Stopwatch(settings, _tlm_parts(standing, days[0])) as watch:
            watch.send(standing)
            for day in days[:7]:
                watch.time(day)
            for correction in _corrections(days[0]):  # Warms the broker, which would otherwise flatter the year.
                watch.time(correction)
            week = median(map(watch.time, _corrections(days[3])))
            latencies = []
            for day in days[7:]:
                watch.send(day[:-1])
                latencies.append(watch.time(day[-1:]))
            year = median(map(watch.time, _corrections(days[180])))
    percentiles = quantiles(latencies, n=100)
    report(
        f"Last flow to TLMs readable, {len(latencies)} days",
        f"p50 {percentiles[49]:.3f} s, p99 {percentiles[98]:.3f} s",
    )
    report("One corrected flow", f"{week:.3f} s with a week in state, {year:.3f} s with a year; {year / week:.2f}x")


def more_workers(bench):
    """A backlog on one worker and on two; then a restore after losing the disk."""
    standing, *days = messages_by_day(bench.market(31))
    backlog, parts = [message for day in days for message in day], _tlm_parts(standing, days[0])
    with local_broker(bench) as broker:
        for name, count in (("warm-up", 1), ("two", 2), ("one", 1)):
            settings = new_topics(broker, name)
            with workers(bench, settings, count) as started, Stopwatch(settings, parts) as watch:
                watch.send(standing)
                time.sleep(5)  # Lets the group finish rebalancing.
                wait_until_idle(settings)
                before = _broker_cpu()
                seconds = watch.time(backlog, len(days))
                if name != "warm-up":
                    report(
                        f"31 days' backlog, {name}",
                        f"{seconds:.1f} s; the broker took {(_broker_cpu() - before) / seconds:.2f} cores",
                    )
                wait_until_idle(settings)
        shutil.rmtree(started[0].state)
        began = time.perf_counter()
        with workers(bench, settings), Stopwatch(settings, parts) as watch:
            watch.time(next(_corrections(days[3])))
            report("From a lost disk to the next result, 31 days in state", f"{time.perf_counter() - began:.1f} s")


def _broker_cpu():
    return sum(
        sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True) if child.name() == "java"
    )


def replay_a_year(bench):
    """365 days of 9,400 units, from the topics to Parquet: TLMs alone, and with Trading Charges and credit."""
    with _replaying(bench, ("hedging",)) as replay:
        tlms_on_one, tlms = in_turn(on_one_core(replay), replay, times=1)
    with _replaying(bench, ("hedging", "credit")) as replay:
        one, every = in_turn(on_one_core(replay), replay, times=1)
        report_sixteen_cores("With Trading Charges and credit", replay, one)
    report("TLMs alone, on one core", tlms_on_one)
    report("The same, on all", tlms)
    report("With Trading Charges and credit, on one core", one)
    report("The same, on all", f"{every}; {every.seconds / tlms_on_one.seconds:.2f}x the time of TLMs alone on one")


def _with_parties(spec, count):
    """The synthetic register has fewer, so its supplier units are shared out among more."""
    rows = next(sample_flows(dataclasses.replace(spec, features=()))).rows
    suppliers = count - len({row.lead_party for row in rows if row.type not in SUPPLIER_TYPES})
    register = [
        replace(row, lead_party=f"SUPPLY{at % suppliers}") if row.type in SUPPLIER_TYPES else row
        for at, row in enumerate(rows)
    ]
    return dataclasses.replace(spec, register=register)


@contextmanager
def _replaying(bench, features):
    """It gives the command, and afterwards checks what that wrote."""
    spec, out = _with_parties(bench.market(365, 9_400, features), 480), bench.folder / "replayed"
    with local_broker(bench) as broker:
        publish_flows(new_topics(broker, "replay"), sample_flows(spec))
        settle_disk()
        yield [*HALFHOUR, "replay", "--kafka", broker.bootstrap, "--prefix", "replay", "--out", out, "--format=parquet"]
    rows = pq.read_metadata(out / "tlm.parquet").num_rows
    require(rows % sum(map(periods_in, spec.all_days)) == 0, "the replay lacks some periods")
    bills = out / "party_charges.parquet"
    parties = len(pq.read_table(bills, columns=["party"])["party"].unique()) if bills.exists() else 0
    report("A year's replay to Parquet", f"{rows:,} TLMs, and the bills of {parties} parties")
    for name in ("broker", "replayed"):
        shutil.rmtree(bench.folder / name)


def largest_market(bench):
    """94,000 units on a 50-period day, through a broker with Kafka's default message limit."""
    spec = dataclasses.replace(bench.market(1, 94_000), first_day=date(2024, 10, 27))
    with local_broker(bench) as broker:
        settings = new_topics(broker, "large")
        with workers(bench, settings):
            started = time.perf_counter()
            publish_flows(settings, sample_flows(spec))
            wait_until_idle(settings)
            seconds = time.perf_counter() - started
        results = list(read_results(settings))
    require(not any(isinstance(each, Rejection) for each in results), "something was rejected")
    require(any(isinstance(each, LossPeriods) for each in results), "the day was not calculated")
    largest = max(len(Codec().encode(each.topic, each)) for each in results)
    report(
        "94,000 units, registration and a day, through Kafka",
        f"{seconds:.1f} s; largest result {largest / 1000:.0f} kB",
    )
