"""A run in own scope: its working, its TLMs as results, and what its status says."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from processors.engine.facts import facts_of, standing_in
from processors.engine.processor import Job
from processors.engine.state import State
from processors.losses import own_sides
from processors.losses.flows import PublishedTlms
from processors.losses.own_tlms import NO_SOURCE, Origin, OwnTlms, own_tlms
from processors.losses.own_volumes import OwnVolumes, own_volumes
from processors.losses.plausibility import far_from_one
from processors.losses.results import TlmPart
from processors.losses.run_energy import OwnScope, RunEnergy, own_energy, reference_to_tlms
from processors.losses.working import zone_parts
from processors.market.codes import OWN
from processors.market.errors import some_of
from processors.market.flows import as_grid
from processors.market.quantities import WH_PER_MWH, Bools
from processors.market.records import digest, picked
from processors.market.results import WAITING, Lineage, Missing, NoteKind, Status, lineage

_HOW_TO_GIVE_TLMS = (
    "give published_tlms, an S0141 or an extract; or the Portal's TLM file, with each unit's zone; or for an estimate, "
    "estimated_tlmo, with each unit's TLF"
)


@dataclass(frozen=True)
class OwnWorking:
    day: date
    run_type: str
    volumes: OwnVolumes
    tlms: OwnTlms
    lineage: Lineage

    def units_where(self, cells: Bools) -> tuple[str, ...]:
        """Those with volumes, and with any such period."""
        return self.volumes.register.names(self.volumes.places[cells.any(axis=1) & self.volumes.has_volumes])


def work_out_own_run(state: State, job: Job) -> OwnWorking | Status:
    volumes = own_volumes(state, job.day, job.run_type)
    if isinstance(volumes, Missing):
        return job.waiting([volumes])
    parameters = standing_in(state).parameters_on(job.day)
    tlms = own_tlms(state, job.day, job.run_type, volumes, parameters.flag("interconnectors_exempt"))
    flows = [*volumes.flows, *volumes.register.tlf_references, *_flows_read(tlms)]
    working = OwnWorking(job.day, job.run_type, volumes, tlms, lineage(flows, parameters.used | {"scope": OWN}))
    if lacking := working.units_where((tlms.source_of == NO_SOURCE) & (volumes.qm_wh != 0)):
        missing = Missing(flow=PublishedTlms.name, subject=some_of(lacking), sender="SAA")
        return job.status(WAITING, volumes.flows, [missing], [_HOW_TO_GIVE_TLMS])
    return working


def _flows_read(tlms: OwnTlms) -> Iterator[str]:
    """A flow that gives no TLM may still give a side."""
    for at, source in enumerate(tlms.sources):
        if (tlms.source_of == at).any() or (source.sides is not None and (source.sides >= 0).any()):
            yield from source.flows


def own_results(working: OwnWorking) -> Iterator[TlmPart]:
    volumes, register = working.volumes, working.volumes.register
    held = np.flatnonzero(volumes.has_volumes)
    for zone, part, parts, some in zone_parts(register, volumes.places[held]):
        places, qm_wh, tlm = volumes.places[held[some]], volumes.qm_wh[held[some]], working.tlms.tlm[held[some]]
        yield TlmPart(
            settlement_date=working.day,
            run_type=working.run_type,
            zone=zone,
            part=part,
            parts=parts,
            edition=digest(working.lineage),
            bm_units=register.names(places),
            lead_parties=picked(register.lead_parties, places),
            tlf=register.tlf[places],
            metered_wh=qm_wh.ravel(),
            tlm=tlm.ravel(),
            loss_adjusted_mwh=(qm_wh / WH_PER_MWH * np.nan_to_num(tlm)).ravel(),
            f_mwh=None,
            hedge_mwh=None,
            defaulted=False,
            lineage=working.lineage,
        )


def energy_of_own_run(state: State, working: OwnWorking, is_restated: bool) -> RunEnergy:
    volumes, tlms = working.volumes, working.tlms
    extracts = facts_of(PublishedTlms).values(state, working.day, working.run_type)
    own = OwnScope(
        tlm=tlms.tlm.ravel(),
        without_volumes=volumes.register.names(volumes.places[~volumes.has_volumes]),
        estimated=working.units_where(tlms.is_from(Origin.INDICATIVE)),
        doubts=tuple(doubts(working)),
        assumed_sides=tuple(_assumed_sides(working, ~_goes_by_side(tlms))),
        published_qbs_wh={
            unit: qbs_wh
            for each in extracts
            if each.balancing_wh is not None
            for unit, qbs_wh in zip(each.bm_units, as_grid(each.balancing_wh, working.day), strict=True)
        },
    )
    reference = reference_to_tlms(working.day, working.run_type, working.lineage)
    return own_energy(
        volumes.register, volumes.places, volumes.qm_wh, tlms.sides.is_delivering, own, reference, is_restated
    )


def own_notes(working: OwnWorking) -> Iterator[str]:
    yield from working.volumes.notes
    yield from doubts(working)
    of_this_run = [each.origin.value for each, _ in working.tlms.used() if each.run_type == working.run_type]
    if of_this_run:
        yield NoteKind.PUBLISHED_TLMS.note(f"from {' and '.join(dict.fromkeys(of_this_run))}")


def doubts(working: OwnWorking) -> Iterator[str]:
    """Why these may not be the TLMs that Elexon uses. A bill's status repeats them."""
    tlms, volumes = working.tlms, working.volumes
    for source, cells in tlms.used():
        units = some_of(working.units_where(cells))
        if units and source.origin is Origin.INDICATIVE:
            yield f"no TLM is published for {units}, so it is {source.origin.value}, and its charges are an estimate"
            yield from volumes.register.out_of_season(working.day, "TLFs")
        elif units and source.run_type not in ("", working.run_type):
            yield f"this run has no TLM for {units}, so it takes {source.run_type}'s, from {source.origin.value}"
        if source.origin is Origin.PORTAL:
            is_repeated = cells & tlms.sides.is_delivering & (source.delivering == source.offtaking)
            if repeated := working.units_where(is_repeated):
                yield f"the Portal's Delivering TLM for {some_of(repeated)} repeats its Off Taking one, so may be wrong"
    yield from _assumed_sides(working, _goes_by_side(tlms))
    held = volumes.has_volumes
    yield from far_from_one(np.nan_to_num(tlms.tlm[held], nan=1), volumes.places[held], volumes.register)


def _goes_by_side(tlms: OwnTlms) -> Bools:
    return tlms.is_from(Origin.PORTAL, Origin.INDICATIVE)


def _assumed_sides(working: OwnWorking, among: Bools) -> Iterator[str]:
    is_assumed = (working.tlms.sides.is_assumed & among).any(axis=1) & working.volumes.has_volumes
    return own_sides.assumptions(working.volumes, is_assumed)
