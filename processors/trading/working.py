"""One run's Trading Charges, from units to accounts to parties."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction

import numpy as np

from processors.losses.run_energy import UnitEnergy
from processors.market import limits
from processors.market.days import periods_where
from processors.market.errors import NotCalculableError, some_of, unmatched
from processors.market.flows import as_grid
from processors.market.quantities import Floats, Ints, to_pence
from processors.market.register import Labels
from processors.trading.accounts import Accounts, Reallocated, reallocate, settle_accounts
from processors.trading.balancing import Balancing, balance
from processors.trading.bills import Bill
from processors.trading.cashflows import Cashflow, shared_out
from processors.trading.inputs import RunInputs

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
    """None unless the day has the whole market."""
    bills: dict[str, Bill]
    nobody: Bill
    """The bill of a party with no units, contracts or charges."""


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
    needs_tlf = np.setdiff1d(np.union1d(balancing.places, moved.places), np.flatnonzero(run.of_type("I")))
    if lacking := [run.bm_units[place] for place in needs_tlf[np.isnan(run.tlf[needs_tlf])]]:
        raise NotCalculableError(f"no TLF for {some_of(lacking)}. Register one, or give its zone one.")
    accounts = settle_accounts(inputs, energy, balancing, moved, sbp, ssp)
    rcrc = _residual(accounts) if inputs.acceptances and not unmatched_periods(inputs) else None
    bills = _bills(inputs, accounts, balancing, rcrc)
    nobody = bills.pop(_NOBODY)
    if rcrc is not None:
        _check_money_is_conserved(bills, balancing)
    return TradingWorking(inputs, sbp, ssp, energy, balancing, moved, accounts, rcrc, bills, nobody)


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


def unmatched_periods(inputs: RunInputs) -> list[int]:
    """Where contracts do not add up to zero, as the whole market's must."""
    if inputs.contracts is None:
        return [1]
    return periods_where(as_grid(inputs.contracts.sold_wh, inputs.day).sum(axis=0) != 0)


def _residual(accounts: Accounts) -> Cashflow:
    """T4.10: what imbalance collects goes back to every account, by its weight."""
    weights = accounts.weight_mwh.sum(axis=0)
    if weightless := periods_where(np.abs(weights) < 1e-9):
        raise NotCalculableError(
            f"the residual cannot be shared in period {some_of(weightless)}: its weights add up to 0"
        )
    return shared_out(accounts.caei, accounts.weight_mwh)


def _check_money_is_conserved(bills: dict[str, Bill], balancing: Balancing) -> None:
    """T4.9: leaving out what is taken as given, the parties receive just what the System Operator pays."""
    cso_pence = 100 * float(balancing.cbm.gbp.sum() - balancing.cnd.gbp.sum())
    gap = sum(bill.net_pence - (bill.other_pence or 0) for bill in bills.values()) + cso_pence
    if not abs(gap) <= 2 * len(bills) + 1:  # Four charges a party, each rounded by up to half a penny.
        raise ArithmeticError(f"the parties' nets miss the System Operator's cashflow by {gap:.0f} pence")


def warnings(working: TradingWorking, billed: Collection[str]) -> Iterator[str]:
    yield from _uncertain_inputs(working.inputs)
    yield from _missing_inputs(working)
    yield from _unregistered(working)
    yield from _stray_parties(working)
    yield from _without_contracts(working, billed)


def _uncertain_inputs(inputs: RunInputs) -> Iterator[str]:
    if not inputs.energy.is_balanced:
        yield "one side of the market has no volume in some period, so the TLMs that these charges use may be far out"
    if inputs.prices.is_indicative:
        yield "the prices are indicative ones from Insights, and not this run's own, so the bill is an estimate"
    if inputs.energy.is_defaulted:
        yield "some of its metered volumes are defaults"


def _missing_inputs(working: TradingWorking) -> Iterator[str]:
    inputs = working.inputs
    if inputs.acceptances is None:
        yield "only imbalance is worked out: BM Unit cashflow, non-delivery and the residual need acceptances"
    elif working.rcrc is None:
        periods = some_of(unmatched_periods(inputs), 3)
        yield f"the residual is left out: it needs every party's contracts, and these miss zero in period {periods}"
    if inputs.acceptances and inputs.acceptances.bm_units and inputs.notified is None:
        yield "no FPNs have come, so non-delivery is measured from zero"


def _unregistered(working: TradingWorking) -> Iterator[str]:
    """What is passed over, or taken roughly, because of what the register has or lacks."""
    inputs = working.inputs
    run = inputs.energy
    if inputs.acceptances and inputs.notified and (strays := unmatched(inputs.notified.bm_units, set(run.bm_units))):
        yield f"the FPN of {strays} is not used, since no such unit is registered"
    if working.accounts.merged and not np.array_equal(working.sbp, working.ssp):
        yield (
            f"the two accounts of {some_of(working.accounts.merged)} are taken together, since a unit's Production or "
            "Consumption status is not registered. The two prices differ, so its imbalance charge may be too low."
        )
    if inputs.reallocations and (
        unused := {*inputs.reallocations.bm_units} - {run.bm_units[at] for at in working.reallocated.places}
    ):
        yield f"the reallocation of {some_of(sorted(unused))} is not used, since it is a secondary unit"


def _stray_parties(working: TradingWorking) -> Iterator[str]:
    inputs = working.inputs
    known = {*inputs.energy.lead_parties, *(inputs.contracts.parties if inputs.contracts else ())}
    named = {*working.reallocated.parties, *(row.party for row in (inputs.other.rows if inputs.other else ()))}
    if strays := unmatched(named, known):
        yield f"{strays} has a reallocation or another charge, but neither units nor contracts"


def _without_contracts(working: TradingWorking, billed: Collection[str]) -> Iterator[str]:
    """In a whole market a party may well have none, so it is named only if its id looks mistyped."""
    inputs = working.inputs
    selling = set(inputs.contracts.parties if inputs.contracts else ())
    unsold = [
        party for party in billed if party not in selling and working.bills.get(party, working.nobody).imbalance_pence
    ]
    if unsold and working.rcrc is None:
        yield f"{some_of(unsold)} is not in this run's contracts, so is billed as having bought and sold nothing"
    elif unsold:
        traders = sorted(selling.difference(inputs.energy.lead_parties))
        if slips := [
            f"{each} (nearest: {near[0]})" for each in traders if (near := get_close_matches(each, unsold, 1))
        ]:
            yield f"{some_of(slips)} has contracts and no units, and a party with a like id has units and no contracts"


def outranked_operator(parameter: str, operator: str) -> Iterator[str]:
    if parameter.upper() != operator:
        yield f"system_operator is set to {parameter.upper()}, but the settlement report outranks it with {operator}"
