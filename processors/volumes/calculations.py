"""The volumes stage's jobs: what each reads, makes and publishes."""

from collections.abc import Iterator
from typing import Any

from processors.engine.calculations import Calculation, Stage
from processors.engine.facts import AGENT, DEADLINE, HORIZON
from processors.engine.inputs import (
    EVERY_DAY,
    SAME_DAY,
    Days,
    Reads,
    Source,
    Touches,
    earlier_runs,
    every_run,
    only_runs,
)
from processors.engine.keys import DAY, GROUP, MONTH, RUN, FactKey
from processors.engine.processor import Context, Job
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.codes import CVA, GSP_GROUPS
from processors.market.flows import Flow, MeteredVolumes, SupplierVolumes
from processors.market.standing import REGISTER_FLOWS
from processors.volumes import results
from processors.volumes.allocation import put_out_allocation, work_out_allocation
from processors.volumes.cap_takes import add_up_cap_takes
from processors.volumes.facts import ALLOCATED, DAY_CAP_TAKES, EARLY_RUNS, FALLBACK, QUALIFYING, STAND_IN, SVAA_SENT
from processors.volumes.fallback import offer_reference_day
from processors.volumes.flows import (
    AggregatedConsumption,
    AggregatorAppointments,
    AnnualConsumption,
    ConsumptionClasses,
    GspGroupTake,
    ProfileCoefficients,
)
from processors.volumes.interim import put_out_interim, work_out_interim
from processors.volumes.kinds import SENT_CLASSES, note_sent_classes
from processors.volumes.meters.facts import METER_TOTALS, ROSTER
from processors.volumes.qualifying import pass_on_supplier_volumes
from processors.volumes.readings import DAYS_OF_HISTORY
from processors.volumes.reference_day import REFERENCE_DAYS, SIMILAR_DAYS, could_stand_in
from processors.volumes.unused import job_for_all_days, known_jobs_for_all_days, name_unused_readings


def _groups_at_deadline_of(*agents: str, with_cva: bool = False) -> Touches:
    """A deadline names no GSP Group, and starts the run of each."""

    def jobs(calculation: Calculation[Any], context: Context, deadline: FactKey) -> Iterator[Job]:
        if deadline.parts[AGENT] in agents and deadline.run_type in calculation.run_types:
            for subject in filter(context.owns, [*GSP_GROUPS, CVA] if with_cva else GSP_GROUPS):
                yield calculation.job(deadline.period, deadline.run_type, subject)

    return jobs


_STANDING: tuple[Source, ...] = (*REGISTER_FLOWS, *CALENDAR_FLOWS)
_CONSUMPTION = (AggregatedConsumption, AnnualConsumption)
_SF = only_runs("SF")
_REFERENCE_DAYS = Days(back=REFERENCE_DAYS, like=could_stand_in)

CLASSES_SENT = Calculation(
    "sent-classes", (DAY, RUN, GROUP), note_sent_classes, started_by=_CONSUMPTION, makes=(SENT_CLASSES,)
)

ALLOCATION = Calculation(
    "allocation",
    (DAY, RUN, GROUP),
    work_out_allocation,
    put_out_allocation,
    started_by=[GspGroupTake, *_CONSUMPTION, Reads(DEADLINE, touches=_groups_at_deadline_of("SVAA"))],
    reads=[
        *_STANDING,
        ConsumptionClasses,
        Reads(AggregatorAppointments, EVERY_DAY),
        ProfileCoefficients,
        SVAA_SENT,
        ROSTER,
        METER_TOTALS,
        Reads(SENT_CLASSES, Days(back=SIMILAR_DAYS), every_run),
        # The defaults for what is late.
        Reads(GspGroupTake, runs=earlier_runs, if_overdue=True),
        Reads(GspGroupTake, _REFERENCE_DAYS, _SF, if_overdue=True),
        *(Reads(flow, Days(back=SIMILAR_DAYS), every_run, if_overdue=True) for flow in _CONSUMPTION),
        Reads(METER_TOTALS, Days(back=SIMILAR_DAYS, like=could_stand_in), if_overdue=True),
    ],
    makes=(ALLOCATED, QUALIFYING, STAND_IN, DAY_CAP_TAKES),
    made_only_in={QUALIFYING: EARLY_RUNS},
    publishes=(results.AllocatedVolumesPart, results.GroupCorrection),
    looks_back_for_figures=False,
)

CAP_TAKES = Calculation(
    "cap-takes", (MONTH, GROUP), add_up_cap_takes, started_by=[DAY_CAP_TAKES], publishes=(results.MonthCapTakes,)
)

II_VOLUMES = Calculation(
    "ii-volumes",
    (DAY, RUN, GROUP),
    work_out_interim,
    put_out_interim,
    run_types=("II",),
    started_by=[
        GspGroupTake,
        SupplierVolumes,
        ALLOCATED,
        Reads(DEADLINE, touches=_groups_at_deadline_of("SVAA", "SAA")),
    ],
    reads=[
        *_STANDING,
        *(Reads(each, _REFERENCE_DAYS, _SF) for each in (GspGroupTake, SupplierVolumes, ALLOCATED)),
    ],
    makes=(STAND_IN,),
    publishes=(results.IiVolumesPart,),
)

DEFAULTS = Calculation(
    "fallback",
    (DAY, RUN, GROUP),
    offer_reference_day,
    started_by=[Reads(DEADLINE, touches=_groups_at_deadline_of("SAA", with_cva=True))],
    reads=[
        *_STANDING,
        Reads(MeteredVolumes, runs=only_runs(*EARLY_RUNS), for_subject=CVA),
        Reads(MeteredVolumes, _REFERENCE_DAYS, _SF, for_subject=CVA),
        *(Reads(each, days, _SF) for each in (SupplierVolumes, ALLOCATED) for days in (SAME_DAY, _REFERENCE_DAYS)),
    ],
    makes=(FALLBACK,),
)

QUALIFYING_SUPPLIERS = Calculation(
    "qualifying-suppliers",
    (DAY, RUN, GROUP),
    pass_on_supplier_volumes,
    run_types=EARLY_RUNS,
    started_by=[SupplierVolumes],
    reads=REGISTER_FLOWS,
    makes=(QUALIFYING,),
)

UNUSED_READINGS = Calculation(
    "unused-readings",
    (DAY, GROUP),
    name_unused_readings,
    started_by=[
        Reads(METER_TOTALS, is_cue=True),
        *(Reads(each, is_cue=True, touches=job_for_all_days) for each in (METER_TOTALS, GspGroupTake)),
    ],
    reads=[
        Reads(GspGroupTake, Days(back=DAYS_OF_HISTORY), is_cue=True),
        Reads(DEADLINE, is_cue=True),
        Reads(HORIZON, is_cue=True, touches=known_jobs_for_all_days),
    ],
)


def _if_early(flow: MeteredVolumes | SupplierVolumes) -> Flow | None:
    return flow if flow.run_type in (*EARLY_RUNS, None) else None


VOLUMES = Stage(
    "volumes",
    (CLASSES_SENT, ALLOCATION, CAP_TAKES, II_VOLUMES, DEFAULTS, QUALIFYING_SUPPLIERS, UNUSED_READINGS),
    split_by=GROUP,
    trims={MeteredVolumes: _if_early, SupplierVolumes: _if_early},
)
