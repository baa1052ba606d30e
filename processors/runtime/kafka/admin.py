"""Creating the topics that `topics.yaml` declares."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AlterConfigOpType,
    ClusterMetadata,
    ConfigEntry,
    ConfigResource,
    ConfigSource,
    ResourceType,
)
from confluent_kafka.cimpl import NewTopic
from msgspec.structs import replace

from processors.flows.catalogue import Topic, topics
from processors.market.errors import UsageError
from processors.runtime.kafka.cluster import Cluster, places_of
from processors.runtime.kafka.errors import ClusterError
from processors.runtime.settings import KafkaSettings
from processors.runtime.topic_settings import TopicSettings

_TIMEOUT_S = 60.0
_USUAL_REPLICAS = 3
_SET_ON_TOPIC = ConfigSource.DYNAMIC_TOPIC_CONFIG.value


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
    cautions: tuple[str, ...] = ()
    """Ways in which the topics are less safe than usual."""


def apply_topics(settings: KafkaSettings, replication_factor: int | None = None) -> Applied:
    """Create what is missing, and change nothing that exists.

    By default a topic has 3 replicas, or one on each broker if the cluster has fewer than 3 brokers.
    """
    chosen = TopicSettings(settings.topic_settings)
    asked = replication_factor or settings.replication_factor
    declared = {
        topic.full_name(settings.prefix): replace(topic, config=chosen.of(topic)) for topic in topics().values()
    }
    cautions = list(chosen.cautions())
    with Cluster(settings) as cluster:
        metadata = cluster.metadata()
        existing = {name: topic for name, topic in declared.items() if name in metadata.topics}
        missing = {name: topic for name, topic in declared.items() if name not in existing}
        replicas = asked or usual_replicas(cluster)
        if missing:
            _check_enough_brokers(replicas, len(metadata.brokers))
        if not asked and replicas < _USUAL_REPLICAS:
            cautions.append(f"The replication factor is {replicas}, since the cluster has no more brokers than that.")
        drift = list(_config_drift(cluster, existing))
        drift += _partition_drift(metadata, existing, replicas, may_have_more=not asked)
        if missing:
            _create(cluster, missing, replicas)
        return Applied(tuple(missing), tuple(existing), tuple(drift), tuple(cautions))


def _check_enough_brokers(replicas: int, running: int) -> None:
    if replicas > running:
        raise ClusterError(
            f"No topic was created: each needs {replicas} replicas, but the brokers running number {running}. "
            "Start the others, or ask for fewer with --replication-factor or HALFHOUR_REPLICATION_FACTOR."
        )


def usual_replicas(cluster: Cluster) -> int:
    """3, or the number of brokers if that is fewer.

    Metadata leaves out a broker that is down, but a trial creation counts it.
    """
    running = len(cluster.metadata().brokers)
    for replicas in range(_USUAL_REPLICAS, running, -1):
        trial = NewTopic(cluster.full_name("internal.trial"), 1, replicas)
        with cluster.administering(
            "to count the brokers with a trial topic, which --replication-factor spares"
        ) as admin:
            try:
                admin.create_topics([trial], validate_only=True, request_timeout=_TIMEOUT_S)[trial.topic].result()
                return replicas
            except KafkaException as error:
                if error.args[0].code() != KafkaError.INVALID_REPLICATION_FACTOR:
                    raise
    return min(running, _USUAL_REPLICAS)


def set_on_topics(cluster: Cluster, setting: str, values: Mapping[str, str | None]) -> None:
    """Change one setting, by topic, and return once the brokers report it. None goes back to the cluster's default."""

    def differing() -> list[str]:
        resources = [ConfigResource(ResourceType.TOPIC, cluster.full_name(name)) for name in values]
        with cluster.administering("to describe the topics") as admin:
            answers = admin.describe_configs(resources, request_timeout=_TIMEOUT_S)
            found = {resource.name: answer.result()[setting] for resource, answer in answers.items()}
        entries = {name: found[cluster.full_name(name)] for name in values}
        return [
            name
            for name, entry in entries.items()
            if entry.value != values[name] and (values[name] or entry.source == _SET_ON_TOPIC)
        ]

    def change(name: str) -> ConfigResource:
        operation = AlterConfigOpType.SET if values[name] else AlterConfigOpType.DELETE
        entry = ConfigEntry(setting, values[name], incremental_operation=operation)
        return ConfigResource(ResourceType.TOPIC, cluster.full_name(name), incremental_configs=[entry])

    def ask(_: float) -> None:
        if names := differing():
            with cluster.administering(f"to change {setting}") as admin:
                for answer in admin.incremental_alter_configs([*map(change, names)]).values():
                    answer.result()
            raise ClusterError(f"Kafka has not yet changed {setting} on {names[0]}")

    cluster.patiently(ask)


def remove_throwaway_topics(settings: KafkaSettings) -> None:
    """Only for a prefix that this process made up."""
    with Cluster(settings) as cluster:
        present = cluster.metadata().topics
        names = [name for name in map(cluster.full_name, topics()) if name in present]
        if names:
            with cluster.administering(f"to remove the topics {settings.prefix}.*") as admin:
                for answer in admin.delete_topics(names, request_timeout=_TIMEOUT_S).values():
                    answer.result()
        # Failing that, Kafka drops an empty group by itself in the end.
        with suppress(ClusterError), cluster.administering("to remove the group") as admin:
            admin.delete_consumer_groups([cluster.group], request_timeout=5)[cluster.group].result()


def workers_in(cluster: Cluster) -> int:
    def ask(wait_s: float) -> int:
        with cluster.administering("to describe the group") as admin:
            answer = admin.describe_consumer_groups([cluster.group], request_timeout=5 * wait_s)[cluster.group]
            return len(answer.result().members)

    return cluster.patiently(ask)


def _create(cluster: Cluster, missing: dict[str, Topic], replicas: int) -> None:
    wanted = [NewTopic(name, topic.partitions, replicas, config=topic.config) for name, topic in missing.items()]
    with cluster.administering("to create the topics") as admin:
        for name, answer in admin.create_topics(wanted, request_timeout=_TIMEOUT_S).items():
            try:
                answer.result()
            except KafkaException as error:
                if error.args[0].code() in (KafkaError.INVALID_CONFIG, KafkaError.POLICY_VIOLATION):
                    raise UsageError(
                        f"Kafka refused the settings of {name}: {error.args[0].str()}\n"
                        "Change or leave out a setting with --set or --omit, or with HALFHOUR_TOPIC_SETTINGS."
                    ) from None
                if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise
    _wait_for_leaders(cluster, missing)


def _wait_for_leaders(cluster: Cluster, created: dict[str, Topic]) -> None:
    """A topic exists a moment before its partitions have leaders that answer."""
    deadline = time.monotonic() + _TIMEOUT_S
    while True:
        try:
            if created.keys() <= cluster.metadata().topics.keys():
                cluster.ends(places_of(topic.name for topic in created.values()))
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


def _partition_drift(
    metadata: ClusterMetadata, existing: dict[str, Topic], replicas: int, may_have_more: bool
) -> Iterator[Drift]:
    for name, topic in existing.items():
        partitions = metadata.topics[name].partitions
        if len(partitions) != topic.partitions:
            yield Drift(name, "the partition count", str(topic.partitions), str(len(partitions)))
        for found in sorted({len(partition.replicas) for partition in partitions.values()}):
            if found < replicas or (found > replicas and not may_have_more):
                yield Drift(name, "the replication factor", str(replicas), str(found))
