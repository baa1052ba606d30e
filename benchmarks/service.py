"""A broker and workers to measure, and a subscriber that sees when a day's TLMs can be read."""

import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager

from confluent_kafka import OFFSET_END, Consumer, TopicPartition

from processors.flows.publishing import Numbering
from processors.market.flows import DailyFlow
from processors.runtime.broker import LocalBroker
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.process import WorkerProcess
from processors.runtime.kafka.publisher import Publisher
from processors.runtime.settings import KafkaSettings
from processors.sample.market import sample_flows

PATIENCE_S = 600


@contextmanager
def local_broker(bench):
    with LocalBroker(bench.folder / "broker") as broker:
        yield broker
        broker.kill()


def new_topics(broker, prefix):
    settings = KafkaSettings(broker.bootstrap, prefix)
    apply_topics(settings)
    return settings


@contextmanager
def workers(bench, settings, count=1, *arguments):
    with ExitStack() as stack:
        folders = (bench.folder / f"{settings.prefix}-worker-{number}" for number in range(count))
        started = [stack.enter_context(WorkerProcess(settings, folder, arguments)) for folder in folders]
        for worker in started:
            worker.wait_until_ready()
        yield started


def messages_by_day(spec):
    """The standing data's messages, then each day's, already encoded."""
    flows = defaultdict(list)
    for flow in sample_flows(spec):
        flows[flow.settlement_date if isinstance(flow, DailyFlow) else None].append(flow)
    return [list(Numbering().publish(each)) for each in flows.values()]


def reader(bootstrap, topics, offset=OFFSET_END):
    consumer = Consumer(
        {"bootstrap.servers": bootstrap, "group.id": "benchmark", "enable.auto.commit": False, "fetch.wait.max.ms": 100}
    )
    places = [TopicPartition(topic, 0) for topic in topics]
    if offset == OFFSET_END:
        places = [
            TopicPartition(place.topic, 0, consumer.get_watermark_offsets(place, timeout=30)[1]) for place in places
        ]
    consumer.assign(places)
    return consumer


def take(consumer, count):
    """That many committed messages."""
    messages, deadline = [], time.monotonic() + PATIENCE_S
    while len(messages) < count:
        messages += consumer.consume(min(count - len(messages), 10_000), 1)
        if time.monotonic() > deadline:
            raise SystemExit(f"only {len(messages):,} of {count:,} messages came")
    return messages


class Stopwatch:
    """Times from the first message published until a subscriber holds all of the run's TLMs."""

    def __init__(self, settings, tlm_parts):
        self._publisher, self._parts = Publisher(settings), tlm_parts
        self._reader = reader(settings.bootstrap, [f"{settings.prefix}.results.tlm"])
        self.last_read = []

    def __enter__(self):
        self._publisher.__enter__()
        return self

    def __exit__(self, *error):
        self._reader.close()
        self._publisher.__exit__(*error)

    def send(self, messages):
        self._publisher.send(messages)
        self._publisher.flush()

    def time(self, messages, days=1):
        started = time.perf_counter()
        self.send(messages)
        self.last_read = take(self._reader, self._parts * days)
        return time.perf_counter() - started
