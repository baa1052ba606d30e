"""A run's Trading Charges, from the facts that the trading stage holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from msgspec.structs import asdict, replace

from processors.engine.calculations import Calculation, Output
from processors.engine.facts import standing_in
from processors.engine.keys import FactKey
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.losses.facts import BEGUN, RUN_ENERGY
from processors.market.codes import RUN_TYPES
from processors.market.flows import SystemPrices
from processors.market.results import Lineage, Missing, Status, lineage
from processors.market.standing_flows import BmUnits, RunTiming
from processors.trading import flows
from processors.trading.bills import Bills
from processors.trading.facts import BILLS, II_NETS, IiNets
from processors.trading.inputs import RunInputs, assessed_parties, for_run
from processors.trading.invoices import RunInvoices, invoice, invoiced_before
from processors.trading.results import PartyCharges
from processors.trading.run_results import run_results
from processors.trading.working import TradingWorking, outranked_operator, trading_charges, unregistered_units, warnings

_BILLED_FLOWS = (flows.Contracts, flows.Acceptances, flows.BalancingVolumes, flows.Reallocations, flows.TradingCharges)
_NO_CONTRACTS = Missing(flow=flows.Contracts.name, subject="every party's", sender="ECVAA")


@dataclass(frozen=True)
class RunWorking:
    """With no contracts nobody is billed, though credit may still use the charges."""

    charges: TradingWorking
    billed: list[str]
    warnings: list[str]
    lineage: Lineage


def work_out_charges(context: Context, job: Job) -> RunWorking | Status | None:
    """None until the run has TLMs, and while nothing suggests that it is to be billed."""
    state, day, run_type = context.state, job.day, job.run_type
    energy, prices = RUN_ENERGY.get(state, day, run_type), for_run(state, SystemPrices, day, run_type)
    if prices is None:
        return _awaiting_prices(state, job)
    if energy is None:
        return None
    parameters = standing_in(state).parameters_on(day)
    inputs = RunInputs(
        day,
        run_type,
        energy,
        prices,
        energy.system_operator or parameters.text("system_operator").upper(),
        for_run(state, flows.Contracts, day, run_type),
        for_run(state, flows.NotifiedVolumes, day, run_type),
        for_run(state, flows.Acceptances, day, run_type),
        for_run(state, flows.BalancingVolumes, day, run_type),
        for_run(state, flows.Reallocations, day, run_type),
        for_run(state, flows.TradingCharges, day, run_type),
    )
    if unknown := unregistered_units(inputs):
        return job.waiting([Missing(flow=BmUnits.name, subject=unknown, sender="CRA")], inputs.flows)
    charges, used = trading_charges(inputs), lineage(inputs.flows, parameters.used)
    if inputs.contracts is None:
        return RunWorking(charges, [], [], used)
    billed = _billed_parties(state, charges)
    return RunWorking(charges, billed, [*warnings(charges, billed), *_outranked_operator(state, inputs)], used)


def _billed_parties(state: State, charges: TradingWorking) -> list[str]:
    """With the whole market, everyone. Otherwise a party that the user has said nothing of is left out."""
    inputs = charges.inputs
    if charges.rcrc is not None:
        return sorted(charges.bills)
    others = {row.party for row in inputs.other.rows} if inputs.other else set()
    return sorted(assessed_parties(state, inputs.day, inputs.run_type) | others)


def _outranked_operator(state: State, inputs: RunInputs) -> Iterator[str]:
    if given := standing_in(state).parameters_on(inputs.day).given("system_operator"):
        yield from outranked_operator(given, inputs.operator)


def _is_asked_for(state: State, job: Job) -> bool:
    """Whether the run has a flow that only a bill could use."""
    return any(for_run(state, kind, job.day, job.run_type) for kind in _BILLED_FLOWS)


def _awaiting_prices(state: State, job: Job) -> Status | None:
    is_begun = job.run_type in (BEGUN.get(state, job.period) or ())
    if not (is_begun and _is_asked_for(state, job)):
        return None
    no_prices = Missing(flow=SystemPrices.name, subject=job.run_type, sender="SAA")
    has_contracts = for_run(state, flows.Contracts, job.day, job.run_type)
    return job.waiting([no_prices] if has_contracts else [no_prices, _NO_CONTRACTS])


def runs_begun(calculation: Calculation[Any], context: Context, fact: FactKey) -> Iterator[Job]:
    yield from calculation.known_jobs(context.state, fact.period.dates)
    yield from (calculation.job(fact.period, run_type) for run_type in BEGUN.get(context.state, fact.period) or ())


def put_out_charges(context: Context, job: Job, working: RunWorking) -> Iterator[Output]:
    charges, inputs, used = working.charges, working.charges.inputs, working.lineage
    if job.run_type == "II" and inputs.energy.is_balanced:
        nets = {party: bill.net_pence for party, bill in charges.bills.items()}
        yield II_NETS.new(IiNets(net_pence=nets, flows=used.flows), job.period)
    if inputs.contracts is None:
        if _is_asked_for(context.state, job):
            yield job.waiting([_NO_CONTRACTS], used.flows)
        return
    yield from run_results(charges, working.billed, used)
    bills = {party: charges.bills.get(party, charges.nobody) for party in working.billed}
    yield BILLS.new(Bills(by_party=bills, nobody=charges.nobody, lineage=used), job.period, job.run_type)
    status = job.done(used.flows, working.warnings)
    yield replace(status, restated=inputs.energy.is_restated)


def work_out_invoices(context: Context, job: Job) -> RunInvoices | None:
    """None until the run has bills."""
    state, day = context.state, job.day
    runs = (job.run_type, *invoiced_before(job.run_type))
    held = {run: bills for run in runs if (bills := BILLS.get(state, day, run))}
    if job.run_type not in held:
        return None
    timetable = standing_in(state).calendar_from(RunTiming)
    return invoice(day, job.run_type, held, [run for run in RUN_TYPES if timetable.is_timetabled(day, run)])


def put_out_invoices(_: Context, job: Job, invoices: RunInvoices) -> Iterator[Output]:
    for party, each in invoices.by_party.items():
        yield PartyCharges(
            settlement_date=job.day,
            run_type=job.run_type,
            party=party,
            **asdict(each.bill),
            net_pence=each.bill.net_pence,
            change_pence=each.change_pence,
            lineage=invoices.lineage,
        )
    if invoices.warnings:
        yield job.done([], invoices.warnings)
