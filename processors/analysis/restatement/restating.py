"""Undoing the corrections behind some days and months, and then making them again one cause at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

from processors.analysis.compare.party_figures import (
    BILL,
    CHARGE,
    POSITION,
    RECEIPT,
    VOLUME,
    Figures,
    Moves,
    Occasion,
    figures_in,
    moves_between,
)
from processors.analysis.explain.needs import flows_among
from processors.analysis.history.corrections import Correction
from processors.analysis.history.history import History
from processors.analysis.history.uncorrected import without
from processors.analysis.replay.finding_results import standing_of
from processors.analysis.replay.selection import loaded
from processors.analysis.restatement.bearing import Bearing
from processors.charges.calculations import CHARGES
from processors.credit.calculations import CREDIT
from processors.engine.ancestors import Ancestors, Need
from processors.engine.calculations import Calculation
from processors.engine.keys import MONTH
from processors.engine.processor import Job
from processors.flows.stages import GRAPH
from processors.losses.calculations import TLM
from processors.market.days import days_between
from processors.market.periods import Dates
from processors.market.results import Result, period_of_result
from processors.trading.calculations import INVOICES, TRADING

NO_DAYS = Dates(first=date.max, last=date.min)
_WORKED_OUT_BY: dict[str, Calculation[Any]] = {
    VOLUME: TLM,
    BILL: TRADING,
    POSITION: CREDIT,
    CHARGE: CHARGES,
    RECEIPT: CHARGES,
}


@dataclass(frozen=True)
class Cause:
    """The corrections to one kind of flow, or to one parameter, and what they moved once those before were made."""

    name: str
    moves: Moves
    behind: Mapping[Occasion, Sequence[Correction]]
    """For each occasion on which a figure moved, the corrections that it rests on."""


class Spans(NamedTuple):
    """The days of each kind of figure."""

    settled: Dates
    credit: Dates
    months: Dates


@dataclass(frozen=True)
class Restatement:
    moves: Moves
    """From the first version of every flow to the latest. In pounds, the causes' moves add up to these."""
    causes: Sequence[Cause]
    reached: Spans
    """Of the days asked for, the stretches that a correction can reach. Only they were calculated."""
    now: Figures
    """With every correction made."""


def restatement_of(history: History, asked: Spans, say: Callable[[str], None] = lambda _: None) -> Restatement:
    """Every party's."""
    asked = Spans(*(each & history.dates for each in asked))
    bearing = Bearing(history, [need for need in _needs(asked) if not need.dates.is_empty])
    reached = Spans(
        _reached(bearing, TRADING, asked.settled),
        _reached(bearing, CREDIT, asked.credit),
        _reached(bearing, CHARGES, asked.months),
    )
    names = sorted({each.cause for each in bearing.corrections})

    def figures_without(causes: Sequence[str]) -> Figures:
        undone = without(bearing.history, (each for each in bearing.corrections if each.cause in causes))
        return figures_in(_results(undone, _needs(reached)), standing_of(undone))

    say("Calculating the figures before any correction")
    steps = [figures_without(names)]
    for made, name in enumerate(names, 1):
        say(f"Making the corrections to {name}")
        steps.append(figures_without(names[made:]))
    moves = moves_between(steps[0], steps[-1], counts_ii=True)
    return Restatement(moves, list(_causes(names, steps, bearing)), reached, steps[-1])


def _needs(spans: Spans) -> list[Need]:
    return [
        Need(CREDIT, spans.credit),
        Need(INVOICES, spans.settled),
        Need(TLM, spans.settled),
        Need(CHARGES, spans.months),
    ]


def _reached(bearing: Bearing, calculation: Calculation[Any], dates: Dates) -> Dates:
    """From the first to the last of the days that some correction bears on."""
    days = map(Dates.of, days_between(dates.first, dates.last)) if bearing.corrections else ()
    periods = list(dict.fromkeys(day.whole_months() if MONTH in calculation.per else day for day in days))

    def is_reached(period: Dates) -> bool:
        return bool(bearing.on(Need(calculation, period)))

    if first := next(filter(is_reached, periods), None):
        return Dates(first=first.first, last=next(filter(is_reached, reversed(periods))).last)
    return NO_DAYS


def _results(history: History, needs: Sequence[Need]) -> Iterator[Result]:
    """Just those of the jobs that are needed, and not those of the jobs that they rest on."""
    needs = [need for need in needs if not need.dates.is_empty]
    dates_of = {kind: need.dates for need in needs for kind in need.calculation.publishes}
    ancestors = Ancestors(GRAPH, needs)

    def is_wanted(calculation: Calculation[Any], job: Job) -> bool:
        is_needed = any(calculation is need.calculation and job.period in need.dates for need in needs)
        return is_needed or ancestors.has_job(calculation, job)

    for era in history.by_era() if needs else ():
        with loaded(flows_among(replace(era, dates=Dates()), ancestors)) as pipeline:
            pipeline.settle_only(is_wanted)
            for result in filter(None, (emission.result for emission in pipeline.settle())):
                if type(result) in dates_of and period_of_result(result) in dates_of[type(result)] & era.dates:
                    yield result


def _causes(names: Sequence[str], steps: Sequence[Figures], bearing: Bearing) -> Iterator[Cause]:
    """A cause that cannot be calculated without the next, as new volumes need their registration, joins it."""
    compared = steps[0].occasions & steps[-1].occasions
    earlier, together = steps[0], []
    for name, step in zip(names, steps[1:], strict=True):
        together.append(name)
        if compared <= step.occasions:
            moves = moves_between(earlier, replace(step, occasions=compared), counts_ii=True)
            occasions = {key.occasion for key in moves.keys}
            yield Cause(" and ".join(together), moves, {each: _behind(each, together, bearing) for each in occasions})
            earlier, together = step, []


def _behind(occasion: Occasion, causes: Sequence[str], bearing: Bearing) -> list[Correction]:
    need = Need(_WORKED_OUT_BY[occasion.kind], Dates.of(occasion.period), occasion.run_type)
    direct = [each for each in bearing.directly_on(need) if each.cause in causes]
    # A standing row can reach past its own days, as through a reference day, though it seldom does.
    return direct or [each for each in bearing.corrections if each.cause in causes]
