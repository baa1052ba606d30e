"""Finding, repairing and resubmitting what was rejected."""

import json
from collections.abc import Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from typing import Any, get_args

import msgspec
import numpy as np
from msgspec.structs import replace

from processors.flows.catalogue import FLOW_TYPES, flow_topic
from processors.flows.codec import Codec
from processors.flows.messages import Message, messages_for
from processors.flows.publishing import note_on
from processors.flows.validation import checked_flow, checked_row
from processors.market import limits
from processors.market.errors import HalfhourError, InvalidFlowError, UsageError, did_you_mean
from processors.market.flows import DISMISSED, Flow, PartedFlow
from processors.market.results import Rejection
from processors.market.standing_flows import StandingFlow
from processors.runtime.kafka.cluster import Cluster, Place
from processors.runtime.kafka.publisher import Publisher
from processors.runtime.kafka.reading import read_results
from processors.runtime.schema_registry import codec_for
from processors.runtime.settings import KafkaSettings

_REPAIRED = " (repaired)"


def read_rejections(settings: KafkaSettings) -> Iterator[Rejection]:
    return (result for result in read_results(settings, [Rejection.topic]) if isinstance(result, Rejection))


def find_rejections(settings: KafkaSettings, ids: Sequence[str]) -> list[Rejection]:
    known = []
    found = {}
    for each in read_rejections(settings):
        known.append(each.id)
        if each.id in ids:
            found[each.id] = each
    for wanted in ids:
        if wanted not in found:
            raise UsageError(f"There is no rejection {wanted!r}.{did_you_mean(wanted, known)}")
    return list(found.values())


def original_of(settings: KafkaSettings, refused: Rejection) -> Message:
    key, value = refused.original_key, refused.original_value
    if value is None and refused.flow in FLOW_TYPES and refused.offset is not None:
        place = Place(flow_topic(refused.flow), refused.partition or 0)
        start = refused.offset
        with Cluster(settings) as cluster, closing(cluster.read(place, start, start + 1, uncut=True)) as records:
            key, value = next(((record.key, record.value) for record in records), (None, None))
    if value is None or refused.flow not in FLOW_TYPES:
        raise HalfhourError(
            f"Rejection {refused.id} holds no message. Mend {refused.source} and publish it again, "
            f"then run `halfhour rejected dismiss {refused.id}`."
        )
    return Message(flow=refused.flow, partition=refused.partition or 0, key=key, value=value)


def decoded(settings: KafkaSettings, message: Message) -> Flow:
    flow = codec_for(settings).decode(flow_topic(message.flow), message.value or b"")
    assert isinstance(flow, Flow)
    return flow


def as_json(flow: Flow) -> bytes:
    return msgspec.json.format(msgspec.json.encode(flow, enc_hook=_to_plain), indent=2) + b"\n"


def from_json(name: str, text: bytes) -> Flow:
    """An InvalidFlowError unless it passes every check that needs no other flow."""
    try:
        flow = msgspec.json.decode(text, type=FLOW_TYPES[name], dec_hook=_from_plain)
        given = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidFlowError(f"not a {name} flow in JSON: {error}") from None
    _check_fields(given, json.loads(as_json(flow)))
    checked_flow(flow)
    if isinstance(flow, StandingFlow):
        for row in flow.rows:
            checked_row(row)
    return flow


def resubmit(settings: KafkaSettings, refused: Rejection, repaired: Flow | None = None) -> None:
    """Publish it again and take it off the list, both or neither. If it is refused again, it is listed again."""
    if repaired is None:
        messages = [original_of(settings, refused)]
        try:
            flow = decoded(settings, messages[0])
        except InvalidFlowError as error:
            raise InvalidFlowError(f"Rejection {refused.id} would be refused again: {error}") from None
    else:
        # A rejection's id rests on its source. With a new one, dismissing this rejection cannot hide the next.
        flow = replace(repaired, source=f"{refused.source[: limits.TEXT_CHARACTERS - len(_REPAIRED)]}{_REPAIRED}")
        messages = messages_for(flow, Codec())
    if isinstance(flow, PartedFlow) and flow.parts > 1:
        raise HalfhourError(
            f"Rejection {refused.id} is one of {flow.parts} parts. Publish the whole flow again with a higher "
            f"run number, then run `halfhour rejected dismiss {refused.id}`."
        )
    with Publisher(settings, atomic=True) as publisher:
        publisher.withdraw(refused)
        publisher.send(messages)
        # Intake sees that a flow is mended by its key, which a repair may have changed.
        if repaired is not None or not refused.flow_key:
            publisher.send(_dismissal(refused))


def dismiss(settings: KafkaSettings, rejections: Sequence[Rejection]) -> None:
    with Publisher(settings) as publisher:
        for refused in rejections:
            publisher.withdraw(refused)
            publisher.send(_dismissal(refused))


def _dismissal(refused: Rejection) -> list[Message]:
    """Tells intake to stop naming the rejection in statuses."""
    return messages_for(note_on(refused, DISMISSED), Codec())


def _to_plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray) else str(value)


def _from_plain(kind: Any, value: Any) -> object:
    if kind is Fraction:
        return Fraction(str(value))
    _shape, dtype_of_array = get_args(kind)
    (dtype,) = get_args(dtype_of_array)
    # Checked first, because numpy would turn 1.9 into 1 without complaint.
    numbers = msgspec.convert(value, list[int] if np.issubdtype(dtype, np.integer) else list[float])
    try:
        return np.array(numbers, dtype=dtype)
    except OverflowError:
        raise ValueError("a number is too large") from None


def _check_fields(given: object, kept: object) -> None:
    """A misspelt field must not be dropped in favour of a default."""
    if isinstance(given, dict) and isinstance(kept, dict):
        for name, value in given.items():
            if name not in kept:
                raise InvalidFlowError(f"there is no field {name[:80]!r}.{did_you_mean(name[:80], kept)}")
            _check_fields(value, kept[name])
    elif isinstance(given, list) and isinstance(kept, list):
        for pair in zip(given, kept, strict=True):
            _check_fields(*pair)
