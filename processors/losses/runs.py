"""A run's F factors and TLMs, from the facts that the losses stage holds."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from processors.engine.calculations import Calculation, Output
from processors.engine.facts import facts_of, standing_in
from processors.engine.keys import FactKey
from processors.engine.processor import Context, Job
from processors.engine.remarks import has_correction
from processors.engine.state import State
from processors.losses.assembly import assemble, has_run
from processors.losses.f_factors import Hedging, f_factors, gamma_on
from processors.losses.facts import BEGUN, PRICED, RUN_ENERGY
from processors.losses.flows import ReportedUnits
from processors.losses.multipliers import transmission_loss_multipliers
from processors.losses.plausibility import warnings
from processors.losses.reported import as_reported, assumptions, with_assumed_tlfs
from processors.losses.run_energy import run_energy
from processors.losses.working import LossWorking, loss_results
from processors.market.codes import RUN_TYPES
from processors.market.days import season_of
from processors.market.errors import some_of
from processors.market.flows import MeteredVolumes
from processors.market.parameters import Parameters
from processors.market.quantities import Ints
from processors.market.records import key_of
from processors.market.register import Register
from processors.market.results import Status, lineage
from processors.market.standing import Standing, reference_to


def work_out_run(context: Context, job: Job) -> LossWorking | Status | None:
    """None until the run has some volumes."""
    state, day, run_type = context.state, job.day, job.run_type
    if not has_run(state, day, run_type):
        return None
    standing, reported = standing_in(state), _reported(state, job)
    parameters = standing.parameters_on(day)
    register, assumed = _register_for(standing, reported) if reported else (standing.register_on(day), [])
    volumes = assemble(state, day, run_type, register, standing.calendar)
    volumes.assumptions = assumed
    if reported:
        volumes.flows.append(reported.reference)
    if volumes.missing:
        return job.waiting(volumes.missing, volumes.flows)
    hedging = hedging_on(day, volumes.qm_wh, volumes.places, register, standing, parameters)
    multipliers = transmission_loss_multipliers(
        volumes.qm_wh,
        volumes.places,
        register,
        hedging,
        float(parameters.number("alpha")),
        parameters.flag("interconnectors_exempt"),
    )
    flows = [*volumes.flows, *register.tlf_references, *reference_to(hedging.qmha.values())]
    used = lineage(flows, volumes.parameters | parameters.used)
    return LossWorking(day, run_type, register, volumes, hedging, multipliers, used)


def hedging_on(
    day: date, qm_wh: Ints, places: Ints, register: Register, standing: Standing, parameters: Parameters
) -> Hedging:
    qmha = standing.qmha.get(season_of(day), {})
    return f_factors(day, qm_wh, places, register, qmha, gamma_on(day, parameters))


def _reported(state: State, job: Job) -> ReportedUnits | None:
    return state.get(key_of(ReportedUnits.name, job.period, job.run_type), ReportedUnits)


def _register_for(standing: Standing, reported: ReportedUnits) -> tuple[Register, list[str]]:
    """With what had to be assumed."""
    day = reported.settlement_date
    registered, zonal_tlfs = standing.nearest_registration(day), standing.zonal_tlfs_on(day)
    rows = as_reported(reported, registered.get)
    if not reported.is_open_data:
        return Register(rows, zonal_tlfs), []
    rows = with_assumed_tlfs(rows, registered, zonal_tlfs)
    # With no register at all, every TLF would be made up.
    register = Register(rows, zonal_tlfs) if registered else standing.register_on(day)
    return register, list(assumptions(rows, registered, zonal_tlfs))


def reported_runs(calculation: Calculation[Any], context: Context, _: FactKey) -> Iterator[Job]:
    """A report's unit is looked up in the register even on a day before its first row there."""
    for key in facts_of(ReportedUnits).keys(context.state):
        yield calculation.job(key.period, key.run_type)


def put_out_run(context: Context, job: Job, working: LossWorking) -> Iterator[Output]:
    state, volumes = context.state, working.volumes
    yield from loss_results(working)
    if PRICED.keys_in(state, job.period.dates):
        reported = _reported(state, job)
        is_restated = has_correction(state, job.period, volumes.flows)
        energy = run_energy(working, is_restated, reported.system_operator if reported else None)
        yield RUN_ENERGY.new(energy, job.period, job.run_type)
    yield job.done(volumes.flows, _notes(standing_in(state), working), volumes.defaulted)


def _notes(standing: Standing, working: LossWorking) -> Iterator[str]:
    register, volumes = working.register, working.volumes
    yield from volumes.assumptions
    yield from warnings(volumes.qm_wh, volumes.places, register, working.multipliers)
    yield from register.out_of_season(working.day, "TLFs")
    yield from _unused_standing(standing, working)
    absent = np.setdiff1d(np.flatnonzero(register.types != "V"), volumes.places, assume_unique=True)
    if len(absent):
        yield f"{len(absent):,} registered units have no volumes and count as zero: {some_of(register.names(absent))}"


def _unused_standing(standing: Standing, working: LossWorking) -> Iterator[str]:
    if standing.zonal_tlfs_on(working.day) and not working.register.zones_without_own_tlfs:
        yield "the zonal TLFs are not used, since each unit in a zone has its own"
    register, places = working.register, working.volumes.places
    replaced = [
        register.rows[place] for place in places[register.types[places] == "V"] if register.takes_base_tlf(place)
    ]
    if unused := [row.bm_unit for row in replaced if row.tlf is not None]:
        yield f"the TLF of {some_of(unused)} is not used, since a secondary unit has its Base Trading Unit's TLM"
    if standing.qmha and working.hedging.gamma is None:
        yield "the QMHA are not used, since the day is not from f_phasing_start to f_phasing_end"


def report_runs_begun(context: Context, job: Job) -> Iterator[Output]:
    """It is a job of its own, so that trading hears of a run even when its TLMs cannot be worked out."""
    if begun := [run_type for run_type in RUN_TYPES if has_run(context.state, job.day, run_type)]:
        yield BEGUN.new(begun, job.period)
    elif facts_of(MeteredVolumes).has_any(context.state, job.period):
        yield job.done([], ["no TLM uses the day's metered-volumes, since none of its volumes names a run_type"])
