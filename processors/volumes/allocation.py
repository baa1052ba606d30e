"""The Volume Allocation Run for one GSP Group (P253 Proposed, requirements 3 to 6 and 12)."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from processors.engine.calculations import Output
from processors.engine.facts import DEADLINE, standing_in
from processors.engine.keys import NewFact
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.days import periods_in
from processors.market.errors import NotCalculableError, some_of
from processors.market.records import digest, key_of
from processors.market.references import reference_by_digest
from processors.market.register import Register
from processors.market.results import Lineage, Missing, Result, Status, lineage, unregistered
from processors.market.standing import reference_to
from processors.volumes import correction
from processors.volumes.consumption import Consumption, Gathering
from processors.volumes.facts import (
    ALLOCATED,
    DAY_CAP_TAKES,
    EARLY_RUNS,
    QUALIFYING,
    STAND_IN,
    SVAA_SENT,
    DayCapTakes,
    GroupVolumes,
    StandIn,
)
from processors.volumes.flows import ConsumptionClass, ConsumptionClasses
from processors.volumes.qualifying import qualifying
from processors.volumes.results import AllocatedVolumesPart, GroupCorrection, unit_parts
from processors.volumes.takes import sent_take, take_for

_NOT_IN_OWN_SCOPE = (
    "with scope=own nothing is allocated, since that takes a whole GSP Group's data, so the aggregators' data and "
    "meter readings are not used. Give supplier_volumes."
)


@dataclass(frozen=True)
class AllocationWorking:
    consumption: Consumption
    correction: correction.Correction
    suppliers: list[str]
    defaulted: tuple[Missing, ...]
    lineage: Lineage


def work_out_allocation(context: Context, job: Job) -> AllocationWorking | Status | None:
    """None when the group's volumes are not ours to allocate."""
    state, day, run_type, group = context.state, job.day, job.run_type, job.subject
    gathering = Gathering(state, day, run_type, group)
    if not (gathering.senders or (gathering.awaited and _is_ours_and_begun(state, job))):
        return None
    standing = standing_in(state)
    if standing.parameters_on(day).is_own_scope:
        return job.done([], [_NOT_IN_OWN_SCOPE]) if gathering.senders else None
    register = standing.register_on(day)
    classes = {row.ccc: row for row in standing.rows(ConsumptionClass)}
    consumption, take = gathering.gather(), take_for(state, day, run_type, group)
    missing = [*consumption.missing, *_standing_lacked(consumption, register, classes)]
    if isinstance(take, Missing):
        return job.waiting([take, *missing], consumption.flows)
    if missing:
        return job.waiting(missing, [take.reference, *consumption.flows])

    consumption_wh = np.concatenate([np.empty((0, periods_in(day)), np.int64), *consumption.blocks])
    corrected = correction.correct(
        take.take_wh, consumption.bm_units, [classes[ccc] for ccc in consumption.cccs], consumption_wh
    )
    flows = [take.reference, *consumption.flows, register.reference, *reference_to(gathering.appointments)]
    return AllocationWorking(
        consumption,
        corrected,
        _suppliers_of(corrected.units, register, group),
        (*take.defaulted, *consumption.defaulted),
        lineage(flows + reference_to(classes[ccc] for ccc in set(consumption.cccs))),
    )


def _is_ours_and_begun(state: State, job: Job) -> bool:
    has_begun = sent_take(state, job.day, job.run_type, job.subject) or DEADLINE.is_held(
        state, job.day, job.run_type, "SVAA"
    )
    return bool(has_begun) and not SVAA_SENT.is_held(state, job.day, job.run_type, job.subject)


def _standing_lacked(consumption: Consumption, register: Register, classes: Collection[str]) -> Iterator[Missing]:
    if unknown := register.unknown(consumption.bm_units):
        yield unregistered(unknown)
    if unknown := sorted(set(consumption.cccs).difference(classes)):
        yield Missing(flow=ConsumptionClasses.name, subject=some_of(unknown), sender="BSCCo")


def _suppliers_of(units: Sequence[str], register: Register, group: str) -> list[str]:
    places = register.locate(units)
    if strangers := [register.units[at] for at in places if register.parts.names[register.parts.of_unit[at]] != group]:
        raise NotCalculableError(f"{some_of(strangers)} has consumption in {group} but is no supplier unit of it")
    return [register.rows[place].lead_party for place in places]


def put_out_allocation(context: Context, job: Job, working: AllocationWorking) -> Iterator[Output]:
    yield from _results(job, working)
    yield from _facts(context.state, job, working)
    notes = [*working.consumption.notes, *correction.warnings(working.correction)]
    yield job.done(working.lineage.flows, notes, working.defaulted)


def _results(job: Job, working: AllocationWorking) -> Iterator[Result]:
    corrected, used = working.correction, working.lineage
    for part, parts, rows in unit_parts(len(corrected.units)):
        yield AllocatedVolumesPart(
            settlement_date=job.day,
            run_type=job.run_type,
            gsp_group=job.subject,
            part=part,
            parts=parts,
            edition=digest(used),
            bm_units=corrected.units[rows],
            demand_wh=corrected.demand_wh[rows].ravel(),
            gross_wh=corrected.gross_wh[rows].ravel(),
            defaulted=bool(working.defaulted),
            lineage=used,
        )
    yield GroupCorrection(
        settlement_date=job.day,
        run_type=job.run_type,
        gsp_group=job.subject,
        take_wh=corrected.take_wh,
        uncorrected_wh=corrected.uncorrected_wh,
        correction_factor=corrected.factor,
        estimated_readings=working.consumption.estimated_readings,
        defaulted=bool(working.defaulted),
        lineage=used,
    )


def _facts(state: State, job: Job, working: AllocationWorking) -> Iterator[NewFact]:
    day, run_type, group = job.day, job.run_type, job.subject
    corrected, used, defaulted = working.correction, working.lineage, working.defaulted
    demand_wh = corrected.demand_wh.ravel()
    reference = reference_by_digest(key_of("allocated-volumes", day, run_type, group), digest(used))
    if run_type in EARLY_RUNS:
        volumes = GroupVolumes(
            bm_units=corrected.units,
            demand_wh=demand_wh,
            gross_wh=corrected.gross_wh.ravel(),
            flows=used.flows,
            defaulted=defaulted,
        )
        yield ALLOCATED.new(volumes, day, run_type, group)
        metered = qualifying(standing_in(state).register_on(day), corrected.units, -demand_wh, reference)
        if metered and not defaulted:
            yield QUALIFYING.new(metered, day, run_type, f"allocated {group}")
    # II volumes reach the losses by way of the II method, and no participant hears of them.
    if run_type != "II":
        stand_in = StandIn(
            bm_units=corrected.units, volume_wh=-demand_wh, flows=used.flows, parameters={}, defaulted=defaulted
        )
        yield STAND_IN.new(stand_in, day, run_type, group)
        cap_takes = DayCapTakes(cap_take_wh=correction.cap_takes(corrected, working.suppliers), reference=reference)
        yield DAY_CAP_TAKES.new(cap_takes, day, run_type, group)
