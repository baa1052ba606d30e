"""What a run's Trading Charges lack, pass over or take roughly."""

from collections.abc import Collection, Iterator
from difflib import get_close_matches

import numpy as np

from processors.losses.scope import FEWEST_LEAD_PARTIES, SET_SCOPE
from processors.market.errors import some_of, unmatched
from processors.trading.inputs import RunInputs
from processors.trading.residual import unmatched_periods
from processors.trading.working import TradingWorking


def about_units(working: TradingWorking) -> Iterator[str]:
    """These hold even with no contracts."""
    inputs = working.inputs
    yield from _uncertain_inputs(inputs)
    if inputs.acceptances and inputs.acceptances.bm_units and inputs.notified is None:
        yield "no FPNs have come, so non-delivery is measured from zero"
    elif unnotified := _accepted_without_fpn(working):
        yield f"{some_of(unnotified)} has acceptances but no FPN, so its non-delivery is measured from zero"
    notifying = inputs.notified.bm_units if inputs.acceptances and inputs.notified else ()
    if strays := unmatched(notifying, set(inputs.energy.bm_units)):
        yield f"the FPN of {strays} is not used, since no such unit is registered"


def _accepted_without_fpn(working: TradingWorking) -> list[str]:
    """Not a unit with a baseline, nor a secondary unit, which goes by one. A report gives every FPN that there is."""
    inputs, balancing = working.inputs, working.balancing
    lacks_level = balancing.has_acceptance.any(axis=1) & ~balancing.expected_wh.any(axis=1)
    lacks_level &= ~inputs.energy.of_type("V")[balancing.places]
    given = {unit for flow in (inputs.notified, *inputs.reports) if flow for unit in flow.bm_units}
    units = (inputs.energy.bm_units[place] for place in balancing.places[lacks_level])
    return [unit for unit in units if unit not in given]


def about_market_bills(working: TradingWorking, billed: Collection[str]) -> Iterator[str]:
    yield from _missing_charges(working)
    yield from about_accounts(working, billed)
    yield from _stray_parties(working)


def about_accounts(working: TradingWorking, billed: Collection[str]) -> Iterator[str]:
    """These hold in either scope."""
    yield from _unregistered(working, billed)
    yield from _without_contracts(working, billed)


def _uncertain_inputs(inputs: RunInputs) -> Iterator[str]:
    if not inputs.energy.is_balanced:
        yield "one side of the market has no volume in some period, so the TLMs that these charges use may be far out"
    yield from inputs.priced.warnings
    yield from inputs.about_acceptances
    if inputs.energy.is_defaulted:
        yield "some of its metered volumes are defaults"
    if inputs.energy.has_few_parties:
        yield f"it is billed as the whole market, but has fewer than {FEWEST_LEAD_PARTIES} Lead Parties. {SET_SCOPE}"
    if inputs.energy.own:
        yield from inputs.energy.own.doubts


def _missing_charges(working: TradingWorking) -> Iterator[str]:
    inputs = working.inputs
    if inputs.acceptances is None:
        yield "only imbalance is worked out: BM Unit cashflow, non-delivery and the residual need acceptances"
    elif working.rcrc is None:
        periods = some_of(unmatched_periods(inputs), 3)
        yield f"the residual is left out: it needs every party's contracts, and these miss zero in period {periods}"


def _unregistered(working: TradingWorking, billed: Collection[str]) -> Iterator[str]:
    """What is passed over, or taken roughly, because of what the register has or lacks."""
    inputs = working.inputs
    run = inputs.energy
    merged = [party for party in working.accounts.merged if party in billed]
    if merged and not np.array_equal(working.sbp, working.ssp):
        yield (
            f"the two accounts of {some_of(merged)} are taken together, since a unit's Production or "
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
    if unsold and not working.is_whole_market:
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
