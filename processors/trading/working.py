"""One run's Trading Charges, from units to accounts to parties."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import compress

import numpy as np
from msgspec.structs import replace

from processors.losses.run_energy import RunEnergy, UnitEnergy
from processors.market import limits
from processors.market.errors import NotCalculableError, some_of, unmatched
from processors.market.quantities import Floats, Ints, Labels, to_pence
from processors.trading.accounts import Accounts, Reallocated, reallocate, settle_accounts
from processors.trading.balancing import Balancing, balance
from processors.trading.bills import Bill
from processors.trading.cashflows import Cashflow
from processors.trading.inputs import RunInputs
from processors.trading.residual import OwnResidual, market_residual, own_residual

_NOBODY = ""
"""A party with nothing, billed beside the others."""


@dataclass(frozen=True)
class TradingWorking:
    inputs: RunInputs
    sbp: Floats
    ssp: Floats
    energy: UnitEnergy
    balancing: Balancing
    reallocated: Reallocated
    accounts: Accounts
    rcrc: Cashflow | None
    """None unless the day has the whole market, or in own scope some account's is known."""
    own_residual: OwnResidual | None
    bills: dict[str, Bill]
    nobody: Bill
    """The bill of a party with no units, contracts or charges."""

    @property
    def is_whole_market(self) -> bool:
        return self.rcrc is not None and self.inputs.energy.own is None


def unregistered_units(inputs: RunInputs) -> str:
    flows = (inputs.acceptances, inputs.balancing, inputs.reallocations)
    return unmatched({unit for flow in flows if flow for unit in flow.bm_units}, set(inputs.energy.bm_units))


def trading_charges(inputs: RunInputs) -> TradingWorking:
    run = inputs.energy
    energy = inputs.energy.by_period()
    sbp, ssp = np.array(inputs.prices.buy_gbp_per_mwh, float), np.array(inputs.prices.sell_gbp_per_mwh, float)
    place_of = dict(zip(run.bm_units, range(len(run.bm_units)), strict=True))
    balancing = balance(inputs, energy, place_of, sbp, ssp)
    moved = reallocate(inputs, energy, balancing, place_of)
    _check_tlms(run, balancing, moved)
    accounts = settle_accounts(inputs, energy, balancing, moved, sbp, ssp)
    own = own_residual(inputs, accounts) if run.own else None
    rcrc = own.cashflow if own else market_residual(inputs, accounts)
    bills = _marked(_bills(inputs, accounts, balancing, rcrc), inputs, accounts, moved, own)
    nobody = bills.pop(_NOBODY)
    working = TradingWorking(inputs, sbp, ssp, energy, balancing, moved, accounts, rcrc, own, bills, nobody)
    if working.is_whole_market:
        _check_money_is_conserved(bills, balancing)
    return working


def _check_tlms(run: RunEnergy, balancing: Balancing, moved: Reallocated) -> None:
    """A unit with no volume has needed no TLM so far."""
    lacks_tlm = run.lacks_tlm
    is_active = balancing.has_acceptance | (balancing.qbs_wh != 0) | (balancing.qde_wh != 0)
    places = np.union1d(
        balancing.places[(lacks_tlm[balancing.places] & is_active).any(axis=1)],
        moved.places[lacks_tlm[moved.places].all(axis=1)],
    )
    if lacking := some_of([run.bm_units[place] for place in places]):
        advice = f"no TLM for {lacking}. Give its published_tlms."
        raise NotCalculableError(advice if run.own else f"no TLF for {lacking}. Register one, or give its zone one.")


def _marked(
    bills: dict[str, Bill], inputs: RunInputs, accounts: Accounts, moved: Reallocated, residual: OwnResidual | None
) -> dict[str, Bill]:
    """Each says whether it is an estimate. In own scope, only some may have a residual."""
    run = inputs.energy
    is_estimated = np.isin(run.bm_units, run.own.estimated) if run.own else np.zeros(len(run.bm_units), bool)
    rows = [*accounts.of_unit[is_estimated], *accounts.of_reallocation[is_estimated[moved.places]]]
    estimated = set(bills) if inputs.is_estimate else {accounts.names[row][0] for row in rows}
    marked = bills | {party: replace(bills[party], is_estimate=True) for party in estimated}
    if residual:
        known = {party for party, _ in compress(accounts.names, residual.is_known)}
        marked |= {party: replace(marked[party], residual_pence=None) for party in marked.keys() - known}
    return marked


def _bills(inputs: RunInputs, accounts: Accounts, balancing: Balancing, rcrc: Cashflow | None) -> dict[str, Bill]:
    other = {row.party: to_pence(Fraction(row.charge_gbp)) for row in inputs.other.rows} if inputs.other else {}
    parties = Labels([*(party for party, _ in accounts.names), *other, _NOBODY])
    of_account = parties.of_unit[: len(accounts.names)]
    of_unit = of_account[accounts.of_unit[balancing.places]]

    cbm, cnd = (balancing.cbm, balancing.cnd) if inputs.acceptances else (None, None)
    charges = (
        _day_pence("imbalance charge", accounts.caei, of_account, parties),
        _day_pence("BM Unit cashflow", cbm, of_unit, parties),
        _day_pence("non-delivery charge", cnd, of_unit, parties),
        _day_pence("residual", rcrc, of_account, parties),
    )
    return {
        party: Bill(
            imbalance_pence=imbalance or 0,
            bm_pence=bm,
            non_delivery_pence=non_delivery,
            residual_pence=residual,
            other_pence=other.get(party, 0) if inputs.other else None,
        )
        for party, imbalance, bm, non_delivery, residual in zip(parties.names, *charges, strict=True)
    }


def _day_pence(charge: str, cashflow: Cashflow | None, party_of_row: Ints, parties: Labels) -> Sequence[int | None]:
    if cashflow is None:
        return [None] * len(parties)
    sizes = cashflow.day_sizes(party_of_row, len(parties))
    limits.check_money(sizes.max(), f"the {charge} of {parties.names[sizes.argmax()]}, added up without its signs,")
    return cashflow.day_pence(party_of_row, len(parties))


def _check_money_is_conserved(bills: dict[str, Bill], balancing: Balancing) -> None:
    """T4.9: leaving out what is taken as given, the parties receive just what the System Operator pays."""
    cso_pence = 100 * float(balancing.cbm.gbp.sum() - balancing.cnd.gbp.sum())
    gap = sum(bill.net_pence - (bill.other_pence or 0) for bill in bills.values()) + cso_pence
    if not abs(gap) <= 2 * len(bills) + 1:  # Four charges a party, each rounded by up to half a penny.
        raise ArithmeticError(f"the parties' nets miss the System Operator's cashflow by {gap:.0f} pence")
