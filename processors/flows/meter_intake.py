"""Sharing out meters and their readings. There are too many for every partition to hold, so each goes to its bucket."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from processors.engine.keys import NewFact
from processors.engine.processor import Send
from processors.engine.refusals import Rejected
from processors.engine.routing import sends
from processors.flows.buckets import by_bucket
from processors.flows.codec import Codec
from processors.flows.messages import Message
from processors.flows.refusals import send_time_of_file
from processors.flows.rows import sound_rows
from processors.flows.stages import GRAPH
from processors.flows.validation import checked_flow
from processors.market.errors import InvalidFlowError
from processors.market.events import Position
from processors.market.flows import Flow, take_rows
from processors.market.records import picked
from processors.volumes.flows import MeterBatch, MeterReadings, Meters
from processors.volumes.meters.batches import batch_of, in_rows, some_rows
from processors.volumes.meters.facts import BUCKET_READINGS, METER_ROWS
from processors.volumes.meters.stamps import stamp_of
from processors.volumes.meters.verdicts import ticket_of

METER_FLOWS = (Meters, MeterBatch, MeterReadings)


@dataclass(frozen=True)
class BucketShare:
    """One bucket's share of a message. Only the bucket can tell whether it is new, a repeat or a conflict."""

    fact: NewFact

    def sends(self) -> Iterator[Send]:
        for send in sends(GRAPH, self.fact):
            yield Send(send.stage, ticket_of(send.key), True, send.route)
            yield send


def share_out(
    flow: Flow, message: Message, codec: Codec, check_not_archived: Callable[[Flow, Position], None]
) -> Iterator[BucketShare | Rejected | Send]:
    stamp = stamp_of(message.origin, message.published_ms)
    if isinstance(flow, MeterBatch):
        batch, rejections = _sound_batch(flow, codec)
        yield from rejections
        for bucket, rows in by_bucket(batch.meters):
            yield BucketShare(METER_ROWS.new(some_rows(batch, rows), bucket, stamp))
    elif isinstance(flow, Meters):
        flow = checked_flow(flow)
        sound, rejections = sound_rows(flow, message, codec)
        yield from rejections
        for bucket, rows in by_bucket([row.meter for row in sound]):
            yield BucketShare(METER_ROWS.new(replace(flow, rows=picked(sound, rows)), bucket, stamp))
    else:
        assert isinstance(flow, MeterReadings)
        readings = checked_flow(flow)
        check_not_archived(readings, message.origin)
        for bucket, rows in by_bucket(readings.meters):
            yield BucketShare(BUCKET_READINGS.new(take_rows(readings, rows), readings.settlement_date, bucket, stamp))
        yield from send_time_of_file(readings, message)


def _sound_batch(batch: MeterBatch, codec: Codec) -> tuple[MeterBatch, list[Rejected]]:
    """If its columns fail a check, its rows are checked one by one, and a bad one is rejected as a row."""
    if fault := batch.shape_fault():
        raise InvalidFlowError(fault)
    try:
        checked_flow(batch)
    except InvalidFlowError as fault_in_columns:
        try:
            flow = checked_flow(in_rows(batch))
        except OverflowError:
            raise fault_in_columns from None
        assert isinstance(flow, Meters)
        sound, rejections = sound_rows(flow, Message(flow=flow.name, key=flow.name.encode(), value=None), codec)
        unplaced = [
            each._replace(rejection=replace(each.rejection, partition=None, offset=None)) for each in rejections
        ]
        return batch_of(sound, batch.source), unplaced
    return batch, []
