"""The base of every record, how records are keyed, and how they are packed for state and internal topics."""

from collections.abc import Hashable
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar, cast
from urllib.parse import unquote

import msgspec
import numpy as np
import xxhash

T = TypeVar("T")

_ARRAY_TYPES: dict[int, np.dtype[Any]] = {1: np.dtype("<i8"), 2: np.dtype("<f8")}
_ARRAY_CODES = {dtype: code for code, dtype in _ARRAY_TYPES.items()}


class Record(msgspec.Struct, frozen=True, kw_only=True):
    """Packed by field name, so a field with a default can be added without a migration. Arrays are flat."""


def key_of(*parts: object) -> str:
    return "/".join(str(part).replace("%", "%25").replace("/", "%2F") for part in parts)


def parts_of(key: str) -> list[str]:
    return [unquote(part) for part in key.split("/")] if "%" in key else key.split("/")


def _to_packable(value: object) -> object:
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return msgspec.msgpack.Ext(_ARRAY_CODES[value.dtype], np.ascontiguousarray(value).data)
    if isinstance(value, Fraction):
        return str(value)
    raise NotImplementedError(f"cannot pack {type(value)}")


def _from_packed(kind: type, value: Any) -> object:
    return Fraction(value) if kind is Fraction else value


def _array(code: int, data: memoryview) -> object:
    # Copied, because numpy is slow on memory that is not aligned.
    return np.frombuffer(bytes(data), _ARRAY_TYPES[code])


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_to_packable, order="deterministic")


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind, dec_hook=_from_packed, ext_hook=_array)


def pack(value: object) -> bytes:
    return _ENCODER.encode(value)


def unpack(data: bytes, kind: type[T]) -> T:
    value: T = _decoder(cast(Hashable, kind)).decode(data)
    return value


def digest(value: object) -> str:
    """A short fingerprint of content. It finds repeats and changes; it is not a signature."""
    return xxhash.xxh3_64_hexdigest(value if isinstance(value, bytes) else pack(value))
