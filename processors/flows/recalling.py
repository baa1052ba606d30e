"""Reading released meter readings again, as the readings stage first read them."""

from collections.abc import Callable
from functools import lru_cache

from processors.flows.buckets import by_bucket
from processors.flows.codec import Codec
from processors.flows.messages import Message, decoded
from processors.flows.validation import checked_flow
from processors.market.errors import InvalidFlowError
from processors.market.flows import take_rows
from processors.volumes.flows import MeterReadings

_MESSAGES_KEPT = 8


def recall_from(
    fetch: Callable[[int, int], bytes | None], codec: Codec
) -> Callable[[int, int, str], MeterReadings | None]:
    """`fetch` gives the value at a partition and offset of the topic, or None if there is none."""

    @lru_cache(_MESSAGES_KEPT)
    def buckets_at(partition: int, offset: int) -> dict[str, MeterReadings]:
        message = Message(flow=MeterReadings.name, partition=partition, offset=offset, value=fetch(partition, offset))
        flow = decoded(message, codec)
        assert isinstance(flow, MeterReadings)
        flow = checked_flow(flow)
        return {bucket: take_rows(flow, rows) for bucket, rows in by_bucket(flow.meters)}

    def recall(partition: int, offset: int, bucket: str) -> MeterReadings | None:
        try:
            return buckets_at(partition, offset).get(bucket)
        except InvalidFlowError:
            return None

    return recall
