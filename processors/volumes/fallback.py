"""At SAA's deadline, telling the losses processor to default a part, and offering the reference day's volumes."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from processors.engine.facts import StandIn, standing_in
from processors.engine.processor import Job, Output, Send
from processors.engine.state import State
from processors.market.codes import CVA, GSP_GROUPS
from processors.market.days import clock_periods
from processors.market.flows import MeteredVolumes, as_grid
from processors.market.quantities import Ints
from processors.market.records import key_of
from processors.volumes.interim import group_volumes
from processors.volumes.reference_day import reference_days


def _volumes(state: State, day: date, run_type: str, part: str) -> dict[str, tuple[Ints, tuple[str, ...]]]:
    """Each unit's QM, and the flows that it came from."""
    if part != CVA:
        group = group_volumes(state, day, run_type, part)
        if group is None:
            return {}
        return {
            unit: (qm, group.flows) for unit, qm in zip(group.bm_units, -as_grid(group.demand_wh, day), strict=True)
        }
    return {
        unit: (qm, (flow.reference,))
        for run in ("", run_type)
        for flow in state.values_under(key_of(MeteredVolumes.name, day, run), MeteredVolumes)
        for unit, qm in zip(flow.bm_units, as_grid(flow.volume_wh, day), strict=True)
    }


def settle_fallback(state: State, job: Job) -> Iterator[Output]:
    day, part, standing = job.day, job.subject, standing_in(state)
    register, parameters = standing.register_on(day), standing.parameters_on(day)
    # The CVA route also carries the interconnectors.
    names = [name for name in register.parts.names if name == part or (part == CVA and name not in GSP_GROUPS)]
    if not names:
        return
    # The reference day is the last resort, so it is offered only for parts that no run so far has brought.
    # A group's II volumes do not count, since the II method may pass them over.
    runs = (("II",) if part == CVA else ()) + (() if job.run_type == "II" else ("SF",))
    held = {unit for run in runs for unit in _volumes(state, day, run, part)}
    part_of = {
        unit: register.parts.names[number] for unit, number in zip(register.units, register.parts.of_unit, strict=True)
    }
    lacking = set(names) - {
        part_of[unit] for unit in held if unit in part_of and register.types[register.index[unit]] != "V"
    }
    offered: dict[str, tuple[Ints, tuple[str, ...]]] = {}
    for earlier in reference_days(day, parameters.text("ii_method"), standing.calendar):
        if not lacking:
            break
        found = {
            unit: each for unit, each in _volumes(state, earlier, "SF", part).items() if part_of.get(unit) in lacking
        }
        offered |= found
        lacking -= {part_of[unit] for unit in found}
    units = sorted(offered)
    stand_in = StandIn(
        bm_units=tuple(units),
        volume_wh=np.array([offered[unit][0][clock_periods(day)] for unit in units], dtype=np.int64).ravel(),
        flows=tuple(sorted({flow for _, flows in offered.values() for flow in flows})),
        parameters=parameters.used,
    )
    yield Send("losses", key_of("fallback", day, job.run_type, part), stand_in, route=job.period)
