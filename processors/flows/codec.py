"""Messages on public topics: a header that names the schema, then the record in Avro."""

import json
from functools import cache
from io import BytesIO
from typing import Protocol

from fastavro.schema import fingerprint, to_parsing_canonical_form

from processors.flows.avro import AvroLayout, Schema
from processors.flows.catalogue import SCHEMAS, record_type, schema_of, topics
from processors.market.errors import InvalidFlowError
from processors.market.records import Record

SINGLE_OBJECT_MARKER = b"\xc3\x01"
_HEADER_BYTES = 10


class Framing(Protocol):
    """Topics are named without their prefix. An outage raises OSError; only a bad message is an InvalidFlowError."""

    def header(self, topic: str) -> bytes: ...

    def open(self, topic: str, data: bytes) -> tuple[int, Schema | None]:
        """Where the record starts, and the schema it was written under if that is not the current one."""


def _single_object_header(schema: Schema) -> bytes:
    return SINGLE_OBJECT_MARKER + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO"))


@cache
def _current_header(topic: str) -> bytes:
    return _single_object_header(schema_of(topic))


@cache
def _released(topic: str) -> dict[bytes, Schema]:
    paths = sorted(SCHEMAS.glob(f"released/*/{topics()[topic].schema}"))
    schemas = [json.loads(path.read_text(encoding="utf-8")) for path in paths]
    return {_single_object_header(schema): schema for schema in schemas}


class SingleObject:
    """Avro's single-object encoding: C3 01, then the schema's 8-byte fingerprint."""

    def header(self, topic: str) -> bytes:
        return _current_header(topic)

    def open(self, topic: str, data: bytes) -> tuple[int, Schema | None]:
        header = data[:_HEADER_BYTES]
        if header == _current_header(topic):
            return _HEADER_BYTES, None
        if header[:1] == b"\0":
            raise InvalidFlowError("wrong framing: it starts as a Schema Registry message, but no registry is set")
        if not header.startswith(SINGLE_OBJECT_MARKER):
            raise InvalidFlowError("wrong framing: an Avro single-object message starts with the bytes C3 01")
        if len(header) < _HEADER_BYTES:
            raise InvalidFlowError("truncated: it ends inside its 10-byte header")
        if header not in _released(topic):
            raise InvalidFlowError(
                f"wrong schema: fingerprint {header[2:].hex()} is no version of {topics()[topic].schema}"
            )
        return _HEADER_BYTES, _released(topic)[header]


@cache
def _layout(topic: str) -> AvroLayout:
    return AvroLayout(record_type(topic), schema_of(topic))


def as_decoded(topic: str, record: Record) -> Record:
    """What its message would be decoded to, for far less work if it is mostly arrays."""
    return _layout(topic).as_read(record)


class Codec:
    def __init__(self, framing: Framing | None = None) -> None:
        self.framing = framing or SingleObject()

    def encode(self, topic: str, record: Record) -> bytes:
        out = BytesIO()
        out.write(self.framing.header(topic))
        _layout(topic).write(out, record)
        return out.getvalue()

    def decode(self, topic: str, data: bytes) -> Record:
        start, writer_schema = self.framing.open(topic, data)
        layout = _layout(topic)
        try:
            return layout.read(data, start, writer_schema)
        except EOFError:
            raise InvalidFlowError(f"truncated: it ends after {len(data):,} bytes, inside the record") from None
        except Exception as error:  # fastavro meets bad bytes with many kinds of exception.
            raise InvalidFlowError(f"not valid under {topics()[topic].schema}: {error!s:.200}") from None
