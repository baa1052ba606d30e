"""Every schema must read, and be readable by, each of its released copies in schemas/released/<release>/."""

import json

import pytest
from fastavro.schema import to_parsing_canonical_form

from tests.support.schema_evolution import breakages
from tests.support.shared import ROOT

SCHEMAS = ROOT / "schemas"


def broken_promises(schemas):
    found = []
    for released in sorted(schemas.glob("released/*/*.avsc")):
        current = schemas / released.name
        if current.exists():
            reasons = breakages(json.loads(released.read_bytes()), json.loads(current.read_bytes()))
        else:
            reasons = ["the schema was deleted"]
        found += [f"{released.name} against release {released.parent.name}: {reason}" for reason in reasons]
    return found


def test_no_schema_breaks_a_released_one():
    assert broken_promises(SCHEMAS) == []


def changed_since_release(schemas):
    """Those whose fingerprint, which is a hash of the canonical form, is not that of their latest released copy."""
    in_order = sorted(schemas.glob("released/*/*.avsc"), key=lambda path: int(path.parent.name))
    latest = {path.name: path for path in in_order}
    return [name for name, path in latest.items() if canonical_form(schemas / name) != canonical_form(path)]


def canonical_form(path):
    return to_parsing_canonical_form(json.loads(path.read_bytes()))


def test_every_released_schema_keeps_its_fingerprint():
    assert changed_since_release(SCHEMAS) == [], (
        "Messages name their schema by its fingerprint. If the change is meant, copy these files to the next "
        "schemas/released/<n>/; if fields have only moved, see Record.last_in_schema."
    )


def test_the_check_notices_a_field_lost_from_any_real_schema():
    schemas = [json.loads(path.read_bytes()) for path in SCHEMAS.glob("*.avsc")]
    assert schemas
    for schema in schemas:
        assert breakages(schema, schema) == []
        assert breakages(schema, schema | {"fields": schema["fields"][:-1]})


def field(name, kind, **more):
    return {"name": name, "type": kind, **more}


def run_type(*symbols):
    return field("run_type", {"type": "enum", "name": "RunType", "symbols": list(symbols)})


def units(volume):
    unit = {"type": "record", "name": "Unit", "fields": [field("volume_kwh", volume)]}
    return field("units", {"type": "array", "items": unit})


def created_at(precision):
    return field("created_at", ["null", {"type": "long", "logicalType": f"timestamp-{precision}"}], default=None)


def price(scale):
    return field("price", {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": scale})


FIELDS = [run_type("II", "SF"), units("long"), created_at("millis"), price(2), field("run_number", "int", default=1)]


def flow(*changed, without=None, name="Flow", namespace="halfhour"):
    fields = {each["name"]: each for each in [*FIELDS, *changed] if each["name"] != without}
    return {"type": "record", "name": name, "namespace": namespace, "fields": list(fields.values())}


@pytest.mark.parametrize(
    "current",
    [flow(), flow(field("note", ["null", "string"], default=None)), flow() | {"doc": "Better words."}],
    ids=["unchanged", "new field with a default", "new documentation"],
)
def test_a_safe_change_passes(current):
    assert breakages(flow(), current) == []


BREAKING = {
    "new field without a default": (flow(field("note", "string")), "old data cannot be read"),
    "required field removed": (flow(without="units"), "old readers cannot read"),
    "optional field removed": (flow(without="run_number"), "run_number was removed"),
    "symbol added": (flow(run_type("II", "SF", "R1")), "old readers cannot read"),
    "symbol removed": (flow(run_type("II")), "old data cannot be read"),
    "nested type widened": (flow(units("double")), "old readers cannot read"),
    "nested type narrowed": (flow(units("int")), "old data cannot be read"),
    "made nullable": (flow(units(["null", "long"])), "old readers cannot read"),
    "time unit changed": (flow(created_at("micros")), "created_at changed its logicalType"),
    "decimal point moved": (flow(price(3)), "price changed its scale"),
    "default changed": (flow(field("run_number", "int", default=2)), "run_number changed its default"),
    "record renamed": (flow(name="Other"), "old data cannot be read"),
    "namespace changed": (flow(namespace="other"), "changed from halfhour.Flow to other.Flow"),
}


@pytest.mark.parametrize(("current", "reason"), BREAKING.values(), ids=BREAKING)
def test_a_breaking_change_fails(current, reason):
    assert reason in "\n".join(breakages(flow(), current))


def write(folder, files):
    for name, schema in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps(schema))


def test_moving_a_field_is_compatible_but_needs_a_release_and_rewording_does_not(tmp_path):
    moved = flow() | {"fields": FIELDS[::-1]}
    write(tmp_path, {"released/9/flow.avsc": flow(), "flow.avsc": flow() | {"doc": "Better words."}})
    assert changed_since_release(tmp_path) == []
    write(tmp_path, {"flow.avsc": moved})
    assert (broken_promises(tmp_path), changed_since_release(tmp_path)) == ([], ["flow.avsc"])
    write(tmp_path, {"released/10/flow.avsc": moved})
    assert changed_since_release(tmp_path) == []


def test_every_release_is_compared_and_a_deleted_schema_fails(tmp_path):
    files = {
        "released/1/flow.avsc": flow(run_type("II")),
        "released/2/flow.avsc": flow(),
        "released/2/gone.avsc": flow(),
        "flow.avsc": flow(),
    }
    write(tmp_path, files)
    assert [reason.split(":")[0] for reason in broken_promises(tmp_path)] == [
        "flow.avsc against release 1",
        "gone.avsc against release 2",
    ]
