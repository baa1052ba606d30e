"""Energy Indebtedness and Credit Cover Percentage, in exact arithmetic (P253 section 2; the algebra is ours)."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from processors.credit.ratios import Ratios
from processors.market.codes import SUPPLIER_TYPES
from processors.market.quantities import WH_PER_MWH, Bools, Floats, Ints
from processors.market.records import Record
from processors.market.standing_flows import BmUnit

LEVEL_1_PERCENT, LEVEL_2_PERCENT = 80, 90
CURE_PERCENT = 75
SECALF_FROM = date(2015, 6, 25)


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


class Indebtedness(NamedTuple):
    """In MWh, with a row for each party."""

    cei: Ratios
    mei: Ratios
    aei: Ratios

    def plus(self, other: "Indebtedness") -> "Indebtedness":
        return Indebtedness(self.cei + other.cei, self.mei + other.mei, self.aei + other.aei)

    def take(self, rows: Ints) -> "Indebtedness":
        return Indebtedness(self.cei.take(rows), self.mei.take(rows), self.aei.take(rows))


def of_one_day(parties: Sequence[PartyDay], is_actual: Bools, price: Fraction | None) -> Indebtedness:
    """AEI = II Trading Charges / that day's Credit Assessment Price. Once it counts, it replaces CEI and MEI."""
    sold = Ratios.of(each.sold_wh for each in parties) / WH_PER_MWH
    notified = Ratios.of(each.notified_mwh for each in parties)
    assessed = Ratios.of(each.assessed_mwh for each in parties)
    metered = Ratios.of(each.metered_mwh for each in parties)
    charges_gbp = Ratios.of(each.net_pence or 0 for each in parties) / 100
    return Indebtedness(
        cei=(sold - notified - assessed).where(~is_actual),
        mei=-metered.where(~is_actual),
        aei=(charges_gbp / price if price else charges_gbp).where(is_actual),
    )


def exact_sum(values: Iterable[Fraction]) -> Fraction:
    """A party's figures have few denominators between them, so this is many times quicker than `sum`."""
    return Ratios.of(values).total()


def cover_percent(indebtedness_mwh: Fraction, price: Fraction, cover_gbp: Decimal | None) -> Fraction | None:
    return 100 * indebtedness_mwh * price / Fraction(cover_gbp) if cover_gbp else None


def cover_to_cure_pence(indebtedness_mwh: Fraction, price: Fraction) -> int:
    """The least cover at which the percentage is no more than 75."""
    return max(math.ceil(indebtedness_mwh * price * 100 * 100 / CURE_PERCENT), 0)


def still_to_come(parties: Sequence[PartyDay], is_actual: Bools) -> Floats:
    """What the rest of the day adds after each period, so that a period's position has the day so far [P253]."""
    period_mwh = np.stack([each.period_mwh for each in parties])
    later_mwh: Floats = np.cumsum(period_mwh[:, ::-1], axis=1)[:, ::-1] - period_mwh
    return later_mwh * ~is_actual[:, np.newaxis]


def credit_level(indebtedness_mwh: Fraction, percent: Fraction | None, material_doubt: bool) -> int:
    if material_doubt:
        return 0
    if percent is None:
        return 2 if indebtedness_mwh > 0 else 0
    return (percent > LEVEL_1_PERCENT) + (percent > LEVEL_2_PERCENT)
