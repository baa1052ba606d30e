"""Naming a day's flows that no bill uses, each with what it lacks."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from processors.engine.facts import runs_begun, standing_in
from processors.engine.state import State
from processors.market.codes import RUN_TYPES
from processors.market.credit_terms import CREDIT_ORDER, is_credit_wanted
from processors.market.flows import DailyFlow, SystemPrices
from processors.trading import flows
from processors.trading.inputs import run_key, runs_serving

_KINDS: tuple[type[DailyFlow], ...] = (
    flows.Contracts,
    SystemPrices,
    flows.Acceptances,
    flows.BalancingVolumes,
    flows.Reallocations,
    flows.NotifiedVolumes,
    flows.TradingCharges,
)
_READ_BY_CREDIT = (flows.Contracts, flows.Reallocations, flows.NotifiedVolumes)


def unused_flows(state: State, day: date) -> Iterator[str]:
    """A run that has begun and lacks some other input says so in its own status, and is not repeated here."""
    begun, held = runs_begun(state, day), {kind: _runs_held(state, kind, day) for kind in _KINDS}
    has_credit = bool(held[flows.Contracts]) and is_credit_wanted(standing_in(state))
    by_reason = defaultdict(list)
    for kind, runs in held.items():
        choices = [runs_serving(run_type) for run_type in begun]
        if has_credit and kind in _READ_BY_CREDIT:
            choices.append(CREDIT_ORDER)
        used = {next((run for run in order if run in runs), None) for order in choices}
        for run in runs:
            if run not in used:
                by_reason[_why_unused(run, begun)].append(f"{run} {kind.name}".strip())
    if begun and held[flows.NotifiedVolumes] and not (held[flows.Acceptances] or held[flows.Contracts]):
        by_reason["it has no acceptances or contracts"].append(flows.NotifiedVolumes.name)
    for reason, names in by_reason.items():
        yield f"no bill uses the day's {', '.join(names)}, since {reason}"


def _runs_held(state: State, kind: type[DailyFlow], day: date) -> list[str]:
    return [run for run in ("", *RUN_TYPES) if run_key(kind.name, day, run) in state]


def _why_unused(run_type: str, begun: list[str]) -> str:
    if not begun:
        return "it has no metered volumes"
    if run_type and all(run_type not in runs_serving(each) for each in begun):
        return f"it has metered volumes only for {', '.join(begun)}"
    return "in every run a flow that names that run, or a nearer one, takes its place"
