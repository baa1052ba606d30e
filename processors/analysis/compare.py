"""Who wins and who loses from A to B, and why."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction
from itertools import chain, pairwise
from pathlib import Path

import polars as pl
import xxhash

from processors.analysis.movements import Amount, Comparison, Measure, Movement
from processors.analysis.prices import ASSESSMENT_PRICE, Prices
from processors.analysis.replay import results_of
from processors.analysis.selection import ALL_FLOWS, Dates, History
from processors.analysis.stored_tally import tally_in
from processors.analysis.tally import Run, Tally, tally_of
from processors.files.spreadsheet import rounded
from processors.market import standing_flows as standing
from processors.market.codes import RUN_TYPES
from processors.market.days import month_of
from processors.market.errors import UsageError, some_of
from processors.market.quantities import round_half_away

_PARAMETERS = frozenset(
    flow.name
    for flow in (
        standing.ParameterValues,
        standing.PerformanceTargets,
        standing.ZonalTlfs,
        standing.EstimatedTlmos,
        standing.ConsumptionClasses,
        standing.AnnualTakes,
        standing.Holidays,
        standing.DueDates,
        standing.CalendarMonths,
    )
)
_STANDING = frozenset(flow.name for flow in standing.STANDING_FLOWS.values())
CAUSES = {"volumes": ALL_FLOWS - _STANDING, "registration": _STANDING - _PARAMETERS, "parameters": _PARAMETERS}
"""The flows behind each cause, in the order in which they are swapped from A's to B's."""
NOT_SPLIT = "all causes"

Cells = dict[tuple[str, str, str], Amount]
"""By party, GSP Group and month."""


@dataclass(frozen=True)
class Side:
    """A history, which is recalculated, or a folder whose result files are taken as they stand."""

    label: str
    results: History | Path
    run_type: str | None = None


@dataclass(frozen=True)
class _Step:
    """The results once `cause`, and each before it, is B's."""

    cause: str
    tally: Tally


def compare(
    a: Side, b: Side, dates: Dates | None = None, priced_by: Sequence[History] = (), say: Callable[[str], None] = str
) -> Comparison:
    """`priced_by` adds histories to take prices, and a folder's parties, from. `say` is told of each recalculation."""
    if bool(a.run_type) != bool(b.run_type):
        raise UsageError("give a run type for both sides, or for neither")
    if wrong := [side.run_type for side in (a, b) if side.run_type and side.run_type not in RUN_TYPES]:
        raise UsageError(f"a run type is one of {', '.join(RUN_TYPES)}, not {wrong[0]!r}")
    dates = dates or Dates()
    a, b = (_within(side, dates) for side in (a, b))
    histories = [*(side.results for side in (a, b) if isinstance(side.results, History)), *priced_by]
    prices, as_written = Prices(histories), any(isinstance(side.results, Path) for side in (a, b))

    def tally(results: History | Path, label: str) -> Tally:
        if isinstance(results, Path):
            return tally_in(results, dates, prices, histories)
        say(f"Calculating {label}")
        return tally_of(results_of(results), prices, as_written)

    steps = list(_steps(a, b, tally))
    if a.run_type and b.run_type:
        found = [_between_runs(steps, a.run_type, b.run_type, prices)]
    else:
        found = [_settled(steps, prices), _interim(steps, prices), _charges(steps), _credit(steps, prices)]
    notes = [*_problems(a.label, steps[0].tally), *_problems(b.label, steps[-1].tally)]
    if not (measures := tuple(measure for measure in found if measure and measure.movements)):
        runs = sorted({run for step in (steps[0], steps[-1]) for _, run in step.tally.energy}, key=RUN_TYPES.index)
        held = f" They have TLMs for {', '.join(runs)}." if runs else ""
        raise UsageError(
            "\n".join([f"{a.label} and {b.label} have no day or month with results in both.{held}", *notes])
        )
    return Comparison(a.label, b.label, measures, tuple(notes))


def _within(side: Side, dates: Dates) -> Side:
    history = side.results
    return (
        replace(side, results=replace(history, dates=history.dates & dates)) if isinstance(history, History) else side
    )


def _problems(label: str, tally: Tally) -> list[str]:
    more = f" (and {len(tally.problems) - 1} more)" if len(tally.problems) > 1 else ""
    return [f"{label} could not calculate {first}{more}" for first in tally.problems[:1]]


def _steps(a: Side, b: Side, tally: Callable[[History | Path, str], Tally]) -> Iterator[_Step]:
    yield (step := _Step("", tally(a.results, a.label)))
    first, last = a.results, b.results
    if not (isinstance(first, History) and isinstance(last, History) and first.eras == last.eras):
        yield _Step(NOT_SPLIT, tally(last, b.label))
        return
    differing = [cause for cause, flows in CAUSES.items() if _digest(first, flows) != _digest(last, flows)]
    if first.dates != last.dates and "volumes" not in differing:
        differing.insert(0, "volumes")
    swapped: frozenset[str] = frozenset()
    for cause, flows in CAUSES.items():
        swapped |= flows
        if cause not in differing:
            step = _Step(cause, step.tally)
        elif cause == differing[-1]:
            step = _Step(cause, tally(last, b.label))
        else:
            step = _Step(cause, tally(_mixed(first, last, swapped), f"{a.label} with the {cause} of {b.label}"))
        yield step


def _digest(history: History, flows: frozenset[str]) -> str:
    running = xxhash.xxh3_128()
    for message in history.only(flows):
        running.update(f"{message.flow}/{message.partition}/{message.offset}".encode() + (message.value or b""))
    return running.hexdigest()


def _mixed(a: History, b: History, from_b: frozenset[str]) -> History:
    # Events go with the volumes, so each still covers the offsets that it did.
    return replace(b, read=lambda wanted: chain(b.read(wanted & from_b), a.read(wanted - from_b)))


def _measure(
    steps: Sequence[_Step], cells: Sequence[Cells | None], name: str, title: str, meaning: str, pricing: str
) -> Measure:
    """Each part is the difference between two steps, so the parts add up to the whole."""
    kept, causes, waiting = [cells[0] or {}], [], []
    for step, at_step in zip(steps[1:], cells[1:], strict=True):
        waiting.append(step.cause)
        # Half of a change may not be calculable alone: new volumes may need the new registration.
        if at_step is not None:
            kept.append(at_step)
            causes.append(" and ".join(waiting))
            waiting = []
    movements = []
    for key in sorted(set().union(*kept)):
        like = next(each[key] for each in kept if key in each)
        levels = [each.get(key, like - like) for each in kept]
        movements.append(Movement(*key, levels[0], levels[-1], tuple(then - now for now, then in pairwise(levels))))
    return Measure(name, title, meaning, pricing, tuple(causes), tuple(movements))


def _one_sided(what: str, in_a: set[str], in_b: set[str]) -> tuple[str, ...]:
    sides = (("A", in_a - in_b), ("B", in_b - in_a))
    return tuple(f"Left out, as only {side} has {what}: {some_of(sorted(only))}." for side, only in sides if only)


def _days_left_out(steps: Sequence[_Step], in_a: Callable[[str], bool], in_b: Callable[[str], bool]) -> tuple[str, ...]:
    a = {str(day) for day, run in steps[0].tally.energy if in_a(run)}
    return _one_sided("them", a, {str(day) for day, run in steps[-1].tally.energy if in_b(run)})


def _settled(steps: Sequence[_Step], prices: Prices) -> Measure | None:
    common = steps[0].tally.energy.keys() & steps[-1].tally.energy.keys()
    latest = {day: run for day, run in sorted(common, key=lambda each: RUN_TYPES.index(each[1])) if run != "II"}
    runs = sorted(latest.items())
    used = ", ".join(sorted(set(latest.values()), key=RUN_TYPES.index))
    meaning = f"Loss-adjusted volume in each day's latest run after II that both have ({used})."
    measure = _energy(steps, runs, runs, prices, "energy", "Settled energy", meaning)
    return measure and replace(measure, notes=measure.notes + _days_left_out(steps, "II".__ne__, "II".__ne__))


def _interim(steps: Sequence[_Step], prices: Prices) -> Measure | None:
    runs = sorted(run for run in steps[0].tally.energy if run[1] == "II" and run in steps[-1].tally.energy)
    meaning = "Loss-adjusted volume in the II run. It sets credit cover; no one is paid on it."
    measure = _energy(steps, runs, runs, prices, "interim", "Interim energy", meaning)
    return measure and replace(measure, notes=measure.notes + _days_left_out(steps, "II".__eq__, "II".__eq__))


def _between_runs(steps: Sequence[_Step], first: str, second: str, prices: Prices) -> Measure | None:
    days = sorted(day for day, run in steps[0].tally.energy if run == first and (day, second) in steps[-1].tally.energy)
    meaning = f"Loss-adjusted volume, from the {first} run to the {second} run of the same days."
    before, after = ([(day, run) for day in days] for run in (first, second))
    measure = _energy(steps, before, after, prices, "energy", f"Energy, {first} to {second}", meaning)
    return measure and replace(measure, notes=measure.notes + _days_left_out(steps, first.__eq__, second.__eq__))


def _energy(
    steps: Sequence[_Step], before: list[Run], after: list[Run], prices: Prices, name: str, title: str, meaning: str
) -> Measure | None:
    if not before:
        return None
    day_prices = {day: prices.on(day) for day, _ in before}
    bases = Counter(price.basis for price in day_prices.values() if price)
    unpriced = [day for day, price in day_prices.items() if not price]
    pricing = [f"Valued at {basis} on {_days(count)}." for basis, count in bases.items()]
    if unpriced:
        pricing.append(
            f"No system prices or credit_assessment_price for {_days(len(unpriced))} ({some_of(unpriced, 2)}), "
            "so no pounds for their months."
        )
    months = {month_of(day) for day in unpriced}
    cells = [_energy_cells(step.tally, after if at else before, months) for at, step in enumerate(steps)]
    measure = _measure(steps, cells, name, title, meaning, " ".join(pricing))
    if any(step.tally.has_units_for_parties for step in steps):
        return replace(measure, notes=("With no register, BM Units stand for parties. Give the flows with --input.",))
    return measure


def _days(count: int) -> str:
    return f"{count} day{'s' if count != 1 else ''}"


def _energy_cells(tally: Tally, runs: Sequence[Run], unpriced_months: set[str]) -> Cells | None:
    if any(run not in tally.energy for run in runs):
        return None
    days = [pl.concat(tally.energy[run]).with_columns(month=pl.lit(month_of(run[0]))) for run in runs]
    totals = pl.concat(days).group_by("party", "gsp_group", "month").agg(pl.col("wh", "millipence").sum())
    return {
        (party, group, month): Amount(_thousands(wh), None if month in unpriced_months else _thousands(millipence))
        for party, group, month, wh, millipence in totals.iter_rows()
    }


def _thousands(count: int) -> int:
    return round_half_away(Fraction(count, 1000))


def _charges(steps: Sequence[_Step]) -> Measure:
    in_a, in_b = set(steps[0].tally.net_pence), set(steps[-1].tally.net_pence)

    def cells(net: Mapping[str, Counter[tuple[str, str]]]) -> Cells | None:
        if not in_a & in_b <= net.keys():
            return None
        return {(*who, month): Amount(None, pence) for month in in_a & in_b for who, pence in net[month].items()}

    meaning = "Receipts less charges, as last calculated. A Trading Party's receipt is in no GSP Group."
    each = [cells(step.tally.net_pence) for step in steps]
    measure = _measure(steps, each, "charges", "Supplier Charges", meaning, "In pounds, as charged.")
    return replace(measure, notes=_one_sided("them", in_a, in_b))


def _credit(steps: Sequence[_Step], prices: Prices) -> Measure | None:
    in_a, in_b = steps[0].tally.indebtedness_mwh, steps[-1].tally.indebtedness_mwh
    if (day := max(in_a.keys() & in_b.keys(), default=None)) is None:
        return None
    parties, price = in_a[day].keys() & in_b[day].keys(), prices.assessment_price(day)

    def cells(owed: Mapping[date, dict[str, float]]) -> Cells | None:
        if not parties <= owed.get(day, {}).keys():
            return None
        room = {party: -Fraction(rounded(owed[day][party], 3)) for party in parties}
        return {
            (party, "", month_of(day)): Amount(
                round_half_away(mwh * 1000), round_half_away(mwh * Fraction(price) * 100) if price else None
            )
            for party, mwh in room.items()
        }

    meaning = f"Energy Indebtedness on {day}, the last day in both, with its sign turned: a gain needs less cover."
    pricing = (
        f"Valued at {ASSESSMENT_PRICE}, £{price:,.2f}/MWh." if price else "No credit_assessment_price, so no pounds."
    )
    each = [cells(step.tally.indebtedness_mwh) for step in steps]
    measure = _measure(steps, each, "credit", "Credit headroom", meaning, pricing)
    return replace(measure, notes=_one_sided("a position for them", set(in_a[day]), set(in_b[day])))
