"""Putting a run's metered volumes together from its parts, each unit once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from processors.engine.facts import facts_of
from processors.engine.state import State
from processors.market.calendar import Calendar
from processors.market.codes import CDCA, CVA, GSP_GROUPS, INTERCONNECTORS, runs_before
from processors.market.days import periods_in
from processors.market.errors import NotCalculableError, some_of
from processors.market.flows import MeteredVolumes, SupplierVolumes, as_grid
from processors.market.quantities import Bools, Ints
from processors.market.records import key_of
from processors.market.register import Register
from processors.market.results import Missing, unregistered
from processors.volumes.facts import FALLBACK, STAND_IN, StandIn


@dataclass
class RunVolumes:
    """QM has a row for each unit with volumes; `places` gives each one's row in the register."""

    qm_wh: Ints
    places: Ints
    flows: list[str] = field(default_factory=list)
    parameters: dict[str, str] = field(default_factory=dict)
    missing: list[Missing] = field(default_factory=list)
    defaulted: list[Missing] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def has_volumes(state: State, day: date, run_type: str) -> bool:
    kinds = (facts_of(MeteredVolumes), facts_of(SupplierVolumes), STAND_IN, FALLBACK)
    return any(kind.has_any(state, day, run_type) for kind in kinds)


def sent_volumes(state: State, day: date, run_type: str) -> Iterator[tuple[str, StandIn]]:
    """Each with its sender, in order of precedence, since CDCA's files sometimes list supplier units too."""
    for group in GSP_GROUPS:
        if sent := state.get(key_of(SupplierVolumes.name, day, run_type, group), SupplierVolumes):
            yield group, _as_sent(sent, -sent.demand_wh)
        elif stand_in := STAND_IN.get(state, day, run_type, group):
            yield group, stand_in
    for run in (run_type, ""):
        for flow in state.values_under(key_of(MeteredVolumes.name, day, run), MeteredVolumes):
            yield flow.sender, _as_sent(flow, flow.volume_wh)


def _as_sent(flow: MeteredVolumes | SupplierVolumes, qm_wh: Ints) -> StandIn:
    return StandIn(bm_units=flow.bm_units, volume_wh=qm_wh, flows=(flow.reference,), parameters={})


def assemble(state: State, day: date, run_type: str, register: Register, calendar: Calendar) -> RunVolumes:
    return _Assembly(state, day, register).build(run_type, calendar)


class _Assembly:
    def __init__(self, state: State, day: date, register: Register) -> None:
        self._state, self._day, self._register = state, day, register
        self._qm_wh = np.zeros((len(register), periods_in(day)), np.int64)
        self._taken = np.zeros(len(register), bool)
        self._run = RunVolumes(self._qm_wh, np.empty(0, np.int64))
        self._interconnectors = self._parts_of(np.flatnonzero(register.types == "I"))
        self._awaited = self._parts_of(np.arange(len(register)))

    def build(self, run_type: str, calendar: Calendar) -> RunVolumes:
        run, unknown = self._run, set[str]()
        for sender, source in sent_volumes(self._state, self._day, run_type):
            places = self._register.locate(source.bm_units)
            if (places < 0).any():
                unknown.update(self._register.unknown(source.bm_units))
            elif sender in GSP_GROUPS and len(others := places[~self._register.is_supplier[places]]):
                names = some_of(self._register.names(others))
                raise NotCalculableError(f"{names} is in the supplier volumes of {sender} but is no supplier unit")
            self._awaited -= self._parts_brought(sender, places)
            self._take(source, places, places >= 0)
        for part in sorted(self._awaited):
            lacking = self._describe(part, run_type, calendar)
            (run.defaulted if self._default(part, run_type) else run.missing).append(lacking)
        if unknown:
            run.missing.append(unregistered(sorted(unknown)))
        run.places = np.flatnonzero(self._taken)
        run.qm_wh = self._qm_wh if self._taken.all() else self._qm_wh[run.places]
        return run

    def _parts_of(self, places: Ints) -> set[str]:
        """Secondary units' volumes need not come, so they stand for no part."""
        parts = self._register.parts
        primary = places[self._register.types[places] != "V"]
        return {parts.names[number] for number in np.unique(parts.of_unit[primary])}

    def _parts_brought(self, sender: str, places: Ints) -> set[str]:
        if sender in GSP_GROUPS or sender in self._interconnectors:
            return {sender}
        known = places[places >= 0]
        # CDCA's files may list some supplier units. They stand for a group only if they list them all.
        unlisted = np.setdiff1d(np.flatnonzero(self._register.is_supplier), known, assume_unique=True)
        parts = self._parts_of(known) - self._parts_of(unlisted)
        if sender == INTERCONNECTORS or parts & self._interconnectors:
            parts |= self._interconnectors
        return parts | {CVA} if sender == CDCA and not len(places) else parts

    def _take(self, source: StandIn, places: Ints, wanted: Bools) -> None:
        wanted = wanted.copy()
        wanted[wanted] = ~self._taken[places[wanted]]
        volumes = as_grid(source.volume_wh, self._day)
        self._qm_wh[places[wanted]] = volumes if wanted.all() else volumes[wanted]
        self._taken[places[wanted]] = True
        self._run.flows += source.flows
        self._run.parameters |= source.parameters
        self._run.defaulted += source.defaulted

    def _default(self, part: str, run_type: str) -> bool:
        """After the deadline a part comes from the previous run, else from the reference day [ours]."""
        route = part if part in GSP_GROUPS else CVA
        fallback = FALLBACK.get(self._state, self._day, run_type, route)
        if fallback is None:
            return False
        in_part = self._register.parts.of_unit == self._register.parts.number[part]
        earlier_runs = (
            [source for _, source in sent_volumes(self._state, self._day, earlier)] for earlier in runs_before(run_type)
        )
        for sources in (*earlier_runs, [fallback]):
            for source in sources:
                places = self._register.locate(source.bm_units)
                if (wanted := (places >= 0) & in_part[places] & ~self._taken[places]).any():
                    self._take(source, places, wanted)
            if (self._taken & in_part & (self._register.types != "V")).any():
                return True
        return False

    def _describe(self, part: str, run_type: str, calendar: Calendar) -> Missing:
        if part in GSP_GROUPS:
            due = calendar.due_date(self._day, run_type, "SVAA")
            return Missing(flow=SupplierVolumes.name, subject=part, sender="SVAA", due_date=due)
        sender = CDCA if part == CVA else "interconnector administrator"
        due = calendar.due_date(self._day, run_type, CDCA)
        return Missing(flow=MeteredVolumes.name, subject=part, sender=sender, due_date=due)
