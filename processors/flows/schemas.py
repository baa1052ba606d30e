"""The Avro schema that follows from a record's declaration. At run time the files in `schemas/` are read instead."""

import inspect
from datetime import date, datetime
from decimal import Decimal
from typing import Any, get_args, get_origin

import msgspec
import numpy as np
from msgspec.structs import FieldInfo

from processors.flows.avro import Schema
from processors.flows.field_docs import SchemaError, field_doc, record_doc
from processors.market import fields as f
from processors.market import limits
from processors.market.flows import HEADING_FIELDS, Flow
from processors.market.records import Record
from processors.market.results import Result
from processors.upgrades.digests import added_defaults

_PRIMITIVES: dict[Any, str] = {
    str: "string",
    bytes: "bytes",
    bool: "boolean",
    int: "long",
    float: "double",
    np.int64: "long",
    np.float64: "double",
}
_LOGICAL_TYPES: dict[Any, Schema] = {
    date: {"type": "int", "logicalType": "date"},
    datetime: {"type": "long", "logicalType": "timestamp-millis"},
    Decimal: {"type": "bytes", "logicalType": "decimal", "precision": 28, "scale": limits.DECIMAL_PLACES},
}


def schema_for(kind: type[Flow] | type[Result]) -> Schema:
    """It raises `SchemaError` for a missing doc, or a type that Avro cannot hold."""
    return {
        "type": "record",
        "name": kind.__name__,
        "namespace": "halfhour.flows" if issubclass(kind, Flow) else "halfhour.results",
        "doc": record_doc(kind),
        "fields": _fields(kind, defined={kind}),
    }


def _field_order(kind: type[Record]) -> list[str]:
    """The heading; its own fields, then each base's; `last_in_schema`; and what it gained after its first release."""
    heading = _heading(kind)
    last = [name for base in reversed(kind.__mro__) for name in vars(base).get("last_in_schema", ())]
    last += [name for name in added_defaults(kind) if name not in (*heading, *last)]
    own_first = sorted(kind.__struct_fields__, key=lambda name: kind.__mro__.index(_first_to_declare(kind, name)))
    return [*(name for name in dict.fromkeys([*heading, *own_first]) if name not in last), *last]


def _heading(kind: type[Record]) -> list[str]:
    """Only a flow's is read alone. Any other record puts the heading fields that it declares where it likes."""
    held = [name for name in HEADING_FIELDS if name in kind.__struct_fields__]
    return held if issubclass(kind, Flow) else [name for name in held if _first_to_declare(kind, name) is not kind]


def _first_to_declare(kind: type[Record], name: str) -> type:
    declaring = (base for base in reversed(kind.__mro__) if name in inspect.get_annotations(base))
    return next(base for base in declaring if name in getattr(base, "__struct_fields__", ()))


def _fields(kind: type[Record], defined: set[type[Record]]) -> list[Schema]:
    """`defined` gathers the records that the schema has spelt out. Avro wants only a name for them after that."""
    declared = {field.name: field for field in msgspec.structs.fields(kind)}
    return [_field(kind, declared[name], defined) for name in _field_order(kind)]


def _field(kind: type[Record], field: FieldInfo, defined: set[type[Record]]) -> Schema:
    doc = field_doc(kind, field.name, field.type)
    avro_type = _avro_type(field.type, f"{kind.__name__}.{field.name}", defined)
    return {"name": field.name, "doc": doc, "type": avro_type, **_default(field)}


def _default(field: FieldInfo) -> Schema:
    """Empty if there is none that Avro can state plainly. A sender must then always give the field."""
    if field.required or f.NO_SCHEMA_DEFAULT in f.marks_on(field.type):
        return {}
    value = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
    if f.is_nullable(field.type):
        # A union's default must be of its first branch, which is null.
        return {"default": None} if value is None else {}
    if isinstance(value, tuple):
        return {"default": list(value)} if all(map(_is_plain, value)) else {}
    if isinstance(value, dict):
        return {"default": value} if all(map(_is_plain, value.values())) else {}
    return {"default": value} if _is_plain(value) else {}


def _is_plain(value: object) -> bool:
    return isinstance(value, str | int | float)


def _avro_type(annotation: Any, where: str, defined: set[type[Record]]) -> Any:
    is_narrow = f.INT32 in f.marks_on(annotation)
    avro_type = "int" if is_narrow else _type_of_value(f.bare_type(annotation), where, defined)
    return ["null", avro_type] if f.is_nullable(annotation) else avro_type


def _type_of_value(held: Any, where: str, defined: set[type[Record]]) -> Any:
    origin, arguments = get_origin(held), get_args(held)
    if held in _PRIMITIVES:
        return _PRIMITIVES[held]
    if held in _LOGICAL_TYPES:
        return dict(_LOGICAL_TYPES[held])
    if origin is np.ndarray:
        return {"type": "array", "items": _avro_type(get_args(arguments[1])[0], where, defined)}
    if origin is tuple and arguments[1:] == (...,):
        return {"type": "array", "items": _avro_type(arguments[0], where, defined)}
    if origin is dict and f.bare_type(arguments[0]) is str:
        return {"type": "map", "values": _avro_type(arguments[1], where, defined)}
    if isinstance(held, type) and issubclass(held, Record):
        return _nested_record(held, defined)
    raise SchemaError(
        f"{where} holds {held}, which has no Avro type. Use str, bytes, bool, int, float, Decimal, date, datetime, "
        "Ints, Floats or a Record; or tuple[X, ...], dict[str, X] or X | None of one."
    )


def _nested_record(kind: type[Record], defined: set[type[Record]]) -> Schema | str:
    if kind in defined:
        return kind.__name__
    defined.add(kind)
    return {"type": "record", "name": kind.__name__, "fields": _fields(kind, defined)}
