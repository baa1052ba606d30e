"""Whether a worker's memory levels off, as it takes one day after another for years."""

from collections import defaultdict

import psutil

from benchmarks.harness import report, require
from benchmarks.service import local_broker, new_topics, workers
from processors.market.days import add_months, month_of
from processors.market.events import Horizon
from processors.market.flows import DailyFlow
from processors.runtime.kafka.publisher import publish_flows
from processors.runtime.kafka.reading import read_results, wait_until_idle
from processors.sample.market import MarketSpec, sample_flows
from processors.trading.results import TradingPeriods

MARKET = MarketSpec(units=20, days=1_000)
MONTHS_KEPT, REPORT_EVERY_DAYS, MOST_GROWTH = 4, 100, 1.05


def a_thousand_days(bench):
    """A worker's memory over 1,000 days of 20 units, with nothing archived."""
    report("A worker every 100 days, with nothing archived", _listed(_megabytes_over_time(bench, is_archived=False)))


def archived_monthly(bench):
    """The same, with the horizon moved each month to keep four. The worker's memory must level off."""
    megabytes = _megabytes_over_time(bench, is_archived=True)
    report("A worker every 100 days, archived monthly", _listed(megabytes))
    if megabytes[-1] > MOST_GROWTH * megabytes[-4]:
        raise SystemExit("The worker was still growing in its last 300 days.")


def _listed(megabytes):
    return ", ".join(f"{each:.0f}" for each in megabytes) + " MB"


def _megabytes_over_time(bench, is_archived):
    """Each day goes through every stage before the next is sent."""
    undated, by_day = _flows_by_day()
    megabytes = []
    with local_broker(bench) as broker:
        settings = new_topics(broker, "endurance")
        with workers(bench, settings) as (worker,):
            publish_flows(settings, undated)
            for number, day in enumerate(MARKET.all_days, 1):
                horizon = [Horizon(first_month=add_months(month_of(day), -MONTHS_KEPT))]
                publish_flows(settings, by_day[day] + (horizon if is_archived and day.day == 1 else []))
                wait_until_idle(settings)
                if number % REPORT_EVERY_DAYS == 0:
                    megabytes.append(psutil.Process(worker.process.pid).memory_info().rss / 2**20)
            require(not worker.events("calculation failed"), "a calculation failed")
        billed = {each.settlement_date for each in read_results(settings, [TradingPeriods.topic])}
    require(billed >= set(MARKET.live_days[-100 if is_archived else 0 :]), "some days were not billed")
    return megabytes


def _flows_by_day():
    undated, by_day = [], defaultdict(list)
    for flow in sample_flows(MARKET):
        (by_day[flow.settlement_date] if isinstance(flow, DailyFlow) else undated).append(flow)
    return undated, by_day
