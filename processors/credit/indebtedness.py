"""Energy Indebtedness and Credit Cover Percentage, in exact arithmetic (P253 section 2; the algebra is ours)."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

from processors.market.codes import SUPPLIER_TYPES
from processors.market.quantities import WH_PER_MWH, mwh
from processors.market.records import Record
from processors.market.standing_flows import BmUnit

WINDOW_DAYS = 29
WINDOW_SPAN = timedelta(days=WINDOW_DAYS - 1)
LEVEL_1_PERCENT, LEVEL_2_PERCENT = 80, 90
SECALF_FROM = date(2015, 6, 25)


class PartyDay(Record, frozen=True, kw_only=True):
    """What one Settlement Day adds to a party's indebtedness, before and after its II run."""

    sold_wh: int
    assessed_mwh: Fraction
    notified_wh: int
    metered_wh: int
    imbalance_gbp: Fraction | None
    """None until the day has balanced II results and prices."""
    other_charges_gbp: Fraction
    unassessable: tuple[str, ...] = ()
    """Units that lack the capacity or load factor that CEI needs."""
    unnotified: tuple[str, ...] = ()
    """Units with no FPN, which count as zero."""
    without_secalf: tuple[str, ...] = ()
    """Export-only supplier units with no SECALF, which are assessed like any other."""

    @property
    def cei_mwh(self) -> Fraction:
        return mwh(self.sold_wh - self.notified_wh) - self.assessed_mwh

    @property
    def mei_mwh(self) -> Fraction:
        return -mwh(self.metered_wh)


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


def imbalance_charge(imbalance_wh: Sequence[int], buy: Sequence[Decimal], sell: Sequence[Decimal]) -> Fraction:
    """A short party buys at System Buy Price; a long one sells at System Sell Price. Positive is paid by the party."""
    scaled = sum(
        -wh * int((buy_price if wh < 0 else sell_price).scaleb(12))
        for wh, buy_price, sell_price in zip(imbalance_wh, buy, sell, strict=True)
    )
    return Fraction(scaled, WH_PER_MWH * 10**12)


def estimated(day: date, figures: PartyDay) -> Contribution:
    return Contribution(
        day=day,
        basis="CEI",
        figures=figures,
        price_gbp_per_mwh=None,
        cei_mwh=figures.cei_mwh,
        mei_mwh=figures.mei_mwh,
        aei_mwh=Fraction(0),
    )


def actual(day: date, figures: PartyDay, price: Fraction) -> Contribution:
    """AEI = II Trading Charges / that day's Credit Assessment Price."""
    aei = ((figures.imbalance_gbp or 0) + figures.other_charges_gbp) / price
    return Contribution(
        day=day,
        basis="AEI",
        figures=figures,
        price_gbp_per_mwh=price,
        cei_mwh=Fraction(0),
        mei_mwh=Fraction(0),
        aei_mwh=aei,
    )


def cover_percent(indebtedness_mwh: Fraction, price: Fraction, cover_gbp: Decimal | None) -> Fraction | None:
    return 100 * indebtedness_mwh * price / Fraction(cover_gbp) if cover_gbp else None


def credit_level(indebtedness_mwh: Fraction, percent: Fraction | None, material_doubt: bool) -> int:
    if material_doubt:
        return 0
    if percent is None:
        return 2 if indebtedness_mwh > 0 else 0
    return (percent > LEVEL_1_PERCENT) + (percent > LEVEL_2_PERCENT)
