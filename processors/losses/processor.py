"""The losses processor, keyed by Settlement Day."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date

import numpy as np

from processors.engine.facts import BEGUN, PRICED, QUALIFYING, STANDING, first_day_changed, qualifying, standing_in
from processors.engine.processor import Context, Job, Output, Send, Settle, known_jobs
from processors.engine.remarks import has_correction
from processors.losses.assembly import RunVolumes, assemble, has_run
from processors.losses.f_factors import Hedging, f_factors, gamma_on
from processors.losses.flows import EstimatedTlmo, ExpectedVolumes, ReportedUnits
from processors.losses.indicative import indicative_tlms, unexpected_units, with_expected_hedge
from processors.losses.multipliers import transmission_loss_multipliers
from processors.losses.plausibility import warnings
from processors.losses.reported import as_reported, assumptions, with_assumed_tlfs
from processors.losses.results import IndicativeTlmPart
from processors.losses.run_energy import RUN_ENERGY, run_energy
from processors.losses.working import LossWorking, for_rows, loss_results, zone_parts
from processors.market.codes import RUN_TYPES
from processors.market.days import season_of
from processors.market.errors import NotCalculableError, some_of
from processors.market.flows import MeteredVolumes, as_grid
from processors.market.parameters import Parameters
from processors.market.quantities import Ints
from processors.market.records import key_of
from processors.market.register import Register
from processors.market.results import lineage, unregistered
from processors.market.standing import Standing, reference_to


class Losses:
    def __init__(self, context: Context) -> None:
        self._state = context.state

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {
            "tlm": self._settle_run,
            "indicative-tlm": self._settle_indicative,
            "qualifying-cva": self._pass_on_qualifying,
            "runs": self._report_runs,
        }

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        match fact:
            case [kind, *_] if kind == STANDING:
                since = first_day_changed(self._state, fact)
                for job_kind in self.jobs:
                    yield from known_jobs(self._state, job_kind, since)
            case [ExpectedVolumes.name, day]:
                yield Job("indicative-tlm", day)
            case [kind, day, *_] if kind == PRICED:
                yield from known_jobs(self._state, "tlm", day, day)
            case [ReportedUnits.name, day, run_type]:
                yield Job("tlm", day, run_type)
            case [kind, day, run_type, sender]:
                yield Job("runs", day)
                if kind == MeteredVolumes.name:
                    yield Job("qualifying-cva", day, run_type, sender)
                    yield Job("indicative-tlm", day)
                if run_type:
                    yield Job("tlm", day, run_type)
                # Volumes with no run type serve every run, and a run past its deadline may borrow from an earlier one.
                for job in known_jobs(self._state, "tlm", day, day):
                    if not run_type or self._state.first_under(key_of("fallback", day, job.run_type)):
                        yield job

    def work_out(self, day: date, run_type: str) -> LossWorking | RunVolumes:
        """The run's working; or, while it waits, the volumes so far and what they lack."""
        standing = standing_in(self._state)
        register, parameters = standing.register_on(day), standing.parameters_on(day)
        reported = self._reported(day, run_type)
        assumed: list[str] = []
        if reported:
            registered, zonal_tlfs = standing.nearest_registration(day), standing.zonal_tlfs_on(day)
            rows = as_reported(reported, registered.get)
            if reported.is_open_data:
                rows = with_assumed_tlfs(rows, registered, zonal_tlfs)
                assumed += assumptions(rows, registered, zonal_tlfs)
            # With no register at all, every TLF would be made up.
            register = Register(rows, zonal_tlfs) if registered or not reported.is_open_data else register
        volumes = assemble(self._state, day, run_type, register, standing.calendar)
        volumes.flows += [reported.reference] if reported else []
        volumes.assumptions = assumed
        if volumes.missing:
            return volumes
        hedging = self._hedging(day, volumes.qm_wh, volumes.places, register, parameters)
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

    def _reported(self, day: date, run_type: str) -> ReportedUnits | None:
        return self._state.get(key_of(ReportedUnits.name, day, run_type), ReportedUnits)

    def _hedging(self, day: date, qm_wh: Ints, places: Ints, register: Register, parameters: Parameters) -> Hedging:
        qmha = standing_in(self._state).qmha.get(season_of(day), {})
        return f_factors(day, qm_wh, places, register, qmha, gamma_on(day, parameters))

    def _settle_run(self, job: Job) -> Iterator[Output]:
        if not has_run(self._state, job.day, job.run_type):
            return
        working = self.work_out(job.day, job.run_type)
        if isinstance(working, RunVolumes):
            yield job.waiting(working.missing, working.flows)
            return
        yield from loss_results(working)
        # Every unit's volumes are a lot to send, and with no prices there are no Trading Charges.
        if self._state.between(key_of(PRICED, job.period), key_of(PRICED, job.period)):
            reported = self._reported(job.day, job.run_type)
            is_restated = has_correction(self._state, job.period, working.volumes.flows)
            energy = run_energy(working, is_restated, reported.system_operator if reported else None)
            yield Send("trading", key_of(RUN_ENERGY, job.period, job.run_type), energy, route=job.period)
        register, volumes = working.register, working.volumes
        notes = [*volumes.assumptions, *warnings(volumes.qm_wh, volumes.places, register, working.multipliers)]
        notes += register.out_of_season(job.day, "TLFs")
        notes += _unused_standing(standing_in(self._state), working)
        absent = np.setdiff1d(np.flatnonzero(register.types != "V"), volumes.places, assume_unique=True)
        if len(absent):
            notes.append(
                f"{len(absent):,} registered units have no volumes and count as zero: {some_of(register.names(absent))}"
            )
        yield job.done(volumes.flows, notes, volumes.defaulted)

    def _report_runs(self, job: Job) -> Iterator[Output]:
        """It is a job of its own, so that trading hears of a run even when its TLMs cannot be worked out."""
        if begun := [run_type for run_type in RUN_TYPES if has_run(self._state, job.day, run_type)]:
            yield Send("trading", key_of(BEGUN, job.period), begun, route=job.period)
        elif self._state.first_under(key_of(MeteredVolumes.name, job.period)):
            yield job.done([], ["no TLM uses the day's metered-volumes, since none of its volumes names a run_type"])

    def _pass_on_qualifying(self, job: Job) -> Iterator[Output]:
        """Credit uses a Credit Qualifying unit's metered volume as soon as it exists, before the run is whole."""
        sent = self._state.get(key_of(MeteredVolumes.name, *job[1:]), MeteredVolumes)
        register = standing_in(self._state).register_on(job.day)
        if sent and job.run_type and (metered := qualifying(register, sent.bm_units, sent.volume_wh, sent.reference)):
            yield Send("credit", key_of(QUALIFYING, *job[1:]), metered)

    def _settle_indicative(self, job: Job) -> Iterator[Output]:
        day, standing = job.day, standing_in(self._state)
        expected = self._state.get(key_of(ExpectedVolumes.name, day), ExpectedVolumes)
        estimates = standing.rows_on(EstimatedTlmo, day)
        if not estimates:
            if expected:
                raise NotCalculableError(f"no estimated TLMO is in force on {day}. Add it to the standing data.")
            return
        register, parameters = standing.register_on(day), standing.parameters_on(day)
        units = expected.bm_units if expected else ()
        if unknown := register.unknown(units):
            yield job.waiting([unregistered(unknown)])
            return
        places = register.locate(units)
        expected_wh = as_grid(expected.expected_wh if expected else np.empty(0, np.int64), day)
        plain = indicative_tlms(register, estimates[0], parameters.flag("interconnectors_exempt"))
        hedging = self._hedging(day, expected_wh, places, register, parameters)
        tlm = with_expected_hedge(plain, expected_wh, places, register, hedging, estimates[0])
        flows = [*register.tlf_references, *reference_to(estimates), *reference_to(hedging.qmha.values())]
        used = lineage([*flows, expected.reference] if expected else flows, parameters.used)
        has_tlf = np.flatnonzero(~np.isnan(plain.delivering))
        for zone, part, parts, rows in zone_parts(register, has_tlf):
            own = has_tlf[rows]
            expected_rows = np.flatnonzero(np.isin(places, own))
            f_mwh = for_rows(hedging.f_mwh, hedging.hedged, expected_rows)
            yield IndicativeTlmPart(
                settlement_date=day,
                zone=zone,
                part=part,
                parts=parts,
                bm_units=register.names(own),
                tlf=np.nan_to_num(register.tlf[own]),
                tlm_delivering=plain.delivering[own],
                tlm_offtaking=plain.offtaking[own],
                expected_units=register.names(places[expected_rows]),
                expected_wh=expected_wh[expected_rows].ravel(),
                f_mwh=np.zeros(tlm[expected_rows].size) if f_mwh is None else f_mwh,
                tlm=tlm[expected_rows].ravel(),
                lineage=used,
            )
        lacking = register.names(np.flatnonzero(np.isnan(plain.delivering)))
        notes = [f"no TLF, so no indicative TLM, for {some_of(lacking)}"] if lacking else []
        if unexpected := unexpected_units(places, register, hedging):
            notes.append(
                f"{some_of(unexpected)} has no expected volumes, so the hedge that it would share goes to the rest of "
                "its GSP Group or interconnector, whose TLMs may be far out"
            )
        yield job.done(used.flows, [*notes, *register.out_of_season(day, "TLFs")])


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
