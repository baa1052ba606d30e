"""Meters by the million: through Kafka on two workers, and one bucket of the size that 30 million would give."""

import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from itertools import count, islice
from pathlib import Path
from statistics import median

import numpy as np
import psutil
from msgspec.structs import replace

from benchmarks.harness import FIRST_DAY, report, require, settle_disk
from benchmarks.service import local_broker, new_topics, workers
from processors.files.journal import JournalWriter, read_journal
from processors.flows.buckets import METER_BUCKETS, bucket_of
from processors.flows.publishing import Numbering
from processors.market.flows import DailyFlow
from processors.runtime.kafka.publisher import Publisher, publish_flows
from processors.runtime.kafka.reading import read_results, wait_until_idle
from processors.runtime.local import Pipeline
from processors.sample.market import sample_flows
from processors.volumes.flows import Meter, MeterReadings
from processors.volumes.meters.batches import batch_of, in_batches
from processors.volumes.meters.facts import MeterTotals
from processors.volumes.results import GroupCorrection

METERS, DAYS, LATE_READINGS = 3_000_000, 3, 9
AGGREGATORS_OWN = ("aggregated-consumption", "annual-consumption", "aggregator-appointments")


def meters_on_kafka(bench):
    """Three days of 3 million meters on two workers, whose peak memory is read from Linux."""
    journals, sent_wh, example = _encoded(bench)
    with local_broker(bench) as broker:
        settings = new_topics(broker, "meters")
        # With two days held, the first is released once the third has come.
        with workers(bench, settings, 2, "--readings-days", "2") as started:
            time.sleep(10)  # Lets the group finish rebalancing.
            before = [_cpu_s(worker) for worker in started]
            for name, path in journals.items():
                began = time.perf_counter()
                with Publisher(settings) as publisher:
                    publisher.send(read_journal(path))
                wait_until_idle(settings)
                report(f"{METERS:,} meters on two workers: {name}", f"{time.perf_counter() - began:.0f} s")
            for worker, cpu_s in zip(started, before, strict=True):
                peak_kb = int(Path(f"/proc/{worker.process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
                figures = f"{_cpu_s(worker) - cpu_s:.0f} s of CPU, {peak_kb / 1024:,.0f} MB at its peak"
                report("One of the workers", f"{figures}, {_megabytes(worker.state):,.0f} MB of state on disk")
            for topic in ("flows.meter-readings", "flows.meter-batches", "internal.meters", "changelog.meters"):
                size = sum(map(_megabytes, (bench.folder / "broker").rglob(f"meters.{topic}-*")))
                report(f"On the broker: {topic}", f"{size:,.0f} MB")
            for name, day in (("released", min(sent_wh)), ("held", max(sent_wh))):
                seconds = [_late(settings, example[day], at, sent_wh) for at in range(LATE_READINGS)]
                report(f"One late reading, for a day that is {name}", f"{median(seconds):.2f} s to the last result")
        counted_wh = Counter()
        for result in read_results(settings, [GroupCorrection.topic]):
            counted_wh[result.settlement_date] += int(result.uncorrected_wh.sum())
    require(counted_wh == sent_wh, "the readings add up to something else")


def _encoded(bench):
    """A journal of the registration and one of each day, so that making them is not timed; and each day's energy."""
    journals, writers, sent_wh, example = {}, {}, Counter(), {}
    with ExitStack() as stack:
        for flow in sample_flows(bench.market(DAYS, 9_400, features=("allocation",), meters=METERS)):
            # With no aggregator's own totals, a group's uncorrected consumption is just its meters'.
            if flow.name in AGGREGATORS_OWN:
                continue
            name = str(flow.settlement_date) if isinstance(flow, DailyFlow) else "registration"
            if name not in journals:
                journals[name] = bench.folder / f"{name}.parquet"
                writers[name] = stack.enter_context(JournalWriter(journals[name]))
            for message in Numbering().publish(in_batches(flow)):
                writers[name].add(message)
            if isinstance(flow, MeterReadings):
                sent_wh[flow.settlement_date] += int(flow.reading_wh.sum())
                example[flow.settlement_date] = flow
    settle_disk()
    return journals, sent_wh, example


def _corrected(flow, at):
    """One meter of the flow, with 1 kWh more in every period."""
    values = flow.reading_wh.reshape(len(flow.meters), -1)[at] + 1_000
    return replace(flow, meters=(flow.meters[at],), reading_wh=values, run_number=2)


def _late(settings, flow, at, sent_wh):
    late, began = _corrected(flow, at), time.perf_counter()
    publish_flows(settings, [late])
    wait_until_idle(settings)
    sent_wh[flow.settlement_date] += 1_000 * len(late.reading_wh)
    return time.perf_counter() - began


def _cpu_s(worker):
    return sum(psutil.Process(worker.process.pid).cpu_times()[:2])


def _megabytes(folder):
    return sum(path.stat().st_blocks * 512 for path in folder.rglob("*") if path.is_file()) / 2**20


def largest_bucket(bench):
    """In one process, a bucket as large as 30 million meters would make it: its day, and then one late reading."""
    ids = (f"{number:013}" for number in count())
    meters = tuple(islice((meter for meter in ids if bucket_of(meter) == "000"), 30_000_000 // METER_BUCKETS))
    place = {"gsp_group": "_A", "ccc": "HH", "aggregator": "DA", "effective_from": FIRST_DAY}
    rows = tuple(Meter(meter=meter, bm_unit=f"U{at % 500}", **place) for at, meter in enumerate(meters))
    values = np.random.default_rng(1).integers(0, 2_000, 48 * len(meters))
    day = MeterReadings(settlement_date=FIRST_DAY, collector="DC", meters=meters, reading_wh=values)
    numbering, seconds = Numbering(), defaultdict(list)
    late = [("one late reading", _corrected(day, at * 1_000)) for at in range(LATE_READINGS)]
    with Pipeline() as pipeline:
        for name, flow in [("registration", batch_of(rows, "")), ("its day", day), *late]:
            messages, began = list(numbering.publish([flow])), time.perf_counter()
            for message in messages:
                pipeline.feed(message)
            list(pipeline.settle())
            seconds[name].append(time.perf_counter() - began)
        (totals,) = pipeline.tasks["volumes"].state.values_under("meter-totals", MeterTotals)
    require(totals.by_aggregator["DA"].consumption_wh.sum() == values.sum() + 48_000 * LATE_READINGS, "other sums")
    for name, times in seconds.items():
        report(f"A bucket of {len(meters):,} meters: {name}", f"{median(times) * 1000:,.0f} ms")
