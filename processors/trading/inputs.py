"""Finding the flows that one run's Trading Charges are made from."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TypeVar

from processors.engine.facts import standing_in
from processors.engine.state import State
from processors.losses.run_energy import RunEnergy
from processors.market.codes import runs_before
from processors.market.credit_terms import CREDIT_ORDER, WINDOW_SPAN, Cover
from processors.market.days import days_between
from processors.market.flows import DailyFlow, SystemPrices
from processors.market.records import key_of
from processors.trading.facts import TRADERS
from processors.trading.flows import (
    Acceptances,
    BalancingVolumes,
    Contracts,
    NotifiedVolumes,
    Reallocations,
    TradingCharges,
)

Daily = TypeVar("Daily", bound=DailyFlow)


@dataclass(frozen=True)
class RunInputs:
    day: date
    run_type: str
    energy: RunEnergy
    prices: SystemPrices
    operator: str
    contracts: Contracts | None = None
    notified: NotifiedVolumes | None = None
    acceptances: Acceptances | None = None
    balancing: BalancingVolumes | None = None
    reallocations: Reallocations | None = None
    other: TradingCharges | None = None

    @property
    def flows(self) -> list[str]:
        # Only non-delivery reads FPNs.
        sent = (self.prices, self.contracts, self.acceptances and self.notified, self.acceptances, self.balancing)
        return [self.energy.reference, *(flow.reference for flow in (*sent, self.reallocations, self.other) if flow)]


def run_key(name: str, day: date, run_type: str) -> str:
    """An empty run type is the flow that names none."""
    return key_of(name, day, run_type) if run_type else key_of(name, day)


def first_held(state: State, kind: type[Daily], day: date, run_types: Iterable[str]) -> Daily | None:
    held = (state.get(run_key(kind.name, day, run), kind) for run in run_types)
    return next(filter(None, held), None)


def for_run(state: State, kind: type[Daily], day: date, run_type: str) -> Daily | None:
    return first_held(state, kind, day, runs_serving(run_type))


def runs_serving(run_type: str) -> tuple[str, ...]:
    """Whose flow a run takes, in order of choice."""
    return run_type, *runs_before(run_type), ""


def assessed_parties(state: State, day: date, run_type: str) -> set[str]:
    """Those with cover in force, or with contracts lately. A later run's contracts must not change this run's bills."""

    def keys_held(on: date, run_types: Iterable[str]) -> list[str]:
        return [key for run in run_types if (key := run_key(TRADERS.name, on, run)) in state]

    earlier_days = days_between(day - WINDOW_SPAN, day - timedelta(days=1))
    keys = [key for each in earlier_days for key in keys_held(each, CREDIT_ORDER)[:1]]
    keys += keys_held(day, runs_serving(run_type))
    covered = {row.party for row in standing_in(state).rows_on(Cover, day)}
    return covered.union(*(state.read(key, list[str]) for key in keys))
