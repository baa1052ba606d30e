"""Keeping the broker that tests share quick."""

import uuid
from contextlib import contextmanager

from processors.runtime.kafka.cluster import Cluster
from processors.runtime.settings import KafkaSettings


@contextmanager
def own_prefix(broker):
    """Settings with a new prefix. Afterwards its topics are removed, with those of any prefix that begins with it.

    Clients list every topic, so each one left behind would slow all later tests.
    """
    settings = KafkaSettings(broker.bootstrap, prefix=f"test-{uuid.uuid4().hex[:12]}")
    yield settings
    with Cluster(settings) as cluster:
        if names := [name for name in cluster.metadata().topics if name.startswith(settings.prefix)]:
            for answer in cluster.admin.delete_topics(names, request_timeout=60).values():
                answer.result()
