"""Whether a dashboard's figures show the effect of every flow on a service."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue

from processors.flows.catalogue import FLOW_TYPES, flow_topic
from processors.runtime.kafka.cluster import Cluster, Place, places_of
from processors.runtime.kafka.progress import lag_on
from processors.web.sources.following import TOPICS

_FLOWS, _RESULTS = places_of(map(flow_topic, FLOW_TYPES)), places_of(TOPICS)
_LOOK_EVERY_S = 0.5
_PATIENCE_S = 0.5


class Currency:
    """They do if the workers have nothing to do, all their results have been stored, and no topic has grown since.

    One thread calls `look`. Any may call the rest.
    """

    def __init__(self) -> None:
        self.lag: Mapping[str, int] | None = None
        self.stored_to: Mapping[Place, int] = {}
        """The offset before which each partition's results are in the store."""
        self._idle_ends: dict[Place, int] | None = None
        """Where the topics ended when the workers were found to have nothing to do."""
        self._publication = object()
        self._shown_publication: object | None = None
        self._asking: SimpleQueue[threading.Event] = SimpleQueue()

    @property
    def is_current(self) -> bool:
        return self._shown_publication is self._publication

    def note_publication(self) -> None:
        """A look that is already under way may have missed it, so only a later one counts."""
        self._publication = object()

    def ask_for_look(self) -> None:
        """Returns once any flow published before the call has been noticed, unless Kafka is slow to answer."""
        self._asking.put(answered := threading.Event())
        answered.wait(_PATIENCE_S)

    def forget(self) -> None:
        self.lag = self._idle_ends = self._shown_publication = None

    def look(self, cluster: Cluster, on_growth: Callable[[], None]) -> float | None:
        """It waits for its turn. If the figures are current, it gives the time at which they were."""
        askers = self._askers()
        asked_at, publication = time.time(), self._publication
        ends = cluster.ends([*_FLOWS, *_RESULTS])
        is_idle = ends == self._idle_ends
        if not (is_idle and self._has_stored(ends)):
            self._shown_publication = None
        for asker in askers:
            asker.set()
        if not is_idle:
            on_growth()
            is_idle = self._finds_idle(cluster, ends)
        if not (is_idle and self._has_stored(ends)):
            return None
        self._shown_publication = publication
        return asked_at

    def _askers(self) -> list[threading.Event]:
        askers = []
        with suppress(Empty):
            askers.append(self._asking.get(timeout=_LOOK_EVERY_S))
            while True:
                askers.append(self._asking.get_nowait())
        return askers

    def _finds_idle(self, cluster: Cluster, ends: dict[Place, int]) -> bool:
        self.lag = lag = lag_on(cluster)
        is_idle = not any(lag.values()) and cluster.ends(ends) == ends
        self._idle_ends = ends if is_idle else None
        return is_idle

    def _has_stored(self, ends: Mapping[Place, int]) -> bool:
        return all(self.stored_to.get(place) == ends[place] for place in _RESULTS)
