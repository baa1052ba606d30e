"""A day's credit positions: each party's window of days, added up and set against its cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from itertools import starmap
from operator import truediv
from typing import NamedTuple

from processors.credit import indebtedness
from processors.credit.facts import FIGURES, DayFigures
from processors.credit.flows import DoubtClaim
from processors.credit.indebtedness import Contribution, exact_sum, sum_of_ratios
from processors.credit.parties import first_positions
from processors.credit.results import CreditDay, CreditPosition
from processors.engine.facts import STANDING, standing_in
from processors.engine.processor import Context
from processors.engine.state import State
from processors.market import limits
from processors.market.credit_terms import WINDOW_SPAN, Cover
from processors.market.days import days_between
from processors.market.errors import NotCalculableError, some_of
from processors.market.quantities import Floats
from processors.market.results import Lineage, lineage
from processors.market.standing import reference_to
from processors.market.tables import in_force

_PRICE = "credit_assessment_price"


@dataclass(frozen=True)
class CreditWorking:
    window: Sequence[Contribution]
    published_window: tuple[CreditDay, ...]
    """The same days, as a position has them."""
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

    @property
    def unassessable(self) -> list[str]:
        """The units that CEI needs and cannot assess."""
        return sorted({unit for each in self.window if each.basis == "CEI" for unit in each.figures.unassessable})

    @property
    def unregistered(self) -> list[str]:
        """A report of one day shows units that the days on CEI, which have no report yet, must be lacking too."""
        has_estimates = any(each.basis == "CEI" for each in self.window)
        return sorted({unit for each in self.window if has_estimates for unit in each.figures.unregistered})

    @property
    def warnings(self) -> list[str]:
        estimated = [each.figures for each in self.window if each.basis == "CEI"]
        notes = []
        if units := sorted({unit for figures in estimated for unit in figures.unnotified}):
            notes.append(f"no FPN for {some_of(units)}, so it counts as zero")
        if units := sorted({unit for figures in estimated for unit in figures.without_secalf}):
            notes.append(f"no SECALF for export-only {some_of(units)}, so its CALF is used, which may miss its exports")
        if self.unregistered:
            notes.append(f"no registration for {some_of(self.unregistered)}, so CEI counts it as zero")
        if self.billed_before:
            notes.append(
                f"no position before {self.window[0].day}, so the II charges billed for earlier days are left out. "
                "Give contracts for those days"
            )
        return notes

    @property
    def highest_level(self) -> int:
        """Periods are summed in floats, so their peak is rounded: one that is exactly at a level is not above it."""
        peak = Fraction(Decimal(f"{self.period_indebtedness_mwh.max():.7f}"))
        percent = indebtedness.cover_percent(peak, self.price_gbp_per_mwh, self.cover_gbp)
        return max(self.level, indebtedness.credit_level(peak, percent and round(percent, 6), self.material_doubt))


class _Counted(NamedTuple):
    """What one day adds to one party's windows, in each form that they need."""

    contribution: Contribution
    published: CreditDay
    cei: tuple[int, int]
    mei: tuple[int, int]
    aei: tuple[int, int]
    """Those three are a numerator and a denominator, which are quicker to add up than fractions."""


class _ByParty(dict[str, _Counted]):
    """One day's figures, each made when asked for. With a price, a party that has II charges is on AEI."""

    def __init__(self, day: date, figures: DayFigures, price: Fraction | None) -> None:
        self._day, self._figures, self._price = day, figures, price

    def __missing__(self, party: str) -> _Counted:
        day, price = self._day, self._price
        own = self._figures.parties.get(party, self._figures.nobody)
        has_charges = own.net_pence is not None
        each = indebtedness.actual(day, own, price) if price and has_charges else indebtedness.estimated(day, own)
        ratios = [mwh.as_integer_ratio() for mwh in (each.cei_mwh, each.mei_mwh, each.aei_mwh)]
        cei, mei, aei = starmap(truediv, ratios)
        published = CreditDay(settlement_date=day, basis=each.basis, cei_mwh=cei, mei_mwh=mei, aei_mwh=aei)
        self[party] = counted = _Counted(each, published, *ratios)
        return counted


class _Day:
    """One day's figures, as they count on the 29 days whose windows hold it."""

    def __init__(self, state: State, day: date) -> None:
        self.day = day
        self.figures = state.read(FIGURES.key(day), DayFigures)
        self.at_price = cache(partial(_ByParty, day, self.figures))

    def is_actual_on(self, as_of: date) -> bool:
        """For any party."""
        return self.figures.ii_date <= as_of and bool(self.figures.actual_flows)

    def flows_on(self, as_of: date) -> tuple[str, ...]:
        figures = self.figures
        if not self.is_actual_on(as_of):
            return figures.estimate_flows
        has_everyone = figures.nobody.net_pence is not None
        return figures.actual_flows if has_everyone else (*figures.actual_flows, *figures.estimate_flows)


def _days_in_window(state: State, as_of: date) -> list[_Day]:
    """Each is kept for the next window, which mostly has the same days."""
    kept: dict[date, _Day] = state.derived(FIGURES.name, "days", dict)
    days = days_between(as_of - WINDOW_SPAN, as_of)
    for stale in kept.keys() - set(days):
        del kept[stale]
    for day in days:
        if day not in kept:
            kept[day] = _Day(state, day)
    return [kept[day] for day in days]


class _SharedWindow(NamedTuple):
    """What is the same for every party whose window starts on one day."""

    days: list[_ByParty]
    price_gbp_per_mwh: Fraction
    lineage: Lineage


class Windows:
    """Everything that the positions on one day share."""

    def __init__(self, context: Context, as_of: date) -> None:
        state = context.state
        self._as_of = as_of
        self._standing = standing_in(state)
        self._days = _days_in_window(state, as_of)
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
        return _SharedWindow(days, price, lineage(flows, parameters.used))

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
        window, published, ceis, meis, aeis = zip(*[day[party] for day in shared.days], strict=True)
        cei, mei, aei = sum_of_ratios(ceis), sum_of_ratios(meis), sum_of_ratios(aeis)
        total = exact_sum((cei, mei, aei))
        limits.check_money(float(total) * float(price), "its indebtedness")
        lodged = self._covers.get(party)
        cover = lodged.cover_gbp if lodged else None
        percent = indebtedness.cover_percent(total, price, cover)
        claims = [row for row in self._standing.rows(DoubtClaim) if row.party == party and in_force([row], self._as_of)]
        return CreditWorking(
            window=window,
            published_window=published,
            cei_mwh=cei,
            mei_mwh=mei,
            aei_mwh=aei,
            indebtedness_mwh=total,
            period_indebtedness_mwh=indebtedness.through_the_day(window, total),
            price_gbp_per_mwh=price,
            cover_gbp=cover,
            cover_percent=percent,
            material_doubt=bool(claims),
            level=indebtedness.credit_level(total, percent, bool(claims)),
            lineage=self._lineage(shared.lineage, lodged, claims),
            billed_before=[
                each.day
                for each in self._days[: -len(window)]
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
