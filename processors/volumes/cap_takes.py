"""A GSP Group's Supplier Cap Takes for a month, from the days that have been allocated so far."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from fractions import Fraction

from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.codes import RUN_TYPES
from processors.market.days import days_between
from processors.market.flows import CapTake
from processors.market.quantities import WH_PER_KWH, round_half_away
from processors.market.results import lineage
from processors.volumes.facts import DAY_CAP_TAKES, DayCapTakes
from processors.volumes.results import MonthCapTakes


def add_up_cap_takes(context: Context, job: Job) -> Iterator[MonthCapTakes]:
    group = job.subject
    latest_runs = (_latest_run(context.state, day, group) for day in days_between(job.period.first, job.period.last))
    days = [takes for takes in latest_runs if takes]
    totals = Counter[str]()
    for takes in days:
        totals.update(takes.cap_take_wh)
    if days:
        yield MonthCapTakes(
            reporting_month=job.period.text,
            gsp_group=group,
            days_allocated=len(days),
            rows=tuple(
                CapTake(supplier=supplier, gsp_group=group, cap_take_wh=_to_whole_kwh(wh))
                for supplier, wh in sorted(totals.items())
            ),
            lineage=lineage(takes.reference for takes in days),
        )


def _latest_run(state: State, day: date, group: str) -> DayCapTakes | None:
    held = (DAY_CAP_TAKES.get(state, day, run, group) for run in reversed(RUN_TYPES))
    return next(filter(None, held), None)


def _to_whole_kwh(wh: int) -> int:
    return round_half_away(Fraction(wh, WH_PER_KWH)) * WH_PER_KWH
