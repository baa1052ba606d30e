"""TLMs for a run in own scope, where they cannot be worked out: Elexon's, or else estimates [ours]."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import Enum
from typing import NamedTuple

import numpy as np

from processors.engine.facts import facts_of, standing_in
from processors.engine.state import State
from processors.losses.flows import NO_TLM, UNKNOWN_SIDE, EstimatedTlmo, PortalTlms, PublishedTlms
from processors.losses.indicative import indicative_tlms
from processors.losses.own_sides import Sides, sides_of
from processors.losses.own_volumes import OwnVolumes
from processors.market.codes import GSP_GROUPS, runs_before
from processors.market.flows import as_grid
from processors.market.party_report import PPB, PartyReport
from processors.market.quantities import Bools, Floats, Ints
from processors.market.records import located
from processors.market.register import Register, commonest, tlfs_by_group
from processors.market.standing import reference_to

NO_SOURCE = -1
_ZONE_NUMBERS = {group: str(number) for number, group in enumerate(GSP_GROUPS, 1)}
_HALF_A_PLACE = 0.5e-7


class Origin(Enum):
    REPORT = "the party's settlement report"
    PUBLISHED = "published-tlms"
    PORTAL = "the Portal's TLM file"
    INDICATIVE = "1 + TLF + the estimated TLMO"
    INTERCONNECTOR = "the rule that an interconnector bears no losses"


class Source(NamedTuple):
    """What one flow offers each unit in each period, on either side. NaN is nothing."""

    origin: Origin
    run_type: str
    """Empty for one that is not of any run."""
    flows: Sequence[str]
    delivering: Floats
    offtaking: Floats
    sides: Ints | None = None


@dataclass(frozen=True)
class OwnTlms:
    """The arrays are units by periods."""

    sides: Sides
    sources: Sequence[Source]
    source_of: Ints
    """Its place among the sources, or NO_SOURCE."""
    tlm: Floats
    estimate: EstimatedTlmo | None

    def is_from(self, *origins: Origin) -> Bools:
        return np.isin(self.source_of, [at for at, each in enumerate(self.sources) if each.origin in origins])

    def used(self) -> Iterator[tuple[Source, Bools]]:
        """Each source that gives any TLM, and which they are."""
        for at, source in enumerate(self.sources):
            if (cells := self.source_of == at).any():
                yield source, cells


def own_tlms(state: State, day: date, run_type: str, volumes: OwnVolumes, interconnectors_exempt: bool) -> OwnTlms:
    """Each is the first that there is for the run, else for the latest earlier run, else the indicative one."""
    estimate = next(iter(standing_in(state).rows_on(EstimatedTlmo, day)), None)
    sources = [
        *([_interconnectors(volumes)] if interconnectors_exempt else []),
        *(each for run in (run_type, *runs_before(run_type)) for each in _published(state, day, run, volumes)),
        *([_indicative(volumes, estimate)] if estimate else []),
    ]
    of_this_run = [each for each in sources if each.run_type == run_type]
    sides = sides_of(volumes, _published_sides(volumes, of_this_run), _published_sides(volumes, sources))
    tlm = np.full(volumes.qm_wh.shape, np.nan)
    source_of = np.full(tlm.shape, NO_SOURCE)
    for at, source in enumerate(sources):
        offered = np.where(sides.is_delivering, source.delivering, source.offtaking)
        is_taken = np.isnan(tlm) & ~np.isnan(offered)
        tlm[is_taken], source_of[is_taken] = offered[is_taken], at
    return OwnTlms(sides, sources, source_of, tlm, estimate)


def _published_sides(volumes: OwnVolumes, sources: Sequence[Source]) -> Ints:
    sides = np.full(volumes.qm_wh.shape, UNKNOWN_SIDE)
    for source in sources:
        if source.sides is not None:
            sides = np.where(sides == UNKNOWN_SIDE, source.sides, sides)
    return sides


def _published(state: State, day: date, run_type: str, volumes: OwnVolumes) -> Iterator[Source]:
    for report in facts_of(PartyReport).values(state, day, run_type):
        ppb = _for_units(volumes, report.by_unit("tlm_ppb"), NO_TLM)
        tlm = np.where(ppb == NO_TLM, np.nan, ppb / PPB)
        sides = _for_units(volumes, report.by_unit("delivering"), UNKNOWN_SIDE).astype(np.int64)
        yield Source(Origin.REPORT, run_type, [report.reference], tlm, tlm, sides)
    for flow in facts_of(PublishedTlms).values(state, day, run_type):
        tlm = _for_units(volumes, dict(zip(flow.bm_units, as_grid(flow.tlm, day), strict=True)), np.nan)
        sides = _for_units(volumes, dict(zip(flow.bm_units, _sides_in(flow), strict=True)), UNKNOWN_SIDE).astype(
            np.int64
        )
        yield Source(Origin.PUBLISHED, run_type, [flow.reference], tlm, tlm, sides)
    if portal := facts_of(PortalTlms).get(state, day, run_type):
        yield _from_portal(portal, volumes, standing_in(state).zonal_tlfs_on(day))


def _for_units(volumes: OwnVolumes, by_unit: Mapping[str, Ints | Floats], absent: float) -> Floats:
    grid = np.full(volumes.qm_wh.shape, absent, float)
    for row, unit in enumerate(volumes.bm_units):
        if unit in by_unit:
            grid[row] = by_unit[unit]
    return grid


def _sides_in(flow: PublishedTlms) -> Ints:
    sides = np.full(len(flow.tlm), UNKNOWN_SIDE)
    if flow.trading_unit_wh is not None:
        sides = (flow.trading_unit_wh > 0).astype(np.int64)
    if flow.delivering is not None:
        sides = np.where(flow.delivering == UNKNOWN_SIDE, sides, flow.delivering)
    return as_grid(sides, flow.settlement_date)


def _from_portal(portal: PortalTlms, volumes: OwnVolumes, zonal_tlfs: Mapping[str, float]) -> Source:
    """A file from before zonal losses has one row, for every unit."""
    zones = [""] * len(volumes.places) if portal.zones == ("",) else _zones(volumes, zonal_tlfs)
    rows = located(zones, {zone: row for row, zone in enumerate(portal.zones)})

    def for_units(tlms: Floats) -> Floats:
        grid = np.full(volumes.qm_wh.shape, np.nan)
        grid[rows >= 0] = as_grid(tlms, portal.settlement_date)[rows[rows >= 0]]
        return np.where(grid == NO_TLM, np.nan, grid)

    return Source(
        Origin.PORTAL, portal.run_type, [portal.reference], for_units(portal.delivering), for_units(portal.offtaking)
    )


def _zones(volumes: OwnVolumes, zonal_tlfs: Mapping[str, float]) -> list[str]:
    """A unit with no zone or GSP Group takes the zone whose TLF is its own. Empty if there is none."""
    register = volumes.register
    zones = [register.rows[place].zone or register.rows[place].gsp_group for place in volumes.places]
    if not all(zones):
        tlf_of = _usual_tlfs(register) | dict(zonal_tlfs)
        for row in (row for row, zone in enumerate(zones) if not zone):
            own = register.tlf[volumes.places[row]]
            zones[row] = min((zone for zone, tlf in tlf_of.items() if abs(tlf - own) < _HALF_A_PLACE), default=None)
    return [_ZONE_NUMBERS.get(zone or "", "") for zone in zones]


def _usual_tlfs(register: Register) -> dict[str, float]:
    seen = tlfs_by_group((row, row.tlf) for row in register.rows if row.tlf is not None)
    return {group: commonest(tlfs) for group, tlfs in seen.items() if group}


def _indicative(volumes: OwnVolumes, estimate: EstimatedTlmo) -> Source:
    plain = indicative_tlms(volumes.register, estimate, interconnectors_exempt=False)
    delivering, offtaking = (each[volumes.places, None] for each in (plain.delivering, plain.offtaking))
    return Source(Origin.INDICATIVE, "", reference_to([estimate]), delivering, offtaking)


def _interconnectors(volumes: OwnVolumes) -> Source:
    tlm = np.where(volumes.register.types[volumes.places, None] == "I", 1.0, np.nan)
    return Source(Origin.INTERCONNECTOR, "", [], tlm, tlm)
