"""The last part of the key of a fact about meters. It says which message the fact is from, and sorts them by time."""

import re

from processors.market.events import Position
from processors.volumes.flows import MeterBatch, MeterReadings, Meters

_FORMS = {Meters.name: ["rows"], MeterBatch.name: ["batch"], MeterReadings.name: []}
_PLACE = re.compile(r"(\d{4})-(-?\d+)$")


def stamp_of(origin: Position, published_ms: int) -> str:
    """Of two rows that conflict, the first in key order stands. Partitions have no order, so time comes first."""
    return "-".join([f"t{published_ms:015}", *_FORMS[origin.flow], f"{origin.partition:04}", f"{origin.offset:019}"])


def flow_of(key: str) -> str:
    """Registration is held under one prefix, whichever of its two flows brought it."""
    if key.startswith(MeterReadings.name):
        return MeterReadings.name
    return MeterBatch.name if "-batch-" in key else Meters.name


def origin_of(key: str) -> Position:
    place = _PLACE.search(key)
    assert place, key
    return Position(flow=flow_of(key), partition=int(place[1]), offset=int(place[2]))
