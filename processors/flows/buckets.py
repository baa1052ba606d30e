"""Splitting meters into buckets, and packing buckets into messages."""

from collections.abc import Iterator, Sequence
from zlib import crc32

import numpy as np

from processors.market.quantities import Ints

METER_BUCKETS = 256
"""Meters are handled in this many fixed groups. Changing it changes the state format."""

_NAMES = [f"{number:03}" for number in range(METER_BUCKETS)]


def bucket_of(meter: str) -> str:
    return _NAMES[crc32(meter.encode()) % METER_BUCKETS]


def by_bucket(meters: Sequence[str]) -> Iterator[tuple[str, Ints]]:
    """Each bucket that has any of these meters, with their places in order."""
    numbers = np.fromiter(map(crc32, map(str.encode, meters)), np.uint32, len(meters)) % METER_BUCKETS
    order, ends = np.argsort(numbers.astype(np.uint16), kind="stable"), np.cumsum(np.bincount(numbers)).tolist()
    for number, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        if start < end:
            yield _NAMES[number], order[start:end]


def packed(meters: Sequence[str], partitions: int, most_rows: int) -> Iterator[tuple[str, int, Ints]]:
    """The key, partition and rows of each message. Small buckets share one, keyed by the first, and stay whole."""
    buckets = list(by_bucket(meters))
    for partition in range(partitions):
        key, held, size = "", list[Ints](), 0
        for bucket, rows in buckets:
            for start in range(0, len(rows) if int(bucket) % partitions == partition else 0, most_rows):
                piece = rows[start : start + most_rows]
                if size + len(piece) > most_rows:
                    yield key, partition, np.concatenate(held)
                    key, held, size = "", [], 0
                key, held, size = key or bucket, [*held, piece], size + len(piece)
        if held:
            yield key, partition, np.concatenate(held)
