"""The units and volumes that a run in own scope holds. No part of the market is awaited."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from processors.engine.facts import facts_of, standing_in
from processors.engine.state import State
from processors.losses.assembly import sent_volumes
from processors.losses.flows import PublishedTlms, ReportedUnit, ReportedUnits
from processors.losses.reported import as_reported
from processors.market.codes import OWN
from processors.market.days import periods_in
from processors.market.errors import some_of
from processors.market.flows import as_grid
from processors.market.party_report import PPB, PartyReport
from processors.market.quantities import Bools, Ints
from processors.market.references import Reference
from processors.market.register import Register
from processors.market.results import Missing, unregistered
from processors.market.standing import Standing


@dataclass(frozen=True)
class OwnVolumes:
    """It has a row for every unit of each party that has any volumes. `places` gives each one's in the register."""

    register: Register
    places: Ints
    qm_wh: Ints
    has_volumes: Bools
    flows: list[str]
    notes: list[str]

    @property
    def bm_units(self) -> tuple[str, ...]:
        return self.register.names(self.places)


class _Source(NamedTuple):
    flows: tuple[str, ...]
    qm_wh: Mapping[str, Ints]

    @property
    def name(self) -> str:
        return Reference.parse(self.flows[0]).flow


def has_extract_volumes(state: State, day: date, run_type: str) -> bool:
    return any(each.volume_wh is not None for each in facts_of(PublishedTlms).values(state, day, run_type))


def own_volumes(state: State, day: date, run_type: str) -> OwnVolumes | Missing:
    """A unit's come from its party's S0141, else from the tables of volumes, else from an extract [ours]."""
    standing = standing_in(state)
    reports = facts_of(PartyReport).values(state, day, run_type)
    extracts = facts_of(PublishedTlms).values(state, day, run_type)
    sources = [_Source((each.reference,), each.by_unit("volume_wh")) for each in reports]
    tables = list(_tables(state, day, run_type, extracts))
    notes = []
    if standing.parameters_on(day).is_own_scope:
        sources += tables
    elif tables:
        unused = some_of(sorted({each.name for each in tables}))
        notes.append(
            f"the run is settled from its S0141 alone, so its {unused} are not used. Set scope={OWN} to add them"
        )
    qm_wh, differences = _first_of_each(sources)
    register = _register(standing, day, run_type, _said_of_units(reports, extracts, qm_wh))
    unknown = register.unknown(qm_wh)
    if unknown and facts_of(ReportedUnits).is_held(state, day, run_type):
        notes.append(f"{len(unknown):,} units of B1610 are not in the register, and are left out: {some_of(unknown)}")
    elif unknown:
        return unregistered(unknown)

    held = register.locate([unit for unit in qm_wh if unit in register.index])
    parties = register.parties.of_unit
    places = np.flatnonzero(np.isin(parties, parties[held]))
    nothing = np.zeros(periods_in(day), np.int64)
    grid = np.array([qm_wh.get(unit, nothing) for unit in register.names(places)], np.int64).reshape(-1, len(nothing))
    flows = [flow for each in sources for flow in each.flows]
    return OwnVolumes(register, places, grid, np.isin(places, held), flows, [*notes, *differences])


def _tables(state: State, day: date, run_type: str, extracts: Sequence[PublishedTlms]) -> Iterator[_Source]:
    for _, sent in sent_volumes(state, day, run_type):
        if sent.flows:
            yield _Source(sent.flows, dict(zip(sent.bm_units, as_grid(sent.volume_wh, day), strict=True)))
    for each in extracts:
        if each.volume_wh is not None:
            yield _Source((each.reference,), dict(zip(each.bm_units, as_grid(each.volume_wh, day), strict=True)))


def _first_of_each(sources: Sequence[_Source]) -> tuple[dict[str, Ints], list[str]]:
    """Each unit's volumes, and a note on those that a later source has otherwise."""
    first: dict[str, _Source] = {}
    differing = defaultdict(list)
    for source in sources:
        for unit, qm_wh in source.qm_wh.items():
            used = first.setdefault(unit, source)
            if used is not source and not np.array_equal(used.qm_wh[unit], qm_wh):
                differing[source.name, used.name].append(unit)
    notes = [
        f"the {unused} of {some_of(sorted(units))} differ from those in {used}, which are the ones used"
        for (unused, used), units in differing.items()
    ]
    return {unit: source.qm_wh[unit] for unit, source in first.items()}, notes


def _said_of_units(
    reports: Sequence[PartyReport], extracts: Sequence[PublishedTlms], held: Mapping[str, Ints]
) -> dict[str, ReportedUnit]:
    """What Elexon's files say of the units that have volumes. It outranks the register."""
    said = {}
    for extract in extracts:
        tlfs = None if extract.tlf is None else as_grid(extract.tlf, extract.settlement_date)[:, 0]
        for row, unit in enumerate(extract.bm_units):
            said[unit] = ReportedUnit(
                bm_unit=unit,
                lead_party=extract.lead_party,
                trading_unit=extract.trading_units[row] if extract.trading_units else None,
                tlf=None if tlfs is None else float(tlfs[row]),
            )
    for report in reports:
        tlf = {unit: int(max(ppb, key=abs)) / PPB for unit, ppb in report.by_unit("tlf_ppb").items()}
        said |= {
            unit: ReportedUnit(bm_unit=unit, lead_party=report.party, tlf=tlf.get(unit)) for unit in report.bm_units
        }
    return {unit: each for unit, each in said.items() if unit in held}


def _register(standing: Standing, day: date, run_type: str, said: Mapping[str, ReportedUnit]) -> Register:
    """A unit that the register lacks is added to it, if its Lead Party is known."""
    register = standing.register_on(day)
    nearest = standing.nearest_registration(day) if said else {}
    rows = tuple(each for unit, each in said.items() if each.lead_party or unit in nearest)
    if not rows:
        return register
    reported = as_reported(ReportedUnits(settlement_date=day, run_type=run_type, rows=rows), nearest.get)
    by_unit = {row.bm_unit: row for row in (*register.rows, *reported)}
    return Register(by_unit.values(), standing.zonal_tlfs_on(day))
