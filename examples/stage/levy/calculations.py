"""The levy stage's one job."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction

from processors.engine.calculations import Calculation, Output, Stage
from processors.engine.facts import monthly_versions
from processors.engine.inputs import Days, Reads
from processors.engine.keys import DAY, RUN
from processors.engine.processor import Context, Job
from processors.market.days import days_between
from processors.market.quantities import round_half_away
from processors.market.results import Missing, Status, lineage
from processors.trading.bills import Bills
from processors.trading.facts import BILLS

from .flows import LevyRate
from .results import Levy

EARLIER_DAYS = 6


@dataclass(frozen=True)
class LevyWorking:
    rate: LevyRate
    week: list[Bills]


def work_out_levy(context: Context, job: Job) -> LevyWorking | Status | None:
    if not BILLS.is_held(context.state, job.day, job.run_type):
        return None  # A job outlives the fact that started it.
    rates = [versions[-1] for versions in monthly_versions(context.state, LevyRate, job.period.month)]
    if not rates:
        return job.waiting([Missing(flow=LevyRate.name, subject=job.period.month.text, sender="BSCCo")])
    days = days_between(job.day - timedelta(days=EARLIER_DAYS), job.day)
    return LevyWorking(rates[0], [bills for day in days if (bills := BILLS.get(context.state, day, job.run_type))])


def put_out_levy(_: Context, job: Job, working: LevyWorking) -> Iterator[Output]:
    charged_pence = sum(bill.imbalance_pence for bills in working.week for bill in bills.by_party.values())
    used = lineage([working.rate.reference, *(flow for bills in working.week for flow in bills.lineage.flows)])
    yield Levy(
        settlement_date=job.day,
        days_billed=len(working.week),
        levy_pence=round_half_away(charged_pence * Fraction(working.rate.levy_rate)),
        lineage=used,
    )
    yield job.done(used.flows)


LEVY = Calculation(
    "levy",
    (DAY, RUN),
    work_out_levy,
    put_out_levy,
    run_types=("SF",),
    started_by=[Reads(BILLS, Days(back=EARLIER_DAYS))],
    reads=[LevyRate],
    publishes=(Levy,),
)

LEVY_STAGE = Stage("levy", (LEVY,), split_by=DAY)
