"""The losses stage's jobs: what each reads, makes and publishes."""

from msgspec.structs import replace

from processors.engine.calculations import Calculation, Stage
from processors.engine.inputs import Reads, Source, earlier_runs, every_run, own_or_earlier_runs
from processors.engine.keys import DAY, RUN
from processors.engine.remarks import FIRST_VERSIONS
from processors.losses import results
from processors.losses.facts import AWAITS_MARKET, BEGUN, PRICED, PRICED_BY_US, RUN_ENERGY
from processors.losses.flows import EstimatedTlmos, ExpectedVolumes, PortalTlms, PublishedTlms, ReportedUnits
from processors.losses.indicative_days import put_out_indicative, work_out_indicative
from processors.losses.runs import put_out_run, report_runs_begun, reported_runs, work_out_run
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.party_report import PartyReport
from processors.market.standing import REGISTER_FLOWS
from processors.market.standing_flows import BmUnits, HedgedVolumes, ParameterValues, ZonalTlfs
from processors.volumes.facts import FALLBACK, QUALIFYING, SENDER, STAND_IN
from processors.volumes.qualifying import pass_on_metered_volumes

_STANDING: tuple[Source, ...] = (*REGISTER_FLOWS, HedgedVolumes, ZonalTlfs)
INDICATIVE_TLM_INPUTS: tuple[Source, ...] = (ExpectedVolumes, *_STANDING, EstimatedTlmos)
_VOLUMES = (MeteredVolumes, SupplierVolumes, STAND_IN)

TLM = Calculation(
    "tlm",
    (DAY, RUN),
    work_out_run,
    put_out_run,
    started_by=[*_VOLUMES, ReportedUnits, PartyReport, PublishedTlms, Reads(FALLBACK, if_overdue=True)],
    reads=[
        *_STANDING,
        *CALENDAR_FLOWS,
        Reads(BmUnits, touches=reported_runs),
        *(Reads(each, runs=earlier_runs, if_overdue=True) for each in _VOLUMES),
        # Where TLMs come from in own scope.
        *(Reads(each, runs=own_or_earlier_runs) for each in (PartyReport, PublishedTlms, PortalTlms)),
        EstimatedTlmos,
        Reads(PRICED, runs=every_run, is_cue=True),
        Reads(PRICED_BY_US, is_cue=True),
        Reads(FIRST_VERSIONS, is_cue=True),
    ],
    makes=(RUN_ENERGY, AWAITS_MARKET),
    publishes=(results.FFactorPart, results.TlmPart, results.LossPeriods),
)

INDICATIVE_TLM = Calculation(
    "indicative-tlm",
    (DAY,),
    work_out_indicative,
    put_out_indicative,
    started_by=[ExpectedVolumes, Reads(MeteredVolumes, is_cue=True)],
    reads=[*_STANDING, EstimatedTlmos],
    publishes=(results.IndicativeTlmPart,),
)

QUALIFYING_CVA = Calculation(
    "qualifying-cva",
    (DAY, RUN, SENDER),
    pass_on_metered_volumes,
    started_by=[MeteredVolumes],
    reads=REGISTER_FLOWS,
    makes=(QUALIFYING,),
)

RUNS_BEGUN = Calculation(
    "runs",
    (DAY,),
    report_runs_begun,
    started_by=[Reads(each, is_cue=True) for each in (*_VOLUMES, FALLBACK, PartyReport, PublishedTlms)],
    reads=[Reads(ParameterValues, is_cue=True)],
    makes=(BEGUN,),
)


def _net_volumes_after_ii(flow: SupplierVolumes) -> SupplierVolumes | None:
    """Whether SVAA's II volumes are used depends on the method, which the volumes stage decides."""
    return None if flow.run_type == "II" else replace(flow, gross_wh=None)


LOSSES = Stage(
    "losses",
    (TLM, INDICATIVE_TLM, QUALIFYING_CVA, RUNS_BEGUN),
    split_by=DAY,
    trims={SupplierVolumes: _net_volumes_after_ii},
)
