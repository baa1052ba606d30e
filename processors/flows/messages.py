"""Flows as messages: split into parts that fit, keyed, and joined again."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain, groupby
from typing import Any

import numpy as np
from msgspec.structs import asdict, replace

from processors.flows.buckets import bucket_of, packed
from processors.flows.catalogue import flow_topic, topics
from processors.flows.codec import Codec, as_decoded
from processors.market import limits
from processors.market.days import periods_in
from processors.market.errors import InvalidFlowError
from processors.market.events import Deadlines, Position
from processors.market.fields import specs_of
from processors.market.flows import (
    ColumnFlow,
    Columns,
    Flow,
    Grid,
    GridFlow,
    Parted,
    PartedFlow,
    VersionedFlow,
    some_rows_of,
    take_rows,
)
from processors.market.records import Record, digest
from processors.market.standing_flows import Qmha, StandingFlow
from processors.volumes.flows import Meter, MeterBatch, MeterReadings
from processors.volumes.meters.batches import some_rows

_VALUES_PER_PART = 100_000
_ROWS_PER_MESSAGE = 2_000
_COLUMN_ROWS_PER_PART = 4_000
_QMHA_PER_MESSAGE = 400
"""Fewer, since each row has two values for every period."""
_MOST_PERIODS = 50


class Message(Record, frozen=True, kw_only=True):
    """One record of a flow's topic, as it was published."""

    flow: str
    partition: int = 0
    offset: int = -1
    key: bytes | None = None
    value: bytes | None
    published_at: datetime | None = None

    @property
    def origin(self) -> Position:
        return Position(flow=self.flow, partition=self.partition, offset=self.offset)

    @property
    def published_ms(self) -> int:
        """0 for one that came from a file."""
        return round(self.published_at.timestamp() * 1000) if self.published_at else 0

    @property
    def place(self) -> str:
        return f"{flow_topic(self.flow)}[{self.partition}]@{self.offset}"


class FreshMessage(Message, frozen=True, kw_only=True):
    """One that this process has just encoded, and so need not decode."""

    content: Flow


def is_place_in_topic(source: str) -> bool:
    """Whether a flow's source is a `Message.place`, and not a name that its sender gave."""
    return re.fullmatch(r"flows\.[a-z0-9-]+\[\d+\]@-?\d+", source) is not None


def decoded(message: Message, codec: Codec) -> Flow:
    """A flow that names no source has its place in the topic for one."""
    if message.value is None:
        raise InvalidFlowError("a tombstone withdraws nothing: send the flow again with a higher run number")
    check_size(message.value)
    topic = flow_topic(message.flow)
    flow = (
        as_decoded(topic, message.content) if isinstance(message, FreshMessage) else codec.decode(topic, message.value)
    )
    assert isinstance(flow, Flow)
    return flow if flow.source else replace(flow, source=message.place)


def messages_for(flow: Flow, codec: Codec, *, skips_decoding: bool = False) -> list[Message]:
    """All of a flow's messages, or an InvalidFlowError and none. Whoever publishes them gives them offsets.

    With `skips_decoding`, a message of arrays also holds its flow, for this process to take in as it is.
    """
    topic = flow_topic(flow.name)
    messages: list[Message] = []
    try:
        for key, partition, part in _split(flow):
            value = codec.encode(topic, part)
            check_size(value)
            message = Message(flow=part.name, partition=partition, key=key.encode(), value=value)
            is_of_arrays = isinstance(part, GridFlow | ColumnFlow | MeterBatch)
            messages.append(
                FreshMessage(**asdict(message), content=part) if skips_decoding and is_of_arrays else message
            )
    except (ValueError, TypeError, OverflowError) as error:
        raise InvalidFlowError(f"a value does not fit {topics()[topic].schema}: {error!s:.200}") from None
    return messages


def check_size(value: bytes) -> None:
    if len(value) > limits.MESSAGE_BYTES:
        raise InvalidFlowError(
            f"oversize: {len(value):,} bytes is past the limit of {limits.MESSAGE_BYTES:,} a message. Send it in parts."
        )


def content_digest(flow: VersionedFlow) -> str:
    """The same for two copies of a flow, wherever and whenever each was made."""
    return digest(replace(flow, source="", line=0, created_at=None))


def join_parts(parts: Sequence[Parted]) -> Parted:
    first = parts[0]
    changes: dict[str, Any] = {"part": 1, "parts": 1, "batch": ""}
    arrays = (name for name, spec in specs_of(type(first)).items() if spec.is_series or spec.is_column)
    for field in dict.fromkeys((*first.row_fields, *arrays)):
        pieces = [getattr(part, field) for part in parts]
        if all(piece is None for piece in pieces):
            continue
        if any(piece is None for piece in pieces):
            raise InvalidFlowError(f"some of its parts have {field} and some do not")
        changes[field] = tuple(chain(*pieces)) if isinstance(pieces[0], tuple) else np.concatenate(pieces)
    return replace(first, **changes)


def _split(flow: Flow) -> Iterator[tuple[str, int, Flow]]:
    """The key, partition and content of each message."""
    match flow:
        case MeterReadings() if _is_well_shaped(flow):
            for key, partition, places in packed(flow.meters, _partitions_of(flow), _ROWS_PER_MESSAGE):
                yield key, partition, take_rows(flow, places)
        case MeterBatch() if _has_even_columns(flow):
            for key, partition, places in packed(flow.meters, _partitions_of(flow), _ROWS_PER_MESSAGE):
                yield key, partition, some_rows(flow, places)
        case PartedFlow(parts=1):
            yield from ((flow.key, 0, part) for part in _numbered_parts(flow))
        case StandingFlow():
            for rows in _row_batches(flow):
                yield flow.name, 0, replace(flow, rows=rows)
        case Deadlines():
            for start in range(0, len(flow.rows), limits.ROWS_PER_MESSAGE):
                yield flow.name, 0, replace(flow, rows=flow.rows[start : start + limits.ROWS_PER_MESSAGE])
        case _:
            yield flow.key or flow.name, 0, flow


def _partitions_of(flow: Flow) -> int:
    return topics()[flow_topic(flow.name)].partitions


def _has_even_columns(flow: MeterBatch | ColumnFlow) -> bool:
    return len({len(column) for column in flow.columns.values()}) == 1


def _is_well_shaped(flow: GridFlow) -> bool:
    """A flow of the wrong shape is sent whole, for intake to reject with the reason."""
    rows = len(flow.row_subjects)
    return (
        limits.FIRST_DATE <= flow.settlement_date <= limits.LAST_DATE
        and all(len(labels) == rows for field in flow.row_fields if (labels := getattr(flow, field)) is not None)
        and all(
            values is None or len(values) == rows * periods_in(flow.settlement_date)
            for values in (getattr(flow, field) for field in flow.grid_fields)
        )
    )


def _numbered_parts(flow: PartedFlow) -> Iterator[PartedFlow]:
    parts: Sequence[PartedFlow] = [flow]
    if isinstance(flow, GridFlow) and _is_well_shaped(flow):
        parts = _grid_parts(flow)
    elif isinstance(flow, ColumnFlow) and _has_even_columns(flow):
        parts = _column_parts(flow)
    batch = content_digest(flow) if len(parts) > 1 else ""
    return (replace(part, part=number, parts=len(parts), batch=batch) for number, part in enumerate(parts, 1))


def _grid_parts(flow: Grid) -> list[Grid]:
    rows = range(len(flow.row_subjects))
    size = _VALUES_PER_PART // (_MOST_PERIODS * len(flow.grid_fields))
    if len(rows) <= size:
        return [flow]
    return [take_rows(flow, rows[start : start + size]) for start in range(0, len(rows), size)]


def _column_parts(flow: Columns) -> list[Columns]:
    count = len(flow.row_subjects)
    if count <= _COLUMN_ROWS_PER_PART:
        return [flow]
    starts = range(0, count, _COLUMN_ROWS_PER_PART)
    return [some_rows_of(flow, np.arange(start, min(start + _COLUMN_ROWS_PER_PART, count))) for start in starts]


def _row_batches(flow: StandingFlow) -> Iterator[tuple[Any, ...]]:
    """One subject's rows stay together, since a first load of registration is judged by its message."""

    def subject(row: Any) -> str:
        # Meters go by bucket, so that each message becomes few facts.
        return bucket_of(row.meter) + row.meter if isinstance(row, Meter) else str(row.key[0])

    size = _QMHA_PER_MESSAGE if flow.rows and isinstance(flow.rows[0], Qmha) else _ROWS_PER_MESSAGE
    batch: list[Any] = []
    for _, group in groupby(sorted(flow.rows, key=subject), key=subject):
        rows = list(group)
        if batch and len(batch) + len(rows) > size:
            yield tuple(batch)
            batch = []
        batch += rows
        while len(batch) > size:
            yield tuple(batch[:size])
            batch = batch[size:]
    if batch:
        yield tuple(batch)
