"""Which processors need each flow, and under what key."""

from collections.abc import Iterator

from msgspec.structs import replace

from processors.engine.facts import DEADLINE, PRICED, Received
from processors.engine.processor import Send
from processors.flows.buckets import by_bucket
from processors.flows.catalogue import READERS
from processors.flows.messages import Message, take_rows
from processors.market import flows, standing_flows
from processors.market.codes import AGENTS, CVA
from processors.market.events import Deadline, Position
from processors.market.flows import SystemPrices
from processors.market.records import key_of, pack
from processors.market.tables import age
from processors.trading.flows import Contracts
from processors.trading.inputs import TRADERS
from processors.volumes.flows import MeterBatch, MeterReadings, Meters
from processors.volumes.meters.batches import some_rows
from processors.volumes.meters.stamps import stamp_of


def route_standing(key: str, received: Received, flow: standing_flows.StandingFlow) -> Iterator[Send]:
    for stage in READERS[type(flow)]:
        yield Send(stage, key, received)


class ToBucket(Send):
    """One bucket's share of a message. Only the bucket can tell whether it is new, a repeat or a conflict."""


def route_meters(flow: Meters, message: Message) -> Iterator[ToBucket]:
    """There are too many meters for every partition to hold, so each goes to its bucket."""
    stamp = stamp_of(message.origin, message.published_ms)
    for bucket, places in by_bucket([row.meter for row in flow.rows]):
        rows = tuple(flow.rows[at] for at in places.tolist())
        yield ToBucket("meters", key_of(flow.name, bucket, stamp), replace(flow, rows=rows), bucket)


def route_batch(batch: MeterBatch, message: Message) -> Iterator[ToBucket]:
    stamp = stamp_of(message.origin, message.published_ms)
    for bucket, rows in by_bucket(batch.meters):
        yield ToBucket("meters", key_of(Meters.name, bucket, stamp), some_rows(batch, rows), bucket)


def route_readings(flow: MeterReadings, message: Message) -> Iterator[ToBucket]:
    stamp = stamp_of(message.origin, message.published_ms)
    for bucket, rows in by_bucket(flow.meters):
        yield ToBucket("meters", key_of(flow.name, flow.settlement_date, bucket, stamp), take_rows(flow, rows), bucket)


def monthly_key(flow: flows.MonthlyFlow) -> str:
    return f"{flow.name}/{flow.key}/{flow.run_number:010}/{age(flow.created_at):.3f}"


def route_monthly(flow: flows.MonthlyFlow, origin: Position) -> Iterator[Send]:
    """Every version goes on, since a statement may need one that has since been replaced."""
    yield Send("charges", monthly_key(flow), Received(origin=origin, flow=pack(flow)))


def route_daily(flow: flows.DailyFlow) -> Iterator[Send]:
    """A flow goes whole to each stage that reads it. The two largest are cut down to what each stage needs."""
    key, day = f"{flow.name}/{flow.key}", flow.settlement_date.isoformat()
    match flow:
        case flows.MeteredVolumes():
            yield Send("losses", key, flow, route=day)
            if flow.run_type in ("II", "SF", None):
                yield Send("volumes", key, flow, route=CVA)
        case flows.SupplierVolumes():
            # Whether SVAA's II volumes are used depends on the method, which the volumes processor decides.
            if flow.run_type != "II":
                yield Send("losses", key, replace(flow, gross_wh=None), route=day)
            if flow.run_type in ("II", "SF"):
                yield Send("volumes", key, flow, route=flow.gsp_group)
            yield Send("volumes", f"svaa-sent/{flow.key}", True, route=flow.gsp_group)
        case _:
            routes = {"volumes": getattr(flow, "gsp_group", None), "losses": day, "trading": day}
            yield from (Send(stage, key, flow, routes.get(stage)) for stage in READERS[type(flow)])
    if isinstance(flow, SystemPrices):
        yield Send("losses", f"{PRICED}/{flow.key}", True, route=day)
    elif isinstance(flow, Contracts):
        yield Send("trading", f"{TRADERS}/{flow.key}", sorted(set(flow.parties)))


def route_deadline(deadline: Deadline) -> Iterator[Send]:
    """A deadline implies those before it in the run, and follows the data's path so that it overtakes nothing."""
    day = deadline.settlement_date
    yield Send("meters", key_of(DEADLINE, day), True)
    for agent in ("SVAA", "SAA"):
        if AGENTS.index(agent) <= AGENTS.index(deadline.agent):
            yield Send("volumes", key_of(DEADLINE, day, deadline.run_type, agent), True)
