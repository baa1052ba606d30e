"""A run's F factors and TLMs, from the facts that the losses stage holds."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from processors.engine.calculations import Calculation, Output
from processors.engine.facts import facts_of, standing_in
from processors.engine.keys import FactKey
from processors.engine.processor import Context, Job
from processors.engine.remarks import has_correction
from processors.engine.state import State
from processors.losses.assembly import assemble, has_volumes
from processors.losses.f_factors import Hedging, f_factors, gamma_on
from processors.losses.facts import AWAITS_MARKET, BEGUN, PRICED, PRICED_BY_US, RUN_ENERGY
from processors.losses.flows import PortalTlms, PublishedTlms, ReportedUnits
from processors.losses.multipliers import transmission_loss_multipliers
from processors.losses.own_runs import OwnWorking, energy_of_own_run, own_notes, own_results, work_out_own_run
from processors.losses.own_volumes import has_extract_volumes
from processors.losses.plausibility import warnings
from processors.losses.reported import as_reported, assumptions, with_assumed_tlfs
from processors.losses.run_energy import run_energy
from processors.losses.scope import scope_of_run
from processors.losses.working import LossWorking, loss_results
from processors.market.codes import OWN, RUN_TYPES, runs_before
from processors.market.days import season_of
from processors.market.errors import some_of
from processors.market.flows import MeteredVolumes
from processors.market.parameters import Parameters
from processors.market.party_report import PartyReport
from processors.market.quantities import Ints
from processors.market.records import key_of
from processors.market.register import Register
from processors.market.results import Status, lineage
from processors.market.standing import Standing, reference_to
from processors.market.standing_flows import BmUnits


class AwaitingMarket(NamedTuple):
    """The working of a run that waits for other parts of the market, though nothing says that it will get them."""

    status: Status


RunWorking = LossWorking | OwnWorking | AwaitingMarket


def has_run(state: State, day: date, run_type: str) -> bool:
    """Outside own scope, an extract is only something to reconcile with."""
    if has_volumes(state, day, run_type) or facts_of(PartyReport).has_any(state, day, run_type):
        return True
    return has_extract_volumes(state, day, run_type) and standing_in(state).parameters_on(day).is_own_scope


def work_out_run(context: Context, job: Job) -> RunWorking | Status | None:
    """None until the run has some volumes."""
    state = context.state
    if not has_run(state, job.day, job.run_type):
        return None
    parameters = standing_in(state).parameters_on(job.day)
    scope = scope_of_run(state, job.day, job.run_type, parameters)
    return work_out_own_run(state, job) if scope == OWN else _work_out_market(state, job, scope, parameters)


def _work_out_market(
    state: State, job: Job, scope: str | None, parameters: Parameters
) -> LossWorking | AwaitingMarket | Status:
    day, run_type = job.day, job.run_type
    standing, reported = standing_in(state), _reported(state, job)
    register, assumed = _register_for(standing, reported) if reported else (standing.register_on(day), [])
    volumes = assemble(state, day, run_type, register, standing.calendar)
    volumes.assumptions = assumed
    if reported:
        volumes.flows.append(reported.reference)
    if volumes.missing:
        waiting = job.waiting(volumes.missing, volumes.flows)
        lacks_a_part = any(each.flow != BmUnits.name for each in volumes.missing)
        return AwaitingMarket(waiting) if scope is None and lacks_a_part else waiting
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
    return LossWorking(day, run_type, register, volumes, hedging, multipliers, used, scope)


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
    for flow in (ReportedUnits, PartyReport, PublishedTlms):
        yield from (calculation.job(key.period, key.run_type) for key in facts_of(flow).keys(context.state))


def put_out_run(context: Context, job: Job, working: RunWorking) -> Iterator[Output]:
    match working:
        case AwaitingMarket():
            yield working.status
            yield AWAITS_MARKET.new(True, job.period, job.run_type)
        case OwnWorking():
            yield from _put_out_own(context.state, job, working)
        case LossWorking():
            yield from _put_out_market(context.state, job, working)


def _put_out_own(state: State, job: Job, working: OwnWorking) -> Iterator[Output]:
    flows = working.lineage.flows
    yield from own_results(working)
    is_restated = has_correction(state, job.period, flows)
    yield RUN_ENERGY.new(energy_of_own_run(state, working, is_restated), job.period, job.run_type)
    yield job.done(flows, own_notes(working))


def _put_out_market(state: State, job: Job, working: LossWorking) -> Iterator[Output]:
    volumes = working.volumes
    yield from loss_results(working)
    if PRICED.keys_in(state, job.period.dates) or PRICED_BY_US.is_held(state, job.period):
        reported = _reported(state, job)
        is_restated = has_correction(state, job.period, volumes.flows)
        energy = run_energy(working, is_restated, reported.system_operator if reported else None)
        yield RUN_ENERGY.new(energy, job.period, job.run_type)
    notes = [*_notes(standing_in(state), working), *_for_own_scope(state, job)]
    yield job.done(volumes.flows, notes, volumes.defaulted)


def _for_own_scope(state: State, job: Job) -> Iterator[str]:
    """What only a run in own scope would use."""
    if reports := facts_of(PartyReport).values(state, job.day, job.run_type):
        yield f"the S0141 of {some_of([each.party for each in reports])} is not used, since an S0142 outranks it"
    run = job.day, job.run_type
    held = {
        PublishedTlms.name: facts_of(PublishedTlms).has_any(state, *run),
        PortalTlms.name: facts_of(PortalTlms).is_held(state, *run),
    }
    if unused := [name for name, is_held in held.items() if is_held]:
        yield f"outside scope={OWN}, TLMs are worked out, so only `halfhour reconcile` uses {' and '.join(unused)}"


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
    state = context.state
    if begun := [run_type for run_type in RUN_TYPES if has_run(state, job.day, run_type)]:
        yield BEGUN.new(begun, job.period)
    if notes := list(_never_used(state, job, begun)):
        yield job.done([], notes)


def _never_used(state: State, job: Job, begun: list[str]) -> Iterator[str]:
    if not begun and facts_of(MeteredVolumes).has_any(state, job.period):
        yield "no TLM uses the day's metered-volumes, since none of its volumes names a run_type"
    serving = {run for each in begun for run in (each, *runs_before(each))}
    if any(key.run_type not in serving for key in facts_of(PublishedTlms).keys(state, job.period)):
        is_own = standing_in(state).parameters_on(job.day).is_own_scope
        why = "their run has no metered volumes" if is_own else f"they are used only with scope={OWN}"
        yield f"no bill uses the day's published-tlms, since {why}"
