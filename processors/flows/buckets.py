"""Splitting meters into buckets, and packing buckets into messages."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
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
    order = np.argsort(numbers.astype(np.uint16), kind="stable")
    ends = np.cumsum(np.bincount(numbers)).tolist()
    for number, (start, end) in enumerate(pairwise([0, *ends])):
        if start < end:
            yield _NAMES[number], order[start:end]


def packed(meters: Sequence[str], partitions: int, most_rows: int) -> Iterator[tuple[str, int, Ints]]:
    """The key, partition and rows of each message. Small buckets share one, keyed by the first, and stay whole."""
    buckets = list(by_bucket(meters))
    for partition in range(partitions):
        own = [(bucket, rows) for bucket, rows in buckets if int(bucket) % partitions == partition]
        for key, rows in _filled_messages(own, most_rows):
            yield key, partition, rows


def _filled_messages(buckets: Sequence[tuple[str, Ints]], most_rows: int) -> Iterator[tuple[str, Ints]]:
    key = ""
    pieces: list[Ints] = []
    size = 0
    for bucket, rows in buckets:
        for start in range(0, len(rows), most_rows):
            piece = rows[start : start + most_rows]
            if size + len(piece) > most_rows:
                yield key, np.concatenate(pieces)
                pieces, size = [], 0
            if not pieces:
                key = bucket
            pieces.append(piece)
            size += len(piece)
    if pieces:
        yield key, np.concatenate(pieces)
