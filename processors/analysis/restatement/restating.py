"""Undoing the corrections behind some days and months, and then making them again one cause at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain
from typing import Any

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
from processors.analysis.history.corrections import Correction
from processors.analysis.history.history import History
from processors.analysis.history.uncorrected import without
from processors.analysis.replay.finding_results import standing_of
from processors.analysis.replay.replaying import results_of
from processors.analysis.restatement.bearing import Bearing
from processors.charges.calculations import CHARGES
from processors.credit.calculations import CREDIT
from processors.engine.ancestors import Need
from processors.engine.calculations import Calculation
from processors.flows.stages import GRAPH
from processors.losses.calculations import TLM
from processors.market.days import days_between
from processors.market.periods import Dates
from processors.market.results import Result
from processors.trading.calculations import INVOICES, TRADING

_NO_DAYS = Dates(first=date(2000, 1, 2), last=date(1999, 12, 31))
_DAILY = (CREDIT, INVOICES, TLM)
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


@dataclass(frozen=True)
class Restatement:
    moves: Moves
    """From the first version of every flow to the latest. In pounds, the causes' moves add up to these."""
    causes: Sequence[Cause]
    days: Dates
    months: Dates
    """Of those asked for, the stretches that a correction can reach. Only they were calculated."""
    now: Figures
    """With every correction made."""


def restatement_of(
    history: History, days: Dates, months: Sequence[str], say: Callable[[str], None] = lambda _: None
) -> Restatement:
    """Every party's, for the figures of these days and for the Supplier Charges of these months."""
    days &= history.dates
    by_month = [Dates.of(month) for month in months if month in history.dates]
    bearing = Bearing(history, [*(Need(each, days) for each in _DAILY), *(Need(CHARGES, each) for each in by_month)])
    by_day = [Dates.of(day) for day in days_between(days.first, days.last)] if bearing.corrections else []
    days_reached, months_reached = _reached(bearing, by_day, _DAILY), _reached(bearing, by_month, [CHARGES])
    names = sorted({each.cause for each in bearing.corrections})

    def figures_without(causes: Sequence[str]) -> Figures:
        undone = without(bearing.history, (each for each in bearing.corrections if each.cause in causes))
        results = chain(_results(undone, days_reached, _DAILY), _results(undone, months_reached, [CHARGES]))
        return figures_in(results, standing_of(undone))

    say("Calculating the figures before any correction")
    steps = [figures_without(names)]
    for made, name in enumerate(names, 1):
        say(f"Making the corrections to {name}")
        steps.append(figures_without(names[made:]))
    causes = list(_causes(names, steps, bearing))
    return Restatement(moves_between(steps[0], steps[-1]), causes, days_reached, months_reached, steps[-1])


def _reached(bearing: Bearing, periods: Sequence[Dates], calculations: Sequence[Calculation[Any]]) -> Dates:
    """From the first to the last of the days or months that some correction bears on."""

    def is_reached(period: Dates) -> bool:
        return any(bearing.on(Need(calculation, period)) for calculation in calculations)

    if first := next(filter(is_reached, periods), None):
        return Dates(first=first.first, last=next(filter(is_reached, reversed(periods))).last)
    return _NO_DAYS


def _results(history: History, dates: Dates, wanted: Sequence[Calculation[Any]]) -> Iterator[Result]:
    """Only those of the jobs that are wanted, and not those of the jobs that they rest on."""
    if dates.is_empty:
        return iter(())
    others = [each for each in GRAPH.calculations if each not in wanted]
    kinds = tuple(kind for each in wanted for kind in each.publishes)
    results = results_of(history.between(dates.first, dates.last), without=others)
    return (result for result in results if isinstance(result, kinds))


def _causes(names: Sequence[str], steps: Sequence[Figures], bearing: Bearing) -> Iterator[Cause]:
    """A cause that cannot be calculated without the next, as new volumes need their registration, joins it."""
    compared = steps[0].occasions & steps[-1].occasions
    earlier, together = steps[0], []
    for name, step in zip(names, steps[1:], strict=True):
        together.append(name)
        if compared <= step.occasions:
            moves = moves_between(earlier, replace(step, occasions=compared))
            occasions = {key.occasion for key in moves.keys}
            yield Cause(" and ".join(together), moves, {each: _behind(each, together, bearing) for each in occasions})
            earlier, together = step, []


def _behind(occasion: Occasion, causes: Sequence[str], bearing: Bearing) -> list[Correction]:
    need = Need(_WORKED_OUT_BY[occasion.kind], Dates.of(occasion.period), occasion.run_type)
    direct = [each for each in bearing.directly_on(need) if each.cause in causes]
    # A standing row can reach past its own days, as through a reference day, though it seldom does.
    return direct or [each for each in bearing.corrections if each.cause in causes]
