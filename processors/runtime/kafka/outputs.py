"""A task's emissions as Kafka messages. One that cannot be sent raises the alarm, and does not stop the stream."""

import logging
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from processors.engine.task import Emission, FactOut
from processors.flows.catalogue import fact_topic
from processors.flows.codec import Codec
from processors.market.errors import Cause
from processors.market.records import pack
from processors.market.results import Rejection, Result, rejection
from processors.runtime.kafka.cluster import Place
from processors.runtime.kafka.sending import room_in
from processors.runtime.kafka.transactions import Outgoing

log = logging.getLogger(__name__)


def encoded(emissions: Iterable[Emission], codec: Codec) -> Iterator[Outgoing]:
    for emission in emissions:
        if isinstance(emission, FactOut):
            place = Place(fact_topic(emission.stage), emission.partition)
            yield place, emission.fact.key.encode(), pack(emission.fact)
        elif emission.result is None:
            yield Place(emission.topic, 0), emission.key.encode(), None
        else:
            yield from _result(emission.result, codec)


def _result(result: Result, codec: Codec) -> Iterator[Outgoing]:
    place, key = Place(result.topic, 0), result.key.encode()
    try:
        value = codec.encode(result.topic, result)
        if len(key) + len(value) > room_in(result.topic) and isinstance(result, Rejection):
            # The original is still on its own topic, at the offset that the rejection names.
            value = codec.encode(result.topic, replace(result, original_key=None, original_value=None))
        if len(key) + len(value) > room_in(result.topic):
            raise ValueError(f"its {len(value):,} bytes are too many for one message")
    except (ValueError, TypeError, OverflowError) as error:
        log.exception("result cannot be published", extra={"topic": result.topic, "key": result.key})
        reason = f"{Cause.FAULT.value}this result cannot be published: {error!s:.300}"
        alarm = rejection(result.topic, result.key, 0, reason)
        yield place, key, None
        yield Place(alarm.topic, 0), alarm.key.encode(), codec.encode(alarm.topic, alarm)
    else:
        yield place, key, value
