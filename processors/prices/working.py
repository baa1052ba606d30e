"""A day's prices, from the facts that the prices stage holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, partial

import numpy as np

from processors.engine.facts import standing_in
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.errors import NotCalculableError
from processors.market.parameters import Parameters
from processors.market.quantities import rounded
from processors.market.result_tables import PLACES
from processors.market.results import Lineage, lineage
from processors.prices.actions import Actions
from processors.prices.flows import FIRST_PRICED_DAY
from processors.prices.stacks import DayInputs, Lack, Lacks, Stack
from processors.prices.tagging import Pricing, Terms, market_price, price_period
from processors.prices.tlms import IndicativeTlms, indicative_tlms_on

_FEWEST_UNITS_OF_A_MARKET = 100
_StackMaker = Callable[[DayInputs, int, Parameters], Stack]


@dataclass(frozen=True)
class PeriodWorking:
    period: int
    stack: Stack
    """With TLMs and the scarcity price filled in, as far as they are known."""
    terms: Terms
    pricing: Pricing
    awaits_index: bool
    """If so, it has no price yet."""
    lineage: Lineage

    @property
    def gbp_per_mwh(self) -> Decimal:
        return rounded(self.pricing.gbp_per_mwh, PLACES["price"])


@dataclass(frozen=True)
class DayWorking:
    inputs: DayInputs
    stacked: dict[int, PeriodWorking]
    """Each period that has a stack."""

    @property
    def priced(self) -> dict[int, PeriodWorking]:
        return {period: each for period, each in self.stacked.items() if not each.awaits_index}


def work_out_prices(context: Context, job: Job) -> DayWorking:
    if job.day < FIRST_PRICED_DAY:
        raise NotCalculableError(
            f"{job.day} is before {FIRST_PRICED_DAY}, when the two imbalance prices became one. halfhour has only "
            "the rules since then, so give that day's system_prices."
        )
    inputs = DayInputs(context.state, job.day)
    # A published stack outranks one that we could derive [ours].
    stacks: dict[int, _StackMaker] = dict.fromkeys(filter(inputs.can_derive, inputs.periods), _derived_stack)
    stacks |= dict.fromkeys(inputs.published, _published_stack)
    return DayWorking(inputs, {each.period: each for each in _work_out_periods(context.state, inputs, stacks)})


def derived_beside_published(state: State, inputs: DayInputs) -> list[PeriodWorking]:
    """What the periods that have a published stack would have without it, as a check on deriving."""
    return _work_out_periods(state, inputs, dict.fromkeys(filter(inputs.can_derive, inputs.published), _derived_stack))


def _work_out_periods(state: State, inputs: DayInputs, stacks: Mapping[int, _StackMaker]) -> list[PeriodWorking]:
    tlms = cache(partial(indicative_tlms_on, state, inputs.day))
    workings = []
    for period in sorted(stacks):
        parameters = standing_in(state).parameters_on(inputs.day)
        workings.append(_priced(inputs, period, stacks[period](inputs, period, parameters), parameters, tlms))
    return workings


def _priced(
    inputs: DayInputs, period: int, stack: Stack, parameters: Parameters, tlms: Callable[[], IndicativeTlms]
) -> PeriodWorking:
    adjusters, index = inputs.adjusters.get(period), inputs.index.get(period)
    scarcity = adjusters.scarcity_gbp_per_mwh if adjusters else None
    actions = stack.actions
    if scarcity is not None:
        actions = replace(actions, scarcity_gbp_per_mwh=np.nan_to_num(actions.scarcity_gbp_per_mwh, nan=scarcity))
    takes_indicative = actions.bears_losses & np.isnan(actions.tlm)
    if takes_indicative.any():
        actions = replace(actions, tlm=np.where(takes_indicative, tlms().of(actions.names, period), actions.tlm))

    terms = Terms(
        dmat_mwh=float(parameters.number("dmat_mwh")),
        par_mwh=float(parameters.number("par_mwh")),
        rpar_mwh=float(parameters.number("rpar_mwh")),
        buy_adjuster=adjusters.buy_adjuster_gbp_per_mwh if adjusters else 0,
        sell_adjuster=adjusters.sell_adjuster_gbp_per_mwh if adjusters else 0,
        market_price=market_price(index.price_gbp_per_mwh, index.volume_mwh) if index else None,
    )
    pricing = price_period(actions, terms)

    weighted = actions.at(takes_indicative & (pricing.after_par_mwh != 0))
    lacks = {**stack.lacks, **(_tlms_lacking(weighted, tlms()) if len(weighted) else {})}
    if not adjusters:
        lacks |= _without_adjusters(actions, pricing)
    flows = [each.reference for each in (*stack.flows, adjusters, pricing.needs_market_price and index) if each]
    of_tlms = tlms().used if takes_indicative.any() else lineage([])
    return PeriodWorking(
        period,
        replace(stack, actions=actions, lacks=lacks),
        terms,
        pricing,
        awaits_index=pricing.needs_market_price and index is None,
        lineage=lineage([*flows, *of_tlms.flows], parameters.used | of_tlms.parameters),
    )


def _published_stack(inputs: DayInputs, period: int, _: Parameters) -> Stack:
    return inputs.published_stack(period)


def _derived_stack(inputs: DayInputs, period: int, parameters: Parameters) -> Stack:
    stack = inputs.derived_stack(period, float(parameters.number("cadl_minutes")))
    if parameters.is_own_scope and len(set(inputs.pairs[period].bm_units)) < _FEWEST_UNITS_OF_A_MARKET:
        return replace(stack, lacks={**stack.lacks, Lack.MARKET: ()})
    if not inputs.units_accepted_in(period):
        return replace(stack, lacks={**stack.lacks, Lack.ACCEPTANCES: ()})
    return stack


def _tlms_lacking(weighted: Actions, tlms: IndicativeTlms) -> Lacks:
    """Only the TLMs of the actions that set the price can move it."""
    found = {
        Lack.TLM: sorted(set(weighted.names[np.isnan(weighted.tlm)].tolist())),
        Lack.HEDGE: sorted(tlms.lacking_hedge.intersection(weighted.names.tolist())),
    }
    return {lack: units for lack, units in found.items() if units}


def _without_adjusters(actions: Actions, pricing: Pricing) -> Lacks:
    """The scarcity price comes with them, unless an action has its own."""
    lacks: dict[Lack, Sequence[str]] = {Lack.ADJUSTERS: ()} if pricing.niv_mwh else {}
    if stor := sorted(set(actions.names[actions.is_stor & np.isnan(actions.scarcity_gbp_per_mwh)].tolist())):
        lacks[Lack.SCARCITY] = stor
    return lacks
