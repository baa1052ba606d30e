"""Avro's `array<long>` and `array<double>`, to and from numpy.

A day's run holds millions of values, and fastavro makes a Python object of each. The bytes are standard Avro.
"""

from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np
from fastavro import schemaless_reader, schemaless_writer
from numpy.typing import NDArray

from processors.market.limits import ARRAY_ITEMS
from processors.market.quantities import Floats, Ints

_LONGEST_VARINT = 10


def write_array(out: BytesIO, values: NDArray[Any], items: str) -> None:
    if values.dtype != (np.int64 if items == "long" else np.float64) or values.ndim != 1:
        raise TypeError(f"an array of {items} cannot hold {values.ndim}-dimensional {values.dtype}")
    if len(values):
        schemaless_writer(out, "long", len(values))
        out.write((_varints(values) if items == "long" else np.ascontiguousarray(values, "<f8")).data)
    out.write(b"\0")


def _varints(values: Ints) -> NDArray[np.uint8]:
    rest = ((values << 1) ^ (values >> 63)).view(np.uint64)
    width = max(1, -(-int(rest.max()).bit_length() // 7))
    septets = np.empty((len(values), width), np.uint8)
    needed = np.ones((len(values), width), bool)
    for place in range(width):
        low = rest.astype(np.uint8) & 0x7F
        rest >>= np.uint64(7)
        if place + 1 < width:
            needed[:, place + 1] = more = rest != 0
            low |= more.view(np.uint8) << 7
        septets[:, place] = low
    return np.compress(needed.ravel(), septets.ravel())


def read_array(source: BytesIO, data: bytes, items: str) -> NDArray[Any]:
    """`source` reads from `data`, and is left just past the array."""
    read = _read_longs if items == "long" else _read_doubles
    blocks: list[NDArray[Any]] = [read(source, data, count) for count in _block_counts(source, len(data))]
    return np.concatenate(blocks) if blocks else np.empty(0, np.int64 if items == "long" else np.float64)


def _block_counts(source: BytesIO, size: int) -> Iterator[int]:
    total = blocks = 0
    while count := _read_long(source):
        if count < 0:  # A negative count is followed by the block's size in bytes.
            count = -count
            _read_long(source)
        total, blocks = total + count, blocks + 1
        if total > ARRAY_ITEMS or blocks > 10_000:
            raise ValueError(f"an array is past the limit of {ARRAY_ITEMS:,} items in 10,000 blocks")
        if count > size - source.tell():
            raise EOFError
        yield count


def _read_long(source: BytesIO) -> int:
    value: Any = schemaless_reader(source, "long")
    return int(value)


def _read_doubles(source: BytesIO, data: bytes, count: int) -> Floats:
    start = source.tell()
    if start + 8 * count > len(data):
        raise EOFError
    source.seek(start + 8 * count)
    return np.frombuffer(data, "<f8", count, start)


def _read_longs(source: BytesIO, data: bytes, count: int) -> Ints:
    start = source.tell()
    window = np.frombuffer(data, np.uint8, min(len(data) - start, count * _LONGEST_VARINT), start)
    ends = np.flatnonzero(window < 0x80)[:count]
    if len(ends) < count:
        raise EOFError
    starts = np.concatenate([[0], ends[:-1] + 1])
    widths = ends - starts + 1
    widest = int(widths.max())
    if widest > _LONGEST_VARINT or (widest == _LONGEST_VARINT and window[ends[widths == widest]].max() > 1):
        raise ValueError("a number is too large for an Avro long")
    zigzag = (window[starts] & 0x7F).astype(np.uint64)
    for place in range(1, widest):
        septet = (window.take(starts + place, mode="clip") & 0x7F) * (widths > place)
        zigzag |= septet.astype(np.uint64) << np.uint64(7 * place)
    source.seek(start + int(ends[-1]) + 1)
    values: Ints = (zigzag >> np.uint64(1)).view(np.int64) ^ -(zigzag & np.uint64(1)).view(np.int64)
    return values
