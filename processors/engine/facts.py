"""How flows are held as facts, and the facts that any stage may be sent."""

from collections.abc import Callable, Iterable
from datetime import date, datetime
from functools import cache, lru_cache
from itertools import groupby, starmap
from types import NoneType
from typing import Any, TypeVar, get_args

from msgspec.structs import fields

from processors.engine.keys import DAY, RUN, FactKey, FactKind, KeyPart, NewFact
from processors.engine.state import State
from processors.market.errors import UndeclaredError
from processors.market.events import Deadlines, Position
from processors.market.flows import DailyFlow, Flow, MonthlyFlow
from processors.market.parameters import covers_every_day
from processors.market.records import Record, pack, unpack
from processors.market.standing import Standing
from processors.market.standing_flows import STANDING_FLOWS, DatedRow, Parameter, StandingFlow, StandingRow
from processors.market.tables import age

Monthly = TypeVar("Monthly", bound=MonthlyFlow)

STANDING = "standing"
REPROCESS = "reprocess"
SEQUENCE, AGENT = KeyPart("sequence"), KeyPart("agent")

HORIZON = FactKind("horizon", (), str, is_from_intake=True)
"""The first month that has not been archived. Every stage is sent it."""
DEADLINE = FactKind("deadline", (DAY, RUN, AGENT), bool, from_flows=(Deadlines,), is_from_intake=True)
"""SVAA's or SAA's deadline for a run has passed."""


class Received(Record, frozen=True, kw_only=True):
    """A packed flow and where it was published, for processors that must tell what an event covers."""

    origin: Position
    flow: bytes


@cache
def facts_of(flow: type[Flow]) -> FactKind[Any]:
    """Of a daily flow the latest version is held; of a monthly one every copy; of standing data every message."""
    identity = tuple(map(KeyPart, flow.identity))
    if issubclass(flow, DailyFlow):
        may_name_no_run = any(each.name == RUN and NoneType in get_args(each.type) for each in fields(flow))
        return FactKind(flow.name, identity, flow, from_flows=(flow,), may_name_no_run=may_name_no_run)
    if issubclass(flow, MonthlyFlow):
        return FactKind(flow.name, (*identity, KeyPart("run_number"), KeyPart("age")), Received, from_flows=(flow,))
    if issubclass(flow, StandingFlow):
        return FactKind(f"{STANDING}/{flow.name}", (SEQUENCE,), Received, from_flows=(flow,))
    raise UndeclaredError(f"{flow.__name__} is not a daily, monthly or standing flow, so no job can read it as it is")


def monthly_fact(flow: MonthlyFlow, origin: Position) -> NewFact:
    key = f"{flow.name}/{flow.key}/{flow.run_number:010}/{age(flow.created_at):.3f}"
    return NewFact(facts_of(type(flow)), key, Received(origin=origin, flow=pack(flow)))


def monthly_copies(state: State, kind: type[Monthly], month: object) -> list[tuple[Position, Monthly]]:
    return [(each.origin, unpack(each.flow, kind)) for each in facts_of(kind).values(state, month)]


def monthly_versions(
    state: State,
    kind: type[Monthly],
    month: object,
    is_seen: Callable[[Position, datetime | None], bool] = lambda *_: True,
) -> list[list[Monthly]]:
    """Each of the month's flows of that kind, as its versions by rising run number. Of copies, the earliest counts."""
    seen = [flow for origin, flow in monthly_copies(state, kind, month) if is_seen(origin, flow.created_at)]
    seen.sort(key=lambda flow: (flow.key, flow.run_number, -age(flow.created_at)))
    by_key = groupby(seen, lambda flow: flow.key)
    return [list({flow.run_number: flow for flow in copies}.values()) for _, copies in by_key]


def standing_flows(state: State, keys: Iterable[str] | None = None) -> list[tuple[Position, StandingFlow]]:
    """Standing data is held as the accepted rows of each message, under `standing/<flow>/<sequence>`."""
    held = (state.read(key, Received) for key in (state.under(STANDING) if keys is None else keys))
    return [(each.origin, _unpacked(each.origin.flow, each.flow)) for each in held]


def standing_in(state: State) -> Standing:
    def held() -> Standing:
        return _standing_of(tuple((each.origin.flow, each.flow) for each in state.values_under(STANDING, Received)))

    standing = state.derived(STANDING, Standing, held)
    return standing.limited_to(state.permit.standing_rows) if state.permit else standing


# The tasks of one process hold the same standing data, and so does one explanation after another.
@lru_cache(maxsize=32)
def _unpacked(name: str, packed: bytes) -> StandingFlow:
    return unpack(packed, next(flow for flow in STANDING_FLOWS.values() if flow.name == name))


@lru_cache(maxsize=4)
def _standing_of(flows: tuple[tuple[str, bytes], ...]) -> Standing:
    return Standing(starmap(_unpacked, flows))


def first_day_of(row: StandingRow) -> date:
    """The first day that a standing row bears on."""
    if isinstance(row, Parameter) and covers_every_day(row):
        return date.min
    return row.effective_from if isinstance(row, DatedRow) else date.min


def first_day_changed(state: State, standing_fact: FactKey) -> date:
    ((_, flow),) = standing_flows(state, [standing_fact.text])
    return min(map(first_day_of, flow.rows))


def horizon_in(state: State) -> str:
    """Empty if nothing has been archived."""
    return HORIZON.get(state) or ""
