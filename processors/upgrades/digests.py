"""Digests are stored, so a record that gains a field must keep the digest that it had."""

from functools import cache
from typing import Any, get_args

import msgspec


@cache
def added_defaults(kind: type[msgspec.Struct]) -> dict[str, object]:
    """The default of each field that the class, or one that it extends, gained after version 1."""
    added = {name for base in kind.__mro__ for name in vars(base).get("added_fields", ())}
    return {
        field.name: field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
        for field in msgspec.structs.fields(kind)
        if field.name in added
    }


@cache
def _fields_to_search(kind: type[msgspec.Struct]) -> tuple[str, ...]:
    return tuple(field.name for field in msgspec.structs.fields(kind) if _may_hold_additions(field.type))


def _may_hold_additions(annotation: Any) -> bool:
    if isinstance(annotation, type) and issubclass(annotation, msgspec.Struct):
        return bool(added_defaults(annotation) or _fields_to_search(annotation))
    return any(map(_may_hold_additions, get_args(annotation)))


@cache
def _struct_of(names: tuple[str, ...]) -> type[msgspec.Struct]:
    """A dict would not do: its keys are packed in sorted order, and a record's in the order of its fields."""
    return msgspec.defstruct("Content", names)


def without_unused_additions(value: object) -> object:
    """What packs as the value did before its records gained fields, if those fields have their defaults."""
    if isinstance(value, list | tuple):
        return [without_unused_additions(each) for each in value]
    if isinstance(value, dict):
        return {key: without_unused_additions(each) for key, each in value.items()}
    if not isinstance(value, msgspec.Struct):
        return value
    defaults, nested = added_defaults(type(value)), _fields_to_search(type(value))
    if not (defaults or nested):
        return value
    fields = msgspec.structs.asdict(value)
    for name in nested:
        fields[name] = without_unused_additions(fields[name])
    for name, default in defaults.items():
        held = getattr(value, name)
        if type(held) is type(default) and held == default:
            del fields[name]
    return _struct_of(tuple(fields))(*fields.values())
