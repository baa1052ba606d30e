"""Rejecting a message, or just the bad rows of one that carries standing data."""

from typing import Any

from msgspec.structs import replace

from processors.engine.refusals import Rejected
from processors.flows.catalogue import flow_topic
from processors.flows.codec import Codec
from processors.flows.messages import Message
from processors.flows.validation import checked_row
from processors.market import limits
from processors.market.errors import Cause, InvalidFlowError
from processors.market.flows import Flow, VersionedFlow
from processors.market.records import key_of
from processors.market.results import rejection
from processors.market.standing_flows import StandingFlow, StandingRow
from processors.market.tables import StandingTable


def rejected(message: Message, flow: Flow | None, error: InvalidFlowError) -> Rejected:
    """There is no flow if the message could not be decoded."""
    source, line = (flow.source[: limits.TEXT_CHARACTERS], flow.line) if flow else (message.place, 0)
    key, mended_by = _version_of(flow, error.cause)
    published = replace(
        rejection(message.flow, source, line, str(error), key[: limits.TEXT_CHARACTERS], mended_by),
        partition=message.partition,
        offset=message.offset,
        original_key=message.key,
        original_value=message.value,
    )
    return Rejected.because(error, published)


def _version_of(flow: Flow | None, cause: Cause) -> tuple[str, int]:
    """Which flow or row it is, and the lowest run number that would put it right."""
    if isinstance(flow, VersionedFlow):
        key, run_number = flow.key, flow.run_number
    elif isinstance(flow, StandingFlow) and len(flow.rows) == 1:
        key, run_number = key_of(*flow.rows[0].key), flow.rows[0].run_number
    else:
        return "", 0
    lowest = max(run_number, 1) + (1 if cause is Cause.CONFLICT else 0)
    return key, min(lowest, limits.RUN_NUMBER) if key else 0


def sound_rows(
    flow: StandingFlow, message: Message, codec: Codec, table: StandingTable[StandingRow] | None = None
) -> tuple[list[Any], list[Rejected]]:
    """With a table, the rows are added to it, and those that it already has are left out."""
    accepted, rejections = [], []
    for row in flow.rows:
        try:
            canonical = checked_row(row)
            if table is None or table.add(canonical, flow.source):
                accepted.append(canonical)
        except InvalidFlowError as error:
            # Each rejection carries its own row, so that many bad rows do not repeat the whole message.
            alone = replace(flow, rows=(row,), line=row.line)
            is_whole = message.value and len(flow.rows) == 1
            value = message.value if is_whole else codec.encode(flow_topic(flow.name), alone)
            rejections.append(rejected(replace(message, value=value), alone, error))
    return accepted, rejections
