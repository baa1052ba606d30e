"""Energy Indebtedness in each half hour ahead, and what follows from it [ours]."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from processors.credit.indebtedness import LEVEL_1_PERCENT, cover_percent, cover_to_cure_pence, credit_level
from processors.credit.windows import CreditWorking
from processors.market.days import period_start, periods_in
from processors.market.periods import Dates
from processors.market.quantities import to_pence


@dataclass(frozen=True)
class Sale:
    """A steady sale on top of the party's contracts. Below zero, it is a purchase."""

    mw: Fraction
    days: Dates


@dataclass(frozen=True)
class HalfHour:
    """The position at the end of one period."""

    day: date
    period: int
    indebtedness_mwh: Fraction
    hours_of_sale: Fraction
    """How many of the sale's hours are in its window."""
    price_gbp_per_mwh: Fraction
    cover_gbp: Decimal | None

    @property
    def starts(self) -> datetime:
        return period_start(self.day, self.period)

    @property
    def percent(self) -> Fraction | None:
        return cover_percent(self.indebtedness_mwh, self.price_gbp_per_mwh, self.cover_gbp)

    @property
    def level(self) -> int:
        """Whether or not a claim of material doubt is open."""
        return credit_level(self.indebtedness_mwh, self.percent, material_doubt=False)

    @property
    def shortfall_pence(self) -> int:
        """The cover that would bring it to 75%, less the cover that is lodged."""
        needed = cover_to_cure_pence(self.indebtedness_mwh, self.price_gbp_per_mwh)
        return needed - to_pence(Fraction(self.cover_gbp or 0))

    @property
    def headroom_mwh(self) -> Fraction:
        """Up to 80%."""
        return Fraction(self.cover_gbp or 0) * LEVEL_1_PERCENT / 100 / self.price_gbp_per_mwh - self.indebtedness_mwh

    def plus(self, mwh: Fraction) -> "HalfHour":
        return replace(self, indebtedness_mwh=self.indebtedness_mwh + mwh)


def half_hours_of(position: CreditWorking, sale: Sale) -> Iterator[HalfHour]:
    """A sale adds to a day's CEI as any contract does."""
    *earlier, today = position.window
    periods_sold = sum(periods_in(each.day) for each in earlier if str(each.day) in sale.days)
    total = position.indebtedness_mwh
    for period, so_far in enumerate(position.period_indebtedness_mwh.tolist(), 1):
        # Periods are summed in floats. Rounding what is still to come keeps the day's end exact.
        still_to_come = Fraction(Decimal(f"{float(total) - so_far:.7f}"))
        hours = Fraction(periods_sold + period * (str(today.day) in sale.days), 2)
        indebtedness = total - still_to_come + sale.mw * hours
        yield HalfHour(today.day, period, indebtedness, hours, position.price_gbp_per_mwh, position.cover_gbp)


def first_at_level(half_hours: Sequence[HalfHour], level: int) -> HalfHour | None:
    return next((each for each in half_hours if each.level >= level), None)


def peak_of(half_hours: Sequence[HalfHour]) -> HalfHour:
    """The first with the highest percentage. Any debt with no cover is worse than every percentage."""

    def badness(each: HalfHour) -> tuple[int, Fraction]:
        if (percent := each.percent) is not None:
            return 0, percent
        return 1 if each.indebtedness_mwh > 0 else -1, each.indebtedness_mwh * each.price_gbp_per_mwh

    return max(half_hours, key=badness)


def cover_to_lodge_pence(half_hours: Sequence[HalfHour]) -> int:
    """For a peak of 75%. Below zero, that much may be withdrawn."""
    return max(each.shortfall_pence for each in half_hours)


def room_mw(half_hours: Sequence[HalfHour]) -> Decimal:
    """What more could be sold steadily on the sale's days without passing 80%, in whole kW."""
    if any(each.headroom_mwh < 0 for each in half_hours):
        return Decimal("0.000")
    most = min(each.headroom_mwh / each.hours_of_sale for each in half_hours if each.hours_of_sale)
    return Decimal(math.floor(most * 1000)).scaleb(-3)
