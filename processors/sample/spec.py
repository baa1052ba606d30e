"""What a synthetic market is to hold, and the timetable that follows from it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from zlib import crc32

import numpy as np

from processors.market import limits
from processors.market.codes import RUN_TYPES
from processors.market.days import days_between
from processors.market.errors import UsageError, did_you_mean
from processors.market.standing_flows import BmUnit

FEATURES = {
    "hedging": "P109 in force, with HED, ALF and QMHA",
    "estimates": "three weeks of SF history, then II volumes by each method in turn",
    "allocation": "aggregators' data, profiles and meter readings for the earliest run",
    "indicative": "estimated TLMO and expected volumes",
    "credit": "Trading Charges' inputs, cover and a material doubt claim",
    "prices": "two days of stacks for the imbalance price",
    "charges": "three months of Supplier Charges, with closes and a restatement",
    "incidents": "a late correction, a meter gap, a missed deadline and a run left waiting",
}
HISTORY_DAYS = 21
"""An II estimate looks back three weeks for its reference day."""

FEWEST_UNITS, MOST_UNITS, MOST_METERS = 20, limits.ROWS_PER_FLOW, 5_000_000
EARLIEST_DAY, LATEST_DAY = date(2005, 4, 1), date(2097, 12, 31)


@dataclass(frozen=True, kw_only=True)
class MarketSpec:
    """The defaults take in Easter 2024, when the clocks also went forward. With no features it is plain losses."""

    seed: int = 1
    units: int = 36
    """Ignored when there is a register."""
    first_day: date = date(2024, 3, 1)
    days: int = 45
    run_types: Sequence[str] = ("II", "SF")
    meters: int = 12
    register: Sequence[BmUnit] | None = None
    features: Collection[str] = frozenset(FEATURES)
    first_look_runs: Collection[str] = ("II", "SF")
    """The runs that see the same meters. Any other moves every unit a little."""

    def __post_init__(self) -> None:
        for name, value, least, most in (
            ("seed", self.seed, 0, 2**63),
            ("units", self.units, FEWEST_UNITS, MOST_UNITS),
            ("meters", self.meters, 0, MOST_METERS),
            ("days", self.days, 1, 36_500),
        ):
            if not least <= value <= most:
                raise UsageError(f"{name} must be from {least:,} to {most:,}, not {value:,}")
        if not EARLIEST_DAY <= self.first_day <= LATEST_DAY - timedelta(days=self.days - 1):
            raise UsageError(f"a sample's days must lie between {EARLIEST_DAY} and {LATEST_DAY}")
        if not self.run_types:
            raise UsageError("a sample needs at least one run type")
        for what, chosen, known in (("run type", self.run_types, RUN_TYPES), ("feature", self.features, FEATURES)):
            for name in chosen:
                if name not in known:
                    raise UsageError(f"there is no {what} called {name!r}.{did_you_mean(name, known)}")

    def has(self, feature: str) -> bool:
        return feature in self.features

    def random(self, purpose: str, day: date = date.min) -> np.random.Generator:
        """A stream for each purpose and day, so that changing the features or the days moves no other number."""
        return np.random.default_rng([self.seed, crc32(purpose.encode()), day.toordinal()])

    @cached_property
    def all_days(self) -> list[date]:
        return days_between(self.first_day, self.first_day + timedelta(days=self.days - 1))

    @cached_property
    def runs(self) -> tuple[str, ...]:
        return tuple(run for run in RUN_TYPES if run in self.run_types)

    @property
    def has_history(self) -> bool:
        return self.has("estimates") and self.runs[:2] == ("II", "SF") and self.days > HISTORY_DAYS

    @cached_property
    def live_days(self) -> list[date]:
        """The days after the SF history. They have every run, and the credit and allocation data."""
        return self.all_days[HISTORY_DAYS if self.has_history else 0 :]
