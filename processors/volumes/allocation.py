"""The Volume Allocation Run for one GSP Group (P253 Proposed, requirements 3 to 6 and 12)."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

import numpy as np

from processors.engine.facts import QUALIFYING, StandIn, deadline_passed, qualifying, standing_in
from processors.engine.processor import Job, Keep, Output, Send
from processors.engine.state import State
from processors.market.codes import RUN_TYPES
from processors.market.days import days_between, first_day, last_day, periods_in
from processors.market.errors import NotCalculableError, some_of
from processors.market.flows import CapTake, SupplierVolumes
from processors.market.quantities import WH_PER_KWH, Ints, round_half_away
from processors.market.records import Record, digest, key_of
from processors.market.references import reference_by_digest
from processors.market.results import Lineage, Missing, Status, lineage, unregistered
from processors.market.standing import reference_to
from processors.volumes import correction
from processors.volumes.consumption import Consumption, Gathering
from processors.volumes.flows import ConsumptionClass, ConsumptionClasses
from processors.volumes.results import AllocatedVolumesPart, GroupCorrection, MonthCapTakes, unit_parts
from processors.volumes.takes import sent_take, take_for

ALLOCATED, DAY_CAP_TAKES = "allocated", "day-cap-takes"


class GroupVolumes(Record, frozen=True, kw_only=True):
    """SAA-I007, whether SVAA sent it or it was allocated here."""

    bm_units: tuple[str, ...]
    demand_wh: Ints
    gross_wh: Ints | None
    flows: tuple[str, ...]
    defaulted: tuple[Missing, ...] = ()


class DayCapTakes(Record, frozen=True, kw_only=True):
    cap_take_wh: dict[str, int]
    reference: str


@dataclass(frozen=True)
class AllocationWorking:
    consumption: Consumption
    correction: correction.Correction
    suppliers: list[str]
    defaulted: tuple[Missing, ...]
    lineage: Lineage


def work_out_allocation(state: State, job: Job) -> AllocationWorking | Status | None:
    """None when the group's volumes are not ours to allocate; a Status while the run waits."""
    day, run_type, group = job.day, job.run_type, job.subject
    gathering = Gathering(state, day, run_type, group)
    has_begun = sent_take(state, day, run_type, group) or deadline_passed(state, day, run_type, "SVAA")
    is_ours = gathering.awaited and has_begun and key_of("svaa-sent", day, run_type, group) not in state
    if not (gathering.senders or is_ours):
        return None
    standing = standing_in(state)
    register = standing.register_on(day)
    classes = {row.ccc: row for row in standing.rows(ConsumptionClass)}
    consumption, take = gathering.gather(), take_for(state, day, run_type, group)
    missing = list(consumption.missing)
    if unknown := register.unknown(consumption.bm_units):
        missing.append(unregistered(unknown))
    if unknown := sorted(set(consumption.cccs) - classes.keys()):
        missing.append(Missing(flow=ConsumptionClasses.name, subject=some_of(unknown), sender="BSCCo"))
    if isinstance(take, Missing):
        return job.waiting([take, *missing], consumption.flows)
    if missing:
        return job.waiting(missing, [take.reference, *consumption.flows])

    consumption_wh = np.concatenate([np.empty((0, periods_in(day)), np.int64), *consumption.blocks])
    corrected = correction.correct(
        take.take_wh, consumption.bm_units, [classes[ccc] for ccc in consumption.cccs], consumption_wh
    )
    places = register.locate(corrected.units)
    if strangers := [register.units[at] for at in places if register.parts.names[register.parts.of_unit[at]] != group]:
        raise NotCalculableError(f"{some_of(strangers)} has consumption in {group} but is no supplier unit of it")
    flows = [take.reference, *consumption.flows, register.reference, *reference_to(gathering.appointments)]
    return AllocationWorking(
        consumption,
        corrected,
        [register.rows[place].lead_party for place in places],
        (*take.defaulted, *consumption.defaulted),
        lineage(flows + reference_to(classes[ccc] for ccc in set(consumption.cccs))),
    )


def settle_allocation(state: State, job: Job) -> Iterator[Output]:
    working = work_out_allocation(state, job)
    if not isinstance(working, AllocationWorking):
        yield from [working] if working else []
        return
    day, run_type, group = job.day, job.run_type, job.subject
    corrected, used, defaulted = working.correction, working.lineage, working.defaulted
    for part, parts, rows in unit_parts(len(corrected.units)):
        yield AllocatedVolumesPart(
            settlement_date=day,
            run_type=run_type,
            gsp_group=group,
            part=part,
            parts=parts,
            edition=digest(used),
            bm_units=corrected.units[rows],
            demand_wh=corrected.demand_wh[rows].ravel(),
            gross_wh=corrected.gross_wh[rows].ravel(),
            defaulted=bool(defaulted),
            lineage=used,
        )
    yield GroupCorrection(
        settlement_date=day,
        run_type=run_type,
        gsp_group=group,
        take_wh=corrected.take_wh,
        uncorrected_wh=corrected.uncorrected_wh,
        correction_factor=corrected.factor,
        estimated_readings=working.consumption.estimated_readings,
        defaulted=bool(defaulted),
        lineage=used,
    )
    demand_wh = corrected.demand_wh.ravel()
    reference = reference_by_digest(key_of("allocated-volumes", day, run_type, group), digest(used))
    if run_type in ("II", "SF"):
        volumes = GroupVolumes(
            bm_units=corrected.units,
            demand_wh=demand_wh,
            gross_wh=corrected.gross_wh.ravel(),
            flows=used.flows,
            defaulted=defaulted,
        )
        yield Keep(key_of(ALLOCATED, day, run_type, group), volumes)
        metered = qualifying(standing_in(state).register_on(day), corrected.units, -demand_wh, reference)
        if metered and not defaulted:
            yield Send("credit", key_of(QUALIFYING, day, run_type, f"{ALLOCATED} {group}"), metered)
    # II volumes reach the losses by way of the II method, and no participant hears of them.
    if run_type != "II":
        stand_in = StandIn(
            bm_units=corrected.units, volume_wh=-demand_wh, flows=used.flows, parameters={}, defaulted=defaulted
        )
        yield Send("losses", key_of("stand-in", day, run_type, group), stand_in, route=job.period)
        cap_takes = DayCapTakes(cap_take_wh=correction.cap_takes(corrected, working.suppliers), reference=reference)
        yield Keep(key_of(DAY_CAP_TAKES, day, run_type, group), cap_takes)
    yield job.done(used.flows, [*working.consumption.notes, *correction.warnings(corrected)], defaulted)


def pass_on_qualifying(state: State, job: Job) -> Iterator[Output]:
    """Credit uses a Credit Qualifying unit's metered volume as soon as SVAA has sent it."""
    sent = state.get(key_of(SupplierVolumes.name, *job[1:]), SupplierVolumes)
    register = standing_in(state).register_on(job.day)
    if sent and (metered := qualifying(register, sent.bm_units, -sent.demand_wh, sent.reference)):
        yield Send("credit", key_of(QUALIFYING, *job[1:]), metered)


def settle_cap_takes(state: State, job: Job) -> Iterator[Output]:
    month, group = job.period, job.subject

    def latest(day: date) -> DayCapTakes | None:
        held = (state.get(key_of(DAY_CAP_TAKES, day, run, group), DayCapTakes) for run in reversed(RUN_TYPES))
        return next(filter(None, held), None)

    days = [takes for day in days_between(first_day(month), last_day(month)) if (takes := latest(day))]
    totals = Counter[str]()
    for takes in days:
        totals.update(takes.cap_take_wh)
    if days:
        yield MonthCapTakes(
            reporting_month=month,
            gsp_group=group,
            days_allocated=len(days),
            rows=tuple(
                CapTake(
                    supplier=supplier,
                    gsp_group=group,
                    cap_take_wh=round_half_away(Fraction(wh, WH_PER_KWH)) * WH_PER_KWH,
                )
                for supplier, wh in sorted(totals.items())
            ),
            lineage=lineage(takes.reference for takes in days),
        )
