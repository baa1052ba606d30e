"""Each party's figures for one Settlement Day."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

import numpy as np

from processors.credit.indebtedness import (
    SECALF_FROM,
    PartyDay,
    assessed_mwh_per_period,
    imbalance_charge,
    takes_secalf,
    uses_notifications,
)
from processors.engine.facts import STANDING, UNIT_TOTALS, PartyEnergy, UnitTotals, standing_in
from processors.engine.processor import Context
from processors.engine.state import State
from processors.market.codes import RUN_TYPES
from processors.market.days import periods_in
from processors.market.flows import as_grid
from processors.market.quantities import Ints
from processors.market.records import Record, key_of
from processors.market.register import Register
from processors.market.standing_flows import BmUnit
from processors.trading.flows import Contracts, NotifiedVolumes, SystemPrices, TradingCharges


class DayFigures(Record, frozen=True, kw_only=True):
    parties: dict[str, PartyDay]
    nobody: PartyDay
    """The figures of a party with no units, contracts or charges that day."""
    ii_date: date
    estimate_flows: tuple[str, ...]
    actual_flows: tuple[str, ...]


@dataclass
class _Portfolio:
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
            own.assessed_mwh_per_period += assessed
            if takes_secalf(unit, day) and unit.secalf is None:
                own.without_secalf.append(unit.bm_unit)
    return dict(portfolios)


def _metered(state: State, day: date) -> list[UnitTotals]:
    """The earliest run first: it is the one that credit would have seen."""
    return [totals for run in RUN_TYPES for totals in state.values_under(key_of(UNIT_TOTALS, day, run), UnitTotals)]


def _by_row(labels: tuple[str, ...], values: Ints, day: date) -> dict[str, Ints]:
    return dict(zip(labels, as_grid(values, day), strict=True))


def day_figures(context: Context, day: date) -> DayFigures:
    state, standing = context.state, standing_in(context.state)
    register, is_working_day = standing.register_on(day), standing.calendar.is_working_day(day)
    like_days = (register.reference, is_working_day, day >= SECALF_FROM)
    portfolios = state.derived(STANDING, like_days, lambda: _portfolios(register, day, is_working_day))
    contracts = state.get(key_of(Contracts.name, day), Contracts)
    notified = state.get(key_of(NotifiedVolumes.name, day), NotifiedVolumes)
    prices = state.get(key_of(SystemPrices.name, day), SystemPrices)
    charges = state.get(key_of(TradingCharges.name, day), TradingCharges)
    energy = state.get(key_of("party-energy", day), PartyEnergy)
    metered = _metered(state, day)

    sold = _by_row(contracts.parties, contracts.sold_wh, day) if contracts else {}
    fpn = _by_row(notified.bm_units, notified.fpn_wh, day) if notified else {}
    adjusted = _by_row(energy.parties, energy.loss_adjusted_wh, day) if energy else {}
    other = {row.party: Fraction(row.charge_gbp) for row in charges.rows} if charges else {}
    nothing = np.zeros(periods_in(day), np.int64)

    def metered_totals(unit: BmUnit) -> UnitTotals | None:
        return (
            next((each for each in metered if unit.bm_unit in each.total_wh), None) if unit.credit_qualifying else None
        )

    def figures(party: str) -> PartyDay:
        own = portfolios.get(party) or _Portfolio()
        totals = {unit.bm_unit: metered_totals(unit) for unit in own.notifying}
        unmetered = [unit for unit, each in totals.items() if each is None]
        imbalance_gbp = None
        if energy and energy.balanced and prices:
            imbalance_wh = adjusted.get(party, nothing) - sold.get(party, nothing)
            imbalance_gbp = imbalance_charge(imbalance_wh.tolist(), prices.buy_gbp_per_mwh, prices.sell_gbp_per_mwh)
        return PartyDay(
            sold_wh=int(sold.get(party, nothing).sum()),
            assessed_mwh=own.assessed_mwh_per_period * periods_in(day),
            notified_wh=sum(int(fpn[unit].sum()) for unit in unmetered if unit in fpn),
            metered_wh=sum(each.total_wh[unit] for unit, each in totals.items() if each),
            imbalance_gbp=imbalance_gbp,
            other_charges_gbp=other.get(party, Fraction(0)),
            unassessable=tuple(own.unassessable),
            unnotified=tuple(unit for unit in unmetered if unit not in fpn),
            without_secalf=tuple(own.without_secalf),
        )

    parties = portfolios.keys() | sold.keys() | adjusted.keys() | other.keys()
    # Lineage is worked over every party, so that it does not depend on how parties are partitioned.
    metered_flows = {
        each.reference for own in portfolios.values() for unit in own.notifying if (each := metered_totals(unit))
    }
    return DayFigures(
        parties={party: figures(party) for party in sorted(parties) if context.owns(party)},
        nobody=figures(""),
        ii_date=standing.calendar.scheduled_date(day, "II"),
        estimate_flows=(
            register.reference,
            *sorted(metered_flows),
            *(flow.reference for flow in (contracts, notified) if flow),
        ),
        actual_flows=tuple(flow.reference for flow in (contracts, energy, prices, charges) if flow),
    )
