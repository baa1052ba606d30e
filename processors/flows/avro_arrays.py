"""Avro's arrays of `long`, `double` and `string`, written and read by numpy.

A day's run holds millions of values, and fastavro makes a Python object of each. The bytes are standard Avro.
"""

from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any

import numpy as np
from fastavro import parse_schema, schemaless_reader, schemaless_writer
from numpy.typing import NDArray

from processors.market.limits import ARRAY_ITEMS
from processors.market.quantities import Floats, Ints

_LONGEST_VARINT = 10
STRINGS = {"type": "array", "items": "string"}
_STRINGS = parse_schema(STRINGS)
_FEWEST_STRINGS = 50
"""fastavro is as quick with fewer."""


def write_array(out: BytesIO, values: NDArray[Any], items: str) -> None:
    if values.dtype != (np.int64 if items == "long" else np.float64) or values.ndim != 1:
        raise TypeError(f"an array of {items} cannot hold {values.ndim}-dimensional {values.dtype}")
    if len(values):
        schemaless_writer(out, "long", len(values))
        out.write((_varints(values) if items == "long" else np.ascontiguousarray(values, "<f8")).data)
    out.write(b"\0")


def _varints(values: Ints) -> NDArray[np.uint8]:
    zigzag = ((values << 1) ^ (values >> 63)).view(np.uint64)
    width = max(1, -(-int(zigzag.max()).bit_length() // 7))
    rest: NDArray[Any] = zigzag.astype(np.uint32) if width <= 4 else zigzag
    septets = np.empty((len(values), width), np.uint8)
    needed = np.ones((len(values), width), bool)
    for place in range(width):
        low = rest.astype(np.uint8) & 0x7F
        rest >>= 7
        if place + 1 < width:
            needed[:, place + 1] = more = rest != 0
            low |= more.view(np.uint8) << 7
        septets[:, place] = low
    return np.compress(needed.ravel(), septets.ravel())


def write_strings(out: BytesIO, values: Sequence[str]) -> None:
    """A string of under 64 bytes has one byte for its length, so those bytes can be laid in between them all."""
    if len(values) >= _FEWEST_STRINGS:
        joined = np.frombuffer(bytearray("\0".join(("", *values, "")).encode()), np.uint8)
        marks = np.flatnonzero(joined == 0)
        if len(marks) == len(values) + 1 and (lengths := np.diff(marks) - 1).max() < 64:
            joined[marks[:-1]] = 2 * lengths
            schemaless_writer(out, "long", len(values))
            out.write(joined.data)
            return
    schemaless_writer(out, _STRINGS, list(values))


def read_strings(source: BytesIO, data: bytes) -> list[str]:
    """The length of a string of under 16 bytes is a control character, so ids can be found by looking for those."""
    origin, count = source.tell(), _read_long(source)
    if _FEWEST_STRINGS <= count < len(data):
        start = source.tell()
        window = np.frombuffer(data, np.uint8, min(len(data) - start, 16 * count + 1), start)
        marks = np.flatnonzero(window < 32)[: count + 1]
        is_whole = len(marks) > count and marks[0] == 0 and window[marks[-1]] == 0
        if is_whole and (2 * (np.diff(marks) - 1) == window[marks[:-1]]).all():
            joined = window[: marks[-1]].copy()
            joined[marks[:-1]] = 0
            source.seek(start + len(joined) + 1)
            return str(joined[1:].data, "utf-8").split("\0")
    source.seek(origin)
    strings: Any = schemaless_reader(source, _STRINGS)
    return list(strings)


def read_array(source: BytesIO, data: bytes, items: str) -> NDArray[Any]:
    """`source` reads from `data`, and is left just past the array."""
    read = _read_longs if items == "long" else _read_doubles
    blocks: list[NDArray[Any]] = [read(source, data, count) for count in _block_counts(source, len(data))]
    if len(blocks) == 1 and blocks[0].flags.owndata:
        return blocks[0]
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
    starts = np.zeros(count, np.int64)
    np.add(ends[:-1], 1, out=starts[1:])
    widths: NDArray[Any] = ends - starts
    widths += 1
    widest = int(widths.max())
    if widest > _LONGEST_VARINT or (widest == _LONGEST_VARINT and window[ends[widths == widest]].max() > 1):
        raise ValueError("a number is too large for an Avro long")
    unsigned, signed = ("u4", "i4") if widest <= 4 else ("u8", "i8")
    zigzag: NDArray[Any] = (window[starts] & 0x7F).astype(unsigned)
    widths = widths.astype(np.uint8)
    for place in range(1, widest):
        septet: NDArray[Any] = (window[place:].take(starts, mode="clip") & 0x7F) * (widths > place)
        zigzag |= septet.astype(unsigned) << 7 * place
    source.seek(start + int(ends[-1]) + 1)
    values: Ints = ((zigzag >> 1).view(signed) ^ -(zigzag & 1).view(signed)).astype(np.int64, copy=False)
    return values
