"""The volumes that one GSP Group's supplier units have in the II run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from processors.engine.calculations import Output
from processors.engine.facts import DEADLINE, standing_in
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.days import clock_periods
from processors.market.flows import SupplierVolumes, as_grid
from processors.market.parameters import Parameters
from processors.market.quantities import Bools, Ints
from processors.market.records import digest, key_of
from processors.market.results import Lineage, Missing, Status, lineage, unregistered
from processors.volumes import estimates
from processors.volumes.facts import ALLOCATED, STAND_IN, GroupVolumes, StandIn
from processors.volumes.flows import GspGroupTake
from processors.volumes.reference_day import reference_days
from processors.volumes.results import IiVolumesPart, unit_parts
from processors.volumes.takes import sent_take, take_for


@dataclass(frozen=True)
class InterimWorking:
    """Rows are `units`. There is no estimate or reference date for allocated volumes."""

    method: str
    units: tuple[str, ...]
    qm_wh: Ints
    estimate: estimates.Estimate | None
    reference_date: date | None
    defaulted: tuple[Missing, ...]
    notes: tuple[str, ...]
    lineage: Lineage


def group_volumes(state: State, day: date, run_type: str, group: str) -> GroupVolumes | None:
    """What SVAA sent, else what was allocated here. Held for II and SF only."""
    if sent := state.get(key_of(SupplierVolumes.name, day, run_type, group), SupplierVolumes):
        return GroupVolumes(
            bm_units=sent.bm_units, demand_wh=sent.demand_wh, gross_wh=sent.gross_wh, flows=(sent.reference,)
        )
    return ALLOCATED.get(state, day, run_type, group)


class _ReferenceDay(NamedTuple):
    day: date
    take: GspGroupTake
    volumes: GroupVolumes


def work_out_interim(context: Context, job: Job) -> InterimWorking | StandIn | Status | None:
    """None when nothing has started the group's II run. In own scope, the volumes that were given go on as they are."""
    state, day, group = context.state, job.day, job.subject
    standing = standing_in(state)
    register, parameters = standing.register_on(day), standing.parameters_on(day)
    actual = group_volumes(state, day, "II", group)
    is_due = group in register.parts.number and DEADLINE.is_held(state, day, "II", "SVAA")
    if not (actual or is_due or sent_take(state, day, "II", group)):
        return None
    if parameters.is_own_scope:
        return _as_given(job, actual, has_take=bool(sent_take(state, day, "II", group)))
    method = parameters.text("ii_method")
    if method != "allocated" or not actual:
        return _estimated(state, job, method, parameters)
    if unknown := register.unknown(actual.bm_units):
        return job.waiting([unregistered(unknown)], actual.flows)
    qm_wh, used = -as_grid(actual.demand_wh, day), lineage(actual.flows, parameters.used)
    return InterimWorking(method, actual.bm_units, qm_wh, None, None, actual.defaulted, (), used)


def _as_given(job: Job, actual: GroupVolumes | None, has_take: bool) -> StandIn | Status | None:
    if actual:
        return StandIn(bm_units=actual.bm_units, volume_wh=-actual.demand_wh, flows=actual.flows, parameters={})
    unused = "with scope=own no II volumes are estimated, so the take is not used. Give II supplier_volumes."
    return job.done([], [unused]) if has_take else None


def _estimated(state: State, job: Job, method: str, parameters: Parameters) -> InterimWorking | Status:
    day, group, standing = job.day, job.subject, standing_in(state)
    take = take_for(state, day, "II", group)
    if isinstance(take, Missing):
        return job.waiting([take])
    eligible = list(reference_days(day, method, standing.calendar))
    reference = _first_with_data(state, eligible, group)
    if reference is None:
        return job.waiting(_reference_data_lacking(state, eligible, group), [take.reference])

    register = standing.register_on(day)
    not_registered = register.unknown(reference.volumes.bm_units)
    if not_registered and (unknown := standing.register_on(reference.day).unknown(not_registered)):
        return job.waiting([unregistered(unknown)], [take.reference])
    places, parts = register.locate(reference.volumes.bm_units), register.parts
    remains = np.isin(places, np.flatnonzero(parts.of_unit == parts.number.get(group, -1)))
    estimate = _estimate_from(reference, method, take.take_wh, clock_periods(day), remains)

    notes = list(estimates.warnings(estimate))
    if key_of(SupplierVolumes.name, day, "II", group) in state:
        notes.append(f"SVAA's II supplier-volumes are not used, since ii_method is {method}")
    if reference.day != eligible[0]:
        notes.append(f"{eligible[0]} lacks SF data, so the reference day is {reference.day}")
    if not remains.any():
        notes.append(f"no unit of {reference.day} is still registered, so the take is not shared out")
    flows = [take.reference, reference.take.reference, *reference.volumes.flows, register.reference]
    return InterimWorking(
        method=estimate.method,
        units=register.names(places[remains]),
        qm_wh=estimate.qm_wh,
        estimate=estimate,
        reference_date=reference.day,
        defaulted=take.defaulted,
        notes=tuple(notes),
        lineage=lineage([*flows, *standing.calendar_reference], parameters.used),
    )


def _first_with_data(state: State, days: Sequence[date], group: str) -> _ReferenceDay | None:
    for day in days:
        take = sent_take(state, day, "SF", group)
        if take and (volumes := group_volumes(state, day, "SF", group)):
            return _ReferenceDay(day, take, volumes)
    return None


def _estimate_from(
    reference: _ReferenceDay, method: str, take_wh: Ints, clock: Ints, remains: Bools
) -> estimates.Estimate:
    """`clock` gives the reference day's period for each of the day's."""
    volumes = reference.volumes
    demand_wh = as_grid(volumes.demand_wh, reference.day)[:, clock]
    gross_wh = None if volumes.gross_wh is None else as_grid(volumes.gross_wh, reference.day)[:, clock]
    return estimates.estimate(method, take_wh, reference.take.take_wh[clock], demand_wh, gross_wh, remains)


def _reference_data_lacking(state: State, eligible: list[date], group: str) -> Iterator[Missing]:
    subject = f"{group} SF for the reference day {eligible[0]}" if eligible else f"{group} SF"
    if not (eligible and group_volumes(state, eligible[0], "SF", group)):
        yield Missing(flow=SupplierVolumes.name, subject=subject, sender="SVAA")
    if not (eligible and sent_take(state, eligible[0], "SF", group)):
        yield Missing(flow=GspGroupTake.name, subject=subject, sender="CDCA")


def put_out_interim(context: Context, job: Job, working: InterimWorking | StandIn) -> Iterator[Output]:
    if isinstance(working, StandIn):
        yield STAND_IN.new(working, job.day, "II", job.subject)
        return
    state, day, group, used = context.state, job.day, job.subject, working.lineage
    awaited: tuple[Missing, ...] = ()
    if working.estimate and used.parameters["ii_method"] == "allocated":
        due = standing_in(state).calendar.due_date(day, "II", "SVAA")
        awaited = (Missing(flow=SupplierVolumes.name, subject=group, sender="SVAA", due_date=due),)
    # At II, missing supplier volumes keep their stand-in estimate as their default [ours].
    defaulted = working.defaulted + (awaited if DEADLINE.is_held(state, day, "II", "SAA") else ())
    for part, parts, rows in unit_parts(len(working.units)):
        yield IiVolumesPart(
            settlement_date=day,
            gsp_group=group,
            part=part,
            parts=parts,
            edition=digest(used),
            method=working.method,
            reference_date=working.reference_date,
            bm_units=working.units[rows],
            metered_wh=working.qm_wh[rows].ravel(),
            defaulted=bool(defaulted),
            lineage=used,
        )
    stand_in = StandIn(
        bm_units=working.units,
        volume_wh=working.qm_wh.ravel(),
        flows=used.flows,
        parameters=used.parameters,
        defaulted=defaulted,
    )
    yield STAND_IN.new(stand_in, day, "II", group)
    yield replace(job.done(used.flows, working.notes, defaulted), missing=working.defaulted + awaited)
