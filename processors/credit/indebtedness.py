"""Energy Indebtedness and Credit Cover Percentage, in exact arithmetic (P253 section 2; the algebra is ours)."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from operator import mul

import numpy as np

from processors.market.codes import SUPPLIER_TYPES
from processors.market.quantities import Floats, mwh
from processors.market.records import Record
from processors.market.standing_flows import BmUnit

LEVEL_1_PERCENT, LEVEL_2_PERCENT = 80, 90
CURE_PERCENT = 75
SECALF_FROM = date(2015, 6, 25)
_ZERO = Fraction(0)


class PartyDay(Record, frozen=True, kw_only=True):
    """What one Settlement Day adds to a party's indebtedness, before and after its II run."""

    sold_wh: int
    assessed_mwh: Fraction
    notified_mwh: Fraction
    metered_mwh: Fraction
    """Those three are after reallocations."""
    net_pence: int | None
    """Its II Trading Charges. None until they are billed, or the day has balanced II results and prices."""
    is_billed: bool = False
    """That net is the one that Elexon billed."""
    period_mwh: Floats
    """What each period adds before the II run."""
    unassessable: tuple[str, ...] = ()
    """Units that lack the capacity or load factor that CEI needs."""
    unnotified: tuple[str, ...] = ()
    """Units with no FPN, which count as zero."""
    without_secalf: tuple[str, ...] = ()
    """Export-only supplier units with no SECALF, which are assessed like any other."""
    unregistered: tuple[str, ...] = ()
    """Units in its report or extract that the register lacks, which count as zero."""

    @property
    def cei_mwh(self) -> Fraction:
        return mwh(self.sold_wh) - self.notified_mwh - self.assessed_mwh

    @property
    def mei_mwh(self) -> Fraction:
        return -self.metered_mwh


class Contribution(Record, frozen=True, kw_only=True):
    day: date
    basis: str
    figures: PartyDay
    price_gbp_per_mwh: Fraction | None
    cei_mwh: Fraction
    mei_mwh: Fraction
    aei_mwh: Fraction


def uses_notifications(unit: BmUnit) -> bool:
    return unit.type == "I" or bool(unit.credit_qualifying)


def takes_secalf(unit: BmUnit, day: date) -> bool:
    """P310: a supplier unit that only exports, whatever its Production or Consumption status."""
    only_exports = bool(unit.gc_mw) and unit.dc_mw == 0
    return day >= SECALF_FROM and unit.type in SUPPLIER_TYPES and only_exports and not unit.credit_qualifying


def assessed_mwh_per_period(unit: BmUnit, day: date, is_working_day: bool) -> Fraction | None:
    """0.5 h x CALF x GC for a producing unit, or x DC for a consuming one. None if the register lacks one of them."""
    if takes_secalf(unit, day) and unit.secalf is not None:
        return _half_hour_at(unit.secalf, unit.gc_mw)
    if unit.production is None:
        return None
    calf = unit.wd_calf if is_working_day else unit.nwd_calf
    return _half_hour_at(calf, unit.gc_mw if unit.production else unit.dc_mw)


def _half_hour_at(load_factor: float | None, capacity_mw: float | None) -> Fraction | None:
    if load_factor is None or capacity_mw is None:
        return None
    return Fraction(Decimal(repr(load_factor)) * Decimal(repr(capacity_mw))) / 2


def exact_sum(values: Iterable[Fraction]) -> Fraction:
    """A window's figures have few denominators between them, so this is many times quicker than `sum`."""
    return sum_of_ratios([value.as_integer_ratio() for value in values])


def sum_of_ratios(ratios: Sequence[tuple[int, int]]) -> Fraction:
    if not ratios:
        return _ZERO
    numerators, denominators = zip(*ratios, strict=True)
    common = math.lcm(*set(denominators))
    return Fraction(sum(map(mul, numerators, map(common.__floordiv__, denominators))), common)


def estimated(day: date, figures: PartyDay) -> Contribution:
    return Contribution(
        day=day,
        basis="CEI",
        figures=figures,
        price_gbp_per_mwh=None,
        cei_mwh=figures.cei_mwh,
        mei_mwh=figures.mei_mwh,
        aei_mwh=_ZERO,
    )


def actual(day: date, figures: PartyDay, price: Fraction) -> Contribution:
    """AEI = II Trading Charges / that day's Credit Assessment Price."""
    aei = Fraction(figures.net_pence or 0, 100) / price
    return Contribution(
        day=day,
        basis="AEI",
        figures=figures,
        price_gbp_per_mwh=price,
        cei_mwh=_ZERO,
        mei_mwh=_ZERO,
        aei_mwh=aei,
    )


def cover_percent(indebtedness_mwh: Fraction, price: Fraction, cover_gbp: Decimal | None) -> Fraction | None:
    return 100 * indebtedness_mwh * price / Fraction(cover_gbp) if cover_gbp else None


def cover_to_cure_pence(indebtedness_mwh: Fraction, price: Fraction) -> int:
    """The least cover at which the percentage is no more than 75."""
    return max(math.ceil(indebtedness_mwh * price * 100 * 100 / CURE_PERCENT), 0)


def through_the_day(window: Sequence[Contribution], total_mwh: Fraction) -> Floats:
    """Indebtedness at the end of each period: the earlier days, and the last day so far [P253]."""
    today = window[-1]
    still_to_come = np.cumsum(today.figures.period_mwh[::-1])[::-1] - today.figures.period_mwh
    return float(total_mwh) - still_to_come * (today.basis == "CEI")


def credit_level(indebtedness_mwh: Fraction, percent: Fraction | None, material_doubt: bool) -> int:
    if material_doubt:
        return 0
    if percent is None:
        return 2 if indebtedness_mwh > 0 else 0
    return (percent > LEVEL_1_PERCENT) + (percent > LEVEL_2_PERCENT)
