"""The results, facts and status that are read from a day's working."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from processors.engine.calculations import Output
from processors.engine.processor import Context, Job
from processors.engine.remarks import has_correction
from processors.losses.facts import PRICED_BY_US
from processors.market.records import digest
from processors.market.results import COMPLETE, WAITING, Result, lineage
from processors.prices.facts import CALCULATED_DAY
from processors.prices.for_bills import for_bills
from processors.prices.results import DERIVED_STACK, PUBLISHED_STACK, ImbalancePrice, PriceStackPart
from processors.prices.warnings import awaited, described, passed_over, went_without
from processors.prices.working import DayWorking, PeriodWorking

_ACTIONS_PER_PART = 4_000


def put_out_prices(context: Context, job: Job, working: DayWorking) -> Iterator[Output]:
    for period in working.priced.values():
        yield from _period_results(job.day, period)
    inputs, lineages = working.inputs, [each.lineage for each in working.stacked.values()]
    used = lineage(
        [
            *(flow for each in lineages for flow in each.flows),
            *([inputs.accepted.reference] if inputs.accepted else []),
        ],
        {name: value for each in lineages for name, value in each.parameters.items()},
    )
    # A neighbouring day's flow is no correction to this day, whatever its number.
    own_flows = tuple(flow for flow in used.flows if f"/{job.day}" in flow)
    if working.stacked or inputs.accepted:
        day = for_bills(working, used, has_correction(context.state, job.period, own_flows))
        yield CALCULATED_DAY.new(day, job.period)
        if day.gbp_per_mwh:
            yield PRICED_BY_US.new(True, job.period)
    missing, notes = list(awaited(working)), [*went_without(working.priced.values()), *passed_over(working)]
    yield job.status(WAITING if missing else COMPLETE, own_flows, missing, notes)


def _period_results(day: date, working: PeriodWorking) -> Iterator[Result]:
    stack, pricing, edition = working.stack, working.pricing, digest(working.lineage)
    starts = range(0, len(stack.actions), _ACTIONS_PER_PART)
    for part, start in enumerate(starts, 1):
        rows = np.arange(start, min(start + _ACTIONS_PER_PART, len(stack.actions)))
        actions = stack.actions.at(rows)
        yield PriceStackPart(
            settlement_date=day,
            period=working.period,
            part=part,
            parts=len(starts),
            edition=edition,
            sides=actions.sides,
            actions=tuple(actions.names.tolist()),
            acceptances=actions.acceptances,
            pairs=actions.pairs,
            volume_mwh=actions.volume_mwh,
            after_dmat_mwh=pricing.after_dmat_mwh[rows],
            after_arbitrage_mwh=pricing.after_arbitrage_mwh[rows],
            after_niv_mwh=pricing.after_niv_mwh[rows],
            after_par_mwh=pricing.after_par_mwh[rows],
            stack_gbp_per_mwh=pricing.stack_gbp_per_mwh[rows],
            final_gbp_per_mwh=pricing.final_gbp_per_mwh[rows],
            tlm=pricing.weights[rows],
            flagged=pricing.stays_flagged[rows].astype(np.int64),
            repriced=pricing.is_repriced[rows].astype(np.int64),
            lineage=working.lineage,
        )
    yield ImbalancePrice(
        settlement_date=day,
        period=working.period,
        edition=edition,
        stack_parts=len(starts),
        niv_mwh=pricing.niv_mwh,
        gbp_per_mwh=working.gbp_per_mwh,
        derivation=pricing.derivation,
        stack=PUBLISHED_STACK if stack.is_published else DERIVED_STACK,
        replacement_gbp_per_mwh=pricing.replacement_gbp_per_mwh,
        adjuster_gbp_per_mwh=pricing.adjuster_gbp_per_mwh,
        went_without=tuple(described(lack, units) for lack, units in stack.lacks.items()),
        lineage=working.lineage,
    )
