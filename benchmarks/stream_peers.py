"""A day's run through Kafka, beside Kafka Streams, Quix Streams, plain Faust and a bare loop."""

import json
import math
import pickle
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing, contextmanager
from io import BytesIO
from pathlib import Path
from statistics import median

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic
from fastavro import schemaless_reader

from benchmarks.harness import FIRST_DAY, PEERS, report, require
from benchmarks.service import Stopwatch, local_broker, messages_by_day, new_topics, reader, take, workers
from processors.flows.catalogue import flow_topic, schema_of
from processors.flows.codec import Codec
from processors.losses.results import TlmPart
from processors.market.standing import Standing
from processors.runtime.local import calculate
from processors.sample.market import sample_flows

WARM_UP, ROUNDS = 30, 15
"""Java needs the long warm-up, and so does the broker, which the first to be measured would otherwise meet cold."""
STREAMS_UNITS_PER_PART = 500


def day_through_kafka(bench):
    """A day's run, exactly once, beside the peers."""
    spec = bench.market(WARM_UP + ROUNDS, features=())
    standing, *days = messages_by_day(spec)
    results = list(calculate([*standing, *days[-1]]))
    with local_broker(bench) as broker:
        settings = new_topics(broker, "ours")
        with workers(bench, settings), Stopwatch(settings, sum(isinstance(each, TlmPart) for each in results)) as watch:
            watch.send(standing)
            ours = median([watch.time(day) for day in days][WARM_UP:])
            parts = [Codec().decode(TlmPart.topic, message.value()) for message in watch.last_read]
        floor = _floor(bench, broker, days[-1], results)
        report("A day through Kafka: halfhour", f"{ours:.3f} s")
        report("A day through Kafka: the floor", f"{floor:.3f} s; halfhour takes {ours / floor:.1f}x")

        rows = Standing([next(sample_flows(spec))]).register_on(FIRST_DAY).rows
        streams = _kafka_streams(bench, broker, days[-1], parts, rows)
        report("A day through Kafka: Kafka Streams", f"{streams:.3f} s; halfhour takes {ours / streams:.1f}x")

        units = {unit for part in parts for unit in part.bm_units}
        register = {
            row.bm_unit: {"trading_unit": row.trading_unit or row.bm_unit, "tlf": row.tlf, "exempt": row.type == "I"}
            for row in rows
            if row.bm_unit in units
        }
        (bench.folder / "register.json").write_text(json.dumps(register))
        for name, python in (("quix", _quix_python()), ("faust", sys.executable)):
            seconds = _per_value(bench, broker, name, python, parts)
            report(f"A day through Kafka: {name}", f"{seconds:.1f} s; halfhour is {seconds / ours:.0f}x as fast")


def _quix_python():
    environment = Path(__file__).parent / ".venv"
    if not environment.exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    python = environment / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "-q", "-r", PEERS / "requirements.txt"], check=True)
    return python


@contextmanager
def _peer(bench, broker, name, *command, more=()):
    admin = AdminClient({"bootstrap.servers": broker.bootstrap})
    for created in admin.create_topics([NewTopic(f"{name}.{end}", 1, 1) for end in ("in", "out")]).values():
        created.result()
    producer = Producer(
        {"bootstrap.servers": broker.bootstrap, "queue.buffering.max.messages": 1_000_000, "enable.idempotence": True}
    )
    process = subprocess.Popen([*command, broker.bootstrap, name, bench.folder, *more])
    time.sleep(1)  # The new topics' leaders are still being announced.
    try:
        with closing(reader(broker.bootstrap, [f"{name}.out"])) as consumer:

            def timed(messages, outputs):
                started = time.perf_counter()
                for key, value in messages:
                    producer.produce(f"{name}.in", value, key)
                producer.flush()
                read = take(consumer, outputs)
                return time.perf_counter() - started, read

            yield timed
    finally:
        process.kill()
        process.wait()


def _floor(bench, broker, day, results):
    inputs = [(flow_topic(message.flow), message.value) for message in day]
    records = [
        (each.topic, schemaless_reader(BytesIO(Codec().encode(each.topic, each)[10:]), schema_of(each.topic)))
        for each in results
    ]
    schemas = {topic: schema_of(topic) for topic, _ in (*inputs, *records)}
    (bench.folder / "floor.pickle").write_bytes(
        pickle.dumps({"schemas": schemas, "messages": len(day), "results": records})
    )
    with _peer(bench, broker, "floor", sys.executable, PEERS / "floor.py") as timed:
        return median([timed(inputs, len(records))[0] for _ in range(WARM_UP + ROUNDS)][WARM_UP:])


def _kafka_streams(bench, broker, day, parts, register):
    """It needs Maven and a JDK."""
    project, zones = PEERS / "streams", {unit: part.zone for part in parts for unit in part.bm_units}
    subprocess.run(["mvn", "-q", "-f", project, "dependency:copy-dependencies"], check=True)
    lines = [
        (row.bm_unit, row.lead_party, zones[row.bm_unit], row.trading_unit or row.bm_unit, str(row.tlf), row.type)
        for row in register
        if row.bm_unit in zones
    ]
    (bench.folder / "register.tsv").write_text("".join("\t".join(line) + "\n" for line in lines))
    outputs = sum(math.ceil(count / STREAMS_UNITS_PER_PART) for count in Counter(zones.values()).values())
    command = ["java", "-cp", project / "target/dependency/*", project / "StreamsTlm.java"]
    inputs = [(flow_topic(message.flow), message.value) for message in day]
    with _peer(bench, broker, "streams", *command, more=(PEERS.parents[1] / "schemas", str(len(day)))) as timed:
        rounds = [timed(inputs, outputs) for _ in range(WARM_UP + ROUNDS)]
    ours, theirs = (
        {unit: tlms for part in side for unit, tlms in zip(part.bm_units, part.tlm.reshape(-1, 48), strict=True)}
        for side in (parts, [Codec().decode(TlmPart.topic, message.value()) for message in rounds[-1][1]])
    )
    require(theirs.keys() == ours.keys(), "Kafka Streams has other units")
    require(max(abs(theirs[unit] - tlms).max() for unit, tlms in ours.items()) < 1e-9, "Kafka Streams has other TLMs")
    return median(seconds for seconds, _ in rounds[WARM_UP:])


def _per_value(bench, broker, name, python, parts):
    expected, inputs = {}, []
    for part in parts:
        for unit, volumes, tlms in zip(
            part.bm_units, part.metered_wh.reshape(-1, 48), part.tlm.reshape(-1, 48), strict=True
        ):
            for period, (wh, tlm) in enumerate(zip(volumes.tolist(), tlms.tolist(), strict=True), 1):
                inputs.append((str(period), json.dumps({"unit": unit, "period": period, "wh": wh})))
                expected[unit, period] = tlm
    with _peer(bench, broker, name, python, PEERS / f"{name}_tlm.py") as timed:
        timed([("0", json.dumps({"unit": "", "period": 0}))], 1)
        seconds, read = timed(inputs, len(inputs))
    theirs = {(each["unit"], each["period"]): each["tlm"] for each in (json.loads(message.value()) for message in read)}
    require(theirs.keys() == expected.keys(), f"{name} has other rows")
    require(max(abs(theirs[key] - tlm) for key, tlm in expected.items()) < 1e-9, f"{name} has other TLMs")
    return seconds
