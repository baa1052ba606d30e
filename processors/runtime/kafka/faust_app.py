"""Faust's part: the consumer group, rebalancing, and one agent a stage that delivers to the inbox.

It commits nothing and keeps no Table. This is the only module that reaches into Faust and aiokafka.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import aiokafka.codec
import faust
from aiokafka.errors import UnsupportedCodecError
from faust.app.base import BootStrategy as FaustBootStrategy
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver

from processors.flows.catalogue import stage_inputs
from processors.flows.stages import STAGES
from processors.runtime.kafka.assignor import TaskAssignor
from processors.runtime.kafka.cluster import Cluster, Place, TopicRecord, bounded
from processors.runtime.kafka.inbox import Delivery, Inbox, TaskId, all_tasks

log = logging.getLogger(__name__)
_FAUST_LOG = logging.getLogger("faust")

_START = "start"
_FETCH_WAIT_MS = 100
_METADATA_AGE_MS = 3_000
"""When a leader has moved, aiokafka asks the old one for a partition's first offset until its metadata is this old."""


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    """Reads committed records only, and stamps each with the offset at which its Delivery starts."""

    app: "WorkerApp"
    logger = _FAUST_LOG

    def __post_init__(self) -> None:
        super().__post_init__()
        self._after_last: dict[Any, int] = {}

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        # Faust has no settings for these. aiokafka reads them when it starts.
        consumer._isolation_level = "read_committed"
        consumer._partition_assignment_strategy = [self.app.task_assignor]
        consumer._fetch_max_wait_ms = _FETCH_WAIT_MS
        consumer._client._metadata_update = _pausing_after_failure(consumer._client._metadata_update)
        return consumer

    async def seek_to_committed(self) -> Mapping[Any, int]:
        """A new assignment starts at the group's offsets by itself, and a task skips or reads any difference."""
        return {}

    async def on_partitions_assigned(self, assigned: Any, generation_id: int = 0) -> None:
        self._after_last = {}
        await super().on_partitions_assigned(assigned, generation_id)

    async def _fetch_records(
        self, consumer: Any, active_partitions: Any, timeout: float | None = None, max_records: int | None = None
    ) -> Any:
        try:
            fetched = await super()._fetch_records(consumer, active_partitions, 2 * _FETCH_WAIT_MS / 1000, max_records)
        except (UnicodeDecodeError, UnsupportedCodecError):
            # A header whose name is not UTF-8, or a compressed batch. The tasks read what is skipped for themselves.
            log.warning("skipping a fetch that Faust cannot decode")
            for address, state in _states(consumer):
                consumer.seek(address, max(state.position, state.lso or 0))
            fetched, self._after_last = {}, {}
        for address, records in fetched.items():
            for record in records:
                start = min(self._after_last.get(address, record.offset), record.offset)
                record.headers = [(_START, b"%d" % start)]
                self._after_last[address] = record.offset + 1
        self._report_positions(consumer)
        return fetched

    def _report_positions(self, consumer: Any) -> None:
        fetched, ends = {}, {}
        for address, state in _states(consumer):
            place = self.app.cluster.place(address.topic, address.partition)
            start = self._after_last.setdefault(address, state.position)
            fetched[place] = Delivery(place, min(start, state.position), state.position)
            ends[place] = state.highwater or 0
        self.app.inbox.fetched, self.app.inbox.ends = fetched, ends


def _pausing_after_failure(update: Callable[..., Awaitable[bool]]) -> Callable[..., Awaitable[bool]]:
    """While no broker answers, aiokafka would otherwise ask for metadata a thousand times a second."""

    async def paced(*arguments: object) -> bool:
        if not (succeeded := await update(*arguments)):
            await asyncio.sleep(0.25)
        return succeeded

    return paced


def _states(consumer: Any) -> list[tuple[Any, Any]]:
    subscription = consumer._subscription.subscription
    assignment = subscription and subscription.assignment
    states = [(address, assignment.state_value(address)) for address in assignment.tps] if assignment else []
    return [(address, state) for address, state in states if state.has_valid_position]


class _Consumer(driver.Consumer):
    logger = _FAUST_LOG

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Faust would warn that it has committed nothing."""


class _Transport(driver.Transport):
    Consumer = _Consumer


class _NoTables(TableManager):
    logger = _FAUST_LOG

    async def on_start(self) -> None:
        """As Faust's own, without its second's wait for tables to be declared."""
        await self._update_channels()
        await self.recovery.start()


class WorkerApp(faust.App):
    logger = _FAUST_LOG

    class BootStrategy(FaustBootStrategy):
        enable_kafka_producer = False
        enable_web = False

    def __init__(self, cluster: Cluster, inbox: Inbox, session_timeout_s: float) -> None:
        settings = cluster.settings
        # aiokafka would decompress a batch to any size, and then hold it in its queue.
        for codec in ("gzip", "snappy", "lz4", "zstd"):
            setattr(aiokafka.codec, f"has_{codec}", lambda: False)
        super().__init__(
            cluster.group,
            broker=[f"kafka://{address}" for address in settings.bootstrap.split(",")],
            broker_credentials=settings.faust_credentials(),
            broker_client_id="halfhour",
            broker_session_timeout=session_timeout_s,
            broker_heartbeat_interval=min(session_timeout_s / 5, 1.0),
            broker_rebalance_timeout=max(session_timeout_s, 10.0),
            broker_request_timeout=max(session_timeout_s, 10.0) + 10,
            broker_max_poll_records=500,
            consumer_auto_offset_reset="earliest",
            consumer_max_fetch_size=4 << 20,
            consumer_metadata_max_age_ms=_METADATA_AGE_MS,
            key_serializer="raw",
            value_serializer="raw",
            stream_buffer_maxsize=16,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
            TableManager=_NoTables,
            loop=asyncio.get_running_loop(),
        )
        self.cluster = cluster
        self.inbox = inbox
        self.task_assignor = TaskAssignor(settings.prefix)
        self.on_partitions_revoked.connect(self._revoked)
        self.on_partitions_assigned.connect(self._assigned)
        for stage in STAGES:
            self._add_agent(stage)

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """Faust keeps nothing on disk."""

    async def _revoked(self, *_: object, **__: object) -> None:
        self.inbox.assign(None)

    async def _assigned(self, *arguments: Any, **_: object) -> None:
        _app, assigned = arguments
        places = {self.cluster.place(address.topic, address.partition) for address in assigned}
        tasks = [task for task in all_tasks() if task.inputs[0] in places]
        self.task_assignor.held = [str(task) for task in tasks]
        self.inbox.assign(tasks)
        log.info("assigned", extra={"tasks": self.task_assignor.held})

    def _add_agent(self, stage: str) -> None:
        async def deliver(stream: Any) -> None:
            async for event in stream.events():
                message = event.message
                place: Place = self.cluster.place(message.topic, message.partition)
                stamp = None if message.timestamp is None else round(message.timestamp * 1000)
                entry = TopicRecord(place, message.offset, message.key, bounded(message.value), stamp)
                start = int(dict(message.headers)[_START])
                self.inbox.put(TaskId(stage, place.partition), Delivery(place, start, message.offset + 1, entry))
                while self.inbox.is_full:
                    await asyncio.sleep(0.01)

        names = [self.cluster.full_name(topic) for topic in stage_inputs(stage)]
        self.agent(self.topic(*names, acks=False, allow_empty=True), name=stage)(deliver)
