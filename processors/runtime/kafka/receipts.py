"""Reading the workers' verdicts on what a publisher has sent."""

from collections.abc import Collection, Iterable, Iterator

from processors.market import limits
from processors.market.errors import some_of
from processors.market.events import MonthClose, Position
from processors.market.flows import Flow
from processors.market.records import key_of
from processors.market.results import Receipt, Rejection
from processors.market.standing_flows import BmUnits, HedgedVolumes
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.errors import ClusterError
from processors.runtime.kafka.rejected import read_rejections
from processors.runtime.schema_registry import codec_for
from processors.runtime.settings import KafkaSettings

_RECEIPTS = Place(Receipt.topic, 0)


def receipts_end(settings: KafkaSettings) -> int:
    """Take it before publishing: every receipt for what is then sent comes after it."""
    with Cluster(settings) as cluster:
        cluster.require([Receipt.topic])
        return cluster.stable_ends([_RECEIPTS])[_RECEIPTS]


class Receipts:
    """Those for some messages, as far as they have come."""

    def __init__(self, settings: KafkaSettings, sent: Collection[Position], since: int) -> None:
        self._settings, self._next = settings, since
        self._by_message: dict[Position, Receipt | None] = dict.fromkeys(sent)

    @property
    def found(self) -> list[Receipt]:
        return [each for each in self._by_message.values() if each]

    @property
    def awaited(self) -> list[Position]:
        return [message for message, receipt in self._by_message.items() if not receipt]

    def collect(self, *, without_waiting: bool = False) -> None:
        """Reads on from the last call. Unless `without_waiting`, it waits for transactions that are open."""
        codec = codec_for(self._settings)
        with Cluster(self._settings) as cluster:
            end = (cluster.stable_ends if without_waiting else cluster.ends)([_RECEIPTS])[_RECEIPTS]
            for record in cluster.read(_RECEIPTS, self._next, end):
                receipt = codec.decode(Receipt.topic, record.value or b"")
                assert isinstance(receipt, Receipt)
                message = Position(flow=receipt.flow, partition=receipt.partition, offset=receipt.offset)
                if message in self._by_message:
                    self._by_message[message] = receipt
        self._next = max(self._next, end)


def receipts_for(settings: KafkaSettings, sent: Collection[Position], since: int) -> list[Receipt]:
    """Call it once the workers have caught up."""
    receipts = Receipts(settings, sent, since)
    receipts.collect()
    if lacking := [f"{each.flow}[{each.partition}]@{each.offset}" for each in receipts.awaited]:
        raise ClusterError(
            f"There is no receipt for {some_of(lacking)}. "
            "Check that every worker runs this release, and that `halfhour status` shows no failure."
        )
    return receipts.found


class LaterRulings:
    """A breach of P109's rules, or a month's second close, is found only after its message has had its receipt.

    Such a rejection is matched by what was sent. A file's name would also match what the file used to hold.
    """

    def __init__(self) -> None:
        self._sent: set[tuple[str, str, int]] = set()
        """The flow, key and `mended_by` that a rejection of each would have."""

    def watch(self, items: Iterable[Flow | Rejection]) -> Iterator[Flow | Rejection]:
        for item in items:
            if isinstance(item, MonthClose):
                self._sent.add((item.name, item.key_with_time, 0))
            elif isinstance(item, BmUnits | HedgedVolumes):
                for row in item.rows:
                    self._sent.add((item.name, key_of(*row.key), limits.run_number_after(row.run_number)))
            yield item

    def rejections(self, settings: KafkaSettings) -> list[Rejection]:
        """Call it once the workers have caught up."""
        listed = read_rejections(settings) if self._sent else ()
        return [
            each for each in listed if each.offset is None and (each.flow, each.flow_key, each.mended_by) in self._sent
        ]
