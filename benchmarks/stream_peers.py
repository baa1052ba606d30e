"""A day's run through Kafka, beside Quix Streams, plain Faust and a bare loop."""

import json
import pickle
import subprocess
import sys
import time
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

WARM_UP, ROUNDS = 5, 15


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

        units = {unit for part in parts for unit in part.bm_units}
        register = {
            row.bm_unit: {"trading_unit": row.trading_unit or row.bm_unit, "tlf": row.tlf, "exempt": row.type == "I"}
            for row in Standing([next(sample_flows(spec))]).register_on(FIRST_DAY).rows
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
def _peer(bench, broker, name, python, script):
    admin = AdminClient({"bootstrap.servers": broker.bootstrap})
    for created in admin.create_topics([NewTopic(f"{name}.{end}", 1, 1) for end in ("in", "out")]).values():
        created.result()
    producer = Producer(
        {"bootstrap.servers": broker.bootstrap, "queue.buffering.max.messages": 1_000_000, "enable.idempotence": True}
    )
    process = subprocess.Popen([python, PEERS / script, broker.bootstrap, name, bench.folder])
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
    with _peer(bench, broker, "floor", sys.executable, "floor.py") as timed:
        return median([timed(inputs, len(records))[0] for _ in range(WARM_UP + ROUNDS)][WARM_UP:])


def _per_value(bench, broker, name, python, parts):
    expected, inputs = {}, []
    for part in parts:
        for unit, volumes, tlms in zip(
            part.bm_units, part.metered_wh.reshape(-1, 48), part.tlm.reshape(-1, 48), strict=True
        ):
            for period, (wh, tlm) in enumerate(zip(volumes.tolist(), tlms.tolist(), strict=True), 1):
                inputs.append((str(period), json.dumps({"unit": unit, "period": period, "wh": wh})))
                expected[unit, period] = tlm
    with _peer(bench, broker, name, python, f"{name}_tlm.py") as timed:
        timed([("0", json.dumps({"unit": "", "period": 0}))], 1)
        seconds, read = timed(inputs, len(inputs))
    theirs = {(each["unit"], each["period"]): each["tlm"] for each in (json.loads(message.value()) for message in read)}
    require(theirs.keys() == expected.keys(), f"{name} has other rows")
    require(max(abs(theirs[key] - tlm) for key, tlm in expected.items()) < 1e-9, f"{name} has other TLMs")
    return seconds
