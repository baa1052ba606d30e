"""Naming a day's flows that no bill uses, each with what it lacks."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from processors.engine.calculations import Output
from processors.engine.facts import facts_of, standing_in
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.losses.facts import BEGUN, REPORTED_LEADS
from processors.market.codes import OWN, RUN_TYPES
from processors.market.credit_terms import CREDIT_ORDER, is_credit_wanted
from processors.market.flows import DailyFlow, SystemPrices
from processors.market.party_report import PartyReport
from processors.prices.facts import CALCULATED_DAY
from processors.trading import flows
from processors.trading.own_parties import is_begun_by_contracts
from processors.trading.serving import run_key, runs_serving

_READ_BY_CREDIT = (flows.Contracts, flows.Reallocations, flows.NotifiedVolumes)


def name_unused_flows(context: Context, job: Job) -> Iterator[Output]:
    """A run that has begun and lacks some other input says so in its own status, and is not repeated here."""
    by_reason = defaultdict(list)
    for name, reason in _unused(context.state, job.day):
        by_reason[reason].append(name)
    if by_reason:
        notes = [f"no bill uses the day's {', '.join(names)}, since {reason}" for reason, names in by_reason.items()]
        yield job.done([], notes)


def _unused(state: State, day: date) -> Iterator[tuple[str, str]]:
    """Each flow's name, and the reason."""
    is_own = standing_in(state).parameters_on(day).is_own_scope
    with_volumes = BEGUN.get(state, day) or []
    begun = [run for run in RUN_TYPES if run in with_volumes or is_begun_by_contracts(state, day, run)]
    reported = [run for run in begun if _is_from_reports(state, day, run)]
    held = {kind: _runs_held(state, kind, day) for kind in flows.RUN_FLOWS}
    has_credit = bool(held[flows.Contracts]) and is_credit_wanted(standing_in(state))
    for kind, runs in held.items():
        readers = begun if is_own else _readers_outside_own_scope(kind, begun, reported)
        used = _runs_used(runs, readers, has_credit and kind in _READ_BY_CREDIT)
        for run in (run for run in runs if run not in used):
            is_for_own_scope = run in _runs_used(runs, begun, is_read_by_credit=False)
            why = f"that needs scope={OWN}" if is_for_own_scope else _why_unused(run, begun, is_own)
            yield f"{run} {kind.name}".strip(), why
    has_acceptances = held[flows.Acceptances] or CALCULATED_DAY.is_held(state, day)
    if begun and held[flows.NotifiedVolumes] and not (has_acceptances or held[flows.Contracts] or reported):
        yield flows.NotifiedVolumes.name, "it has no acceptances or contracts"


def _is_from_reports(state: State, day: date, run_type: str) -> bool:
    """Whether it has an S0141 that no S0142 outranks."""
    return facts_of(PartyReport).has_any(state, day, run_type) and not REPORTED_LEADS.get(state, day, run_type)


def _readers_outside_own_scope(kind: type[DailyFlow], begun: list[str], reported: list[str]) -> list[str]:
    """The runs that would use such a table. One that is settled from S0141s takes only prices and rates from tables."""
    if kind is flows.ResidualRates:
        return reported
    return begun if kind is SystemPrices else [run for run in begun if run not in reported]


def _runs_used(held: list[str], begun: list[str], is_read_by_credit: bool) -> set[str | None]:
    """Each run, and credit, takes the first that is held in its own order of choice."""
    orders = [runs_serving(run_type) for run_type in begun]
    if is_read_by_credit:
        orders.append(CREDIT_ORDER)
    return {next((run for run in order if run in held), None) for order in orders}


def _runs_held(state: State, kind: type[DailyFlow], day: date) -> list[str]:
    return [run for run in ("", *RUN_TYPES) if run_key(kind.name, day, run) in state]


def _why_unused(run_type: str, begun: list[str], is_own_scope: bool) -> str:
    if not begun:
        return "it lacks metered volumes or prices" if is_own_scope else "it has no metered volumes"
    if run_type and all(run_type not in runs_serving(each) for each in begun):
        return f"it has metered volumes only for {', '.join(begun)}"
    return "in every run a flow that names that run, or a nearer one, takes its place"
