"""Judges what the workers committed. It reads Kafka with its own consumer, and shares no code with the worker's I/O."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

from processors.engine.state import MemoryStore, State
from processors.engine.task import Fact, FactOut
from processors.flows.catalogue import RESULT_TYPES, fact_topic, first_stage, flow_topic, stage_partitions, topics
from processors.flows.codec import Codec
from processors.flows.publishing import flow_partitions
from processors.market.events import Position
from processors.market.records import key_of, pack, unpack
from processors.market.results import Receipt
from processors.runtime.kafka.inputs_guard import TOPIC_IDS
from processors.runtime.kafka.reading import read_flows
from processors.runtime.local import Pipeline, calculate
from processors.runtime.schema_registry import codec_for, reframed
from processors.runtime.stages import build_task


@dataclass
class Verdict:
    records: int = 0
    results: int = 0
    differences: list[tuple[str, str, str]] = field(default_factory=list)
    """The kind (lost, wrong, extra, duplicate or stale), the topic and the key."""


def committed_records(settings, names):
    """(topic, partition, key, value), in each partition's order."""
    config = {
        "group.id": f"{settings.prefix}.verifier",
        "isolation.level": "read_committed",
        "enable.partition.eof": True,
        "enable.auto.commit": False,
        "fetch.wait.max.ms": 10,
        "fetch.queue.backoff.ms": 10,
        "log_level": 0,
    }
    consumer = Consumer(settings.client_config() | config)
    try:
        places = [(f"{settings.prefix}.{name}", at) for name in names for at in range(topics()[name].partitions)]
        consumer.assign([TopicPartition(*place, OFFSET_BEGINNING) for place in places])
        unfinished = set(places)
        while unfinished:
            message = consumer.poll(60)
            assert message is not None, f"no end to {unfinished}"
            if message.error():
                assert message.error().code() == KafkaError._PARTITION_EOF, message.error()
                unfinished.discard((message.topic(), message.partition()))
            else:
                name = message.topic().removeprefix(f"{settings.prefix}.")
                yield name, message.partition(), message.key().decode(), message.value()
    finally:
        consumer.close()


def verify(settings, messages):
    """Compare with a clean run of the same messages in one process, and check every record on the way there."""
    codec, verdict = codec_for(settings), Verdict()
    latest, newest_runs, owed = {}, {}, _facts_from_intake(_stamped(settings, messages))
    internal = [name for name in topics() if name.startswith("internal.") and name != TOPIC_IDS.topic]
    for topic, partition, key, value in committed_records(settings, [*RESULT_TYPES, *internal]):
        verdict.records += 1
        if (topic, partition, value) in owed:
            owed[topic, partition, value] -= 1
        elif latest.get((topic, partition, key)) == value:
            # Calculations publish only changes, so a record that changes nothing was published twice.
            verdict.differences.append(("duplicate", topic, key))
        latest[topic, partition, key] = value
        if value is not None and topic in RESULT_TYPES:
            runs, before = _runs_behind(codec.decode(topic, value)), newest_runs.get((topic, key), Counter())
            if any(run < before[flow] for flow, run in runs.items()):
                verdict.differences.append(("stale", topic, key))
            newest_runs[topic, key] = before | runs

    for (topic, _, value), count in owed.items():
        if count:
            verdict.differences.append(("lost" if count > 0 else "duplicate", topic, unpack(value, Fact).key))

    verdict.differences += _differences_in_receipts(settings, codec, messages)

    found = {(topic, key): value for (topic, _, key), value in latest.items() if value and topic in RESULT_TYPES}
    # A rejection holds the message's bytes, and so the registry's header.
    sent = (
        msgspec.structs.replace(each, value=reframed(codec, flow_topic(each.flow), each.value)) for each in messages
    )
    expected = {(result.topic, result.key): codec.encode(result.topic, result) for result in calculate(sent, codec)}
    verdict.results = len(expected)
    for address in sorted(found.keys() | expected.keys()):
        if found.get(address) != expected.get(address):
            kind = "lost" if address not in found else "extra" if address not in expected else "wrong"
            verdict.differences.append((kind, *address))
    return verdict


def clean_receipts(messages):
    """Each message's receipt in a run in one process, by its key."""
    receipts = []
    with Pipeline(on_receipt=receipts.append) as pipeline:
        for message in messages:
            pipeline.feed(message)
        pipeline.end_of_input()
        list(pipeline.settle())
    return {receipt.key: receipt for receipt in receipts}


def _differences_in_receipts(settings, codec, messages):
    """Every message must have one receipt, with the outcome that it has in a clean run."""
    clean, found = clean_receipts(messages), defaultdict(list)
    assert clean.keys() == {key_of(each.flow, each.partition, each.offset) for each in messages}
    for topic, _, key, value in committed_records(settings, [Receipt.topic]):
        found[key].append(codec.decode(topic, value).outcome)
    for key in sorted(clean.keys() | found.keys()):
        if key not in clean:
            yield "extra", Receipt.topic, key
        elif len(found[key]) != 1:
            yield "duplicate" if found[key] else "lost", Receipt.topic, key
        elif found[key] != [clean[key].outcome]:
            yield "wrong", Receipt.topic, key


def _stamped(settings, messages):
    """With the times that Kafka gave them, which are in the keys of facts about meters."""
    times = {each.origin: each.published_at for each in read_flows(settings)}
    return [msgspec.structs.replace(each, published_at=times.get(each.origin)) for each in messages]


def _facts_from_intake(messages):
    """How many times a clean run sends each fact that comes straight from a flow. Timing cannot change these."""
    intake = build_task("intake", 0, stage_partitions(), State(MemoryStore()), Codec())
    for message in messages:
        if first_stage(message.flow) == "intake":
            intake.receive_message(message)
    for flow, partition in flow_partitions():
        intake.advance(Position(flow=flow, partition=partition, offset=2**62))
    facts = (emission for emission in intake.take_emissions() if isinstance(emission, FactOut))
    return Counter((fact_topic(each.stage), each.partition, pack(each.fact)) for each in facts)


def _runs_behind(result):
    """The highest run number of each flow that the result names."""
    fields = msgspec.structs.asdict(result)
    runs = Counter()
    for reference in fields["lineage"].flows if "lineage" in fields else fields.get("arrived", ()):
        flow, _, run = reference.rpartition("#")
        if flow and run.isdigit():
            runs[flow] = max(runs[flow], int(run))
    return runs
