"""A field added since version 1 must not change the digest of content that does not use it."""

import gzip
import json
from collections import defaultdict
from pathlib import Path

import msgspec
import numpy as np
import pytest
import xxhash

from processors.engine.facts import STANDING, Received, standing_flows
from processors.engine.state import MemoryStore, State
from processors.files.journal import read_journal
from processors.flows.catalogue import SCHEMAS, flow_topic, record_type, topics
from processors.flows.codec import Codec
from processors.flows.messages import content_digest
from processors.flows.validation import checked_flow
from processors.market.flows import VersionedFlow
from processors.market.quantities import Ints
from processors.market.records import Record, digest, pack, unpack
from processors.market.results import Rejection
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnit
from processors.upgrades.digests import added_defaults
from tests.support.market import run, standing, unit

VERSION_1 = Path(__file__).parent / "1"


class OldRow(Record, frozen=True, kw_only=True):
    unit: str
    line: int = 0


class OldFlow(Record, frozen=True, kw_only=True):
    source: str = ""
    rows: tuple[OldRow, ...]


class NewRow(Record, frozen=True, kw_only=True):
    added_fields = ("kind", "values")

    unit: str
    kind: str = "any"
    line: int = 0
    values: Ints | None = None


class NewFlow(Record, frozen=True, kw_only=True):
    source: str = ""
    rows: tuple[NewRow, ...]


def test_an_added_field_counts_only_when_it_is_used():
    old = OldFlow(rows=(OldRow(unit="T_1"),))
    new = unpack(pack(old), NewFlow)
    assert digest(new) == xxhash.xxh3_64_hexdigest(pack(old))
    assert digest({"flows": [new]}) == xxhash.xxh3_64_hexdigest(pack({"flows": [old]}))
    used = [NewRow(unit="T_1", kind="hh"), NewRow(unit="T_1", kind="nhh"), NewRow(unit="T_1", values=np.arange(2))]
    assert len({digest(old), *(digest(NewFlow(rows=(row,))) for row in used)}) == 4


@pytest.mark.parametrize("order", [1, -1])
def test_a_register_sent_again_with_columns_that_were_not_read_before_is_no_conflict(order):
    full = unit("U1", "G", secalf=0.25, name="Wind")
    flows = [standing(unit("U1", "G")), standing(full)][::order]
    assert run(*flows).of(Rejection) == []
    assert Standing(flows).rows(BmUnit) == [full]
    assert "conflict" in run(*flows, standing(unit("U1", "G", secalf=0.3, name="Wind"))).reasons[0]
    assert "conflict" in run(flows[0], standing(unit("U1", "G", secalf=0.25, tlf=0.01))).reasons[0]


@pytest.fixture(scope="module")
def stored_states():
    states = []
    for values in msgspec.msgpack.decode(gzip.decompress((VERSION_1 / "state.msgpack.gz").read_bytes())):
        store = MemoryStore()
        store.write(values)
        states.append(State(store))
    return states


def test_flows_have_the_digests_that_version_1_stored(stored_states):
    now = defaultdict(set)
    for message in read_journal(VERSION_1 / "flows.parquet"):
        flow = Codec().decode(flow_topic(message.flow), message.value)
        if isinstance(flow, VersionedFlow) and getattr(flow, "parts", 1) == 1:
            now[f"versions-{flow.name}/{flow.key}"].add(content_digest(checked_flow(flow)))
    then = {key: held for state in stored_states for key in now if (held := state.get(key, dict[str, str]))}
    assert len(then) > 10
    for key, versions in then.items():
        assert set(versions.values()) <= now[key], key


def test_standing_data_has_the_digest_of_the_bytes_that_version_1_stored(stored_states):
    compared = set()
    for state in stored_states:
        for key, (_, flow) in zip(state.under(STANDING), standing_flows(state), strict=True):
            assert digest(flow) == xxhash.xxh3_64_hexdigest(state.read(key, Received).flow), key
            compared.add(flow.name)
    assert "bm-units" in compared


def records_in(schema):
    if isinstance(schema, dict) and schema.get("type") == "record":
        yield schema["name"], {field["name"] for field in schema["fields"]}
    if isinstance(schema, dict | list):
        for each in schema.values() if isinstance(schema, dict) else schema:
            yield from records_in(each)


def classes_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Record):
        yield annotation
        for field in msgspec.structs.fields(annotation):
            yield from classes_in(field.type)
    for each in getattr(annotation, "__args__", ()):
        yield from classes_in(each)


def test_every_field_that_a_flow_has_gained_is_in_added_fields():
    released = {name: SCHEMAS / "released" / "1" / topic.schema for name, topic in topics().items() if topic.schema}
    flows = {name: path for name, path in released.items() if name.startswith("flows.") and path.exists()}
    assert len(flows) > 30
    for name, path in flows.items():
        then = dict(records_in(json.loads(path.read_text(encoding="utf-8"))))
        classes = {kind.__name__: kind for kind in classes_in(record_type(name))}
        for record, fields in then.items():
            assert set(classes[record].__struct_fields__) - fields == set(added_defaults(classes[record])), record
