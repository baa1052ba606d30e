"""The flows that one run's Trading Charges are made from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, NamedTuple

from processors.engine.facts import facts_of, standing_in
from processors.engine.state import State
from processors.losses.run_energy import RunEnergy
from processors.market.credit_terms import CREDIT_ORDER, WINDOW_SPAN, Cover
from processors.market.days import days_between
from processors.market.flows import DailyFlow, SystemPrices
from processors.market.party_report import PartyReport
from processors.market.quantities import Ints
from processors.prices.facts import CALCULATED_DAY, CalculatedDay
from processors.trading.calculated import RunPrices, our_acceptances
from processors.trading.facts import TRADERS
from processors.trading.flows import (
    Acceptances,
    BalancingVolumes,
    Contracts,
    NotifiedVolumes,
    Reallocations,
    ResidualRates,
    TradingCharges,
)
from processors.trading.serving import Daily, Serving, for_run, run_key, runs_serving, with_reports

_KINDS: tuple[type[DailyFlow], ...] = (
    Contracts,
    NotifiedVolumes,
    Acceptances,
    BalancingVolumes,
    Reallocations,
    TradingCharges,
)


class Received(NamedTuple):
    """Energy reallocated to an account from a unit whose volume is not held, as the party's report gives it."""

    party: str
    account: str
    bm_unit: str
    qce_wh: Ints


@dataclass(frozen=True)
class RunInputs:
    day: date
    run_type: str
    energy: RunEnergy
    priced: RunPrices
    operator: str
    served: Mapping[type[DailyFlow], Serving[Any]]
    """Where each of the next six came from."""
    contracts: Contracts | None
    notified: NotifiedVolumes | None
    acceptances: Acceptances | None
    balancing: BalancingVolumes | None
    reallocations: Reallocations | None
    other: TradingCharges | None
    reports: Sequence[PartyReport] = ()
    """The run's own. Only own scope has these, or the rest."""
    rates: ResidualRates | None = None
    received: Sequence[Received] = ()
    calculated: CalculatedDay | None = None
    """What the prices stage worked out, if the run's prices or acceptances are from there."""
    about_acceptances: Sequence[str] = ()

    @property
    def prices(self) -> SystemPrices:
        return self.priced.flow

    @property
    def is_estimate(self) -> bool:
        return self.prices.is_indicative or self.calculated is not None

    @property
    def flows(self) -> list[str]:
        # Only non-delivery reads FPNs.
        read = (each for kind, each in self.served.items() if self.acceptances or kind is not NotifiedVolumes)
        references = [reference for each in read for reference in each.references]
        others = (each.reference for each in (self.rates, *self.reports) if each)
        return list(filter(None, (self.energy.reference, self.priced.reference, *references, *others)))


def run_inputs(
    state: State, day: date, run_type: str, energy: RunEnergy, prices: RunPrices, operator: str
) -> RunInputs:
    """A run that only its reports put in own scope is settled from those alone [ours]."""
    reports = facts_of(PartyReport).values(state, day, run_type) if energy.own else []
    is_from_reports_alone = bool(reports) and not standing_in(state).parameters_on(day).is_own_scope

    def serving(kind: type[Daily]) -> Serving[Daily]:
        if is_from_reports_alone:
            return Serving(kind, None, reports)
        if energy.own:
            return with_reports(state, kind, day, runs_serving(run_type))
        return Serving(kind, for_run(state, kind, day, run_type))

    served: dict[type[DailyFlow], Serving[Any]] = {kind: serving(kind) for kind in _KINDS}
    ours = CALCULATED_DAY.get(state, day)
    may_take_ours = served[Acceptances].table is None and not is_from_reports_alone
    about_acceptances = _serve_ours(served, day, ours, energy) if ours and may_take_ours else ()
    rates = for_run(state, ResidualRates, day, run_type) if energy.own else None
    return RunInputs(
        day,
        run_type,
        energy,
        prices,
        operator,
        served,
        contracts=served[Contracts].flow,
        notified=served[NotifiedVolumes].flow,
        acceptances=served[Acceptances].flow,
        balancing=served[BalancingVolumes].flow,
        reallocations=served[Reallocations].flow,
        other=served[TradingCharges].flow,
        reports=reports,
        rates=rates,
        calculated=ours if prices.is_ours or served[Acceptances].calculated_from else None,
        about_acceptances=about_acceptances,
    )


def _serve_ours(
    served: dict[type[DailyFlow], Serving[Any]], day: date, ours: CalculatedDay, energy: RunEnergy
) -> Sequence[str]:
    """Put our acceptances, and the FPNs that go with them, in place of tables that are absent. Gives the warnings."""
    reporting = {each.party for each in served[Acceptances].reports}
    if reporting and reporting.issuperset(energy.lead_parties):
        return ()
    found = our_acceptances(day, ours, energy, has_fpns=served[NotifiedVolumes].table is not None)
    for kind, table in ((Acceptances, found.acceptances), (NotifiedVolumes, found.notified)):
        if table and served[kind].table is None:
            served[kind] = replace(served[kind], table=table, calculated_from=ours.reference)
    return found.warnings


def assessed_parties(state: State, day: date, run_type: str) -> set[str]:
    """Those with cover in force, or with contracts lately. A later run's contracts must not change this run's bills."""

    def keys_held(on: date, run_types: Iterable[str]) -> list[str]:
        return [key for run in run_types if (key := run_key(TRADERS.name, on, run)) in state]

    earlier_days = days_between(day - WINDOW_SPAN, day - timedelta(days=1))
    keys = [key for each in earlier_days for key in keys_held(each, CREDIT_ORDER)[:1]]
    keys += keys_held(day, runs_serving(run_type))
    covered = {row.party for row in standing_in(state).rows_on(Cover, day)}
    return covered.union(*(state.read(key, list[str]) for key in keys))
