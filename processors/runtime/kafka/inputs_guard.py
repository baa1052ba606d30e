"""Noticing that Kafka has lost flows: a topic that was deleted and made again, or records that it has deleted."""

import threading
from collections.abc import Collection
from typing import NamedTuple

from processors.flows.catalogue import FLOW_TYPES, flow_topic
from processors.market.errors import some_of
from processors.runtime.kafka.cluster import Cluster, Place, places_of
from processors.runtime.kafka.errors import LostDataError
from processors.runtime.kafka.sending import Sender

TOPIC_IDS = Place("internal.topic-ids", 0)
RESTORING = "restoring"
"""A key on that topic. It has a value while `halfhour restore` is unfinished."""

_FLOW_TOPICS = [flow_topic(flow) for flow in FLOW_TYPES]
_REMEDY = "Restore a backup into a new prefix with `halfhour restore`, or publish every flow again to a new prefix."


class Loss(NamedTuple):
    topic: str
    what: str
    stops_work: bool = True
    """False if the workers had read the records before they went: live results are right, but no replay can be."""


def lost_error(losses: Collection[Loss]) -> LostDataError:
    return LostDataError(f"Flows have been lost: {some_of([each.what for each in losses], 3)}. {_REMEDY}")


class InputsGuard:
    """Safe to share between threads."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._recorded: dict[str, str] = {}
        self._read_to = 0
        self._lock = threading.Lock()

    def recorded(self) -> dict[str, str]:
        """The id of each topic that a worker has read from."""
        with self._lock:
            end = self._cluster.ends([TOPIC_IDS])[TOPIC_IDS]
            for record in self._cluster.read(TOPIC_IDS, self._read_to, end):
                name = (record.key or b"").decode(errors="replace")
                self._recorded[name] = (record.value or b"").decode(errors="replace")
            self._read_to = max(end, self._read_to)
            return {name: value for name, value in self._recorded.items() if value}

    def record(self, values: dict[str, str | None]) -> None:
        sender = Sender(self._cluster)
        for name, value in values.items():
            sender.send(TOPIC_IDS, name.encode(), value.encode() if value else None)
        sender.flush()

    def vouch_for(self, topics: Collection[str]) -> None:
        """Before a worker commits what it read from these topics: they must be the ones that it has always read."""
        ids = self._cluster.topic_ids(topics)
        if all(ids[name] and self._recorded.get(name) == ids[name] for name in topics):
            return
        recorded = self.recorded()
        if losses := self._replaced(recorded, ids):
            raise lost_error(losses)
        # Recording the unused ones too would spare round trips, but would forbid making a topic again to mend it.
        if new := {name: value for name, value in ids.items() if name not in recorded}:
            self.record(new)
            self.recorded()

    def losses(self) -> list[Loss]:
        recorded = self.recorded()
        ids = self._cluster.topic_ids(_FLOW_TOPICS)
        losses = self._replaced(recorded, ids)
        starts = self._cluster.starts(places_of(name for name in _FLOW_TOPICS if ids[name]))
        if trimmed := {place: start for place, start in starts.items() if start}:
            done = self._cluster.group_offsets(trimmed)
            losses += [
                Loss(place.topic, deleted_from(self._cluster, place, start), stops_work=done[place].offset < start)
                for place, start in trimmed.items()
            ]
        return losses

    def check(self) -> None:
        if losses := self.losses():
            raise lost_error(losses)

    def _replaced(self, recorded: dict[str, str], ids: dict[str, str | None]) -> list[Loss]:
        if RESTORING in recorded:
            return [Loss(TOPIC_IDS.topic, "a restore into this prefix has not finished, so run it again")]
        return [
            Loss(
                name, f"{self._cluster.full_name(name)} was deleted{' and made again' if now else ''}, with all it held"
            )
            for name, now in ids.items()
            if recorded.get(name, now) != now
        ]


def deleted_from(cluster: Cluster, place: Place, start: int) -> str:
    return f"Kafka has deleted {cluster.full_name(place.topic)}[{place.partition}] below offset {start:,}"
