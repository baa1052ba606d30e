"""Each II method's error against SF. The history is recalculated once for each method, by the real processors."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from processors.losses.results import TlmPart
from processors.market.calendar import Calendar
from processors.market.codes import SUPPLIER_TYPES
from processors.market.days import clock_periods, is_clock_change
from processors.market.flows import as_grid
from processors.market.quantities import WH_PER_MWH, Bools, Floats, Ints, sum_by
from processors.market.register import Register
from processors.market.results import Result
from processors.volumes.results import IiVolumesPart

METHODS = ("scaled", "gross", "allocated")

NEAR_ZERO = "take near zero"
BANK_HOLIDAY = "bank holiday"
EMBEDDED = "embedded generation"
OTHER = "none of these"
CONDITIONS = (NEAR_ZERO, BANK_HOLIDAY, EMBEDDED, OTHER)
"""P253's three faults. A unit's period falls under the first that applies."""

WORKING_DAY = "working day"
WEEKEND = "weekend"
FROM_BANK_HOLIDAY = "scaled from a bank holiday"
CLOCK_CHANGE = "clock change"
DAY_KINDS = (WORKING_DAY, WEEKEND, BANK_HOLIDAY, FROM_BANK_HOLIDAY, CLOCK_CHANGE)

PriceOn = Callable[[date], Floats | None]


@dataclass(frozen=True, slots=True)
class Error:
    """Summed over one party's units in one GSP Group, and over a day's periods that share a condition."""

    method: str
    settlement_date: date
    gsp_group: str
    party: str
    day_kind: str
    condition: str
    sf_mwh: float
    """The SF volumes, as magnitudes."""
    absolute_mwh: float
    net_mwh: float
    """II less SF. Above zero, II credits the party with energy that it did not have."""
    worst_mwh: float
    """In any one unit and period."""
    net_gbp: float | None
    """The net error in loss-adjusted volume, at the day's prices."""


@dataclass(frozen=True)
class _Volumes:
    """One GSP Group's supplier units in one run."""

    parties: Sequence[str]
    metered_wh: Ints
    loss_adjusted_mwh: Floats


class Measurer:
    """Give it the `scaled` results first: that method's reference days decide every method's conditions."""

    def __init__(
        self, calendar: Calendar, register_on: Callable[[date], Register], prices: PriceOn, near_zero: float
    ) -> None:
        self._calendar = calendar
        self._register_on = register_on
        self._prices = prices
        self._near_zero = near_zero
        self._scaled_from: dict[tuple[date, str], date | None] = {}
        self._low_take: dict[tuple[date, str], Bools] = {}

    def errors(self, method: str, results: Iterable[Result]) -> Iterator[Error]:
        """Results come stage by stage and then day by day, so only one day's volumes are held at a time."""
        units: dict[date, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        groups: dict[str, str] = {}
        for day, parts in groupby(self._tlm_parts(method, results, units, groups), lambda part: part.settlement_date):
            runs: dict[str, _Run] = defaultdict(_Run)
            for part in parts:
                runs[part.run_type].add(part)
            if method == "scaled":
                self._note_low_takes(day, runs["SF"], groups)
            for group, names in sorted(units.pop(day, {}).items()):
                if runs["II"].has_any(names) and runs["SF"].has_any(names):
                    # A new entrant has no reference day, and so no estimate. It counts as estimated at zero.
                    rows = self._register_on(day).rows
                    members = (row.bm_unit for row in rows if row.gsp_group == group and row.type in SUPPLIER_TYPES)
                    names = [name for name in members if name in runs["II"].places or name in runs["SF"].places]
                    yield from self._compare(method, day, group, runs["II"].of(names), runs["SF"].of(names))

    def _tlm_parts(
        self, method: str, results: Iterable[Result], units: dict[date, dict[str, list[str]]], groups: dict[str, str]
    ) -> Iterator[TlmPart]:
        for result in results:
            # A stand-in is reported under another method's name, and says nothing about this one.
            if isinstance(result, IiVolumesPart) and result.method == method:
                # One copy of each name serves every day.
                units[result.settlement_date][result.gsp_group].extend(map(sys.intern, result.bm_units))
                groups.update(dict.fromkeys(result.bm_units, result.gsp_group))
                if method == "scaled":
                    self._scaled_from[result.settlement_date, result.gsp_group] = result.reference_date
            elif isinstance(result, TlmPart) and (
                result.run_type == "II" or (result.run_type == "SF" and not result.defaulted)
            ):
                yield result

    def _note_low_takes(self, day: date, sf: "_Run", groups: dict[str, str]) -> None:
        members = defaultdict(list)
        for unit in sf.places.keys() & groups.keys():
            members[groups[unit]].append(unit)
        for group, names in members.items():
            metered = sf.of(names).metered_wh
            self._low_take[day, group] = np.abs(metered.sum(axis=0)) < self._near_zero * np.abs(metered).sum(axis=0)

    def _day_kind(self, day: date, reference: date | None) -> str:
        if self._calendar.is_bank_holiday(day):
            return BANK_HOLIDAY
        if reference and self._calendar.is_bank_holiday(reference):
            return FROM_BANK_HOLIDAY
        if is_clock_change(day):
            return CLOCK_CHANGE
        return WORKING_DAY if self._calendar.is_working_day(day) else WEEKEND

    def _conditions(self, day: date, group: str, day_kind: str, sf: _Volumes) -> Ints:
        """For each unit and period, its place in CONDITIONS."""
        condition = np.full(sf.metered_wh.shape, CONDITIONS.index(OTHER))
        condition[(sf.metered_wh > 0).any(axis=1)] = CONDITIONS.index(EMBEDDED)
        if day_kind in (BANK_HOLIDAY, FROM_BANK_HOLIDAY):
            condition[:] = CONDITIONS.index(BANK_HOLIDAY)
        reference = self._scaled_from.get((day, group))
        if reference and (reference, group) in self._low_take:
            condition[:, self._low_take[reference, group][clock_periods(day)]] = CONDITIONS.index(NEAR_ZERO)
        return condition

    def _compare(self, method: str, day: date, group: str, ii: _Volumes, sf: _Volumes) -> Iterator[Error]:
        day_kind = self._day_kind(day, self._scaled_from.get((day, group)))
        condition = self._conditions(day, group, day_kind, sf)
        parties, party_of_unit = np.unique(
            [a or b for a, b in zip(ii.parties, sf.parties, strict=True)], return_inverse=True
        )
        error_mwh = (ii.metered_wh - sf.metered_wh) / WH_PER_MWH
        prices = self._prices(day)
        error_gbp = (ii.loss_adjusted_mwh - sf.loss_adjusted_mwh) * (0 if prices is None else prices)
        for index, name in enumerate(CONDITIONS):
            applies = condition == index
            amounts = (applies, np.abs(sf.metered_wh) / WH_PER_MWH, np.abs(error_mwh), error_mwh, error_gbp)
            by_unit = np.stack([(amount * applies).sum(axis=1) for amount in amounts], axis=1)
            worst = np.zeros(len(parties))
            np.maximum.at(worst, party_of_unit, (np.abs(error_mwh) * applies).max(axis=1))
            totals = sum_by(by_unit, party_of_unit, len(parties)).tolist()
            for party, most, (count, volume, absolute, net, gbp) in zip(parties, worst.tolist(), totals, strict=True):
                if count:
                    value = None if prices is None else gbp
                    yield Error(method, day, group, str(party), day_kind, name, volume, absolute, net, most, value)


class _Run:
    """The TLM results of one day and run, by unit."""

    def __init__(self) -> None:
        self.places: dict[str, tuple[str, Ints, Floats]] = {}

    def add(self, part: TlmPart) -> None:
        metered = as_grid(part.metered_wh, part.settlement_date)
        adjusted = part.loss_adjusted_mwh
        rows = zip(part.lead_parties, metered, adjusted.reshape(metered.shape), strict=True)
        self.places.update(zip(part.bm_units, rows, strict=True))

    def has_any(self, units: Iterable[str]) -> bool:
        return any(unit in self.places for unit in units)

    def of(self, units: Sequence[str]) -> _Volumes:
        """A unit that is absent from the run counts as zero, as it does in settlement."""
        _, metered, adjusted = next(iter(self.places.values()))
        absent = ("", np.zeros_like(metered), np.zeros_like(adjusted))
        parties, metered_rows, adjusted_rows = zip(*(self.places.get(unit, absent) for unit in units), strict=True)
        return _Volumes(parties, np.stack(metered_rows), np.stack(adjusted_rows))
