"""The base of every record, how records are keyed, and how they are packed for state and internal topics."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import repeat
from operator import itemgetter
from typing import Any, ClassVar, TypeVar, cast
from urllib.parse import unquote

import msgspec
import numpy as np
import xxhash
from numpy.typing import NDArray

from processors.upgrades.digests import without_unused_additions

T = TypeVar("T")

_ARRAY_TYPES: dict[int, np.dtype[Any]] = {
    1: np.dtype("<i8"),
    2: np.dtype("<f8"),
    3: np.dtype("<i4"),
    4: np.dtype("<i2"),
}
_ARRAY_CODES = {dtype: code for code, dtype in _ARRAY_TYPES.items()}


class Record(msgspec.Struct, frozen=True, kw_only=True):
    """Packed by field name, so a field with a default can be added without a migration. Arrays are flat."""

    added_fields: ClassVar[tuple[str, ...]] = ()
    """The fields that this class gained after version 1. While one has its default, `digest` leaves it out."""
    last_in_schema: ClassVar[tuple[str, ...]] = ()
    """Fields that a released schema has at its end, against the usual order. A base's come before its subclass's."""


def key_of(*parts: object) -> str:
    return "/".join(str(part).replace("%", "%25").replace("/", "%2F") for part in parts)


def parts_of(key: str) -> list[str]:
    return [unquote(part) for part in key.split("/")] if "%" in key else key.split("/")


def located(labels: Collection[T], row_of: Mapping[T, int]) -> NDArray[np.int64]:
    """Each label's row, or -1."""
    return np.fromiter(map(row_of.get, labels, repeat(-1)), np.int64, len(labels))


def picked(labels: Sequence[T], rows: NDArray[Any]) -> tuple[T, ...]:
    if len(rows) < 2:
        return tuple(labels[row] for row in rows.tolist())
    chosen: tuple[T, ...] = itemgetter(*rows.tolist())(labels)
    return chosen


def _to_packable(value: object) -> object:
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return msgspec.msgpack.Ext(_ARRAY_CODES[value.dtype], np.ascontiguousarray(value).data)
    if isinstance(value, Fraction):
        return str(value)
    raise NotImplementedError(f"cannot pack {type(value)}")


def _to_compact(value: object) -> object:
    if isinstance(value, np.ndarray) and value.dtype == np.int64:
        reach = max(int(value.max(initial=0)), -int(value.min(initial=0)))
        value = value.astype("<i2" if reach < 2**15 else "<i4" if reach < 2**31 else "<i8", copy=False)
    return _to_packable(value)


def _from_packed(kind: type, value: Any) -> object:
    return Fraction(value) if kind is Fraction else value


def _array(code: int, data: memoryview) -> object:
    # Always copied, because numpy is slow on memory that is not aligned.
    held = _ARRAY_TYPES[code]
    values = np.frombuffer(data, held).astype(np.int64 if held.kind == "i" else np.float64)
    values.flags.writeable = False  # Whoever reads a value from state shares it.
    return values


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_to_packable, order="deterministic")
_COMPACT_ENCODER = msgspec.msgpack.Encoder(enc_hook=_to_compact, order="deterministic")


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind, dec_hook=_from_packed, ext_hook=_array)


def pack(value: object) -> bytes:
    return _ENCODER.encode(value)


def pack_compactly(value: object) -> bytes:
    """For state and facts: arrays of whole numbers take the narrowest type that holds them, until they are unpacked."""
    return _COMPACT_ENCODER.encode(value)


def unpack(data: bytes, kind: type[T]) -> T:
    value: T = _decoder(cast(Hashable, kind)).decode(data)
    return value


def pack_for_digest(value: object) -> bytes:
    """As `pack`, but content that version 1 could hold gives the very bytes that it gave then."""
    return pack(without_unused_additions(value))


def digest(value: object) -> str:
    """A short fingerprint of content. It finds repeats and changes; it is not a signature."""
    return xxhash.xxh3_64_hexdigest(value if isinstance(value, bytes) else pack_for_digest(value))
