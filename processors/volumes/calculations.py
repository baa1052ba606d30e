"""The jobs of the meters, verdicts and volumes stages, what each reads, and what it publishes."""

from processors.engine.calculations import Calculation, back_to, same_day
from processors.market import flows
from processors.market import standing_flows as standing
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.events import Deadlines
from processors.volumes import results
from processors.volumes.flows import (
    AggregatedConsumption,
    AggregatorAppointments,
    AnnualConsumption,
    ConsumptionClasses,
    GspGroupTake,
    MeterBatch,
    MeterReadings,
    Meters,
    ProfileCoefficients,
)
from processors.volumes.readings import DAYS_OF_HISTORY
from processors.volumes.reference_day import REFERENCE_DAYS, SIMILAR_DAYS

_STANDING = same_day(standing.BmUnits, standing.ParameterValues, Deadlines, *CALENDAR_FLOWS)
_CONSUMPTION = (AggregatedConsumption, AnnualConsumption)

ROSTER = Calculation("meters", "meters", "Meter registration", same_day(Meters, MeterBatch))
SCREENING = Calculation("meter-screening", "meters", "Screening meter readings", same_day(MeterReadings))
READINGS = Calculation(
    "meter-readings",
    "meters",
    "Meter readings",
    same_day(ProfileCoefficients, Meters, MeterBatch, standing.Holidays, Deadlines)
    | back_to(DAYS_OF_HISTORY, MeterReadings),
    publishes=(results.EstimatedReadingsPart,),
)
RELEASE = Calculation("release-readings", "meters", "Releasing old readings")
RECEIPTS = Calculation("receipts", "verdicts", "Receipts for meters")
REJECTED_METERS = Calculation("rejected-meters", "verdicts", "Rejected meters and readings")
SENT_CLASSES = Calculation("sent-classes", "volumes", "Classes sent", same_day(*_CONSUMPTION))
ALLOCATION = Calculation(
    "allocation",
    "volumes",
    "Volume allocation",
    _STANDING
    | same_day(ConsumptionClasses, AggregatorAppointments)
    | same_day(ProfileCoefficients, flows.SupplierVolumes)
    | back_to(SIMILAR_DAYS, *_CONSUMPTION)
    | back_to(REFERENCE_DAYS, GspGroupTake),
    {ROSTER: 0, READINGS: SIMILAR_DAYS, SENT_CLASSES: SIMILAR_DAYS},
    publishes=(results.AllocatedVolumesPart, results.GroupCorrection),
)
CAP_TAKES = Calculation(
    "cap-takes", "volumes", "Supplier Cap Takes", builds_on={ALLOCATION: 0}, publishes=(results.MonthCapTakes,)
)
II_VOLUMES = Calculation(
    "ii-volumes",
    "volumes",
    "II volumes",
    _STANDING | back_to(REFERENCE_DAYS, flows.SupplierVolumes, GspGroupTake),
    {ALLOCATION: REFERENCE_DAYS},
    publishes=(results.IiVolumesPart,),
)
FALLBACK = Calculation(
    "fallback",
    "volumes",
    "Defaults",
    _STANDING | back_to(REFERENCE_DAYS, flows.MeteredVolumes, flows.SupplierVolumes),
    {ALLOCATION: REFERENCE_DAYS},
)
QUALIFYING_SUPPLIERS = Calculation(
    "qualifying-suppliers", "volumes", "Supplier volumes for credit", same_day(flows.SupplierVolumes, standing.BmUnits)
)
UNUSED_READINGS = Calculation("unused-readings", "volumes", "Readings that no allocation uses")

CALCULATIONS = (
    ROSTER,
    SCREENING,
    READINGS,
    RELEASE,
    RECEIPTS,
    REJECTED_METERS,
    SENT_CLASSES,
    ALLOCATION,
    CAP_TAKES,
    II_VOLUMES,
    FALLBACK,
    QUALIFYING_SUPPLIERS,
    UNUSED_READINGS,
)
