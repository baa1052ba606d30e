"""The floor: read a day's flows with fastavro, calculate nothing, and write results of our size in one transaction.

Arguments: the broker, a name, a folder that holds the schemas, the number of flows in a day, and one day's results.
"""

import pickle
import sys
from io import BytesIO
from pathlib import Path

from confluent_kafka import Consumer, Producer
from fastavro import parse_schema, schemaless_reader, schemaless_writer

bootstrap, name, folder = sys.argv[1:]
plan = pickle.loads(Path(folder, "floor.pickle").read_bytes())
schemas = {topic: parse_schema(schema) for topic, schema in plan["schemas"].items()}
consumer = Consumer(
    {"bootstrap.servers": bootstrap, "group.id": name, "auto.offset.reset": "earliest", "enable.auto.commit": False}
)
consumer.subscribe([f"{name}.in"])
producer = Producer(
    {"bootstrap.servers": bootstrap, "transactional.id": name, "retry.backoff.ms": 1, "compression.type": "lz4"}
)
producer.init_transactions()

while True:
    for _ in range(plan["messages"]):
        message = consumer.poll()
        schemaless_reader(BytesIO(message.value()[10:]), schemas[message.key().decode()])
    producer.begin_transaction()
    for topic, record in plan["results"]:
        out = BytesIO()
        schemaless_writer(out, schemas[topic], record)
        producer.produce(f"{name}.out", out.getvalue())
    producer.send_offsets_to_transaction(consumer.position(consumer.assignment()), consumer.consumer_group_metadata())
    producer.commit_transaction()
