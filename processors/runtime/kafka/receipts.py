"""Reading intake's verdicts on what a publisher has sent."""

from collections.abc import Collection

from processors.market.errors import some_of
from processors.market.events import Position
from processors.market.results import Receipt
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.errors import ClusterError
from processors.runtime.schema_registry import codec_for
from processors.runtime.settings import KafkaSettings

_RECEIPTS = Place(Receipt.topic, 0)


def receipts_end(settings: KafkaSettings) -> int:
    """Take it before publishing: every receipt for what is then sent comes after it."""
    with Cluster(settings) as cluster:
        cluster.require([Receipt.topic])
        return cluster.stable_ends([_RECEIPTS])[_RECEIPTS]


def receipts_for(settings: KafkaSettings, sent: Collection[Position], since: int) -> list[Receipt]:
    """Call it once the workers have caught up."""
    codec, found = codec_for(settings), dict[Position, Receipt]()
    with Cluster(settings) as cluster:
        for entry in cluster.read(_RECEIPTS, since, cluster.ends([_RECEIPTS])[_RECEIPTS]):
            receipt = codec.decode(Receipt.topic, entry.value or b"")
            assert isinstance(receipt, Receipt)
            found[Position(flow=receipt.flow, partition=receipt.partition, offset=receipt.offset)] = receipt
    if lacking := [f"{each.flow}[{each.partition}]@{each.offset}" for each in sent if each not in found]:
        raise ClusterError(f"There is no receipt for {some_of(lacking)}. Check that every worker runs this release.")
    return [found[each] for each in sent]
