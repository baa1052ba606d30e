"""Another program's clients, and small flows for them to send."""

import time
import uuid
from datetime import date

import numpy as np
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, ResourceType

from processors.flows.codec import Codec
from processors.volumes.flows import GspGroupTake

TAKES = "flows.gsp-group-takes"


def take(day, periods=48, wh=5_000_000):
    """GSP Group _A's take for a day of January 2024."""
    volumes = np.full(periods, wh, dtype=np.int64)
    return GspGroupTake(settlement_date=date(2024, 1, day), run_type="II", gsp_group="_A", take_wh=volumes)


def encoded(flow):
    return Codec().encode(f"flows.{flow.name}", flow)


class Foreigner:
    def __init__(self, settings, transactional=False, **config):
        self._prefix = settings.prefix
        config = {name.replace("_", "."): value for name, value in config.items()}
        if transactional:
            config["transactional.id"] = f"foreign-{uuid.uuid4()}"
        self.producer = Producer(settings.client_config() | {"retry.backoff.ms": 5, "log_level": 0} | config)
        if transactional:
            self.producer.init_transactions(60)
            self.producer.begin_transaction()

    def send(self, topic, value, key=b"key", partition=0):
        """The message's offset, or the error with which Kafka refused it."""
        answers = []
        self.producer.list_topics(f"{self._prefix}.{topic}", 60)
        self.producer.produce(
            f"{self._prefix}.{topic}",
            value,
            key,
            partition,
            on_delivery=lambda error, message: answers.append(error or message.offset()),
        )
        self.producer.flush(60)
        return answers[0]


def configure(settings, names, config):
    """Change topics' settings. None goes back to the broker's default."""
    entries = [
        ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET if value else AlterConfigOpType.DELETE)
        for name, value in config.items()
    ]
    admin = AdminClient(settings.client_config() | {"log_level": 0})
    resources = [
        ConfigResource(ResourceType.TOPIC, f"{settings.prefix}.{name}", incremental_configs=entries) for name in names
    ]
    for answer in admin.incremental_alter_configs(resources).values():
        answer.result()


def eventually(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (answer := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return answer
