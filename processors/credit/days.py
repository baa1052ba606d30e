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
from processors.market.codes import RUN_TYPES
from processors.market.credit_terms import CREDIT_ORDER, WINDOW_SPAN
from processors.market.days import days_between, periods_in
from processors.market.flows import as_grid
from processors.market.periods import Period
from processors.market.quantities import WH_PER_MWH, Floats, Ints, mwh
from processors.market.register import Register
from processors.market.standing_flows import BmUnit
from processors.trading.facts import II_NETS, IiNets
from processors.trading.flows import WHOLE_PPB, Contracts, NotifiedVolumes, Reallocations
from processors.trading.inputs import Daily, first_held
from processors.volumes.facts import QUALIFYING

ASSESSED, NOTIFIED, METERED = "assessed", "notified", "metered"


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


def earliest(state: State, kind: type[Daily], day: date) -> Daily | None:
    return first_held(state, kind, day, CREDIT_ORDER)


class Assessment:
    """What one day's flows and register credit each party with."""

    def __init__(self, state: State, day: date) -> None:
        standing, self._periods = standing_in(state), periods_in(day)
        register, is_working_day = standing.register_on(day), standing.calendar.is_working_day(day)
        like_days = (register.reference, is_working_day, day >= SECALF_FROM)
        self._register = register
        self.portfolios = state.derived(STANDING, like_days, lambda: _portfolios(register, day, is_working_day))
        contracts, notified = earliest(state, Contracts, day), earliest(state, NotifiedVolumes, day)
        moves = earliest(state, Reallocations, day)
        self.flows = {register.reference, *(flow.reference for flow in (contracts, notified, moves) if flow)}
        self.sold_wh: dict[str, Ints] = {}
        for party, sold in zip(contracts.parties, as_grid(contracts.sold_wh, day), strict=True) if contracts else ():
            self.sold_wh[party] = self.sold_wh[party] + sold if party in self.sold_wh else sold
        self._notified = _sent(NOTIFIED, notified.bm_units, as_grid(notified.fpn_wh, day)) if notified else {}
        self._metered: dict[str, _Sent] = {}
        # The earliest run first: it is the one that credit would have seen.
        for held in (each for run in RUN_TYPES for each in QUALIFYING.values(state, day, run)):
            if not self._metered.keys() >= set(held.bm_units):
                self._metered = _sent(METERED, held.bm_units, as_grid(held.qm_wh, day)) | self._metered
                self.flows.add(held.reference)
        self.moves: dict[str, list[Term]] = defaultdict(list)
        """By party: each reallocation to it, and each from it as a negative volume."""
        self._received: dict[str, list[BmUnit]] = defaultdict(list)
        for unit, party, moved in self._reallocated(moves, day) if moves else ():
            self._received[party].append(unit)
            self.moves[party].append(Term(*moved[:3], f"{unit.bm_unit} from {unit.lead_party}"))
            away = Term(moved.basis, -moved.total_mwh, -moved.period_mwh, f"{unit.bm_unit} to {party}")
            self.moves[unit.lead_party].append(away)

    def _sent_for(self, unit: BmUnit) -> _Sent | None:
        return (unit.credit_qualifying and self._metered.get(unit.bm_unit)) or self._notified.get(unit.bm_unit)

    def _reallocated(self, moves: Reallocations, day: date) -> Iterator[tuple[BmUnit, str, Term]]:
        """Each is a share of what its unit is credited with, and a fixed volume."""
        shares, fixed = as_grid(moves.share_ppb, day), as_grid(moves.fixed_wh, day)
        share_totals, fixed_totals = shares.sum(axis=1).tolist(), fixed.sum(axis=1).tolist()
        whole_mwh, found = np.zeros(shares.shape), []
        for row, unit in enumerate(map(self._register.get, moves.bm_units)):
            if unit is None or unit.type == "V":
                continue
            if not uses_notifications(unit):
                basis, assessed = ASSESSED, self.portfolios[unit.lead_party].assessed.get(unit.bm_unit, Fraction(0))
                parts, over = assessed.as_integer_ratio()
                whole_mwh[row], parts = parts / over, parts * share_totals[row] * WH_PER_MWH
            elif sent := self._sent_for(unit):
                basis, whole_mwh[row], over = sent.term.basis, sent.term.period_mwh, 1
                parts = sum(map(int.__mul__, shares[row].tolist(), sent.period_wh.tolist()))
            else:
                basis, parts, over = NOTIFIED, 0, 1
            # The share is parts / over billionths of a Wh. One fraction is made of it all, since each is slow to make.
            total = Fraction(parts + fixed_totals[row] * over * WHOLE_PPB, over * WHOLE_PPB * WH_PER_MWH)
            found.append((row, unit, basis, total))
        period_mwh = whole_mwh * shares / WHOLE_PPB + fixed / WH_PER_MWH
        return ((unit, moves.parties[row], Term(basis, total, period_mwh[row])) for row, unit, basis, total in found)

    def terms(self, party: str, by_unit: bool = False) -> Iterator[Term]:
        """Unless `by_unit`, the units that are assessed from the register make one term."""
        own = self.portfolios.get(party) or _Portfolio()
        for name, each in own.assessed.items() if by_unit else [("", own.assessed_mwh_per_period)]:
            yield Term(ASSESSED, each * self._periods, float(each), name)
        yield from (sent.term for sent in map(self._sent_for, own.notifying) if sent)
        yield from self.moves.get(party, ())

    def figures(self, party: str, nets: IiNets | None) -> PartyDay:
        own, terms = self.portfolios.get(party) or _Portfolio(), list(self.terms(party))
        sold = self.sold_wh.get(party, np.zeros(self._periods, np.int64))
        received = self._received.get(party, [])
        lacking = [u.bm_unit for u in received if u.bm_unit in self.portfolios[u.lead_party].unassessable]
        notifying = [*own.notifying, *filter(uses_notifications, received)]
        return PartyDay(
            sold_wh=int(sold.sum()),
            assessed_mwh=exact_sum(each.total_mwh for each in terms if each.basis == ASSESSED),
            notified_mwh=exact_sum(each.total_mwh for each in terms if each.basis == NOTIFIED),
            metered_mwh=exact_sum(each.total_mwh for each in terms if each.basis == METERED),
            net_pence=nets.net_pence.get(party, 0) if nets else None,
            period_mwh=sold / WH_PER_MWH - sum(each.period_mwh for each in terms),
            unassessable=(*own.unassessable, *lacking),
            unnotified=tuple(unit.bm_unit for unit in notifying if self._sent_for(unit) is None),
            without_secalf=tuple(own.without_secalf),
        )


def keep_day_figures(context: Context, job: Job) -> Iterator[Output]:
    if facts_of(Contracts).keys_in(context.state, job.period.dates.widened(ahead=WINDOW_SPAN.days)):
        yield FIGURES.new(_day_figures(context, job.day), job.period)


def days_lacking_figures(calculation: Calculation[Any], context: Context, contracts: FactKey) -> Iterator[Job]:
    """A day with contracts needs figures for every day of its window, even one with no flows."""
    window = days_between(contracts.period.first - WINDOW_SPAN, contracts.period.first)
    lacking = (day for day in window if not FIGURES.is_held(context.state, day))
    return (calculation.job_on(context, Period.of_day(day)) for day in lacking)


def _day_figures(context: Context, day: date) -> DayFigures:
    assessment, nets = Assessment(context.state, day), II_NETS.get(context.state, day)
    parties = {*assessment.portfolios, *assessment.sold_wh, *assessment.moves, *(nets.net_pence if nets else ())}
    return DayFigures(
        parties={party: assessment.figures(party, nets) for party in sorted(parties) if context.owns(party)},
        nobody=assessment.figures("", nets),
        ii_date=standing_in(context.state).calendar.scheduled_date(day, "II"),
        # Lineage is the whole day's, so that it does not depend on how parties are partitioned.
        estimate_flows=tuple(sorted(assessment.flows)),
        actual_flows=nets.flows if nets else (),
    )
