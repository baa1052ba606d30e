"""Creating the topics that `topics.yaml` declares."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import ConfigResource, ResourceType  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from processors.flows.catalogue import Topic, topics
from processors.runtime.kafka.cluster import Cluster, places_of
from processors.runtime.kafka.errors import ClusterError
from processors.runtime.settings import KafkaSettings

_TIMEOUT_S = 60.0
_USUAL_REPLICAS = 3


@dataclass(frozen=True)
class Drift:
    topic: str
    setting: str
    declared: str
    found: str

    def __str__(self) -> str:
        return f"{self.topic}: {self.setting} is {self.found}, but is declared as {self.declared}"


@dataclass(frozen=True)
class Applied:
    created: tuple[str, ...]
    existing: tuple[str, ...]
    drift: tuple[Drift, ...]


def apply_topics(settings: KafkaSettings, replication_factor: int | None = None) -> Applied:
    """Create what is missing, and change nothing that exists. By default there are 3 replicas, or one a broker."""
    with Cluster(settings) as cluster:
        metadata = cluster.metadata()
        declared = {topic.full_name(settings.prefix): topic for topic in topics().values()}
        existing = {name: topic for name, topic in declared.items() if name in metadata.topics}
        missing = {name: topic for name, topic in declared.items() if name not in existing}
        drift = list(_config_drift(cluster, existing))
        for name, topic in existing.items():
            partitions = metadata.topics[name].partitions
            if len(partitions) != topic.partitions:
                drift.append(Drift(name, "the partition count", str(topic.partitions), str(len(partitions))))
            if replication_factor and (replicas := len(partitions[0].replicas)) != replication_factor:
                drift.append(Drift(name, "the replication factor", str(replication_factor), str(replicas)))
        if missing:
            _create(cluster, missing, replication_factor or min(_USUAL_REPLICAS, len(metadata.brokers)))
        return Applied(tuple(missing), tuple(existing), tuple(drift))


def remove_throwaway_topics(settings: KafkaSettings) -> None:
    """Only for a prefix that this process made up."""
    with Cluster(settings) as cluster:
        present = cluster.metadata().topics
        if names := [name for topic in topics() if (name := cluster.full_name(topic)) in present]:
            with cluster.administering(f"to remove the topics {settings.prefix}.*") as admin:
                for answer in admin.delete_topics(names, request_timeout=_TIMEOUT_S).values():
                    answer.result()
        # Failing that, Kafka drops an empty group by itself in the end.
        with suppress(ClusterError), cluster.administering("to remove the group") as admin:
            admin.delete_consumer_groups([cluster.group], request_timeout=5)[cluster.group].result()


def _create(cluster: Cluster, missing: dict[str, Topic], replicas: int) -> None:
    wanted = [NewTopic(name, topic.partitions, replicas, config=topic.config) for name, topic in missing.items()]
    with cluster.administering("to create the topics") as admin:
        for answer in admin.create_topics(wanted, request_timeout=_TIMEOUT_S).values():
            try:
                answer.result()
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise
    # A topic exists a moment before its partitions have leaders that answer.
    deadline = time.monotonic() + _TIMEOUT_S
    while True:
        try:
            if missing.keys() <= cluster.metadata().topics.keys():
                cluster.ends(places_of(topic.name for topic in missing.values()))
                return
        except ClusterError:
            if time.monotonic() > deadline:
                raise
        if time.monotonic() > deadline:
            raise ClusterError(f"Kafka created the topics, but has not listed them after {_TIMEOUT_S:.0f} s.")
        time.sleep(0.05)


def _config_drift(cluster: Cluster, existing: dict[str, Topic]) -> Iterator[Drift]:
    if not existing:
        return
    resources = [ConfigResource(ResourceType.TOPIC, name) for name in existing]
    with cluster.administering("to describe the topics") as admin:
        for resource, answer in admin.describe_configs(resources, request_timeout=_TIMEOUT_S).items():
            found = {name: entry.value for name, entry in answer.result().items()}
            for setting, declared in existing[resource.name].config.items():
                if found.get(setting) != declared:
                    yield Drift(resource.name, setting, declared, str(found.get(setting)))
