"""Seeded histories, each compared with a clean run. `python -m tests.simulation.histories 5000` runs many."""

import sys
import time
from functools import lru_cache
from random import Random

from processors.flows.publishing import Numbering
from processors.market.events import MonthClose
from processors.market.records import key_of, pack
from processors.market.results import FAILED, Status
from processors.runtime.local import calculate
from tests.simulation import pool
from tests.simulation.cluster import Cluster

ORDERS_PER_MARKET = 5


def clean_results(messages):
    results = list(calculate(sorted(messages, key=lambda message: message.flow != "horizons")))
    assert not [result for result in results if isinstance(result, Status) and result.state == FAILED]
    return {(result.topic, result.key): pack(result) for result in results}


def published_in_order(flows):
    numbering = Numbering()
    return [message for flow in flows for message in numbering.publish([flow])]


@lru_cache(maxsize=1)
def market(seed):
    flows = pool.pick(Random(seed))
    return flows, clean_results(list(Numbering().publish(flows)))


def check_receipts(cluster, messages):
    """Each message has one, or a second that rejects it."""
    assert cluster.receipts.keys() == {key_of(each.flow, each.partition, each.offset) for each in messages}
    assert all(set(later) <= {"rejected"} for _, *later in cluster.receipts.values())


def check(seed):
    """Returns how many crashes the history had."""
    random = Random(seed)
    flows, expected = market(seed // ORDERS_PER_MARKET)
    closes = [flow for flow in flows if isinstance(flow, MonthClose)]
    shuffled = [flow for flow in flows if not isinstance(flow, MonthClose)]
    shuffled += random.sample(shuffled, 3)
    if seed % ORDERS_PER_MARKET:
        random.shuffle(shuffled)
        messages = published_in_order(shuffled + closes)
    else:
        # Where a close or a horizon falls does matter, so the clean run here is a replay of the same topics.
        shuffled += [*closes, random.choice(pool.HORIZONS)]
        random.shuffle(shuffled)
        messages = published_in_order(shuffled)
        expected = clean_results(messages)
    cluster = Cluster(random)
    actual = cluster.run(messages)
    differing = sorted(key for key in expected.keys() | actual.keys() if expected.get(key) != actual.get(key))
    assert not differing, f"seed {seed} differs in {differing}"
    check_receipts(cluster, messages)
    return cluster.crashes


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), 0)[:2] if sys.argv[1:] else (2000, 0)
    started = time.perf_counter()
    crashes = sum(check(seed) for seed in range(first, first + count))
    rate = count * 60 / (time.perf_counter() - started)
    print(f"{count:,} histories, {crashes:,} crashes, no differences; {rate:,.0f} histories a minute")
