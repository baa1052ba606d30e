"""The jobs of the meters and verdicts stages: what each reads, makes and publishes."""

from processors.engine.calculations import Calculation, Stage
from processors.engine.inputs import EVERY_DAY, Days, Reads, no_jobs
from processors.engine.keys import DAY
from processors.market.standing_flows import Holidays
from processors.volumes import results
from processors.volumes.flows import ProfileCoefficients
from processors.volumes.meters import touching
from processors.volumes.meters.counting import COUNT
from processors.volumes.meters.days import COUNTED, put_out_day, work_out_day
from processors.volumes.meters.estimating import ESTIMATES
from processors.volumes.meters.facts import (
    BUCKET,
    BUCKET_READINGS,
    DAY_DEADLINE,
    METER_ROWS,
    METER_TOTALS,
    READINGS_INDEX,
    ROSTER,
)
from processors.volumes.meters.horizon import release_readings
from processors.volumes.meters.indexed_facts import index_of
from processors.volumes.meters.receipts import give_receipts, name_rejections, outstanding_refusals
from processors.volumes.meters.screening import SCREENED, screen_readings, screen_registration
from processors.volumes.meters.sums import SUMS
from processors.volumes.meters.verdicts import DISMISSED_METERS, REFUSED_EARLIER, UNMENDED, VERDICT, ticket_of
from processors.volumes.readings import DAYS_OF_HISTORY, could_be_like

_REGISTRATION_INDEX, _READINGS_INDEX = index_of(METER_ROWS.name), READINGS_INDEX.name

METER_REGISTRATION = Calculation(
    "meters",
    (BUCKET,),
    screen_registration,
    started_by=[METER_ROWS, Reads(REFUSED_EARLIER, is_cue=True, touches=touching.screening_of_refusal)],
    makes=(ROSTER, VERDICT, UNMENDED),
    bookkeeping=(_REGISTRATION_INDEX, ticket_of(METER_ROWS.name)),
    keeps_jobs_apart=True,
    judges_inputs=True,
)

SCREENING = Calculation(
    "meter-screening",
    (DAY, BUCKET),
    screen_readings,
    started_by=[
        BUCKET_READINGS,
        Reads(REFUSED_EARLIER, is_cue=True, touches=touching.screening_of_refusal),
        Reads(READINGS_INDEX, is_cue=True),  # It is all that an upgrade finds of a day that was released.
    ],
    makes=(VERDICT, UNMENDED),
    bookkeeping=(_READINGS_INDEX, ticket_of(BUCKET_READINGS.name), SCREENED),
    keeps_jobs_apart=True,
    judges_inputs=True,
)

READINGS = Calculation(
    "meter-readings",
    (DAY, BUCKET),
    work_out_day,
    put_out_day,
    started_by=[
        Reads(BUCKET_READINGS, touches=touching.own_day),
        Reads(METER_ROWS, touches=touching.open_days),
        Reads(DAY_DEADLINE, touches=touching.every_bucket),
        Reads(COUNTED, of_any_subject=True, touches=touching.totals),
    ],
    # Only an estimate reads these.
    reads=[
        Reads(BUCKET_READINGS, Days(back=DAYS_OF_HISTORY, like=could_be_like), touches=touching.later_estimates),
        Reads(ProfileCoefficients, touches=touching.estimates),
        Reads(Holidays, touches=touching.estimates),
    ],
    makes=(COUNTED, METER_TOTALS),
    publishes=(results.EstimatedReadingsPart,),
    bookkeeping=(_REGISTRATION_INDEX, _READINGS_INDEX, COUNT, ESTIMATES, SUMS),
    keeps_jobs_apart=True,  # The totals fall due only once a bucket has been counted.
)

RELEASE = Calculation[None](
    "release-readings",
    (DAY,),
    release_readings,
    started_by=[Reads(COUNTED, is_cue=True, touches=touching.days_to_release)],
    reads=[Reads(BUCKET_READINGS, EVERY_DAY, is_cue=True, touches=no_jobs)],
    bookkeeping=(_READINGS_INDEX,),
)

METERS = Stage("meters", (METER_REGISTRATION, SCREENING, READINGS, RELEASE), split_by=BUCKET)

RECEIPTS = Calculation("receipts", (), give_receipts, started_by=[Reads(VERDICT, is_cue=True)])

REJECTED_METERS = Calculation(
    "rejected-meters",
    (DAY,),
    outstanding_refusals,
    name_rejections,
    started_by=[UNMENDED, DISMISSED_METERS],
    judges_inputs=True,
)

VERDICTS = Stage("verdicts", (RECEIPTS, REJECTED_METERS))
