"""What a change to a released Avro schema would break."""

import json

import avro.schema
from avro.compatibility import ReaderWriterCompatibilityChecker

_MEANING = ("logicalType", "precision", "scale")


def breakages(released, current):
    """Reasons why `current` may not replace `released`; none when old and new can each read the other."""
    old, new = (avro.schema.parse(json.dumps(schema)) for schema in (released, current))
    return [
        *(f"old data cannot be read: {reason}" for reason in _unreadable(reader=new, writer=old)),
        *(f"old readers cannot read new data: {reason}" for reason in _unreadable(reader=old, writer=new)),
        *_silent_changes(old, new, old.fullname, set()),
    ]


def _unreadable(reader, writer):
    result = ReaderWriterCompatibilityChecker().get_compatibility(reader, writer)
    return sorted({f"{kind.value} ({', '.join(sorted(result.messages))})" for kind in result.incompatibilities})


def _silent_changes(old, new, path, seen):
    """Changes that Avro resolves without complaint, giving a reader a wrong value."""
    if (id(old), id(new)) in seen:
        return
    seen.add((id(old), id(new)))
    if "union" in (old.type, new.type):
        for before, after in _shared_branches(old, new):
            yield from _silent_changes(before, after, path, seen)
        return
    if _branch(old) != _branch(new):
        yield f"{path} changed from {_branch(old)} to {_branch(new)}"
        return
    for name in _MEANING:
        if old.props.get(name) != new.props.get(name):
            yield f"{path} changed its {name}"
    if old.type == "array":
        yield from _silent_changes(old.items, new.items, path, seen)
    elif old.type == "map":
        yield from _silent_changes(old.values, new.values, path, seen)
    elif old.type == "record":
        yield from _changes_to_fields(old, new, path, seen)


def _shared_branches(old, new):
    """A schema that is no union is its own only branch."""
    for before in getattr(old, "schemas", [old]):
        for after in getattr(new, "schemas", [new]):
            if _branch(before) == _branch(after):
                yield before, after


def _changes_to_fields(old, new, path, seen):
    for field in old.fields:
        kept = new.fields_dict.get(field.name)
        if kept is None:
            yield f"{path}.{field.name} was removed or renamed"
            continue
        if field.has_default and (not kept.has_default or field.default != kept.default):
            yield f"{path}.{field.name} changed its default"
        yield from _silent_changes(field.type, kept.type, f"{path}.{field.name}", seen)


def _branch(schema):
    return getattr(schema, "fullname", schema.type) if schema.type in ("record", "enum", "fixed") else schema.type
