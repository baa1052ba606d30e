"""How a job says what it reads: which kind of flow or fact, from which days, and from which runs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

from processors.engine.facts import facts_of
from processors.engine.keys import FactKey, FactKind
from processors.engine.processor import Context, Job
from processors.market.codes import RUN_TYPES, runs_before
from processors.market.days import days_between
from processors.market.flows import Flow
from processors.market.periods import Dates, Period
from processors.market.standing_flows import StandingFlow

if TYPE_CHECKING:
    from processors.engine.calculations import Calculation

NO_LIMIT = date.max.toordinal()

MayBeHoliday = Callable[[date], bool]


def any_day_may_be_a_holiday(_: date) -> bool:
    return True


@dataclass(frozen=True)
class Days:
    """The days that a job reads, measured from its own day or month. A month is read if any of its days is."""

    back: int = 0
    ahead: int = 0
    like: Callable[[date, date, MayBeHoliday], bool] | None = None
    """Narrows them to some earlier days: given the job's day and an earlier one, whether the job may read that one."""

    def covers(self, own: Period, other: Period) -> bool:
        days_back, days_ahead = (own.first - other.last).days, (other.first - own.last).days
        if days_back > self.back or days_ahead > self.ahead:
            return False
        if self.like and own.is_day and other.is_day:
            return days_back > 0 and self.like(own.first, other.first, any_day_may_be_a_holiday)
        return True

    def read_by(self, own: Dates, may_be_holiday: MayBeHoliday) -> list[Dates]:
        """The days that the jobs of these days read."""
        whole = own.widened(self.back, self.ahead)
        if not self.like or own.first < own.last:
            return [whole]
        earlier = days_between(whole.first, own.first)[:-1]
        return [Dates(first=day, last=day) for day in earlier if self.like(own.first, day, may_be_holiday)]

    def readers_of(self, period: Period) -> Dates:
        """The days whose jobs may read that period."""
        return period.dates.widened(back=self.ahead, ahead=self.back)


SAME_DAY = Days()
"""For standing data: the rows that have begun by the job's day."""
EVERY_EARLIER_DAY = Days(back=NO_LIMIT)
EVERY_DAY = Days(back=NO_LIMIT, ahead=NO_LIMIT)

Runs = Callable[[str], Iterable[str]]
"""Given the job's run type, those that it reads. A flow that names no run is read by every run."""


def own_run(run_type: str) -> Iterable[str]:
    """A job that is for no one run reads them all."""
    return (run_type,) if run_type else RUN_TYPES


def earlier_runs(run_type: str) -> Iterable[str]:
    return runs_before(run_type)


def own_or_earlier_runs(run_type: str) -> Iterable[str]:
    return run_type, *runs_before(run_type)


def only_runs(*run_types: str) -> Runs:
    return lambda _: run_types


every_run = only_runs(*RUN_TYPES)

Touches = Callable[["Calculation[Any]", Context, FactKey], Iterable[Job]]
"""Given a fact that has come, changed or gone, the calculation's jobs that must be settled, new or again."""


def no_jobs(_: "Calculation[Any]", __: Context, ___: FactKey) -> Iterable[Job]:
    return ()


Source = type[Flow] | FactKind[Any]


@dataclass(frozen=True, eq=False)
class Reads:
    """One input of a kind of job. A job that is for a GSP Group or a bucket reads only that one's facts."""

    source: Source
    days: Days = SAME_DAY
    runs: Runs = own_run
    if_overdue: bool = False
    """It is read only once a deadline of the job's day has passed."""
    is_cue: bool = False
    """No figure rests on it: it only tells the job whether there is anything to do, or to warn of.

    So a replay does not go looking for it, and what is amiss with it is not named in the job's status.
    """
    for_subject: str = ""
    """Only the jobs with this subject read it."""
    of_any_subject: bool = False
    touches: Touches | None = None
    """For an irregular case. It takes the place of the jobs that the fields above would give."""

    @cached_property
    def kind(self) -> FactKind[Any]:
        return self.source if isinstance(self.source, FactKind) else facts_of(self.source)

    @property
    def is_of_flow(self) -> bool:
        """It names a flow as it was published, and not a fact that is made from one or by a job."""
        return not isinstance(self.source, FactKind)

    @cached_property
    def standing_flow(self) -> type[StandingFlow] | None:
        return self.source if isinstance(self.source, type) and issubclass(self.source, StandingFlow) else None
