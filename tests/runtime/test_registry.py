"""Schema Registry framing, with Confluent's client against a small registry on loopback."""

import json
import logging
import ssl
from dataclasses import replace
from datetime import UTC, date, datetime
from io import BytesIO

import fastavro
import numpy as np
import pytest
import trustme
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from processors.flows.catalogue import schema_of, topics
from processors.flows.codec import Codec
from processors.market.errors import InvalidFlowError
from processors.market.records import pack
from processors.runtime.schema_registry import RegistryError, codec_for
from processors.runtime.settings import KafkaSettings
from processors.runtime.writer_schemas import writer_schema
from processors.volumes.flows import GspGroupTake
from tests.support.schema_registry import PASSWORD, USERNAME, schema_registry

TOPIC = "flows.gsp-group-takes"
SCHEMA = schema_of(TOPIC)
FIELDS = {
    "settlement_date": date(2024, 1, 15),
    "run_type": "SF",
    "gsp_group": "_A",
    "take_wh": list(range(48)),
    "created_at": datetime(2024, 1, 16, 9, tzinfo=UTC),
}
TAKE = GspGroupTake(**FIELDS | {"take_wh": np.arange(48)})
NO_REGISTRY = KafkaSettings("127.0.0.1:1", "trial")


@pytest.fixture
def registry():
    with schema_registry() as registry:
        yield registry


@pytest.fixture
def new_codec(registry):
    return lambda: codec_for(registry.configure(NO_REGISTRY))


def framed(schema_id, schema=SCHEMA, fields=FIELDS):
    out = BytesIO()
    fastavro.schemaless_writer(out, schema, fields)
    return b"\0" + schema_id.to_bytes(4) + out.getvalue()


def with_field(kind):
    return SCHEMA | {"fields": [*SCHEMA["fields"], {"name": "extra", "type": kind}]}


def reads_the_take(codec, data):
    return pack(codec.decode(TOPIC, data)) == pack(TAKE)


def test_without_a_registry_messages_are_single_objects():
    assert codec_for(NO_REGISTRY).encode(TOPIC, TAKE).startswith(b"\xc3\x01")


def test_confluents_serialisers_and_ours_read_each_other(registry, new_codec):
    client = SchemaRegistryClient({"url": registry.url, "basic.auth.user.info": f"{USERNAME}:{PASSWORD}"})
    context = SerializationContext(f"trial.{TOPIC}", MessageField.VALUE)
    by_topic = {"subject.name.strategy.type": "TOPIC"}
    ours = new_codec().encode(TOPIC, TAKE)
    assert AvroDeserializer(client, conf=by_topic)(ours, context).items() >= FIELDS.items()
    assert reads_the_take(new_codec(), AvroSerializer(client, json.dumps(SCHEMA), conf=by_topic)(FIELDS, context))
    assert list(registry.subjects) == ["trial.flows.gsp-group-takes-value"]


def test_the_registry_is_asked_once_for_each_schema(registry, new_codec):
    codec = new_codec()
    codec.decode(TOPIC, codec.encode(TOPIC, TAKE))
    registry.outage = ("Down", 503)
    assert reads_the_take(codec, codec.encode(TOPIC, TAKE))


def test_a_client_that_may_not_register_can_use_what_is_registered(registry, new_codec):
    first = new_codec().encode(TOPIC, TAKE)
    registry.read_only = True
    assert new_codec().encode(TOPIC, TAKE) == first


def test_messages_from_before_the_registry_are_still_read(new_codec):
    assert reads_the_take(new_codec(), Codec().encode(TOPIC, TAKE))


def test_a_later_version_of_the_schema_is_resolved(registry, new_codec):
    later = with_field(["null", "string"])
    assert reads_the_take(new_codec(), framed(registry.add(later), later, FIELDS | {"extra": "new"}))


def test_the_writers_unit_of_time_is_honoured(registry, new_codec):
    micros = json.loads(json.dumps(SCHEMA).replace("timestamp-millis", "timestamp-micros"))
    assert reads_the_take(new_codec(), framed(registry.add(micros), micros))


@pytest.mark.parametrize("topic", [name for name, topic in topics().items() if topic.schema])
def test_a_field_can_be_added_to_each_of_our_schemas(topic):
    ours = schema_of(topic)
    later = ours | {"fields": [*ours["fields"], {"name": "extra", "type": "int", "default": 0}]}
    assert writer_schema(json.dumps(ours), ours) is None
    assert writer_schema(json.dumps(later), ours) == later


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "wrong framing"),
        (b"{}", "wrong framing"),
        (b"\0\0\0", "truncated"),
        (framed(77), "the registry has no schema 77"),
        (framed(2**32 - 1), "the registry has no schema -1"),
    ],
    ids=["empty", "JSON", "short", "unknown id", "impossible id"],
)
def test_a_bad_header_is_rejected(new_codec, data, reason):
    with pytest.raises(InvalidFlowError, match=reason):
        new_codec().decode(TOPIC, data)


@pytest.mark.parametrize(
    ("schema", "reason"),
    [
        (schema_of("flows.contracts"), "is not the record halfhour.flows.GspGroupTake"),
        ('"string"', "is not the record"),
        ('syntax = "proto3";', "is not a self-contained Avro schema"),
        (with_field("other.Record"), "is not a self-contained Avro schema"),
        (with_field({"type": "array", "items": "null"}), "takes no bytes"),
        (with_field(["null", SCHEMA["name"]]), "is recursive"),
    ],
    ids=["another flow's", "no record", "Protobuf", "reference", "endless array", "recursive"],
)
def test_a_message_under_an_unusable_schema_is_rejected(registry, new_codec, schema, reason):
    with pytest.raises(InvalidFlowError, match=reason):
        new_codec().decode(TOPIC, framed(registry.add(schema)))


def test_a_brief_outage_is_ridden_out(registry, new_codec):
    registry.failures_left = 2
    assert reads_the_take(new_codec(), framed(registry.add(SCHEMA)))
    assert registry.requests == 3


@pytest.mark.parametrize(
    "outage",
    [({"error_code": 50001}, 500), ("No route", 404), ("<html>Sign in</html>", 200), ({}, 200), ("No", 403)],
    ids=["store failed", "proxy's 404", "not JSON", "no schema", "forbidden"],
)
def test_an_outage_is_not_blamed_on_the_message_nor_remembered(registry, new_codec, outage):
    codec, data = new_codec(), framed(registry.add(SCHEMA))
    registry.outage = outage
    with pytest.raises(RegistryError) as raised:
        codec.decode(TOPIC, data)
    assert isinstance(raised.value, OSError)
    assert not isinstance(raised.value, InvalidFlowError)
    registry.outage = None
    assert reads_the_take(codec, data)


def test_a_registry_that_has_stopped_is_an_outage():
    with schema_registry() as registry:
        settings = registry.configure(NO_REGISTRY)
    with pytest.raises(RegistryError, match=f"schema registry at {registry.url}"):
        codec_for(settings).encode(TOPIC, TAKE)


def test_a_wrong_password_is_reported_and_not_logged(registry, caplog):
    caplog.set_level(logging.DEBUG)
    with pytest.raises(RegistryError, match="401") as raised:
        codec_for(replace(registry.configure(NO_REGISTRY), registry_password="hunter2")).encode(TOPIC, TAKE)
    assert registry.url in caplog.text
    assert "hunter2" not in caplog.text + str(raised.value)


def test_https_trusts_only_the_given_authority(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with schema_registry(context) as registry:
        settings = registry.configure(NO_REGISTRY)
        assert codec_for(replace(settings, registry_ca_file=tmp_path / "ca.pem")).encode(TOPIC, TAKE) == framed(1)
        with pytest.raises(RegistryError, match="CERTIFICATE_VERIFY_FAILED"):
            codec_for(settings).encode(TOPIC, TAKE)
