"""Finding the flows that one run's Trading Charges are made from."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TypeVar

from processors.engine.facts import standing_in
from processors.engine.state import State
from processors.losses.run_energy import RunEnergy
from processors.market.codes import RUN_TYPES, runs_before
from processors.market.flows import DailyFlow
from processors.market.records import key_of
from processors.market.standing import Standing
from processors.market.standing_flows import Parameter
from processors.trading.flows import (
    Acceptances,
    BalancingVolumes,
    Contracts,
    Cover,
    NotifiedVolumes,
    Reallocations,
    SystemPrices,
    TradingCharges,
)

TRADERS = "traders"
"""The parties in each contracts flow. Every partition gets these."""

WINDOW_DAYS = 29
"""Credit adds up this many days, and assesses every party that has had contracts in them."""
WINDOW_SPAN = timedelta(days=WINDOW_DAYS - 1)

CREDIT_ORDER = ("II", "", *RUN_TYPES[1:])
"""Credit comes before every run. It takes the II run's flow, else the one for any run, else the earliest run's."""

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


def first_held(state: State, kind: type[Daily], day: date, run_types: Iterable[str]) -> Daily | None:
    """An empty run type is the flow that names none."""
    held = (state.get(key_of(kind.name, day, *filter(None, [run])), kind) for run in run_types)
    return next(filter(None, held), None)


def for_run(state: State, kind: type[Daily], day: date, run_type: str) -> Daily | None:
    return first_held(state, kind, day, runs_serving(run_type))


def runs_serving(run_type: str) -> tuple[str, ...]:
    """Whose flow a run takes, in order of choice."""
    return run_type, *runs_before(run_type), ""


def is_credit_wanted(standing: Standing) -> bool:
    """With no Credit Assessment Price and no cover on any date, contracts are only for Trading Charges."""
    return bool(standing.rows(Cover)) or any(row.name == "credit_assessment_price" for row in standing.rows(Parameter))


def assessed_parties(state: State, day: date) -> set[str]:
    """Those with cover in force, or with contracts lately."""
    recent = state.between(key_of(TRADERS, day - WINDOW_SPAN), key_of(TRADERS, day))
    covered = {row.party for row in standing_in(state).rows_on(Cover, day)}
    return covered.union(*(state.read(key, list[str]) for key in recent))
