"""Records to and from Avro's binary encoding."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from io import BytesIO
from typing import Any, get_args

import msgspec
import numpy as np
from fastavro import parse_schema, schemaless_reader, schemaless_writer

from processors.flows.avro_arrays import STRINGS, read_array, read_strings, write_array, write_strings
from processors.market.records import Record

Schema = dict[str, Any]

_NATIVE = (date, datetime, Decimal, bytes)


@dataclass(frozen=True)
class _Array:
    """An array of numbers or strings, which numpy encodes."""

    field: str
    items: str
    nullable: bool


@dataclass(frozen=True)
class _Fields:
    """Neighbouring fields of any other type, which fastavro encodes. A record is only its fields, end to end."""

    names: list[str]
    schema: Any


class AvroLayout:
    """How one type of record is written under its schema."""

    def __init__(self, kind: type[Record], schema: Schema) -> None:
        self._kind = kind
        self._schema = schema
        arrays = {field.name for field in msgspec.structs.fields(kind) if "ndarray" in repr(field.type).lower()}
        self._sections: list[_Array | _Fields] = []
        waiting: list[Schema] = []
        for field in schema["fields"]:
            if field["name"] in arrays or field["type"] in (STRINGS, ["null", STRINGS]):
                self._add_fields(waiting)
                waiting = []
                nullable = isinstance(field["type"], list)
                self._sections.append(
                    _Array(field["name"], (field["type"][1] if nullable else field["type"])["items"], nullable)
                )
            else:
                waiting.append(field)
        self._add_fields(waiting)

    def _add_fields(self, fields: list[Schema]) -> None:
        if fields:
            self._sections.append(
                _Fields([field["name"] for field in fields], parse_schema(self._schema | {"fields": fields}))
            )

    def write(self, out: BytesIO, record: Record) -> None:
        for section in self._sections:
            if isinstance(section, _Fields):
                _write_fields(out, section, record)
                continue
            array = getattr(record, section.field)
            if section.nullable:
                schemaless_writer(out, "long", int(array is not None))
            if array is not None and section.items == "string":
                write_strings(out, array)
            elif array is not None:
                write_array(out, array, section.items)

    def read(self, data: bytes, start: int, writer_schema: Schema | None = None) -> Record:
        """`writer_schema` is for data written under another version of the schema."""
        source = BytesIO(data)
        source.seek(start)
        if writer_schema is None:
            values = self._read_sections(source, data)
        else:
            values = _read_record(source, writer_schema, self._schema)
        if source.tell() != len(data):
            raise ValueError(f"{len(data) - source.tell():,} bytes follow the end of the record")
        return msgspec.convert(values, self._kind, dec_hook=_to_array)

    def as_read(self, record: Record) -> Record:
        """What reading it back would give. Avro changes no array, so only the other fields are written and read."""
        values: dict[str, Any] = {}
        for section in self._sections:
            if isinstance(section, _Fields):
                _write_fields(written := BytesIO(), section, record)
                written.seek(0)
                values |= _read_record(written, section.schema)
            else:
                values[section.field] = getattr(record, section.field)
        return msgspec.convert(values, self._kind, dec_hook=_to_array)

    def _read_sections(self, source: BytesIO, data: bytes) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for section in self._sections:
            if isinstance(section, _Fields):
                values |= _read_record(source, section.schema)
                continue
            branch = schemaless_reader(source, "long") if section.nullable else 1
            if branch not in (0, 1):
                raise ValueError(f"{section.field} is neither null nor an array")
            if not branch:
                values[section.field] = None
            elif section.items == "string":
                values[section.field] = read_strings(source, data)
            else:
                values[section.field] = read_array(source, data, section.items)
        return values


def _write_fields(out: BytesIO, section: _Fields, record: Record) -> None:
    values = msgspec.to_builtins({name: getattr(record, name) for name in section.names}, builtin_types=_NATIVE)
    schemaless_writer(out, section.schema, values, disable_tuple_notation=True)


def _read_record(source: BytesIO, writer_schema: Schema, reader_schema: Schema | None = None) -> dict[str, Any]:
    values: Any = schemaless_reader(source, writer_schema, reader_schema)
    return dict(values)


def _to_array(kind: Any, value: Any) -> object:
    return np.asarray(value, dtype=get_args(get_args(kind)[1])[0])
