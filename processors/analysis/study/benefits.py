"""P253's three benefit measures. The paper keeps its workings in an attachment that we do not hold: these are ours."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import fmean

from processors.analysis.study.errors import Error
from processors.market.calendar import Calendar
from processors.market.days import days_between
from processors.market.errors import UsageError
from processors.market.quantities import rounded

WINDOW = timedelta(days=29)


@dataclass(frozen=True)
class Assumptions:
    cost_of_credit: float = 0.01
    """The yearly cost of a letter of credit, as a fraction of its amount [ours]."""
    cover_percent: float = 50
    """The Credit Cover Percentage that parties keep to [P253 section 7]."""
    near_zero: float = 0.2
    """A take is near zero when it is under this fraction of its units' volumes, as magnitudes [ours]."""
    price_gbp_per_mwh: float | None = None
    """One price for every period, in place of the System Prices."""

    def __post_init__(self) -> None:
        for name, value, least, most in (
            ("the cost of credit", self.cost_of_credit, 0, 1),
            ("the cover percentage", self.cover_percent, 1, 100),
            ("the near-zero fraction", self.near_zero, 0, 1),
            ("the price", self.price_gbp_per_mwh or 0, 0, 100_000),
        ):
            if not least <= value <= most:
                raise UsageError(f"{name} must be from {least} to {most:,}, not {value}")


@dataclass(frozen=True)
class Benefits:
    """What a method's errors cost. The benefit of changing method is the difference between two of these."""

    yearly_cost_gbp: float
    average_underestimate_gbp: float
    average_worst_underestimate_gbp: float
    parties_underestimated: int


def underestimates(errors: Iterable[Error], calendar: Calendar) -> tuple[list[date], dict[str, list[float]]]:
    """By how many pounds each party's indebtedness is too low, on each day from the first II run to the last.

    A Settlement Day's error counts from its II date until the day leaves the 29-day window.
    """
    by_party: dict[str, dict[date, float]] = defaultdict(lambda: defaultdict(float))
    for error in errors:
        assert error.net_gbp is not None
        by_party[error.party][error.settlement_date] += error.net_gbp
    ii_dates = {day: calendar.scheduled_date(day, "II") for days in by_party.values() for day in days}
    as_of_days = days_between(min(ii_dates.values()), max(ii_dates.values()))
    counted = [[day for day, run in ii_dates.items() if run <= as_of < day + WINDOW] for as_of in as_of_days]
    return as_of_days, {
        party: [float(rounded(sum(by_day.get(day, 0.0) for day in days), 2)) for days in counted]
        for party, by_day in sorted(by_party.items())
    }


def benefits(too_low_gbp: Mapping[str, Sequence[float]], assumptions: Assumptions) -> Benefits:
    over = sum(fmean(max(0, -gbp) for gbp in series) for series in too_low_gbp.values())
    under = [short for series in too_low_gbp.values() if (short := [gbp for gbp in series if gbp > 0])]
    return Benefits(
        yearly_cost_gbp=over * 100 / assumptions.cover_percent * assumptions.cost_of_credit,
        average_underestimate_gbp=fmean(map(fmean, under)) if under else 0.0,
        average_worst_underestimate_gbp=fmean(map(max, under)) if under else 0.0,
        parties_underestimated=len(under),
    )
