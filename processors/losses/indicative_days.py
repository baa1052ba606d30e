"""A day's indicative TLMs, from the facts that the losses stage holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from processors.engine.calculations import Output
from processors.engine.facts import standing_in
from processors.engine.processor import Context, Job
from processors.losses.f_factors import Hedging
from processors.losses.flows import EstimatedTlmo, ExpectedVolumes
from processors.losses.indicative import Indicative, indicative_tlms, unexpected_units, with_expected_hedge
from processors.losses.results import IndicativeTlmPart
from processors.losses.runs import hedging_on
from processors.losses.working import for_rows, zone_parts
from processors.market.errors import NotCalculableError, some_of
from processors.market.flows import as_grid
from processors.market.quantities import Floats, Ints
from processors.market.records import key_of
from processors.market.register import Register
from processors.market.results import Lineage, Status, lineage, unregistered
from processors.market.standing import Standing, reference_to


@dataclass(frozen=True)
class IndicativeWorking:
    """`expected_wh` and `hedged_tlm` have a row for each unit with expected volumes, at `places` in the register."""

    register: Register
    plain: Indicative
    places: Ints
    expected_wh: Ints
    hedging: Hedging
    hedged_tlm: Floats
    lineage: Lineage


def work_out_indicative(context: Context, job: Job) -> IndicativeWorking | Status | None:
    day, standing = job.day, standing_in(context.state)
    expected = context.state.get(key_of(ExpectedVolumes.name, day), ExpectedVolumes)
    estimates = standing.rows_on(EstimatedTlmo, day)
    if not estimates:
        if expected:
            raise NotCalculableError(f"no estimated TLMO is in force on {day}. Add it to the standing data.")
        return None
    if unknown := standing.register_on(day).unknown(expected.bm_units if expected else ()):
        return job.waiting([unregistered(unknown)])
    return indicative_working(standing, day, estimates[0], expected)


def indicative_working(
    standing: Standing, day: date, estimate: EstimatedTlmo, expected: ExpectedVolumes | None
) -> IndicativeWorking:
    """Every unit with expected volumes must be registered."""
    register, parameters = standing.register_on(day), standing.parameters_on(day)
    places = register.locate(expected.bm_units if expected else ())
    expected_wh = as_grid(expected.expected_wh if expected else np.empty(0, np.int64), day)
    plain = indicative_tlms(register, estimate, parameters.flag("interconnectors_exempt"))
    hedging = hedging_on(day, expected_wh, places, register, standing, parameters)
    hedged_tlm = with_expected_hedge(plain, expected_wh, places, register, hedging, estimate)
    flows = [*register.tlf_references, *reference_to([estimate]), *reference_to(hedging.qmha.values())]
    used = lineage([*flows, expected.reference] if expected else flows, parameters.used)
    return IndicativeWorking(register, plain, places, expected_wh, hedging, hedged_tlm, used)


def put_out_indicative(_: Context, job: Job, working: IndicativeWorking) -> Iterator[Output]:
    yield from _parts(job.day, working)
    yield job.done(working.lineage.flows, _notes(job.day, working))


def _parts(day: date, working: IndicativeWorking) -> Iterator[IndicativeTlmPart]:
    register, plain, hedging = working.register, working.plain, working.hedging
    has_tlf = np.flatnonzero(~np.isnan(plain.delivering))
    for zone, part, parts, rows in zone_parts(register, has_tlf):
        own = has_tlf[rows]
        expected_rows = np.flatnonzero(np.isin(working.places, own))
        f_mwh, tlm = for_rows(hedging.f_mwh, hedging.hedged, expected_rows), working.hedged_tlm[expected_rows].ravel()
        yield IndicativeTlmPart(
            settlement_date=day,
            zone=zone,
            part=part,
            parts=parts,
            bm_units=register.names(own),
            tlf=np.nan_to_num(register.tlf[own]),
            tlm_delivering=plain.delivering[own],
            tlm_offtaking=plain.offtaking[own],
            expected_units=register.names(working.places[expected_rows]),
            expected_wh=working.expected_wh[expected_rows].ravel(),
            f_mwh=np.zeros(len(tlm)) if f_mwh is None else f_mwh,
            tlm=tlm,
            lineage=working.lineage,
        )


def _notes(day: date, working: IndicativeWorking) -> Iterator[str]:
    register = working.register
    if lacking := register.names(np.flatnonzero(np.isnan(working.plain.delivering))):
        yield f"no TLF, so no indicative TLM, for {some_of(lacking)}"
    if unexpected := unexpected_units(working.places, register, working.hedging):
        yield (
            f"{some_of(unexpected)} has no expected volumes, so the hedge that it would share goes to the rest of "
            "its GSP Group or interconnector, whose TLMs may be far out"
        )
    yield from register.out_of_season(day, "TLFs")
