"""Confluent Schema Registry framing: a zero byte, the schema's 4-byte id, then the record."""

import json
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from processors.flows.avro import Schema
from processors.flows.catalogue import schema_of
from processors.flows.codec import SINGLE_OBJECT_MARKER, Codec, SingleObject
from processors.market.errors import HalfhourError, InvalidFlowError
from processors.runtime.settings import KafkaSettings
from processors.runtime.writer_schemas import writer_schema

_RACES = 10
_HEADER = struct.Struct(">bi")
_SUBJECT_NOT_FOUND = 40401
_SCHEMA_NOT_FOUND = 40403


class RegistryError(HalfhourError, OSError):
    """The registry gave no usable answer. As an OSError it is an outage, never the fault of a message."""


def codec_for(settings: KafkaSettings) -> Codec:
    """Registry framing when a registry is configured, and Avro single-object encoding otherwise."""
    return Codec(RegistryFraming(settings)) if settings.registry_url else Codec()


class RegistryFraming:
    """Subjects are named `<topic>-value`, as Confluent's serialisers name them."""

    def __init__(self, settings: KafkaSettings) -> None:
        # Slow to import, and most installations have no registry.
        from confluent_kafka import schema_registry

        self._library = schema_registry
        self._url = settings.registry_url
        self._prefix = settings.prefix
        self._headers: dict[str, bytes] = {}
        self._writer_schemas: dict[tuple[str, int], Schema | None] = {}
        with self._asking("to connect"):
            self._client = schema_registry.SchemaRegistryClient(_client_config(settings))

    def header(self, topic: str) -> bytes:
        if topic not in self._headers:
            subject = f"{self._prefix}.{topic}-value"
            with self._asking(f"for the id of {subject}"):
                self._headers[topic] = _HEADER.pack(0, self._id_despite_race(subject, schema_of(topic)))
        return self._headers[topic]

    def _id_despite_race(self, subject: str, schema: Schema) -> int | None:
        """Of two clients that register a new subject at once, Apicurio refuses one with 409."""

        for _ in range(_RACES):
            try:
                return self._id_of(subject, schema)
            except self._library.SchemaRegistryError as error:
                if error.http_status_code != HTTPStatus.CONFLICT or "already exists" not in str(error):
                    raise
                time.sleep(0.1)
        return self._id_of(subject, schema)

    def open(self, topic: str, data: bytes) -> tuple[int, Schema | None]:
        # Input topics are kept for ever, so they may hold messages from before the registry.
        if data.startswith(SINGLE_OBJECT_MARKER):
            return SingleObject().open(topic, data)
        if not data.startswith(b"\0"):
            raise InvalidFlowError(
                "wrong framing: it starts with neither 00 (Schema Registry) nor C3 01 (single object)"
            )
        if len(data) < _HEADER.size:
            raise InvalidFlowError(f"truncated: it ends inside its {_HEADER.size}-byte header")
        _, schema_id = _HEADER.unpack_from(data)
        if (topic, schema_id) not in self._writer_schemas:
            text = self._text_of(schema_id)
            try:
                self._writer_schemas[topic, schema_id] = writer_schema(text, schema_of(topic))
            except ValueError as error:
                raise InvalidFlowError(f"wrong schema: schema {schema_id} in the registry {error}") from None
        return _HEADER.size, self._writer_schemas[topic, schema_id]

    def _id_of(self, subject: str, schema: Schema) -> int | None:
        wanted = self._library.Schema(json.dumps(schema), "AVRO")
        try:
            # Looked up first, so that a client needs no right to register what is already there.
            return self._client.lookup_schema(subject, wanted).schema_id
        except self._library.SchemaRegistryError as error:
            if error.error_code not in (_SUBJECT_NOT_FOUND, _SCHEMA_NOT_FOUND):
                raise
        return self._client.register_schema(subject, wanted)

    def _text_of(self, schema_id: int) -> str:
        if schema_id > 0:
            with self._asking(f"for schema {schema_id}"):
                try:
                    if text := self._client.get_schema(schema_id).schema_str:
                        return text
                    # Or the client would give the same answer for ever.
                    self._client.clear_caches()  # type: ignore[no-untyped-call]
                    raise ValueError("the answer holds no schema")
                except self._library.SchemaRegistryError as error:
                    # Only the registry's own code counts. A proxy with nothing behind it also says 404.
                    if error.error_code != _SCHEMA_NOT_FOUND:
                        raise
        raise InvalidFlowError(f"wrong schema: the registry has no schema {schema_id}")

    @contextmanager
    def _asking(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Whatever the client raises, it says nothing about the message.
            cause = f"{type(error).__name__}: {error!s:.300}"
            raise RegistryError(f"Asked the schema registry at {self._url} {what}, and failed. {cause}") from None


def _client_config(settings: KafkaSettings) -> dict[str, Any]:
    config: dict[str, Any] = {
        "url": settings.registry_url,
        "timeout": 5,
        "max.retries": 3,
        "retries.wait.ms": 100,
        "retries.max.wait.ms": 1_000,
    }
    if settings.registry_username:
        config["basic.auth.user.info"] = f"{settings.registry_username}:{settings.registry_password}"
    if settings.registry_ca_file:
        config["ssl.ca.location"] = str(settings.registry_ca_file)
    return config


def reframed(codec: Codec, topic: str, value: bytes | None) -> bytes | None:
    """A value in single-object encoding, with the registry's header in its place if there is a registry."""
    plain = Codec().framing.header(topic)
    if value is None or not value.startswith(plain) or (header := codec.framing.header(topic)) == plain:
        return value
    return header + value[len(plain) :]
