"""Facts that pass between processors, other than the flows themselves."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import starmap

from processors.engine.state import State
from processors.market.events import MonthClose, Position
from processors.market.parameters import covers_every_day
from processors.market.quantities import Ints
from processors.market.records import Record, key_of, unpack
from processors.market.register import Register
from processors.market.results import Missing
from processors.market.standing import Standing
from processors.market.standing_flows import STANDING_FLOWS, DatedRow, Parameter, StandingFlow

STANDING = "standing"
HORIZON = "horizon"
REPROCESS = "reprocess"
DEADLINE = "deadline"
QUALIFYING, PRICED = "qualifying", "priced"
BEGUN = "begun"


class Received(Record, frozen=True, kw_only=True):
    """A packed flow and where it was published, for processors that must tell what an event covers."""

    origin: Position
    flow: bytes


class Close(Record, frozen=True, kw_only=True):
    event: MonthClose
    first_month: str
    """The horizon when the close took effect; empty if there was none."""


class StandIn(Record, frozen=True, kw_only=True):
    """Metered volumes for one part of a run that were worked out here, not sent by an agent."""

    bm_units: tuple[str, ...]
    volume_wh: Ints
    flows: tuple[str, ...]
    parameters: dict[str, str]
    defaulted: tuple[Missing, ...] = ()


class QualifyingVolumes(Record, frozen=True, kw_only=True):
    """The metered volumes of the Credit Qualifying units in one flow, as units by periods."""

    bm_units: tuple[str, ...]
    qm_wh: Ints
    reference: str


def qualifying(register: Register, bm_units: Sequence[str], qm_wh: Ints, reference: str) -> QualifyingVolumes | None:
    rows = [at for at, unit in enumerate(bm_units) if unit in register.credit_qualifying]
    if not rows:
        return None
    units, volumes = tuple(bm_units[at] for at in rows), qm_wh.reshape(len(bm_units), -1)[rows].ravel()
    return QualifyingVolumes(bm_units=units, qm_wh=volumes, reference=reference)


def standing_flows(state: State, keys: list[str] | None = None) -> list[tuple[Position, StandingFlow]]:
    """Standing data is held as the accepted rows of each message, under `standing/<flow>/<sequence>`."""
    held = (state.read(key, Received) for key in (state.under(STANDING) if keys is None else keys))
    return [(each.origin, _unpacked(each.origin.flow, each.flow)) for each in held]


def standing_in(state: State) -> Standing:
    def held() -> Standing:
        return _standing_of(tuple((each.origin.flow, each.flow) for each in state.values_under(STANDING, Received)))

    return state.derived(STANDING, Standing, held)


# The tasks of one process hold the same standing data, and so does one explanation after another.
@lru_cache(maxsize=32)
def _unpacked(name: str, packed: bytes) -> StandingFlow:
    return unpack(packed, next(flow for flow in STANDING_FLOWS.values() if flow.name == name))


@lru_cache(maxsize=4)
def _standing_of(flows: tuple[tuple[str, bytes], ...]) -> Standing:
    return Standing(starmap(_unpacked, flows))


def first_day_changed(state: State, fact: list[str]) -> str:
    """The first day that a standing fact bears on; empty for every day."""
    ((_, flow),) = standing_flows(state, [key_of(*fact)])
    return min(
        row.effective_from.isoformat()
        if isinstance(row, DatedRow) and not (isinstance(row, Parameter) and covers_every_day(row))
        else ""
        for row in flow.rows
    )


def horizon_in(state: State) -> str:
    """The first month that has not been archived; empty if nothing has."""
    return state.get(HORIZON, str) or ""


def deadline_passed(state: State, day: date, run_type: str, agent: str) -> bool:
    return key_of(DEADLINE, day, run_type, agent) in state


def runs_begun(state: State, day: date) -> list[str]:
    """The day's runs that have any volumes, earliest first. The losses stage tells the trading stage."""
    return state.get(key_of(BEGUN, day), list[str]) or []
