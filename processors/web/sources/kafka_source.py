"""A running service as the source: its committed results, its workers' lag and its standing data."""

import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress

from confluent_kafka import TopicCollection

from processors.analysis.history.history import History
from processors.analysis.history.opening import open_history
from processors.analysis.history.standing import accepted_standing
from processors.analysis.history.topics import topics_history
from processors.analysis.replay.prices import Prices
from processors.flows.catalogue import FLOW_TYPES, flow_topic, topics
from processors.market.errors import HalfhourError
from processors.market.events import Position
from processors.market.flows import SystemPrices
from processors.market.records import digest
from processors.market.standing_flows import ParameterValues
from processors.runtime.kafka.cluster import REQUEST_TIMEOUT_S, Cluster, Place
from processors.runtime.kafka.publisher import flow_ends_on
from processors.runtime.kafka.reading import follow_results
from processors.runtime.settings import KafkaSettings
from processors.runtime.topic_settings import TopicSettings
from processors.store.result_store import ResultStore
from processors.web.sources.currency import Currency
from processors.web.sources.following import TOPICS, Following
from processors.web.sources.source import MAINTAINED, ResultsSource

_KAFKA_DELETE_RETENTION_MS = 86_400_000
_CHECK_EVERY_S = 30.0
_PRICED = (SystemPrices.name, ParameterValues.name)
STALE_S = 10.0


def identity_of(settings: KafkaSettings) -> str:
    """A topic that is deleted and made again gets a new id, so offsets kept from the old one are never used on it."""
    with Cluster(settings) as cluster:
        cluster.require(TOPICS)
        with cluster.asking("to describe the result topics"):
            names = TopicCollection([cluster.full_name(topic) for topic in TOPICS])
            answers = cluster.admin.describe_topics(names, request_timeout=REQUEST_TIMEOUT_S)
            return digest({name: str(answer.result().topic_id) for name, answer in answers.items()})


def _withdrawals_kept_s(settings: KafkaSettings) -> float:
    configs = map(TopicSettings(settings.topic_settings).of, (topics()[name] for name in TOPICS))
    return min(int(config.get("delete.retention.ms", _KAFKA_DELETE_RETENTION_MS)) for config in configs) / 1000


class KafkaSource(ResultsSource):
    is_live = True
    _pause_s = 2.0

    def __init__(self, store: ResultStore, settings: KafkaSettings) -> None:
        places = filter(None, [settings.bootstrap, settings.registry_url])
        super().__init__(store, f"{settings.prefix} at {settings.bootstrap}", places)
        self.settings = settings
        self._standing_ends: list[Position] | None = None
        self._price_ends: list[Position] | None = None
        self._standing_lock = threading.RLock()
        self._asked_at = self._moved_at = time.monotonic()
        self._revision_seen = 0
        self._currency = Currency()

    @property
    def lag(self) -> Mapping[str, int] | None:
        return self._currency.lag

    def is_current(self) -> bool:
        if self._currency.is_current:
            self._currency.ask_for_look()
        return self._currency.is_current

    @property
    def delay(self) -> str:
        if time.monotonic() - self._asked_at > STALE_S:
            return "Kafka is not answering."
        waiting = sum((self.lag or {}).values())
        if waiting and time.monotonic() - self._moved_at > STALE_S:
            return f"The workers have {waiting:,} messages to go, and have stopped or are making no progress."
        return ""

    def _open_history(self) -> History:
        return open_history(settings=self.settings)

    def for_party(self, text: str) -> str:
        """Topics go without their prefix."""
        return re.sub(rf"{re.escape(self.settings.prefix)}\.(?=\w)", "", super().for_party(text))

    def may_lag(self, history: History, origin: str) -> bool:
        return True

    @contextmanager
    def changing(self) -> Iterator[None]:
        """One change at a time, each judged against all that has been published."""
        with self._standing_lock:
            self._refresh_standing()
            yield

    def note_publication(self) -> None:
        """Call it once flows have been published. The figures are not current until they show their effect."""
        self._currency.note_publication()
        with suppress(HalfhourError):  # The flows have gone, and the watch will report an outage.
            self._refresh_standing()

    def _duties(self) -> Sequence[Callable[[], None]]:
        return [self._follow, self._watch]

    def _follow(self) -> None:
        origin = identity_of(self.settings)
        following = Following(self.store, origin)
        # Compaction forgets a withdrawal in time, so a store left for longer might keep a result that has gone.
        if not following.may_carry_on(within_s=_withdrawals_kept_s(self.settings)):
            self.loaded.clear()
            self._standing_ends, self._currency.stored_to = None, {}
            following.start_again()
            self.revision += 1
        self._refresh_standing()
        checked_at = time.monotonic()
        read_to: dict[Place, int] = {}
        with closing(follow_results(self.settings, following.positions(), TOPICS, read_to.__setitem__)) as batches:
            for batch in batches:
                self._recovered(self._follow)
                if batch:
                    ends = {(update.topic, update.partition): update.offset + 1 for update in batch}
                    following.apply(((update.topic, update.key, update.result) for update in batch), ends)
                    self.revision += 1
                else:
                    self.loaded.set()
                self._currency.stored_to = read_to.copy()
                if self._stopping.is_set():
                    return
                if time.monotonic() - checked_at > _CHECK_EVERY_S:
                    if identity_of(self.settings) != origin:
                        return
                    checked_at = time.monotonic()
                    if not batch:
                        following.apply((), has_read_all=True)

    def _watch(self) -> None:
        with Cluster(self.settings) as cluster:
            cluster.is_closing = self._stopping
            try:
                while not self._stopping.is_set():
                    self._look(cluster)
                    self._recovered(self._watch)
            except Exception:
                self._currency.forget()
                raise

    def _look(self, cluster: Cluster) -> None:
        before = self.lag or {}
        current_at = self._currency.look(cluster, on_growth=lambda: self._refresh_standing_on(cluster))
        self.current_at = current_at or self.current_at
        self._asked_at = time.monotonic()
        now = self.lag or {}
        has_moved = any(now[stage] < before.get(stage, 0) for stage in now) or self.revision != self._revision_seen
        if has_moved or not any(now.values()):
            self._moved_at = self._asked_at
            self._revision_seen = self.revision

    def _refresh_standing(self) -> None:
        with Cluster(self.settings) as cluster:
            self._refresh_standing_on(cluster)

    def _refresh_standing_on(self, cluster: Cluster) -> None:
        with self._standing_lock:
            cluster.require([flow_topic(flow) for flow in FLOW_TYPES])
            ends = flow_ends_on(cluster)
            maintained = [end for end in ends if end.flow in MAINTAINED]
            if maintained != self._standing_ends:
                self._show_standing(accepted_standing(topics_history(self.settings, maintained), MAINTAINED))
                self._standing_ends = maintained
            if (priced := [end for end in ends if end.flow in _PRICED]) != self._price_ends:
                self.prices = Prices([topics_history(self.settings, priced)])
                self._price_ends = priced
            self.flows_mark = sum(end.offset for end in ends)
