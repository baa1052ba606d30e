"""A day's credit positions: each party's window of days, added up and set against its cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from processors.credit import indebtedness
from processors.credit.counted_days import NOBODY, CountedDay, days_in_window
from processors.credit.flows import DoubtClaim
from processors.credit.indebtedness import Contribution, Indebtedness, PartyDay, exact_sum
from processors.credit.parties import first_positions
from processors.credit.results import CreditDay, CreditPosition
from processors.engine.facts import STANDING, standing_in
from processors.engine.processor import Context
from processors.market import limits
from processors.market.credit_terms import WINDOW_SPAN, Cover
from processors.market.errors import NotCalculableError, some_of
from processors.market.quantities import Floats
from processors.market.records import located
from processors.market.results import Lineage, lineage
from processors.market.standing import reference_to
from processors.market.tables import in_force

_PRICE = "credit_assessment_price"
_FAR_BELOW_LEVEL_1 = (indebtedness.LEVEL_1_PERCENT - 10) / 100
"""As a share of cover. Below it, floats are sure enough."""


@dataclass(frozen=True)
class CreditWorking:
    party: str
    days: Sequence[CountedDay]
    has_caveats: bool
    """On some day of the window, one of its units lacks something."""
    cei_mwh: Fraction
    mei_mwh: Fraction
    aei_mwh: Fraction
    indebtedness_mwh: Fraction
    period_indebtedness_mwh: Floats
    price_gbp_per_mwh: Fraction
    cover_gbp: Decimal | None
    cover_percent: Fraction | None
    material_doubt: bool
    level: int
    lineage: Lineage
    billed_before: Sequence[date]
    """Days with billed II charges that the window would hold, if the party's first position were earlier."""

    @cached_property
    def window(self) -> Sequence[Contribution]:
        return [day.contribution(self.party) for day in self.days]

    @property
    def published_window(self) -> tuple[CreditDay, ...]:
        return tuple([day.published[day.row_of.get(self.party, NOBODY)] for day in self.days])

    @property
    def _estimated(self) -> list[PartyDay]:
        """The days on CEI, if any day has a caveat."""
        return [each.figures for each in self.window if each.basis == "CEI"] if self.has_caveats else []

    @property
    def unassessable(self) -> list[str]:
        """The units that CEI needs and cannot assess."""
        return sorted({unit for figures in self._estimated for unit in figures.unassessable})

    @property
    def unregistered(self) -> list[str]:
        """A report of one day shows units that the days on CEI, which have no report yet, must be lacking too."""
        return sorted({unit for each in self.window for unit in each.figures.unregistered}) if self._estimated else []

    @property
    def warnings(self) -> list[str]:
        estimated = self._estimated
        notes = []
        if units := sorted({unit for figures in estimated for unit in figures.unnotified}):
            notes.append(f"no FPN for {some_of(units)}, so it counts as zero")
        if units := sorted({unit for figures in estimated for unit in figures.without_secalf}):
            notes.append(f"no SECALF for export-only {some_of(units)}, so its CALF is used, which may miss its exports")
        if self.unregistered:
            notes.append(f"no registration for {some_of(self.unregistered)}, so CEI counts it as zero")
        if self.billed_before:
            notes.append(
                f"no position before {self.days[0].day}, so the II charges billed for earlier days are left out. "
                "Give contracts for those days"
            )
        return notes

    @property
    def highest_level(self) -> int:
        """Periods are summed in floats, so their peak is rounded: one that is exactly at a level is not above it."""
        peak_mwh = self.period_indebtedness_mwh.max()
        if self.cover_gbp and peak_mwh * float(self.price_gbp_per_mwh) < _FAR_BELOW_LEVEL_1 * float(self.cover_gbp):
            return self.level
        peak = Fraction(Decimal(f"{peak_mwh:.7f}"))
        percent = indebtedness.cover_percent(peak, self.price_gbp_per_mwh, self.cover_gbp)
        return max(self.level, indebtedness.credit_level(peak, percent and round(percent, 6), self.material_doubt))


class _SharedWindow(NamedTuple):
    """What is the same for every party whose window starts on one day."""

    days: list[CountedDay]
    totals: Indebtedness
    with_caveats: set[str]
    price_gbp_per_mwh: Fraction
    lineage: Lineage


class Windows:
    """Everything that the positions on one day share."""

    def __init__(self, context: Context, as_of: date) -> None:
        state = context.state
        self._as_of = as_of
        self._standing = standing_in(state)
        self._days = days_in_window(state, as_of)
        parties = dict.fromkeys(party for each in self._days for party in each.figures.parties)
        self._row_of = {party: row for row, party in enumerate(parties)}
        self._covers = {row.party: row for row in self._standing.rows_on(Cover, as_of)}
        self._by_first_day: dict[date, _SharedWindow] = {}
        self._first_positions = first_positions(context)
        self._cover_references: dict[Cover, list[str]] = state.derived(STANDING, "cover references", dict)

    def _window_of(self, party: str) -> _SharedWindow:
        first = max(self._as_of - WINDOW_SPAN, self._first_positions.get(party, self._as_of))
        if first not in self._by_first_day:
            self._by_first_day[first] = self._window_from(first)
        return self._by_first_day[first]

    def _window_from(self, first: date) -> _SharedWindow:
        days = []
        flows = list(self._standing.calendar_reference)
        for each in self._days:
            if each.day >= first:
                is_actual = each.is_actual_on(self._as_of)
                its_price = self._standing.parameters_on(each.day).number(_PRICE) if is_actual else None
                days.append(each.at_price(its_price))
                flows += each.flows_on(self._as_of)
        parameters = self._standing.parameters_on(self._as_of)
        price = parameters.number(_PRICE)
        totals = reduce(Indebtedness.plus, map(self._in_rows, days))
        with_caveats = set[str]().union(*(day.with_caveats for day in days))
        return _SharedWindow(days, totals, with_caveats, price, lineage(flows, parameters.used))

    def _in_rows(self, day: CountedDay) -> Indebtedness:
        """Its figures, with a row for each party that any day of the window has."""
        if day.row_of == self._row_of:
            return day.mwh
        return day.mwh.take(np.append(located(self._row_of, day.row_of), NOBODY))

    def work_out(self, party: str) -> CreditWorking:
        working = self.add_up(party)
        if working.unassessable:
            raise NotCalculableError(
                f"CEI needs production, a capacity and a CALF for {some_of(working.unassessable)}. Register them."
            )
        return working

    def add_up(self, party: str) -> CreditWorking:
        """A unit that cannot be assessed counts as zero."""
        shared = self._window_of(party)
        price = shared.price_gbp_per_mwh
        row, today = self._row_of.get(party, NOBODY), shared.days[-1]
        cei, mei, aei = (column.at(row) for column in shared.totals)
        total = exact_sum((cei, mei, aei))
        limits.check_money(float(total) * float(price), "its indebtedness")
        lodged = self._covers.get(party)
        cover = lodged.cover_gbp if lodged else None
        percent = indebtedness.cover_percent(total, price, cover)
        claims = [row for row in self._standing.rows(DoubtClaim) if row.party == party and in_force([row], self._as_of)]
        return CreditWorking(
            party=party,
            days=shared.days,
            has_caveats=party in shared.with_caveats,
            cei_mwh=cei,
            mei_mwh=mei,
            aei_mwh=aei,
            indebtedness_mwh=total,
            period_indebtedness_mwh=float(total) - today.still_to_come_mwh[today.row_of.get(party, NOBODY)],
            price_gbp_per_mwh=price,
            cover_gbp=cover,
            cover_percent=percent,
            material_doubt=bool(claims),
            level=indebtedness.credit_level(total, percent, bool(claims)),
            lineage=self._lineage(shared.lineage, lodged, claims),
            billed_before=[
                each.day
                for each in self._days[: -len(shared.days)]
                if each.figures.parties.get(party, each.figures.nobody).is_billed
            ],
        )

    def _lineage(self, shared: Lineage, lodged: Cover | None, claims: list[DoubtClaim]) -> Lineage:
        flows = list(shared.flows)
        if lodged:
            if lodged not in self._cover_references:
                self._cover_references[lodged] = reference_to([lodged])
            flows += self._cover_references[lodged]
        if claims:
            flows += reference_to(claims)
        return Lineage(flows=tuple(sorted(flows)), parameters=shared.parameters)

    def position(self, party: str) -> tuple[CreditPosition, list[str]]:
        """With its warnings."""
        working = self.work_out(party)
        position = CreditPosition(
            as_of_date=self._as_of,
            party=party,
            cei_mwh=float(working.cei_mwh),
            mei_mwh=float(working.mei_mwh),
            aei_mwh=float(working.aei_mwh),
            indebtedness_mwh=float(working.indebtedness_mwh),
            price_gbp_per_mwh=float(working.price_gbp_per_mwh),
            cover_gbp=working.cover_gbp,
            cover_percent=None if working.cover_percent is None else float(working.cover_percent),
            level=working.level,
            material_doubt=working.material_doubt,
            window=working.published_window,
            lineage=working.lineage,
            period_indebtedness_mwh=working.period_indebtedness_mwh,
            highest_level=working.highest_level,
            cover_for_75_pence=indebtedness.cover_to_cure_pence(working.indebtedness_mwh, working.price_gbp_per_mwh),
        )
        return position, working.warnings
