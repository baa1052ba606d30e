"""A run's Trading Charges, from the facts that the trading stage holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from processors.engine.calculations import Calculation, Output
from processors.engine.facts import facts_of, standing_in
from processors.engine.keys import FactKey
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.losses.facts import AWAITS_MARKET, BEGUN, RUN_ENERGY
from processors.losses.run_energy import RunEnergy, without_units
from processors.losses.scope import SET_SCOPE
from processors.market.codes import OWN
from processors.market.errors import NotCalculableError, some_of
from processors.market.flows import MeteredVolumes, SystemPrices
from processors.market.party_report import PartyReport
from processors.market.results import WAITING, Lineage, Missing, Status, lineage
from processors.market.standing_flows import BmUnits
from processors.prices.facts import CALCULATED_DAY
from processors.trading import flows
from processors.trading.bills import Bills
from processors.trading.calculated import lacking_prices, prices_for
from processors.trading.earnings import unit_earnings
from processors.trading.facts import BILLS, II_NETS, IiNets
from processors.trading.inputs import RunInputs, assessed_parties, run_inputs
from processors.trading.own_inputs import for_held_units, left_out
from processors.trading.own_parties import is_begun_by_contracts, own_parties
from processors.trading.own_warnings import about_own_bills, about_own_units
from processors.trading.run_results import run_results
from processors.trading.serving import for_run, runs_serving, with_reports
from processors.trading.warnings import about_market_bills, about_units, outranked_operator
from processors.trading.working import TradingWorking, trading_charges, unregistered_units

_BILLED_FLOWS = (flows.Contracts, flows.Acceptances, flows.BalancingVolumes, flows.Reallocations, flows.TradingCharges)
_NO_CONTRACTS = Missing(flow=flows.Contracts.name, subject="every party's", sender="ECVAA")


@dataclass(frozen=True)
class RunWorking:
    """With no contracts nobody is billed, though units' charges are known and credit may still use the rest."""

    charges: TradingWorking
    billed: list[str]
    warnings: list[str]
    lineage: Lineage


def work_out_charges(context: Context, job: Job) -> RunWorking | Status | None:
    """None until the run has TLMs, and while nothing suggests that it is to be billed."""
    state, day, run_type = context.state, job.day, job.run_type
    standing = standing_in(state)
    parameters = standing.parameters_on(day)
    energy, prices = _energy_of(state, job), prices_for(state, day, run_type, parameters)
    if prices is None or energy is None:
        return _waiting(state, job, has_prices=prices is not None)
    if energy.not_a_market:
        if _is_asked_for(state, job):
            raise NotCalculableError(f"this is not a whole market, since {energy.not_a_market}. {SET_SCOPE}.")
        return None
    operator = energy.system_operator or parameters.text("system_operator").upper()
    inputs = run_inputs(state, day, run_type, energy, prices, operator)
    if energy.own:
        inputs = for_held_units(inputs, standing.register_on(day).index)
    if unknown := unregistered_units(inputs):
        return job.waiting([Missing(flow=BmUnits.name, subject=unknown, sender="CRA")], inputs.flows)
    charges = trading_charges(inputs)
    read = (inputs.calculated.parameters if inputs.calculated else {}) | parameters.used
    if energy.own:
        return _in_own_scope(state, job, charges, lineage(inputs.flows, read | {"scope": OWN}))
    return _in_the_market(state, charges, lineage(inputs.flows, read))


def _energy_of(state: State, job: Job) -> RunEnergy | None:
    if energy := RUN_ENERGY.get(state, job.day, job.run_type):
        return energy
    return without_units(job.day) if is_begun_by_contracts(state, job.day, job.run_type) else None


def _in_the_market(state: State, charges: TradingWorking, used: Lineage) -> RunWorking:
    inputs = charges.inputs
    if inputs.contracts is None:
        return RunWorking(charges, [], list(about_units(charges)), used)
    billed = _billed_parties(state, charges)
    warnings = [*about_units(charges), *about_market_bills(charges, billed), *_outranked_operator(state, inputs)]
    return RunWorking(charges, billed, warnings, used)


def _in_own_scope(state: State, job: Job, charges: TradingWorking, used: Lineage) -> RunWorking | Status:
    of_units = [*about_units(charges), *about_own_units(charges)]
    if charges.inputs.contracts is None:
        return RunWorking(charges, [], [*of_units, *left_out(charges.inputs, [])], used)
    parties = own_parties(state, charges.inputs)
    if not parties.billed:
        volumes = Missing(flow=MeteredVolumes.name, subject=f"of {some_of(parties.awaited)}", sender="SAA")
        return job.waiting([volumes], used.flows)
    return RunWorking(charges, parties.billed, [*of_units, *about_own_bills(charges, parties)], used)


def _billed_parties(state: State, charges: TradingWorking) -> list[str]:
    """With the whole market, everyone. Otherwise a party that the user has said nothing of is left out."""
    inputs = charges.inputs
    if charges.is_whole_market:
        return sorted(charges.bills)
    others = {row.party for row in inputs.other.rows} if inputs.other else set()
    return sorted(assessed_parties(state, inputs.day, inputs.run_type) | others)


def _outranked_operator(state: State, inputs: RunInputs) -> Iterator[str]:
    if given := standing_in(state).parameters_on(inputs.day).given("system_operator"):
        yield from outranked_operator(given, inputs.operator)


def _is_asked_for(state: State, job: Job) -> bool:
    """Whether the run has a flow that only a bill could use."""
    has_table = any(for_run(state, kind, job.day, job.run_type) for kind in _BILLED_FLOWS)
    return has_table or facts_of(PartyReport).has_any(state, job.day, job.run_type)


def _waiting(state: State, job: Job, has_prices: bool) -> Status | None:
    """What the run's TLMs wait for is in their own status."""
    is_begun = job.run_type in (BEGUN.get(state, job.period) or ())
    if not (is_begun and _is_asked_for(state, job)):
        return None
    has_contracts = with_reports(state, flows.Contracts, job.day, runs_serving(job.run_type)).references
    notes = []
    if has_contracts and AWAITS_MARKET.is_held(state, job.day, job.run_type):
        notes.append(f"its TLMs wait for the rest of the market's volumes. {SET_SCOPE}")
    missing = []
    if not has_prices:
        missing.append(Missing(flow=SystemPrices.name, subject=job.run_type, sender="SAA"))
        notes += filter(None, [lacking_prices(CALCULATED_DAY.get(state, job.day))])
    if not (has_prices or has_contracts):
        missing.append(_NO_CONTRACTS)
    return job.status(WAITING, missing=missing, notes=notes) if missing or notes else None


def runs_begun(calculation: Calculation[Any], context: Context, fact: FactKey) -> Iterator[Job]:
    yield from calculation.known_jobs(context.state, fact.period.dates)
    yield from (calculation.job(fact.period, run_type) for run_type in BEGUN.get(context.state, fact.period) or ())


def put_out_charges(context: Context, job: Job, working: RunWorking) -> Iterator[Output]:
    charges, inputs, used = working.charges, working.charges.inputs, working.lineage
    if job.run_type == "II" and inputs.energy.is_balanced:
        yield II_NETS.new(_ii_nets(working), job.period)
    yield from unit_earnings(charges, used)
    if inputs.contracts or inputs.acceptances:
        yield from run_results(charges, working.billed, used)
    if inputs.contracts:
        bills = {party: charges.bills.get(party, charges.nobody) for party in working.billed}
        yield BILLS.new(Bills(by_party=bills, nobody=charges.nobody, lineage=used), job.period, job.run_type)
        is_restated = inputs.energy.is_restated or bool(inputs.calculated and inputs.calculated.is_restated)
        yield replace(job.done(used.flows, working.warnings), restated=is_restated)
    elif _is_asked_for(context.state, job):
        parties = sorted(set(inputs.energy.lead_parties))
        no_contracts = replace(_NO_CONTRACTS, subject=f"of {some_of(parties)}") if inputs.energy.own else _NO_CONTRACTS
        yield job.status(WAITING, used.flows, [no_contracts], working.warnings)
    elif inputs.calculated or inputs.about_acceptances:
        yield job.done(used.flows, working.warnings)  # Open data give units' earnings, and ask for no bill.


def _ii_nets(working: RunWorking) -> IiNets:
    bills, is_own = working.charges.bills, working.charges.inputs.energy.own is not None
    nets = {party: bill.net_pence for party, bill in bills.items() if party in working.billed or not is_own}
    return IiNets(net_pence=nets, flows=working.lineage.flows, is_of_everyone=not is_own)
