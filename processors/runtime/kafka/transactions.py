"""One task's transactions."""

import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future

from confluent_kafka import KafkaException, TopicPartition

from processors.runtime.kafka.cluster import KEEP_BROKERS, TRANSACTION_TIMEOUT_S, Cluster, GroupOffset, Place
from processors.runtime.kafka.errors import ClusterError
from processors.runtime.kafka.inbox import TaskId
from processors.runtime.kafka.sending import Sender
from processors.runtime.kafka.store import LogRecord

Outgoing = tuple[Place, bytes, bytes | None]

_CALL_TIMEOUT_S = 15.0


class Transactions:
    """Making one fences the task's last owner and finishes any transaction that it left open."""

    def __init__(self, cluster: Cluster, task: TaskId) -> None:
        self._cluster = cluster
        self._task = task
        self._group_metadata = cluster.group_metadata()
        config = {
            "transactional.id": f"{cluster.settings.prefix}.{task}",
            "transaction.timeout.ms": int(TRANSACTION_TIMEOUT_S * 1000),
        }
        self._sender = Sender(cluster, KEEP_BROKERS | config)
        self._producer = self._sender.producer
        with cluster.asking(f"to hand over {task}"):
            self._producer.init_transactions(_CALL_TIMEOUT_S)

    def commit(
        self, outputs: Iterable[Outgoing], state: Iterable[LogRecord], offsets: Mapping[Place, GroupOffset]
    ) -> int:
        """Write all three or none, and give the changelog's new position. After an error the outcome is unknown."""
        try:
            with self._cluster.asking(f"to commit {self._task}"):
                self._producer.begin_transaction()
                self._send_outputs(outputs)
                self._send_state(state)
                self._send_offsets(offsets)
                self._finish()
        except ClusterError:
            self._raise_any_fatal_error()
            raise
        return self._sender.end_of(self._task.changelog)

    def close(self) -> None:
        self._sender.abandon()

    def _raise_any_fatal_error(self) -> None:
        """A fenced producer may first say only that a message was purged, or that some error was fatal.

        Beginning a transaction asks nothing of the broker, and always gives the fatal error itself.
        """
        with self._cluster.asking(f"to commit {self._task}"):
            try:
                self._producer.begin_transaction()
            except KafkaException as error:
                if error.args[0].fatal():
                    raise

    def _send_outputs(self, outputs: Iterable[Outgoing]) -> None:
        for place, key, value in outputs:
            self._sender.send(place, key, value)

    def _send_state(self, state: Iterable[LogRecord]) -> None:
        for key, value in state:
            self._sender.send(self._task.changelog, key, value)

    def _send_offsets(self, offsets: Mapping[Place, GroupOffset]) -> None:
        if offsets:
            positions = [
                TopicPartition(self._cluster.full_name(place.topic), place.partition, offset, note)
                for place, (offset, note) in offsets.items()
            ]
            # This call can outlast its timeout for ever: https://github.com/confluentinc/librdkafka/issues/5456.
            send = self._producer.send_offsets_to_transaction
            _or_give_up(lambda: send(positions, self._group_metadata, _CALL_TIMEOUT_S))

    def _finish(self) -> None:
        self._sender.flush()
        self._producer.commit_transaction(_CALL_TIMEOUT_S)


def _or_give_up(call: Callable[[], object]) -> None:
    """A call that is left behind does no harm, since the task's next producer fences this one."""
    outcome: Future[object] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        outcome.result(_CALL_TIMEOUT_S + 1)
    except TimeoutError:
        raise ClusterError(f"The group's coordinator has not answered for {_CALL_TIMEOUT_S:.0f} s.") from None
