"""Keeping the broker that tests share quick."""

import shutil
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

from processors.runtime.broker import LocalBroker
from processors.runtime.kafka.cluster import Cluster
from processors.runtime.settings import KafkaSettings

_MEMORY = Path("/dev/shm")
_ROOM_BYTES = 4 << 30


@contextmanager
def throwaway_broker(folder):
    """Its topics are in memory if there is room, since Kafka syncs a file for each partition that it makes."""
    has_room = _MEMORY.is_dir() and shutil.disk_usage(_MEMORY).free > _ROOM_BYTES
    with (
        tempfile.TemporaryDirectory(prefix="halfhour-topics-", dir=_MEMORY if has_room else folder) as topics,
        LocalBroker(folder, properties={"log.dirs": topics}) as broker,
    ):
        yield broker
        broker.kill()  # Nothing here is worth a clean shutdown's wait.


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
