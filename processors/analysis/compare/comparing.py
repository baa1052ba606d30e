"""Who wins and who loses from A to B, and why."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import xxhash

from processors.analysis.compare.measures import measures_over
from processors.analysis.compare.movements import Comparison, Measure
from processors.analysis.compare.party_totals import UNCOMPARED, Tally, tally_of
from processors.analysis.compare.price_changes import about_prices, at_our_prices, differ_in_price_parameters
from processors.analysis.compare.steps import CauseApplied
from processors.analysis.compare.stored_totals import tally_in
from processors.analysis.history.history import ALL_FLOWS, History
from processors.analysis.history.standing import REGISTER_NAMES, accepted_standing
from processors.analysis.replay.finding_results import standing_of
from processors.analysis.replay.prices import Prices
from processors.analysis.replay.replaying import results_of
from processors.analysis.replay.without_effect import scenario_rows, without_effect
from processors.charges.flows import AnnualTakes, PerformanceTargets
from processors.losses.flows import EstimatedTlmos
from processors.market import standing_flows as standing
from processors.market.codes import RUN_TYPES
from processors.market.errors import UsageError, did_you_mean
from processors.market.periods import Dates
from processors.volumes.flows import ConsumptionClasses, MeterBatch
from processors.work.cores import ONE_CORE, Cores
from processors.work.progress import OnProgress, quietly

_PARAMETERS = frozenset(
    flow.name
    for flow in (
        standing.ParameterValues,
        PerformanceTargets,
        standing.ZonalTlfs,
        EstimatedTlmos,
        ConsumptionClasses,
        AnnualTakes,
        standing.Holidays,
        standing.DueDates,
        standing.SettlementTimetable,
        standing.CalendarMonths,
    )
)
_STANDING = frozenset(flow.name for flow in standing.STANDING_FLOWS.values()) | {MeterBatch.name}
CAUSES = {"volumes": ALL_FLOWS - _STANDING, "registration": _STANDING - _PARAMETERS, "parameters": _PARAMETERS}
"""The flows behind each cause, in the order in which they are swapped from A's to B's."""
NOT_SPLIT = "all causes"


@dataclass(frozen=True)
class ComparedSide:
    """A history, which is recalculated, or a folder whose result files are taken as they stand."""

    label: str
    results: History | Path
    run_type: str | None = None


def compare(
    a: ComparedSide,
    b: ComparedSide,
    dates: Dates | None = None,
    priced_by: Sequence[History] = (),
    say: Callable[[str], None] = lambda _: None,
    party: str | None = None,
    on_progress: OnProgress = quietly,
    cores: Cores = ONE_CORE,
) -> Comparison:
    """`priced_by` adds histories to take prices, and a folder's parties, from. `say` is told of each recalculation."""
    run_types = _run_types(a, b)
    dates = dates or Dates()
    a, b = (_within(side, dates) for side in (a, b))
    histories = [*(side.results for side in (a, b) if isinstance(side.results, History)), *priced_by]
    prices = Prices(histories)
    as_written = any(isinstance(side.results, Path) for side in (a, b))

    def tally(results: History | Path, label: str) -> Tally:
        if isinstance(results, Path):
            return tally_in(results, dates, prices, histories)
        say(f"Calculating {label}")
        calculated = results_of(results, on_progress, UNCOMPARED, cores)
        return tally_of(calculated, prices, standing_of(results), as_written)

    repriced = _both_at_our_prices(a, b)
    first_side, last_side = repriced or (a, b)
    steps = list(_steps(first_side, last_side, tally))
    price_notes = tuple(about_prices(steps[0].tally.prices, steps[-1].tally.prices, repriced is not None))
    found = measures_over(_with_positions_of(party, steps) if party else steps, prices, run_types)
    notes = [*_problems(a.label, steps[0].tally), *_problems(b.label, steps[-1].tally)]
    if not (found or price_notes) and not (party and steps[0].tally.positions):
        raise UsageError("\n".join([_nothing_in_common(a, b, steps), *notes]))
    unused = _without_effect(a.results, b.results, steps, found)
    standings = [accepted_standing(each, REGISTER_NAMES) for each in histories]
    names = {each: name for held in standings for each, name in held.party_names.items() if name}
    shown = tuple(
        replace(measure, party_names=names) for measure in (_of_party(party, found, steps) if party else found)
    )
    return Comparison(
        a.label, b.label, shown, tuple(notes), any(each.is_synthetic for each in standings), tuple(unused), price_notes
    )


def _both_at_our_prices(a: ComparedSide, b: ComparedSide) -> tuple[ComparedSide, ComparedSide] | None:
    """None unless they differ in a parameter of the price."""
    if isinstance(a.results, Path) or isinstance(b.results, Path):
        return None
    if not differ_in_price_parameters(a.results, b.results):
        return None
    return replace(a, results=at_our_prices(a.results)), replace(b, results=at_our_prices(b.results))


def _with_positions_of(party: str, steps: Sequence[CauseApplied]) -> list[CauseApplied]:
    """So that headroom is taken on the last day on which this party's differs."""

    def narrowed(tally: Tally) -> Tally:
        return replace(
            tally, positions={day: {party: own[party]} for day, own in tally.positions.items() if party in own}
        )

    return [replace(step, tally=narrowed(step.tally)) for step in steps]


def _of_party(party: str, found: Sequence[Measure], steps: Sequence[CauseApplied]) -> list[Measure]:
    if own := [each for measure in found if (each := measure.of_party(party)).movements]:
        return own
    known = {each.party for measure in found for each in measure.movements}.union(*steps[0].tally.positions.values())
    raise UsageError(f"the party {party!r} has no figure on both sides.{did_you_mean(party, known)}")


def _run_types(a: ComparedSide, b: ComparedSide) -> tuple[str, str] | None:
    if bool(a.run_type) != bool(b.run_type):
        raise UsageError("give a run type for both sides, or for neither")
    if wrong := [side.run_type for side in (a, b) if side.run_type and side.run_type not in RUN_TYPES]:
        raise UsageError(f"a run type is one of {', '.join(RUN_TYPES)}, not {wrong[0]!r}")
    return (a.run_type, b.run_type) if a.run_type and b.run_type else None


def _nothing_in_common(a: ComparedSide, b: ComparedSide, steps: Sequence[CauseApplied]) -> str:
    runs = sorted({run for step in (steps[0], steps[-1]) for _, run in step.tally.energy}, key=RUN_TYPES.index)
    held = f" They have TLMs for {', '.join(runs)}." if runs else ""
    return f"{a.label} and {b.label} have no day or month with results in both.{held}"


def _without_effect(
    a: History | Path, b: History | Path, steps: Sequence[CauseApplied], found: Sequence[Measure]
) -> list[str]:
    """B's scenarios, and as much of A's as B's say nothing of."""
    if isinstance(a, Path) or isinstance(b, Path):
        return []
    in_a, in_b = scenario_rows(a), scenario_rows(b)
    only_a = [each for key, each in in_a.items() if key not in in_b]
    new_in_b = [each for key, each in in_b.items() if in_a.get(key) != each]
    first, last = steps[0].tally, steps[-1].tally
    usage_a, usage_b = first.usage.beside(last.usage), last.usage.beside(first.usage)
    have_totals_moved = any(measure.has_moved for measure in found)
    has_moved = have_totals_moved or first.extent != last.extent or first.prices != last.prices
    nothing_moved = not (has_moved or usage_a.has_errors)
    return [
        *without_effect(only_a, a, usage_a, b, nothing_moved),
        *without_effect(new_in_b, b, usage_b, a, nothing_moved),
    ]


def _within(side: ComparedSide, dates: Dates) -> ComparedSide:
    history = side.results
    return (
        replace(side, results=replace(history, dates=history.dates & dates)) if isinstance(history, History) else side
    )


def _problems(label: str, tally: Tally) -> list[str]:
    if not tally.problems:
        return []
    first, *others = tally.problems
    more = f" (and {len(others)} more)" if others else ""
    return [f"{label} could not calculate {first}{more}"]


def _steps(a: ComparedSide, b: ComparedSide, tally: Callable[[History | Path, str], Tally]) -> Iterator[CauseApplied]:
    step = CauseApplied("", tally(a.results, a.label))
    yield step
    first, last = a.results, b.results
    if not (isinstance(first, History) and isinstance(last, History) and first.eras == last.eras):
        yield CauseApplied(NOT_SPLIT, tally(last, b.label))
        return
    differing = [cause for cause, flows in CAUSES.items() if _digest(first, flows) != _digest(last, flows)]
    if first.dates != last.dates and "volumes" not in differing:
        differing.insert(0, "volumes")
    swapped: frozenset[str] = frozenset()
    for cause, flows in CAUSES.items():
        swapped |= flows
        if cause not in differing:
            step = CauseApplied(cause, step.tally)
        elif cause == differing[-1]:
            step = CauseApplied(cause, tally(last, b.label))
        else:
            step = CauseApplied(cause, tally(_mixed(first, last, swapped), f"{a.label} with the {cause} of {b.label}"))
        yield step


def _digest(history: History, flows: frozenset[str]) -> str:
    running = xxhash.xxh3_128()
    for message in history.only(flows):
        running.update(f"{message.flow}/{message.partition}/{message.offset}".encode() + (message.value or b""))
    return running.hexdigest()


def _mixed(a: History, b: History, from_b: frozenset[str]) -> History:
    # Events go with the volumes, so each still covers the offsets that it did.
    return replace(
        b, read=lambda wanted: chain(b.read(wanted.only(from_b)), a.read(wanted.only(wanted.flows - from_b)))
    )
