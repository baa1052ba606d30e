"""At SAA's deadline, telling the losses stage to default a part, and offering the reference day's volumes."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from processors.engine.calculations import Output
from processors.engine.facts import standing_in
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.codes import CVA, GSP_GROUPS
from processors.market.days import clock_periods
from processors.market.flows import MeteredVolumes, as_grid
from processors.market.quantities import Ints
from processors.market.records import key_of
from processors.market.register import Register
from processors.volumes.facts import FALLBACK, StandIn
from processors.volumes.interim import group_volumes
from processors.volumes.reference_day import reference_days


class _UnitDay(NamedTuple):
    qm_wh: Ints
    flows: tuple[str, ...]
    """Those that it came from."""


def offer_reference_day(context: Context, job: Job) -> Iterator[Output]:
    """The job's subject is a GSP Group, or CVA, which also carries the interconnectors."""
    state, day, standing = context.state, job.day, standing_in(context.state)
    register, parameters = standing.register_on(day), standing.parameters_on(day)
    own_parts = {name for name in register.parts.names if job.subject == (name if name in GSP_GROUPS else CVA)}
    if not own_parts or parameters.is_own_scope:
        return
    # The reference day is the last resort, so it is offered only for parts that no run so far has brought.
    lacking = own_parts - _parts_brought(state, job, register)
    candidates = reference_days(day, parameters.text("ii_method"), standing.calendar)
    offered = _latest_volumes(state, job.subject, candidates, lacking, _part_of_unit(register))
    units = sorted(offered)
    stand_in = StandIn(
        bm_units=tuple(units),
        volume_wh=np.array([offered[unit].qm_wh[clock_periods(day)] for unit in units], dtype=np.int64).ravel(),
        flows=tuple(sorted({flow for each in offered.values() for flow in each.flows})),
        parameters=parameters.used,
    )
    yield FALLBACK.new(stand_in, day, job.run_type, job.subject)


def _parts_brought(state: State, job: Job, register: Register) -> set[str]:
    # A group's II volumes do not count, since the II method may pass them over.
    runs = ["II"] if job.subject == CVA else []
    if job.run_type != "II":
        runs.append("SF")
    units = {unit for run in runs for unit in _volumes(state, job.day, run, job.subject)}
    part_of = _part_of_unit(register)
    return {part_of[unit] for unit in units if unit in part_of and register.types[register.index[unit]] != "V"}


def _latest_volumes(
    state: State, subject: str, days: Iterable[date], parts: set[str], part_of: Mapping[str, str]
) -> dict[str, _UnitDay]:
    """For each of those parts, its units' SF volumes on the first of the days that has any."""
    offered: dict[str, _UnitDay] = {}
    for day in days:
        if not parts:
            break
        found = {unit: each for unit, each in _volumes(state, day, "SF", subject).items() if part_of.get(unit) in parts}
        offered |= found
        parts = parts - {part_of[unit] for unit in found}
    return offered


def _part_of_unit(register: Register) -> dict[str, str]:
    parts = register.parts
    return {unit: parts.names[number] for unit, number in zip(register.units, parts.of_unit, strict=True)}


def _volumes(state: State, day: date, run_type: str, subject: str) -> dict[str, _UnitDay]:
    if subject == CVA:
        return {
            unit: _UnitDay(qm_wh, (flow.reference,))
            for run in ("", run_type)
            for flow in state.values_under(key_of(MeteredVolumes.name, day, run), MeteredVolumes)
            for unit, qm_wh in zip(flow.bm_units, as_grid(flow.volume_wh, day), strict=True)
        }
    group = group_volumes(state, day, run_type, subject)
    if group is None:
        return {}
    rows = zip(group.bm_units, -as_grid(group.demand_wh, day), strict=True)
    return {unit: _UnitDay(qm_wh, group.flows) for unit, qm_wh in rows}
