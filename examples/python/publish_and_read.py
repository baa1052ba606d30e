"""Register two made-up BM Units, publish a day of their volumes, and print their first period's TLMs."""

import argparse
import json
import time
from datetime import date
from io import BytesIO
from pathlib import Path
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Producer, TopicPartition
from fastavro import schemaless_reader, schemaless_writer
from fastavro.schema import fingerprint, to_parsing_canonical_form

DAY = date(2024, 1, 15)
PERIODS = 48
VOLUMES_WH = {"T_EXAMPLE-1": 100_000_000, "T_EXAMPLE-2": -98_000_000}

Json = dict[str, Any]

REGISTRATION = {
    "rows": [
        {"bm_unit": unit, "lead_party": "EXAMPLE", "type": "T", "tlf": 0.0, "effective_from": DAY}
        for unit in VOLUMES_WH
    ]
}
VOLUMES = {
    "settlement_date": DAY,
    "run_type": "SF",
    "sender": "CDCA",
    "bm_units": list(VOLUMES_WH),
    # Every period of the first unit, then every period of the second.
    "volume_wh": [volume for volume in VOLUMES_WH.values() for _ in range(PERIODS)],
}


def header(schema: Json) -> bytes:
    """What precedes a record in Avro's single-object encoding."""
    return b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO"))


def publish(bootstrap: str, topic: str, key: str, schema: Json, flow: Json) -> None:
    body = BytesIO()
    schemaless_writer(body, schema, flow)
    outcomes = []
    producer = Producer({"bootstrap.servers": bootstrap, "enable.idempotence": True, "message.timeout.ms": 60_000})
    producer.produce(topic, header(schema) + body.getvalue(), key, on_delivery=lambda error, _: outcomes.append(error))
    producer.flush()
    if outcomes[0]:
        raise KafkaException(outcomes[0])


def read(bootstrap: str, topic: str, key: str, schema: Json) -> Any:
    """The first result with this key. A real subscriber reads on, since a correction replaces it."""
    config = {
        "bootstrap.servers": bootstrap,
        "group.id": "example",
        "enable.auto.commit": False,
        # Without this, a consumer also sees results that a failed worker never committed.
        "isolation.level": "read_committed",
    }
    expected = header(schema)
    with Consumer(config) as consumer:
        partitions = consumer.list_topics(topic, timeout=30).topics[topic].partitions
        consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in partitions])
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            if (message := consumer.poll(1)) is None:
                continue
            if message.error():
                raise KafkaException(message.error())
            # A null value withdraws a result.
            if message.key() == key.encode() and (value := message.value()):
                if not value.startswith(expected):
                    raise SystemExit(f"The result on {topic} was written under another schema or framing.")
                return schemaless_reader(BytesIO(value[len(expected) :]), schema)
    raise SystemExit(f"No result came on {topic}. Is a worker running?")


def main(bootstrap: str, prefix: str, schemas: Path) -> None:
    def schema(name: str) -> Json:
        return dict(json.loads((schemas / f"{name}.avsc").read_bytes()))

    publish(bootstrap, f"{prefix}.flows.bm-units", "bm-units", schema("bm-units"), REGISTRATION)
    publish(bootstrap, f"{prefix}.flows.metered-volumes", f"{DAY}/SF/CDCA", schema("metered-volumes"), VOLUMES)
    result = read(bootstrap, f"{prefix}.results.tlm", f"{DAY}/SF/TRANSMISSION/1", schema("tlm"))
    for row, unit in enumerate(result["bm_units"]):
        print(f"{unit} {result['tlm'][row * PERIODS]:.7f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bootstrap", metavar="HOST:PORT")
    parser.add_argument("prefix", metavar="PREFIX")
    parser.add_argument("schemas", metavar="SCHEMAS_FOLDER", type=Path)
    main(**vars(parser.parse_args()))
