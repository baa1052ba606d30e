"""Bringing a task's store up to date from its changelog."""

import logging
from collections.abc import Callable
from pathlib import Path

from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.errors import ClusterError, LostDataError, StoreError
from processors.runtime.kafka.store import LogRecord, RocksStore, discard, whole_values

log = logging.getLogger(__name__)

_BATCH_BYTES = 4 << 20


class CancelledError(Exception):
    """The task was taken away, or the worker is stopping."""


def restore(cluster: Cluster, changelog: Place, folder: Path, is_cancelled: Callable[[], bool]) -> RocksStore:
    """Call it after fencing the last owner. A folder that cannot be trusted is thrown away and rebuilt."""
    name = cluster.full_name(changelog.topic)
    if (topic_id := cluster.topic_ids([changelog.topic])[changelog.topic]) is None:
        raise ClusterError(f"Kafka does not list {name}")
    changelog_id = f"{topic_id}/{changelog.partition}"
    end = cluster.ends([changelog])[changelog]

    def caught_up() -> RocksStore | None:
        store = RocksStore(folder, changelog_id)
        try:
            if store.position <= end:
                _catch_up(cluster, changelog, end, store, is_cancelled)
                if store.is_whole():
                    return store
        except BaseException:
            store.close()
            raise
        store.close()
        return None

    try:
        if store := caught_up():
            return store
        reason = "it does not agree with the changelog"
    except StoreError as error:
        reason = str(error)
    log.warning("rebuilding state", extra={"folder": str(folder), "reason": reason})
    discard(folder)
    if store := caught_up():
        return store
    if cluster.ends([changelog])[changelog] != end:
        raise ClusterError(f"another worker wrote to {name} while it was being read")
    raise LostDataError(
        f"{name} partition {changelog.partition} has lost records: its keys do not match its checkpoint"
    )


def _catch_up(cluster: Cluster, place: Place, end: int, store: RocksStore, is_cancelled: Callable[[], bool]) -> None:
    if store.position == end:
        return
    records: list[LogRecord] = []
    size = 0
    for record in cluster.read(place, max(store.position, cluster.starts([place])[place]), end):
        records.append((record.key or b"", record.value))
        size += len(record.value or b"") + 100
        if size > _BATCH_BYTES:
            store.apply(records, record.offset + 1)
            records = []
            size = 0
            if is_cancelled():
                raise CancelledError
    store.apply(records, end)


def values_under(cluster: Cluster, changelog: Place, *prefixes: str) -> dict[str, bytes]:
    """Part of a task's committed state, read without disturbing its owner."""
    records: dict[bytes, bytes | None] = {}
    wanted = tuple(prefix.encode() for prefix in prefixes)
    for record in cluster.read(changelog, cluster.starts([changelog])[changelog], cluster.ends([changelog])[changelog]):
        if (record.key or b"").partition(b":")[2].startswith(wanted):
            records[record.key or b""] = record.value
    return whole_values(records)
