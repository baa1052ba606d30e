"""The measures of gain and loss, each followed through the steps from A to B."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from processors.analysis.compare.headroom import credit_headroom
from processors.analysis.compare.movements import Measure
from processors.analysis.compare.party_totals import Run, Tally
from processors.analysis.compare.steps import CauseApplied, Cells, Exact, Key, measure_over, one_sided
from processors.analysis.replay.prices import Prices
from processors.market.codes import RUN_TYPES
from processors.market.days import month_of
from processors.market.errors import some_of

_AFTER_II = frozenset(RUN_TYPES) - {"II"}


def measures_over(
    steps: Sequence[CauseApplied], prices: Prices, run_types: tuple[str, str] | None
) -> tuple[Measure, ...]:
    """Those for which the first step and the last have something in common."""
    if run_types:
        found = [_bills(steps, run_types), _between_runs(steps, *run_types, prices)]
    else:
        found = [
            _bills(steps, None),
            _settled(steps, prices),
            _interim(steps, prices),
            _charges(steps),
            credit_headroom(steps),
        ]
    return tuple(measure for measure in found if measure and measure.movements)


def _noting_days_left_out(
    measure: Measure | None, steps: Sequence[CauseApplied], runs_in_a: Collection[str], runs_in_b: Collection[str]
) -> Measure | None:
    if measure is None:
        return None
    in_a = {str(day) for day, run in steps[0].tally.energy if run in runs_in_a}
    in_b = {str(day) for day, run in steps[-1].tally.energy if run in runs_in_b}
    return replace(measure, notes=measure.notes + one_sided("them", in_a, in_b))


def _latest_after_ii(runs: Iterable[Run]) -> list[Run]:
    """Each day's, in order of days."""
    in_order = sorted(runs, key=lambda each: RUN_TYPES.index(each[1]))
    return sorted({day: run for day, run in in_order if run in _AFTER_II}.items())


def _from_run_to_run(
    in_a: Collection[Run], in_b: Collection[Run], first: str, second: str
) -> tuple[list[Run], list[Run]]:
    """A's first runs and B's second runs, of the days that have both."""
    days = sorted(day for day, run in in_a if run == first and (day, second) in in_b)
    return [(day, first) for day in days], [(day, second) for day in days]


def _settled(steps: Sequence[CauseApplied], prices: Prices) -> Measure | None:
    runs = _latest_after_ii(steps[0].tally.energy.keys() & steps[-1].tally.energy.keys())
    used = ", ".join(sorted({run for _, run in runs}, key=RUN_TYPES.index))
    meaning = f"Loss-adjusted volume in each day's latest run after II that both have ({used})."
    measure = _energy(steps, runs, runs, prices, "energy", "Settled energy", meaning)
    return _noting_days_left_out(measure, steps, _AFTER_II, _AFTER_II)


def _interim(steps: Sequence[CauseApplied], prices: Prices) -> Measure | None:
    runs = sorted(run for run in steps[0].tally.energy if run[1] == "II" and run in steps[-1].tally.energy)
    meaning = "Loss-adjusted volume in the II run. It sets credit cover; no one is paid on it."
    measure = _energy(steps, runs, runs, prices, "interim", "Interim energy", meaning)
    return _noting_days_left_out(measure, steps, {"II"}, {"II"})


def _between_runs(steps: Sequence[CauseApplied], first: str, second: str, prices: Prices) -> Measure | None:
    before, after = _from_run_to_run(steps[0].tally.energy, steps[-1].tally.energy, first, second)
    meaning = f"Loss-adjusted volume, from the {first} run to the {second} run of the same days."
    measure = _energy(steps, before, after, prices, "energy", f"Energy, {first} to {second}", meaning)
    return _noting_days_left_out(measure, steps, {first}, {second})


def _energy(
    steps: Sequence[CauseApplied],
    before: list[Run],
    after: list[Run],
    prices: Prices,
    name: str,
    title: str,
    meaning: str,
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
    cells = [_energy_cells(steps[0].tally, before, months)]
    cells += [_energy_cells(step.tally, after, months) for step in steps[1:]]
    measure = _with_volumes(measure_over(steps, cells, name, title, meaning, " ".join(pricing)), steps[0].tally, before)
    if any(step.tally.has_units_for_parties for step in steps):
        return replace(measure, notes=("With no register, BM Units stand for parties. Give the flows with --input.",))
    return measure


def _with_volumes(measure: Measure, tally: Tally, runs: Sequence[Run]) -> Measure:
    has_groups = any(each.gsp_group for each in measure.movements)
    wh = Counter[Key]()
    for run in (run for run in runs if run in tally.energy):
        totals = pl.concat(tally.energy[run]).group_by("party", "gsp_group").agg(pl.col("unsigned_wh").sum())
        for party, group, unsigned_wh in totals.iter_rows():
            wh[party, group if has_groups else "", month_of(run[0])] += unsigned_wh
    movements = (
        replace(each, volume_kwh=round(wh[each.party, each.gsp_group, each.month] / 1000)) for each in measure.movements
    )
    return replace(measure, movements=tuple(movements))


def _days(count: int) -> str:
    return f"{count} day{'s' if count != 1 else ''}"


def _energy_cells(tally: Tally, runs: Sequence[Run], unpriced_months: set[str]) -> Cells | None:
    if any(run not in tally.energy for run in runs):
        return None
    days = [pl.concat(tally.energy[run]).with_columns(month=pl.lit(month_of(run[0]))) for run in runs]
    totals = (
        pl.concat(days).group_by("party", "gsp_group", "month").agg(pl.col("wh", "millipence").cast(pl.Int128).sum())
    )
    return {
        (party, group, month): Exact(wh, None if month in unpriced_months else millipence)
        for party, group, month, wh, millipence in totals.iter_rows()
    }


def _bills(steps: Sequence[CauseApplied], run_types: tuple[str, str] | None) -> Measure | None:
    a, b = steps[0].tally, steps[-1].tally
    if run_types:
        before, after = _from_run_to_run(a.bill_pence, b.bill_pence, *run_types)
    else:
        before = after = _latest_after_ii(a.bill_pence.keys() & b.bill_pence.keys())
    if not before:
        return None

    only_a = _billed_on_one_side(a, before, b, after)
    only_b = _billed_on_one_side(b, after, a, before)
    left_out = only_a | only_b
    cells = [_bill_cells(a, before, left_out), *(_bill_cells(step.tally, after, left_out) for step in steps[1:])]
    which = "from one run to the other" if run_types else "in each day's latest run after II that both have"
    meaning = f"Each party's real bill: its net Trading Charges {which}, with the sign turned."
    measure = measure_over(
        steps, cells, "trading", "Trading Charges", meaning, f"In pounds, over {_days(len(before))}."
    )

    lacking = a.without_residual.intersection(before) | b.without_residual.intersection(after)
    days = some_of(sorted({day for day, _ in lacking}), 3)
    why = "which lacks acceptances or some party's contracts, or in own scope the residual's rates"
    notes = [f"The residual is left out on {days}, {why}."] if days else []
    unmatched = one_sided("a bill for them", {party for _, party in only_a}, {party for _, party in only_b})
    return replace(_with_volumes(measure, a, before), notes=(*notes, *unmatched))


def _billed_on_one_side(
    own: Tally, own_runs: Sequence[Run], other: Tally, other_runs: Sequence[Run]
) -> set[tuple[date, str]]:
    """Days and parties. Where a run has only part of the market, a party with no bill is not known to owe nothing."""
    return {
        (day, party)
        for (day, run_type), other_run in zip(own_runs, other_runs, strict=True)
        if other_run in other.partial_bills
        for party in own.bill_pence[day, run_type].keys() - other.bill_pence[other_run].keys()
    }


def _bill_cells(tally: Tally, runs: Sequence[Run], left_out: set[tuple[date, str]]) -> Cells | None:
    received = Counter[Key]()
    for day, run_type in runs:
        if (day, run_type) not in tally.bill_pence:
            return None
        for party, pence in tally.bill_pence[day, run_type].items():
            if (day, party) not in left_out:
                received[party, "", month_of(day)] -= pence
    return {key: Exact(wh=None, millipence=1000 * pence) for key, pence in received.items()}


def _charges(steps: Sequence[CauseApplied]) -> Measure:
    in_a, in_b = set(steps[0].tally.net_pence), set(steps[-1].tally.net_pence)

    def cells(net: Mapping[str, Counter[tuple[str, str]]]) -> Cells | None:
        if not in_a & in_b <= net.keys():
            return None
        return {
            (party, group, month): Exact(wh=None, millipence=1000 * pence)
            for month in in_a & in_b
            for (party, group), pence in net[month].items()
        }

    meaning = "Receipts less charges, as last calculated. A Trading Party's receipt is in no GSP Group."
    each = [cells(step.tally.net_pence) for step in steps]
    measure = measure_over(steps, each, "charges", "Supplier Charges", meaning, "In pounds, as charged.")
    return replace(measure, notes=one_sided("them", in_a, in_b))
