"""Each party's figures for one Settlement Day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from processors.credit.facts import FIGURES, DayFigures
from processors.credit.indebtedness import (
    SECALF_FROM,
    PartyDay,
    assessed_mwh_per_period,
    exact_sum,
    takes_secalf,
    uses_notifications,
)
from processors.engine.calculations import Calculation, Output
from processors.engine.facts import STANDING, facts_of, standing_in
from processors.engine.keys import FactKey
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.losses.facts import UNITS_IN_EXTRACT, UNITS_IN_REPORT, units_by_party
from processors.market.codes import RUN_TYPES
from processors.market.credit_terms import CREDIT_ORDER, WINDOW_SPAN
from processors.market.days import days_between, periods_in
from processors.market.flows import as_grid
from processors.market.party_report import PartyReport
from processors.market.periods import Dates, Period
from processors.market.quantities import WH_PER_MWH, Floats, Ints, mwh
from processors.market.register import Register
from processors.market.standing_flows import BmUnit
from processors.trading.facts import II_NETS
from processors.trading.flows import WHOLE_PPB, BilledCharges, Contracts, NotifiedVolumes, Reallocations
from processors.trading.serving import Daily, Serving, with_reports
from processors.volumes.facts import QUALIFYING

ASSESSED, NOTIFIED, METERED = "assessed", "notified", "metered"

CONTRACT_FLOWS = (Contracts, PartyReport)


class Term(NamedTuple):
    """One volume that a party is credited with."""

    basis: str
    total_mwh: Fraction
    period_mwh: Floats | float
    meaning: str = ""


class _Sent(NamedTuple):
    """A unit's FPN or metered volumes."""

    term: Term
    period_wh: Ints


def _sent(basis: str, units: Sequence[str], grid_wh: Ints) -> dict[str, _Sent]:
    rows = zip(units, grid_wh.sum(axis=1).tolist(), grid_wh / WH_PER_MWH, grid_wh, strict=True)
    return {unit: _Sent(Term(basis, mwh(total), in_mwh, unit), in_wh) for unit, total, in_mwh, in_wh in rows}


@dataclass
class _Portfolio:
    assessed: dict[str, Fraction] = field(default_factory=dict)
    """MWh a period, by unit."""
    assessed_mwh_per_period: Fraction = Fraction(0)
    notifying: list[BmUnit] = field(default_factory=list)
    unassessable: list[str] = field(default_factory=list)
    without_secalf: list[str] = field(default_factory=list)


def _portfolios(register: Register, day: date, is_working_day: bool) -> dict[str, _Portfolio]:
    portfolios: dict[str, _Portfolio] = defaultdict(_Portfolio)
    for unit in register.rows:
        if unit.type == "V":  # A secondary unit's energy is already in a supplier's unit.
            continue
        own = portfolios[unit.lead_party]
        if uses_notifications(unit):
            own.notifying.append(unit)
        elif (assessed := assessed_mwh_per_period(unit, day, is_working_day)) is None:
            own.unassessable.append(unit.bm_unit)
        else:
            own.assessed[unit.bm_unit] = assessed
            own.assessed_mwh_per_period += assessed
            if takes_secalf(unit, day) and unit.secalf is None:
                own.without_secalf.append(unit.bm_unit)
    return dict(portfolios)


def earliest(state: State, kind: type[Daily], day: date) -> Serving[Daily]:
    return with_reports(state, kind, day, CREDIT_ORDER)


def has_contracts(state: State, dates: Dates) -> bool:
    return any(facts_of(kind).keys_in(state, dates) for kind in CONTRACT_FLOWS)


class Assessment:
    """What one day's flows and register credit each party with."""

    def __init__(self, state: State, day: date) -> None:
        standing = standing_in(state)
        register = standing.register_on(day)
        is_working_day = standing.calendar.is_working_day(day)
        like_days = (register.reference, is_working_day, day >= SECALF_FROM)
        self.portfolios = state.derived(STANDING, like_days, lambda: _portfolios(register, day, is_working_day))
        self._day, self._register = day, register
        self._periods = periods_in(day)
        self.flows = {register.reference}
        self.sold_wh: dict[str, Ints] = {}
        self.moves: dict[str, list[Term]] = defaultdict(list)
        """By party: each reallocation to it, and each from it as a negative volume."""
        self._notified: dict[str, _Sent] = {}
        self._metered: dict[str, _Sent] = {}
        self._received: dict[str, list[BmUnit]] = defaultdict(list)
        self._unregistered = _unregistered_units(state, day, register)

        if contracts := self._read(state, Contracts):
            self._add_contracts(contracts)
        if notified := self._read(state, NotifiedVolumes):
            self._add_notified(notified)
        self._add_metered(state)
        # Last, since they are shares of the volumes above.
        if reallocations := self._read(state, Reallocations):
            self._add_reallocations(reallocations)

    def _read(self, state: State, kind: type[Daily]) -> Daily | None:
        serving = earliest(state, kind, self._day)
        self.flows.update(serving.references)
        return serving.flow

    def _add_contracts(self, contracts: Contracts) -> None:
        for party, sold in zip(contracts.parties, as_grid(contracts.sold_wh, self._day), strict=True):
            self.sold_wh[party] = self.sold_wh[party] + sold if party in self.sold_wh else sold

    def _add_notified(self, notified: NotifiedVolumes) -> None:
        self._notified = _sent(NOTIFIED, notified.bm_units, as_grid(notified.fpn_wh, self._day))

    def _add_metered(self, state: State) -> None:
        """Each unit's from its earliest run, which is the one that credit would have seen."""
        for run_type in RUN_TYPES:
            for held in QUALIFYING.values(state, self._day, run_type):
                if not self._metered.keys() >= set(held.bm_units):
                    self._metered = _sent(METERED, held.bm_units, as_grid(held.qm_wh, self._day)) | self._metered
                    self.flows.add(held.reference)

    def _add_reallocations(self, reallocations: Reallocations) -> None:
        for unit, party, (basis, total_mwh, period_mwh, _) in self._reallocated(reallocations):
            self._received[party].append(unit)
            self.moves[party].append(Term(basis, total_mwh, period_mwh, f"{unit.bm_unit} from {unit.lead_party}"))
            self.moves[unit.lead_party].append(Term(basis, -total_mwh, -period_mwh, f"{unit.bm_unit} to {party}"))

    def _sent_for(self, unit: BmUnit) -> _Sent | None:
        if unit.credit_qualifying and unit.bm_unit in self._metered:
            return self._metered[unit.bm_unit]
        return self._notified.get(unit.bm_unit)

    def _reallocated(self, moves: Reallocations) -> Iterator[tuple[BmUnit, str, Term]]:
        """Each is a share of what its unit is credited with, and a fixed volume."""
        shares, fixed = as_grid(moves.share_ppb, self._day), as_grid(moves.fixed_wh, self._day)
        share_totals, fixed_totals = shares.sum(axis=1).tolist(), fixed.sum(axis=1).tolist()
        whole_mwh = np.zeros(shares.shape)
        found = []
        for row, unit in enumerate(map(self._register.get, moves.bm_units)):
            if unit is None or unit.type == "V":
                continue
            # The day's share, in billionths of a Wh. It is kept as two integers, since a Fraction is slow to make.
            numerator, denominator = 0, 1
            if not uses_notifications(unit):
                basis = ASSESSED
                assessed = self.portfolios[unit.lead_party].assessed.get(unit.bm_unit, Fraction(0))
                numerator, denominator = assessed.as_integer_ratio()
                whole_mwh[row] = numerator / denominator
                numerator *= share_totals[row] * WH_PER_MWH
            elif sent := self._sent_for(unit):
                basis = sent.term.basis
                whole_mwh[row] = sent.term.period_mwh
                numerator = sum(map(int.__mul__, shares[row].tolist(), sent.period_wh.tolist()))
            else:
                basis = NOTIFIED
            numerator += fixed_totals[row] * denominator * WHOLE_PPB
            found.append((row, unit, basis, Fraction(numerator, denominator * WHOLE_PPB * WH_PER_MWH)))
        period_mwh = whole_mwh * shares / WHOLE_PPB + fixed / WH_PER_MWH
        return ((unit, moves.parties[row], Term(basis, total, period_mwh[row])) for row, unit, basis, total in found)

    def terms(self, party: str, by_unit: bool = False) -> Iterator[Term]:
        """Unless `by_unit`, the units that are assessed from the register make one term."""
        own = self.portfolios.get(party) or _Portfolio()
        assessed = own.assessed if by_unit else {"": own.assessed_mwh_per_period}
        for name, mwh_per_period in assessed.items():
            yield Term(ASSESSED, mwh_per_period * self._periods, float(mwh_per_period), name)
        yield from (sent.term for sent in map(self._sent_for, own.notifying) if sent)
        yield from self.moves.get(party, ())

    def figures(self, party: str, net_pence: int | None, is_billed: bool = False) -> PartyDay:
        own = self.portfolios.get(party) or _Portfolio()
        terms = list(self.terms(party))
        sold = self.sold_wh.get(party, np.zeros(self._periods, np.int64))
        received = self._received.get(party, [])
        lacking = [unit.bm_unit for unit in received if unit.bm_unit in self.portfolios[unit.lead_party].unassessable]
        notifying = [*own.notifying, *filter(uses_notifications, received)]
        return PartyDay(
            sold_wh=int(sold.sum()),
            assessed_mwh=_total_mwh(terms, ASSESSED),
            notified_mwh=_total_mwh(terms, NOTIFIED),
            metered_mwh=_total_mwh(terms, METERED),
            net_pence=net_pence,
            is_billed=is_billed,
            period_mwh=sold / WH_PER_MWH - sum(each.period_mwh for each in terms),
            unassessable=(*own.unassessable, *lacking),
            unnotified=tuple(unit.bm_unit for unit in notifying if self._sent_for(unit) is None),
            without_secalf=tuple(own.without_secalf),
            unregistered=tuple(sorted(self._unregistered.get(party, ()))),
        )

    @property
    def parties(self) -> set[str]:
        return {*self.portfolios, *self.sold_wh, *self.moves, *self._unregistered}


def _unregistered_units(state: State, day: date, register: Register) -> dict[str, set[str]]:
    """By party, the units that its report or extract has and the register lacks."""
    found = defaultdict(set)
    for kind in (UNITS_IN_REPORT, UNITS_IN_EXTRACT):
        for party, units in units_by_party(state, kind, kind.keys(state, day)):
            found[party].update(register.unknown(units))
    return found


def _total_mwh(terms: list[Term], basis: str) -> Fraction:
    return exact_sum(each.total_mwh for each in terms if each.basis == basis)


def keep_day_figures(context: Context, job: Job) -> Iterator[Output]:
    if has_contracts(context.state, job.period.dates.widened(ahead=WINDOW_SPAN.days)):
        yield FIGURES.new(_day_figures(context, job.day), job.period)


def days_lacking_figures(calculation: Calculation[Any], context: Context, contracts: FactKey) -> Iterator[Job]:
    """A day with contracts needs figures for every day of its window, even one with no flows."""
    window = days_between(contracts.period.first - WINDOW_SPAN, contracts.period.first)
    lacking = (day for day in window if not FIGURES.is_held(context.state, day))
    return (calculation.job_on(context, Period.of_day(day)) for day in lacking)


def _day_figures(context: Context, day: date) -> DayFigures:
    """A net that Elexon billed outranks ours [ours]."""
    assessment = Assessment(context.state, day)
    ours, billed = II_NETS.get(context.state, day), facts_of(BilledCharges).get(context.state, day, "II")
    billed_pence = billed.net_pence if billed else {}
    net_pence = (ours.net_pence if ours else {}) | billed_pence
    of_anyone_else = 0 if ours and ours.is_of_everyone else None
    parties = filter(context.owns, sorted({*assessment.parties, *net_pence}))
    return DayFigures(
        parties={
            party: assessment.figures(party, net_pence.get(party, of_anyone_else), party in billed_pence)
            for party in parties
        },
        nobody=assessment.figures("", of_anyone_else),
        ii_date=standing_in(context.state).calendar.scheduled_date(day, "II"),
        # Lineage is the whole day's, so that it does not depend on how parties are partitioned.
        estimate_flows=tuple(sorted(assessment.flows)),
        actual_flows=(*(ours.flows if ours else ()), *([billed.reference] if billed else ())),
    )
