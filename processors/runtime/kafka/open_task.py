"""A task that this worker owns: its store, its place in each input, and its commit."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from msgspec.structs import replace

from processors.engine.processor import Retention
from processors.engine.state import State
from processors.engine.task import Emission, Fact, ResultOut
from processors.flows.catalogue import fact_topic, flow_topic, stage_partitions
from processors.flows.codec import Codec
from processors.flows.intake_task import IntakeTask
from processors.flows.recalling import recall_from
from processors.market.events import Horizon, Position
from processors.market.limits import READINGS_DAYS
from processors.market.records import unpack
from processors.market.results import REFUSED, WAITING, Receipt, Status, rejection
from processors.runtime.kafka.changelog import restore
from processors.runtime.kafka.cluster import Cluster, GroupOffset, Place, TopicRecord
from processors.runtime.kafka.errors import LostDataError
from processors.runtime.kafka.inbox import Delivery, TaskId
from processors.runtime.kafka.inputs_guard import InputsGuard
from processors.runtime.kafka.outputs import encoded
from processors.runtime.kafka.progress import JOBS_DUE, SETTLED
from processors.runtime.kafka.publisher import flow_ends_on
from processors.runtime.kafka.reading import message_of
from processors.runtime.kafka.transactions import Transactions
from processors.runtime.stages import build_task
from processors.volumes.flows import MeterReadings

log = logging.getLogger(__name__)

TRANSACTION_BYTES = 16 << 20
TURN_S = 1.0
"""A task commits, and lets the others have a turn, once it has this much to write or has worked for this long."""

_HORIZONS = Place(flow_topic(Horizon.name), 0)
_WAITING = "~waiting"
_DEPOSED_LEADER_S = 2.0
"""A leader that wakes from a freeze gives old ends until it learns that it has been replaced."""


@dataclass
class TransactionCounts:
    """What one transaction did."""

    messages: Counter[tuple[str, bool]] = field(default_factory=Counter)
    """By flow, and whether it was accepted."""
    jobs: list[tuple[str, float]] = field(default_factory=list)
    """The kind of each, and its seconds."""
    commit_s: float | None = None


class OpenTask:
    """After any exception, close it and open another: nothing in memory can be trusted."""

    def __init__(
        self,
        task_id: TaskId,
        cluster: Cluster,
        codec: Codec,
        folder: Path,
        is_cancelled: Callable[[], bool],
        guard: InputsGuard,
        readings_days: int = READINGS_DAYS,
    ) -> None:
        self._guard = guard
        self.id = task_id
        self._cluster = cluster
        self._codec = codec
        self._transactions = Transactions(cluster, task_id)
        self._store = restore(cluster, task_id.changelog, folder, is_cancelled)
        try:
            retention = Retention(readings_days, recall_from(self._readings_at, codec))
            self.task = build_task(*task_id, stage_partitions(), State(self._store), codec, retention)
            self.offsets = dict(self._store.checkpoint().offsets)
            """The next offset to read, by topic."""
            self._group = cluster.group_offsets(task_id.inputs)
            self._check_checkpoint()
        except BaseException:
            self.close()
            raise
        self._committed_offsets = dict(self.offsets)
        if isinstance(self.task, IntakeTask):
            self.offsets |= {flow_topic(flow): 0 for flow in self.task.flows_to_reread}
        self._tally = TransactionCounts()
        self._turn_ends_at = 0.0

    def _readings_at(self, partition: int, offset: int) -> bytes | None:
        place = Place(flow_topic(MeterReadings.name), partition)
        with suppress(LostDataError), closing(self._cluster.read(place, offset, offset + 1)) as entries:
            return next((entry.value for entry in entries), None)
        return None

    def _flow_topics(self, offsets: Mapping[str, int]) -> list[str]:
        return [topic for topic, offset in offsets.items() if offset and topic != fact_topic(self.id.stage)]

    def _check_checkpoint(self) -> None:
        """State that an earlier release wrote has no record of its topics' ids, but cannot be ahead of their ends."""
        if read := self._flow_topics(self.offsets):
            ends = self._cluster.ends(place for place in self.id.inputs if place.topic in read)
            if ahead := [place for place, end in ends.items() if end < self._next(place)]:
                time.sleep(_DEPOSED_LEADER_S)
                gone = [place.topic for place, end in self._cluster.ends(ahead).items() if end < self._next(place)]
                self._guard.record({topic: "unknown" for topic in gone if topic not in self._guard.recorded()})
            self._guard.vouch_for(read)

    @property
    def has_unfinished_work(self) -> bool:
        return self.task.has_due_jobs or bool(self._group_changes()) or bool(self._to_reread())

    def _to_reread(self) -> dict[Place, int]:
        """After an upgrade: how far intake had got in each topic that it must read again."""
        if not isinstance(self.task, IntakeTask):
            return {}
        flows = (place for place in self.id.inputs if place.topic != fact_topic(self.id.stage))
        ends = {at: self.task.progress(at.topic.removeprefix(flow_topic("")), at.partition) for at in flows}
        return {place: end for place, end in ends.items() if self._next(place) < end}

    @property
    def days_waiting(self) -> set[str]:
        return {key.split("/")[1] for key in self.task.state.under(_WAITING)}

    def take_turn(self, deliveries: Iterable[Delivery]) -> TransactionCounts:
        """Take as many deliveries and settle as many jobs as make one transaction, and commit it."""
        self._tally, self._turn_ends_at = TransactionCounts(), time.monotonic() + TURN_S
        self._feed(deliveries)
        self._settle()
        self._commit()
        return self._tally

    def close(self) -> None:
        self._transactions.close()
        self._store.close()

    @property
    def _is_full(self) -> bool:
        return self.task.state.changed_bytes + self.task.emitted_bytes > TRANSACTION_BYTES

    @property
    def _turn_is_over(self) -> bool:
        return self._is_full or time.monotonic() > self._turn_ends_at

    def _next(self, place: Place) -> int:
        return self.offsets.get(place.topic, 0)

    def _feed(self, deliveries: Iterable[Delivery]) -> None:
        # These deliveries are already fetched, so this finds every horizon published before them.
        is_intake = isinstance(self.task, IntakeTask)
        if is_intake and not self._read_up_to(_HORIZONS, self._cluster.ends([_HORIZONS])[_HORIZONS]):
            return
        if not all(self._read_up_to(place, end) for place, end in self._to_reread().items()):
            return
        for delivery in deliveries:
            if delivery.end <= self._next(delivery.place):
                continue
            if not self._read_up_to(delivery.place, delivery.start):
                break
            if delivery.entry:
                self._receive(delivery.entry)
            self._advance(delivery.place, delivery.end)
            if self._turn_is_over:
                break
        if isinstance(self.task, IntakeTask) and self.task.is_holding_events:
            ends = flow_ends_on(self._cluster)
            if self.task.doubts(ends):
                time.sleep(_DEPOSED_LEADER_S)  # A refusal is for good, so it must not rest on one answer.
                ends = flow_ends_on(self._cluster)
            self.task.observe_ends(ends)

    def _read_up_to(self, place: Place, end: int) -> bool:
        """Read what Faust has not delivered. False if the turn was over first."""
        with closing(self._cluster.read(place, self._next(place), end)) as entries:
            for entry in entries:
                self._receive(entry)
                self._advance(place, entry.offset + 1)
                if self._turn_is_over:
                    return False
        self._advance(place, end)
        return True

    def _receive(self, entry: TopicRecord) -> None:
        if entry.place.topic == fact_topic(self.id.stage):
            self._receive_fact(entry)
            return
        assert isinstance(self.task, IntakeTask)
        message = message_of(entry)
        if message.offset < self.task.progress(message.flow, message.partition):
            self.task.reread_message(message)
        else:
            self.task.receive_message(message)

    def _receive_fact(self, entry: TopicRecord) -> None:
        try:
            fact = unpack(entry.value or b"", Fact)
        except (msgspec.DecodeError, ValueError, KeyError, RecursionError) as error:
            topic, partition = entry.place
            reason = f"only workers may write to {topic}, and this is not one of their facts: {error!s:.200}"
            refused = rejection(topic, f"{topic}[{partition}]@{entry.offset}", 0, reason)
            self.task.put_out(replace(refused, partition=partition, offset=entry.offset))
        else:
            self.task.receive(fact)

    def _advance(self, place: Place, offset: int) -> None:
        if offset > self._next(place):
            self.offsets[place.topic] = offset
            if isinstance(self.task, IntakeTask) and place.topic != fact_topic(self.id.stage):
                flow = place.topic.removeprefix(flow_topic(""))
                self.task.advance(Position(flow=flow, partition=place.partition, offset=offset))

    def _settle(self) -> None:
        # A backlog that has used up the turn is fed further before anything is calculated from it.
        while not self._turn_is_over or not (self._tally.jobs or self.offsets != self._committed_offsets):
            started = time.perf_counter()
            if (job := self.task.settle_next()) is None:
                return
            self._tally.jobs.append((job.kind, time.perf_counter() - started))

    def _commit(self) -> None:
        started = time.perf_counter()
        emissions = self.task.take_emissions()
        self._note_waiting(emissions)
        self._count_receipts(emissions)
        group_changes = self._group_changes()
        changes = self.task.state.take_changes()
        if not (emissions or changes or group_changes or self.offsets != self._committed_offsets):
            return
        moved = {
            topic: offset for topic, offset in self.offsets.items() if offset != self._committed_offsets.get(topic)
        }
        self._guard.vouch_for(self._flow_topics(moved))
        # 1. Encode, so that a registry's outage leaves no transaction open.
        outputs = list(encoded(emissions, self._codec))
        records = self._store.records_for(changes, self.offsets)
        # 2. Outputs, state, checkpoint and the group's offsets go in one transaction.
        position = self._transactions.commit(outputs, records, group_changes)
        # 3. Only committed state reaches RocksDB.
        self._store.apply(records, position)
        self._group |= group_changes
        self._committed_offsets = dict(self.offsets)
        self._tally.commit_s = time.perf_counter() - started

    def _group_changes(self) -> Mapping[Place, GroupOffset]:
        """The group's offsets move only when no job is due, so whoever waits on them waits for the results."""
        inputs = self.id.inputs
        if self.task.has_due_jobs or self._to_reread():
            wanted = {inputs[-1]: GroupOffset(self._group[inputs[-1]].offset, JOBS_DUE)}
        else:
            wanted = {place: GroupOffset(self._next(place), SETTLED if self._next(place) else "") for place in inputs}
        return {place: offset for place, offset in wanted.items() if offset != self._group[place]}

    def _count_receipts(self, emissions: Iterable[Emission]) -> None:
        for emission in emissions:
            if isinstance(emission, ResultOut) and isinstance(receipt := emission.result, Receipt):
                self._tally.messages[receipt.flow, receipt.outcome != REFUSED] += 1

    def _note_waiting(self, emissions: Iterable[Emission]) -> None:
        """Kept in the state, so that the count of days waiting survives a restart."""
        for emission in emissions:
            if isinstance(emission, ResultOut) and emission.topic == Status.topic:
                period = emission.key.split("/")[1]
                key = f"{_WAITING}/{period}/{emission.key}"
                if isinstance(emission.result, Status) and emission.result.state == WAITING and period.count("-") == 2:
                    self.task.state.put_raw(key, b"1")
                else:
                    self.task.state.delete(key)
