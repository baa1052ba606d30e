"""Who is billed in own scope, and the runs that contracts alone begin [ours]."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from processors.engine.calculations import Calculation
from processors.engine.facts import STANDING, facts_of, standing_in
from processors.engine.keys import FactKey, FactKind
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.losses.facts import BEGUN, REPORTED_LEADS, UNITS_IN_EXTRACT, UNITS_IN_REPORT, units_by_party
from processors.market.codes import OWN
from processors.market.standing_flows import Parameter
from processors.trading.calculated import prices_for
from processors.trading.flows import Contracts
from processors.trading.inputs import RunInputs
from processors.trading.serving import for_run

LEADS: tuple[FactKind[list[str]], ...] = (UNITS_IN_REPORT, UNITS_IN_EXTRACT, REPORTED_LEADS)
"""Besides the register, these say who leads a unit."""
_RUNS_OF_ANY_CONTRACTS = ("II", "SF")


class OwnParties(NamedTuple):
    billed: list[str]
    on_contracts_alone: list[str]
    awaited: list[str]
    """Those that have contracts and lead units, but have no volumes."""


def own_parties(state: State, inputs: RunInputs) -> OwnParties:
    if inputs.contracts is None:
        return OwnParties([], [], [])
    settled = {*inputs.energy.lead_parties, *(each.party for each in inputs.reports)}
    others = sorted(set(inputs.contracts.parties) - settled)
    awaited = [party for party in others if leads_units(state, party)]
    alone = [party for party in others if party not in awaited]
    return OwnParties(sorted({*settled, *alone}), alone, awaited)


def leads_units(state: State, party: str) -> bool:
    """On any day held."""
    standing = standing_in(state)
    registered = state.derived(STANDING, "lead parties", lambda: {row.lead_party for row in standing.unit_rows})
    return party in registered or any(party in _times_named(state, kind) for kind in LEADS)


def _times_named(state: State, kind: FactKind[list[str]]) -> Counter[str]:
    return state.derived(
        kind.name, "parties", lambda: Counter(party for key in kind.keys(state) for party in _named(state, kind, key))
    )


def _named(state: State, kind: FactKind[list[str]], key: FactKey) -> list[str]:
    if kind is REPORTED_LEADS:
        return kind.read(state, key)
    return [party for party, _ in units_by_party(state, kind, [key])]


def is_begun_by_contracts(state: State, day: date, run_type: str) -> bool:
    """Whether it is a priced run with no volumes, which the day's contracts begin all the same.

    A party with no units has nothing else to begin it. One with units waits for its volumes, in the run that its
    contracts name, or else in SF if the day has no run at all.
    """
    if not standing_in(state).parameters_on(day).is_own_scope:
        return False
    begun, contracts = BEGUN.get(state, day) or [], for_run(state, Contracts, day, run_type)
    if run_type in begun or not (contracts and prices_for(state, day, run_type)):
        return False
    if contracts.run_type == run_type:
        return True
    if run_type not in _RUNS_OF_ANY_CONTRACTS or not facts_of(Contracts).is_held(state, day, ""):
        return False
    return not all(leads_units(state, party) for party in contracts.parties) or (run_type == "SF" and not begun)


def jobs_of_contracts(calculation: Calculation[Any], context: Context, contracts: FactKey) -> Iterator[Job]:
    if context.owns(contracts.period.text) and _has_own_scope(context.state):
        run_types = [contracts.run_type] if contracts.run_type else _RUNS_OF_ANY_CONTRACTS
        yield from (calculation.job_on(context, contracts.period, run_type) for run_type in run_types)


def jobs_of_all_contracts(calculation: Calculation[Any], context: Context, _: FactKey) -> Iterator[Job]:
    """For when the scope changes."""
    for key in facts_of(Contracts).keys(context.state):
        yield from jobs_of_contracts(calculation, context, key)


def jobs_in_own_scope(calculation: Calculation[Any], context: Context, _: FactKey) -> Iterator[Job]:
    """A party that comes to lead a unit, on any day, is no longer billed on contracts alone."""
    if _has_own_scope(context.state):
        yield from calculation.known_jobs(context.state)


def jobs_of_new_leads(calculation: Calculation[Any], context: Context, fact: FactKey) -> Iterator[Job]:
    """As `jobs_in_own_scope`, but a report of parties that other days already name changes nothing."""
    state, kind = context.state, next(each for each in LEADS if fact.text.startswith(f"{each.name}/"))
    if _has_own_scope(state):
        named = _named(state, kind, fact) if fact.text in state else []
        if not named or any(_times_named(state, kind)[party] == 1 for party in named):
            yield from calculation.known_jobs(state)


def _has_own_scope(state: State) -> bool:
    return any((row.name, row.value) == ("scope", OWN) for row in standing_in(state).rows(Parameter))
