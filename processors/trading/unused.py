"""Naming a day's flows that no bill uses, each with what it lacks."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from processors.engine.calculations import Output
from processors.engine.facts import standing_in
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.losses.facts import BEGUN
from processors.market.codes import RUN_TYPES
from processors.market.credit_terms import CREDIT_ORDER, is_credit_wanted
from processors.market.flows import DailyFlow
from processors.trading import flows
from processors.trading.inputs import run_key, runs_serving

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
    begun, held = BEGUN.get(state, day) or [], {kind: _runs_held(state, kind, day) for kind in flows.RUN_FLOWS}
    has_credit = bool(held[flows.Contracts]) and is_credit_wanted(standing_in(state))
    for kind, runs in held.items():
        used = _runs_used(runs, begun, has_credit and kind in _READ_BY_CREDIT)
        yield from ((f"{run} {kind.name}".strip(), _why_unused(run, begun)) for run in runs if run not in used)
    if begun and held[flows.NotifiedVolumes] and not (held[flows.Acceptances] or held[flows.Contracts]):
        yield flows.NotifiedVolumes.name, "it has no acceptances or contracts"


def _runs_used(held: list[str], begun: list[str], is_read_by_credit: bool) -> set[str | None]:
    """Each run, and credit, takes the first that is held in its own order of choice."""
    orders = [runs_serving(run_type) for run_type in begun]
    if is_read_by_credit:
        orders.append(CREDIT_ORDER)
    return {next((run for run in order if run in held), None) for order in orders}


def _runs_held(state: State, kind: type[DailyFlow], day: date) -> list[str]:
    return [run for run in ("", *RUN_TYPES) if run_key(kind.name, day, run) in state]


def _why_unused(run_type: str, begun: list[str]) -> str:
    if not begun:
        return "it has no metered volumes"
    if run_type and all(run_type not in runs_serving(each) for each in begun):
        return f"it has metered volumes only for {', '.join(begun)}"
    return "in every run a flow that names that run, or a nearer one, takes its place"
