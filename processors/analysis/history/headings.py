"""What a message is about, without passing it through intake."""

from functools import cache
from io import BytesIO
from typing import Any

from fastavro import parse_schema, schemaless_reader
from msgspec.structs import replace

from processors.flows.catalogue import flow_topic, schema_of
from processors.flows.codec import Codec
from processors.flows.messages import Message
from processors.market.errors import InvalidFlowError
from processors.market.flows import HEADING_FIELDS, Flow

Heading = dict[str, Any]

_CODEC = Codec()


def flow_in(message: Message) -> Flow | None:
    """None for a message that cannot be decoded: it is for intake to say why."""
    try:
        flow = _CODEC.decode(flow_topic(message.flow), message.value or b"")
    except InvalidFlowError:
        return None
    assert isinstance(flow, Flow)
    return flow


def with_flow(message: Message, flow: Flow) -> Message:
    """At the same place in its topic."""
    return replace(message, value=_CODEC.encode(flow_topic(flow.name), flow))


def heading_of(message: Message) -> Heading:
    """The day or month, run type and GSP Group that a message starts with. Its key is not trusted, as in intake."""
    topic, value = flow_topic(message.flow), message.value or b""
    names, schema = _heading_schema(topic)
    header = _CODEC.framing.header(topic)
    if not names:
        return {}
    if not value.startswith(header):
        flow = flow_in(message)
        return {name: getattr(flow, name) for name in names} if flow else {}
    source = BytesIO(value)
    source.seek(len(header))
    try:
        heading: Any = schemaless_reader(source, schema)
    except Exception:  # fastavro meets bad bytes with many kinds of exception.
        return {}
    return dict(heading)


def period_of(message: Message) -> str:
    """Its Settlement Day or reporting month; empty for standing data and for a message that cannot be read."""
    heading = heading_of(message)
    return str(heading.get("settlement_date") or heading.get("reporting_month") or "")


@cache
def _heading_schema(topic: str) -> tuple[list[str], Any]:
    fields = []
    for field in schema_of(topic)["fields"]:
        if field["name"] not in HEADING_FIELDS:
            break
        fields.append(field)
    return [field["name"] for field in fields], parse_schema(schema_of(topic) | {"fields": fields})
