"""The volumes that one GSP Group's supplier units have in the II run."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
from msgspec.structs import replace

from processors.engine.facts import StandIn, deadline_passed, standing_in
from processors.engine.processor import Job, Output, Send
from processors.engine.state import State
from processors.market.days import clock_periods
from processors.market.flows import SupplierVolumes, as_grid
from processors.market.quantities import Ints
from processors.market.records import digest, key_of
from processors.market.results import Lineage, Missing, Status, lineage, unregistered
from processors.volumes import estimates
from processors.volumes.allocation import ALLOCATED, GroupVolumes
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
    return state.get(key_of(ALLOCATED, day, run_type, group), GroupVolumes)


def work_out_interim(state: State, job: Job) -> InterimWorking | Status | None:
    """None when nothing has started the group's II run; a Status while it waits."""
    day, group, standing = job.day, job.subject, standing_in(state)
    register, parameters = standing.register_on(day), standing.parameters_on(day)
    actual = group_volumes(state, day, "II", group)
    is_due = group in register.parts.number and deadline_passed(state, day, "II", "SVAA")
    if not (actual or is_due or sent_take(state, day, "II", group)):
        return None
    method = parameters.text("ii_method")
    if method == "allocated" and actual:
        if unknown := register.unknown(actual.bm_units):
            return job.waiting([unregistered(unknown)], actual.flows)
        qm_wh, used = -as_grid(actual.demand_wh, day), lineage(actual.flows, parameters.used)
        return InterimWorking(method, actual.bm_units, qm_wh, None, None, actual.defaulted, (), used)

    take = take_for(state, day, "II", group)
    if isinstance(take, Missing):
        return job.waiting([take])
    eligible = list(reference_days(day, method, standing.calendar))
    for reference_date in eligible:
        reference_take = sent_take(state, reference_date, "SF", group)
        if reference_take and (reference := group_volumes(state, reference_date, "SF", group)):
            break
    else:
        return job.waiting(_reference_data_lacking(state, eligible, group), [take.reference])

    not_registered = register.unknown(reference.bm_units)
    if not_registered and (unknown := standing.register_on(reference_date).unknown(not_registered)):
        return job.waiting([unregistered(unknown)], [take.reference])
    places, parts = register.locate(reference.bm_units), register.parts
    remains = np.isin(places, np.flatnonzero(parts.of_unit == parts.number.get(group, -1)))
    clock = clock_periods(day)
    estimate = estimates.estimate(
        method,
        take.take_wh,
        reference_take.take_wh[clock],
        as_grid(reference.demand_wh, reference_date)[:, clock],
        None if reference.gross_wh is None else as_grid(reference.gross_wh, reference_date)[:, clock],
        remains,
    )
    notes = list(estimates.warnings(estimate))
    if key_of(SupplierVolumes.name, day, "II", group) in state:
        notes.append(f"SVAA's II supplier-volumes are not used, since ii_method is {method}")
    if reference_date != eligible[0]:
        notes.append(f"{eligible[0]} lacks SF data, so the reference day is {reference_date}")
    if not remains.any():
        notes.append(f"no unit of {reference_date} is still registered, so the take is not shared out")
    flows = [
        take.reference,
        reference_take.reference,
        *reference.flows,
        register.reference,
        *standing.calendar_reference,
    ]
    units, used = register.names(places[remains]), lineage(flows, parameters.used)
    return InterimWorking(
        estimate.method, units, estimate.qm_wh, estimate, reference_date, take.defaulted, tuple(notes), used
    )


def _reference_data_lacking(state: State, eligible: list[date], group: str) -> Iterator[Missing]:
    subject = f"{group} SF for the reference day {eligible[0]}" if eligible else f"{group} SF"
    if not (eligible and group_volumes(state, eligible[0], "SF", group)):
        yield Missing(flow=SupplierVolumes.name, subject=subject, sender="SVAA")
    if not (eligible and sent_take(state, eligible[0], "SF", group)):
        yield Missing(flow=GspGroupTake.name, subject=subject, sender="CDCA")


def settle_interim(state: State, job: Job) -> Iterator[Output]:
    working = work_out_interim(state, job)
    if not isinstance(working, InterimWorking):
        yield from [working] if working else []
        return
    day, group, used = job.day, job.subject, working.lineage
    awaited: tuple[Missing, ...] = ()
    if working.estimate and used.parameters["ii_method"] == "allocated":
        due = standing_in(state).calendar.due_date(day, "II", "SVAA")
        awaited = (Missing(flow=SupplierVolumes.name, subject=group, sender="SVAA", due_date=due),)
    # At II, missing supplier volumes keep their stand-in estimate as their default [ours].
    defaulted = working.defaulted + (awaited if deadline_passed(state, day, "II", "SAA") else ())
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
    yield Send("losses", key_of("stand-in", day, "II", group), stand_in, route=job.period)
    yield replace(job.done(used.flows, working.notes, defaulted), missing=working.defaulted + awaited)
