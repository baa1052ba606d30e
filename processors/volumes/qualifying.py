"""Passing a Credit Qualifying unit's metered volume on to credit as soon as it exists, before its run is whole."""

from collections.abc import Iterator, Sequence

from processors.engine.calculations import Output
from processors.engine.facts import facts_of, standing_in
from processors.engine.keys import NewFact
from processors.engine.processor import Context, Job
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.quantities import Ints
from processors.market.register import Register
from processors.volumes.facts import QUALIFYING, QualifyingVolumes


def qualifying(register: Register, bm_units: Sequence[str], qm_wh: Ints, reference: str) -> QualifyingVolumes | None:
    rows = [at for at, unit in enumerate(bm_units) if unit in register.credit_qualifying]
    if not rows:
        return None
    units, volumes = tuple(bm_units[at] for at in rows), qm_wh.reshape(len(bm_units), -1)[rows].ravel()
    return QualifyingVolumes(bm_units=units, qm_wh=volumes, reference=reference)


def pass_on_supplier_volumes(context: Context, job: Job) -> Iterator[Output]:
    if sent := facts_of(SupplierVolumes).get(context.state, job.period, job.run_type, job.subject):
        yield from _passed_on(context, job, sent.bm_units, -sent.demand_wh, sent.reference)


def pass_on_metered_volumes(context: Context, job: Job) -> Iterator[Output]:
    """Volumes that name no run are not passed on."""
    if job.run_type and (sent := facts_of(MeteredVolumes).get(context.state, job.period, job.run_type, job.subject)):
        yield from _passed_on(context, job, sent.bm_units, sent.volume_wh, sent.reference)


def _passed_on(context: Context, job: Job, bm_units: Sequence[str], qm_wh: Ints, reference: str) -> Iterator[NewFact]:
    register = standing_in(context.state).register_on(job.day)
    if metered := qualifying(register, bm_units, qm_wh, reference):
        yield QUALIFYING.new(metered, job.period, job.run_type, job.subject)
