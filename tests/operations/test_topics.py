"""`topics apply` on clusters that differ from the usual one."""

from dataclasses import replace

import pytest
from confluent_kafka.admin import ConfigResource, ResourceType

from processors.flows.catalogue import topics
from processors.market.errors import UsageError
from processors.runtime.broker import LocalCluster
from processors.runtime.kafka.admin import apply_topics
from processors.runtime.kafka.cluster import Cluster
from processors.runtime.kafka.errors import ClusterError
from processors.runtime.settings import KafkaSettings
from processors.runtime.topic_settings import TopicSettings
from tests.kafka.foreign import TAKES, eventually
from tests.support.commands import halfhour


def apply(settings, *arguments):
    return halfhour("topics", "apply", "--kafka", settings.bootstrap, "--prefix", settings.prefix, *arguments)


def config_of(settings, topic):
    with Cluster(settings) as cluster:
        (answer,) = cluster.admin.describe_configs(
            [ConfigResource(ResourceType.TOPIC, cluster.full_name(topic))]
        ).values()
        return {name: entry.value for name, entry in answer.result().items()}


def test_settings_can_be_changed_or_left_out_and_replicas_are_never_a_surprise(settings, monkeypatch):
    assert "each needs 2 replicas" in apply(settings, "--replication-factor", 2).output
    changes = ["--omit", "compression.type", "--set", "results.*:delete.retention.ms=5000"]

    made = apply(settings, *changes)

    assert f"{len(topics())} topics created" in made.output
    assert "The replication factor is 1" in made.stderr
    assert "refuse a flow that would decompress" in made.stderr
    assert config_of(settings, TAKES)["compression.type"] == "producer"
    assert config_of(settings, "results.tlm")["delete.retention.ms"] == "5000"
    assert config_of(settings, "rejected")["delete.retention.ms"] == "604800000"
    assert apply(settings, *changes).exit_code == 0
    assert "compression.type is producer, but is declared as uncompressed" in apply(settings).output
    monkeypatch.setenv("HALFHOUR_TOPIC_SETTINGS", "compression.type= results.*:delete.retention.ms=5000")
    assert apply(settings).exit_code == 0
    monkeypatch.setenv("HALFHOUR_REPLICATION_FACTOR", "3")
    assert f"{TAKES}: the replication factor is 1, but is declared as 3" in apply(settings).output


def test_a_setting_that_kafka_refuses_is_named_with_the_way_out(settings):
    refused = apply(settings, "--set", "no.such.setting=1")

    assert refused.exit_code == 2
    assert "no.such.setting" in refused.output
    assert "--omit" in refused.output


def test_a_declared_setting_changes_only_where_it_is_declared():
    chosen = TopicSettings("compression.type=producer min.insync.replicas=2")

    assert chosen.of(topics()[TAKES])["compression.type"] == "producer"
    assert chosen.of(topics()["results.tlm"]) == topics()["results.tlm"].config | {"min.insync.replicas": "2"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("retention.ms", "must be"),
        ("halfhour.flows.*:retention.ms=1", "No topic matches"),
        ("cleanup.policy=compact", "would lose data"),
        ("compresion.type=", "does not set it"),
    ],
)
def test_a_mistaken_change_is_refused(text, complaint):
    with pytest.raises(UsageError, match=complaint):
        TopicSettings(text)


def test_a_broker_that_is_down_still_counts(tmp_path):
    with LocalCluster(tmp_path) as nodes:
        settings = KafkaSettings(nodes.nodes[1].bootstrap)
        with Cluster(settings) as cluster:
            eventually(lambda: len(cluster.metadata().brokers) == 3)
            nodes.nodes[3].stop()
            eventually(lambda: len(cluster.metadata().brokers) == 2)

            with pytest.raises(ClusterError, match="each needs 3 replicas, but the brokers running number 2"):
                apply_topics(settings)
            assert not cluster.metadata().topics
            apply_topics(replace(settings, replication_factor=2))
            drift = apply_topics(settings).drift

        assert {(each.setting, each.declared, each.found) for each in drift} == {("the replication factor", "3", "2")}
        assert len(drift) == len(topics())
