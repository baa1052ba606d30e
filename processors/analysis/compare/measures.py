"""The measures of gain and loss, each followed through the steps from A to B."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from processors.analysis.compare.headroom import credit_headroom
from processors.analysis.compare.movements import Measure
from processors.analysis.compare.party_totals import Run, Tally
from processors.analysis.compare.steps import CauseApplied, Cells, Key, measure_over, one_sided
from processors.analysis.replay.prices import Prices
from processors.market.codes import RUN_TYPES
from processors.market.days import month_of
from processors.market.errors import some_of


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


def _days_left_out(
    steps: Sequence[CauseApplied], in_a: Callable[[str], bool], in_b: Callable[[str], bool]
) -> tuple[str, ...]:
    a = {str(day) for day, run in steps[0].tally.energy if in_a(run)}
    return one_sided("them", a, {str(day) for day, run in steps[-1].tally.energy if in_b(run)})


def _settled(steps: Sequence[CauseApplied], prices: Prices) -> Measure | None:
    common = steps[0].tally.energy.keys() & steps[-1].tally.energy.keys()
    latest = {day: run for day, run in sorted(common, key=lambda each: RUN_TYPES.index(each[1])) if run != "II"}
    runs = sorted(latest.items())
    used = ", ".join(sorted(set(latest.values()), key=RUN_TYPES.index))
    meaning = f"Loss-adjusted volume in each day's latest run after II that both have ({used})."
    measure = _energy(steps, runs, runs, prices, "energy", "Settled energy", meaning)
    return measure and replace(measure, notes=measure.notes + _days_left_out(steps, "II".__ne__, "II".__ne__))


def _interim(steps: Sequence[CauseApplied], prices: Prices) -> Measure | None:
    runs = sorted(run for run in steps[0].tally.energy if run[1] == "II" and run in steps[-1].tally.energy)
    meaning = "Loss-adjusted volume in the II run. It sets credit cover; no one is paid on it."
    measure = _energy(steps, runs, runs, prices, "interim", "Interim energy", meaning)
    return measure and replace(measure, notes=measure.notes + _days_left_out(steps, "II".__eq__, "II".__eq__))


def _between_runs(steps: Sequence[CauseApplied], first: str, second: str, prices: Prices) -> Measure | None:
    days = sorted(day for day, run in steps[0].tally.energy if run == first and (day, second) in steps[-1].tally.energy)
    meaning = f"Loss-adjusted volume, from the {first} run to the {second} run of the same days."
    before, after = ([(day, run) for day in days] for run in (first, second))
    measure = _energy(steps, before, after, prices, "energy", f"Energy, {first} to {second}", meaning)
    return measure and replace(measure, notes=measure.notes + _days_left_out(steps, first.__eq__, second.__eq__))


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
    cells = [_energy_cells(step.tally, after if at else before, months) for at, step in enumerate(steps)]
    measure = measure_over(steps, cells, name, title, meaning, " ".join(pricing))
    if any(step.tally.has_units_for_parties for step in steps):
        return replace(measure, notes=("With no register, BM Units stand for parties. Give the flows with --input.",))
    return measure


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
        (party, group, month): (wh, None if month in unpriced_months else millipence)
        for party, group, month, wh, millipence in totals.iter_rows()
    }


def _bills(steps: Sequence[CauseApplied], run_types: tuple[str, str] | None) -> Measure | None:
    in_a, in_b = steps[0].tally.bill_pence, steps[-1].tally.bill_pence
    if run_types:
        days = sorted(day for day, run in in_a if run == run_types[0] and (day, run_types[1]) in in_b)
        before, after = ([(day, run) for day in days] for run in run_types)
    else:
        common = sorted(in_a.keys() & in_b.keys(), key=lambda each: RUN_TYPES.index(each[1]))
        before = after = sorted({day: run for day, run in common if run != "II"}.items())
    if not before:
        return None

    # Where a run has only part of the market, a party with no bill in it is not known to owe nothing.
    only_a, only_b = dict[date, set[str]](), dict[date, set[str]]()
    for run_a, run_b in zip(before, after, strict=True):
        day, parties_a, parties_b = run_a[0], set(in_a[run_a]), set(in_b[run_b])
        only_a[day] = parties_a - parties_b if run_b in steps[-1].tally.partial_bills else set()
        only_b[day] = parties_b - parties_a if run_a in steps[0].tally.partial_bills else set()

    def cells(tally: Tally, runs: Sequence[Run]) -> Cells | None:
        received = Counter[Key]()
        for day, run_type in runs:
            if (day, run_type) not in tally.bill_pence:
                return None
            for party, pence in tally.bill_pence[day, run_type].items():
                if party not in only_a[day] and party not in only_b[day]:
                    received[party, "", month_of(day)] -= pence
        return {key: (None, 1000 * pence) for key, pence in received.items()}

    which = "from one run to the other" if run_types else "in each day's latest run after II that both have"
    meaning = f"Each party's real bill: its net Trading Charges {which}, with the sign turned."
    each = [cells(step.tally, after if at else before) for at, step in enumerate(steps)]
    measure = measure_over(steps, each, "trading", "Trading Charges", meaning, f"In pounds, over {_days(len(before))}.")
    partial = sorted(
        {
            day
            for day, _ in steps[0].tally.partial_bills.intersection(before)
            | steps[-1].tally.partial_bills.intersection(after)
        }
    )
    note = f"The residual is left out on {some_of(partial, 3)}, which lacks acceptances or some party's contracts."
    left_out = one_sided("a bill for them", set().union(*only_a.values()), set().union(*only_b.values()))
    return replace(measure, notes=(note, *left_out) if partial else ())


def _charges(steps: Sequence[CauseApplied]) -> Measure:
    in_a, in_b = set(steps[0].tally.net_pence), set(steps[-1].tally.net_pence)

    def cells(net: Mapping[str, Counter[tuple[str, str]]]) -> Cells | None:
        if not in_a & in_b <= net.keys():
            return None
        return {(*who, month): (None, 1000 * pence) for month in in_a & in_b for who, pence in net[month].items()}

    meaning = "Receipts less charges, as last calculated. A Trading Party's receipt is in no GSP Group."
    each = [cells(step.tally.net_pence) for step in steps]
    measure = measure_over(steps, each, "charges", "Supplier Charges", meaning, "In pounds, as charged.")
    return replace(measure, notes=one_sided("them", in_a, in_b))
