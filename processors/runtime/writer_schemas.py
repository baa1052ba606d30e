"""Vet a schema that someone else registered, before any data is read with it."""

import json
from collections.abc import Iterator
from typing import Any

from fastavro import parse_schema
from fastavro.schema import to_parsing_canonical_form

from processors.flows.avro import Schema


def writer_schema(text: str, ours: Schema) -> Schema | None:
    """The schema to resolve against ours, or None if it is ours in all that matters. ValueError if it is unusable."""
    try:
        theirs: Schema = json.loads(text)
        canonical = to_parsing_canonical_form(theirs)
        parse_schema(theirs)
    except Exception:  # fastavro meets a bad schema with many kinds of exception.
        raise ValueError("is not a self-contained Avro schema") from None
    our_canonical = to_parsing_canonical_form(ours)
    if canonical == our_canonical and list(_logical_types(theirs)) == list(_logical_types(ours)):
        return None
    plain = json.loads(canonical)
    name = json.loads(our_canonical)["name"]
    if not isinstance(plain, dict) or plain.get("name") != name:
        raise ValueError(f"is not the record {name}")
    _check_bounded(plain, ())
    return theirs


def _children(schema: Any) -> list[Any]:
    if isinstance(schema, list):
        return schema
    if isinstance(schema, dict):
        fields = [field["type"] for field in schema.get("fields", ())]
        return fields + [schema[name] for name in ("items", "values") if name in schema]
    return []


def _logical_types(schema: Any) -> Iterator[tuple[object, ...] | None]:
    """What the canonical form leaves out, though it decides what a number means."""
    is_logical = isinstance(schema, dict) and "logicalType" in schema
    yield (schema["logicalType"], schema.get("scale", 0)) if is_logical else None
    for child in _children(schema):
        yield from _logical_types(child)


def _check_bounded(schema: Any, enclosing: tuple[str, ...]) -> None:
    """With no recursion and no value of zero bytes, a message's size bounds the work of reading it."""
    if schema in enclosing:
        raise ValueError("is recursive")
    if schema == "null" or (isinstance(schema, dict) and (schema.get("fields") == [] or schema.get("size") == 0)):
        raise ValueError("has a type that takes no bytes")
    if isinstance(schema, dict) and "name" in schema:
        enclosing = (*enclosing, schema["name"])
    for child in _children(schema):
        if not (isinstance(schema, list) and child == "null"):
            _check_bounded(child, enclosing)
