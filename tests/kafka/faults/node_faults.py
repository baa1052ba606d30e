"""Faults on three nodes. One is killed or frozen while flows, a month's close and an export are under way."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from processors.flows.catalogue import topics
from processors.runtime.kafka.cluster import Cluster
from processors.runtime.kafka.inbox import all_tasks
from processors.runtime.kafka.reading import read_flows, read_results

_EXPORTED = ["results.loss-periods", "results.statements"]


def _leader_of(cluster, topic, partition=0):
    return cluster.metadata().topics[topic].partitions[partition].leader


def any_leader(scene, cluster):
    return _leader_of(cluster, cluster.full_name(scene.random.choice(sorted(topics()))))


def horizons_leader(_, cluster):
    return _leader_of(cluster, cluster.full_name("flows.horizons"))


def group_coordinator(_, cluster):
    return _coordinator(cluster, "__consumer_offsets", cluster.group)


def transaction_coordinator(scene, cluster):
    return _coordinator(cluster, "__transaction_state", cluster.full_name(str(scene.random.choice(all_tasks()))))


def _coordinator(cluster, topic, name):
    """The leader of the partition that Java's hash of the name falls in."""
    code = 0
    for character in name:
        code = (31 * code + ord(character)) % 2**32
    code = abs(code - 2**32) if code >= 2**31 else code
    return _leader_of(cluster, topic, code % len(cluster.metadata().topics[topic].partitions))


def _exported(scene):
    return {(each.topic, each.key) for each in read_results(scene.settings, _EXPORTED)}


def _is_whole(cluster):
    metadata = cluster.metadata()
    partitions = [each for topic in metadata.topics.values() for each in topic.partitions.values()]
    return len(metadata.brokers) == 3 and all(len(each.isrs) == 3 for each in partitions)


def lose_node(how, choose, scene):
    before, published = _exported(scene), len(scene.messages)
    with Cluster(scene.settings) as cluster, ThreadPoolExecutor(2) as pool:
        node = scene.broker.nodes[choose(scene, cluster)]
        scene.load()
        time.sleep(scene.random.random() * 0.2)
        getattr(node, how)()
        export = pool.submit(_exported, scene)
        replay = pool.submit(lambda: sum(1 for _ in read_flows(scene.settings)))
        scene.close_a_month()
        assert export.result() >= before, "an export lacks results that the last one had"
        assert replay.result() >= published, "a replay lacks flows"
        scene.notes += ["exports and replays during a failure", "months closed during a failure"]
        node.thaw() if how == "freeze" else node.start()
        scene.until(lambda: _is_whole(cluster), "every replica has caught up", under_load=False)


NODE_FAULTS = {
    f"node {done}: {role}": partial(lose_node, how, choose)
    for how, done in (("kill", "killed"), ("freeze", "frozen"))
    for role, choose in (
        ("a leader", any_leader),
        ("the leader of flows.horizons", horizons_leader),
        ("the group coordinator", group_coordinator),
        ("a transaction coordinator", transaction_coordinator),
    )
}
