"""The losses stage's jobs, what each reads, and what it publishes."""

from processors.engine.calculations import Calculation, same_day
from processors.losses import results
from processors.losses.flows import EstimatedTlmos, ExpectedVolumes, ReportedUnits
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.standing_flows import BmUnits, HedgedVolumes, ParameterValues, ZonalTlfs
from processors.volumes.calculations import ALLOCATION, FALLBACK, II_VOLUMES

_STANDING = same_day(BmUnits, HedgedVolumes, ZonalTlfs, ParameterValues)

TLM = Calculation(
    "tlm",
    "losses",
    "Losses",
    _STANDING | same_day(MeteredVolumes, SupplierVolumes, ReportedUnits, *CALENDAR_FLOWS),
    {ALLOCATION: 0, II_VOLUMES: 0, FALLBACK: 0},
    publishes=(results.FFactorPart, results.TlmPart, results.LossPeriods),
)
INDICATIVE_TLM = Calculation(
    "indicative-tlm",
    "losses",
    "Indicative TLMs",
    _STANDING | same_day(ExpectedVolumes, EstimatedTlmos),
    publishes=(results.IndicativeTlmPart,),
)
QUALIFYING_CVA = Calculation(
    "qualifying-cva", "losses", "Metered volumes for credit", same_day(MeteredVolumes, BmUnits)
)

RUNS = Calculation("runs", "losses", "Runs begun")

CALCULATIONS = (TLM, INDICATIVE_TLM, QUALIFYING_CVA, RUNS)
