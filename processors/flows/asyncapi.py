"""The public topics as an AsyncAPI 3 document, from halfhour's side: it receives flows and sends results."""

from importlib.metadata import version
from typing import Any

from processors.flows.catalogue import Topic, schema_of, topics

_AVRO = "application/vnd.apache.avro;version=1.9.0"
_KAFKA_BINDING = "0.5.0"

_DESCRIPTION = """\
An event-driven calculator for Great Britain's electricity settlement.

A value is one Avro record in single-object encoding (C3 01, then the schema's CRC-64-AVRO fingerprint), or in \
Confluent's framing (00, then the schema's id) where a schema registry is configured.

A key is UTF-8: the named fields joined by "/", with "%" and "/" inside a field written as %25 and %2F.

Results are written in transactions, so read them with isolation.level=read_committed. \
A null value withdraws the result with that key.
"""


def asyncapi_document(prefix: str, bootstrap: str | None = None) -> dict[str, Any]:
    public = [topic for topic in topics().values() if topic.schema]
    hosts = bootstrap.split(",") if bootstrap else []
    servers = {f"kafka-{number}": {"host": host.strip(), "protocol": "kafka"} for number, host in enumerate(hosts, 1)}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "halfhour", "version": version("halfhour"), "description": _DESCRIPTION},
        "defaultContentType": "application/avro",
        **({"servers": servers} if servers else {}),
        "channels": {_identifier(topic): _channel(topic, prefix) for topic in public},
        "operations": {f"{_action(topic)}-{_identifier(topic)}": _operation(topic) for topic in public},
        "components": {"messages": {_identifier(topic): _message(topic) for topic in public}},
    }


def _identifier(topic: Topic) -> str:
    return topic.name.replace(".", "-")


def _action(topic: Topic) -> str:
    return "receive" if topic.name.startswith("flows.") else "send"


def _channel(topic: Topic, prefix: str) -> dict[str, Any]:
    configuration = {name: _setting(name, value) for name, value in topic.config.items()}
    return {
        "address": topic.full_name(prefix),
        "description": topic.description,
        "messages": {"record": {"$ref": f"#/components/messages/{_identifier(topic)}"}},
        "bindings": {
            "kafka": {
                "partitions": topic.partitions,
                "topicConfiguration": configuration,
                "bindingVersion": _KAFKA_BINDING,
            }
        },
    }


def _setting(name: str, value: str) -> object:
    if name == "cleanup.policy":
        return value.split(",")
    return int(value) if value.removeprefix("-").isdigit() else value


def _operation(topic: Topic) -> dict[str, Any]:
    channel = f"#/channels/{_identifier(topic)}"
    return {
        "action": _action(topic),
        **({"summary": f"Sent by {topic.sender}."} if topic.sender else {}),
        "channel": {"$ref": channel},
        "messages": [{"$ref": f"{channel}/messages/record"}],
    }


def _message(topic: Topic) -> dict[str, Any]:
    schema = schema_of(topic.name)
    return {
        "name": schema["name"],
        "payload": {"schemaFormat": _AVRO, "schema": schema},
        "bindings": {"kafka": {"key": {"type": "string", "description": topic.key}, "bindingVersion": _KAFKA_BINDING}},
    }
