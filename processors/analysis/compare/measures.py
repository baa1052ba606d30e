"""The measures of gain and loss, each followed through the steps from A to B."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction
from itertools import pairwise

import polars as pl

from processors.analysis.compare.movements import Amount, Measure, Movement, total_of
from processors.analysis.compare.party_totals import MILLIPENCE_PER_POUND, Run, Tally
from processors.analysis.replay.prices import ASSESSMENT_PRICE, Prices
from processors.market.codes import RUN_TYPES
from processors.market.days import month_of
from processors.market.errors import some_of
from processors.market.quantities import WH_PER_MWH, round_half_away, rounded

Key = tuple[str, str, str]
"""A party, a GSP Group and a month."""
Cells = dict[Key, tuple[int | None, int | None]]
"""Wh and thousandths of a penny: both are rounded by a thousand when a movement is reported."""


@dataclass(frozen=True)
class Step:
    """The results once `cause`, and each before it, is B's."""

    cause: str
    tally: Tally


def measures_over(steps: Sequence[Step], prices: Prices, run_types: tuple[str, str] | None) -> tuple[Measure, ...]:
    """Those for which the first step and the last have something in common."""
    if run_types:
        found = [_bills(steps, run_types), _between_runs(steps, *run_types, prices)]
    else:
        found = [
            _bills(steps, None),
            _settled(steps, prices),
            _interim(steps, prices),
            _charges(steps),
            _credit(steps, prices),
        ]
    return tuple(measure for measure in found if measure and measure.movements)


def _measure(
    steps: Sequence[Step], cells: Sequence[Cells | None], name: str, title: str, meaning: str, pricing: str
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
    like = {key: cell for each in kept for key, cell in each.items()}
    before = _rounded_change(like, {}, kept[0])
    parts = [_rounded_change(like, now, then) for now, then in pairwise(kept)]
    movements = (
        Movement(
            *key, before[key], total_of(each[key] for each in (before, *parts)), tuple(each[key] for each in parts)
        )
        for key in sorted(like)
    )
    return Measure(name, title, meaning, pricing, tuple(causes), tuple(movements))


def _rounded_change(like: Cells, now: Cells, then: Cells) -> dict[Key, Amount]:
    """For each key of `like`, which also says whether the cell has energy and whether it has a value."""
    nothing, rounded_units = (0, 0), []
    for unit in (0, 1):
        by_month: dict[str, dict[Key, int]] = defaultdict(dict)
        for key in (key for key, cell in like.items() if cell[unit] is not None):
            by_month[key[2]][key] = (then.get(key, nothing)[unit] or 0) - (now.get(key, nothing)[unit] or 0)
        rounded_units.append({key: count for month in by_month.values() for key, count in _thousands(month).items()})
    kwh, pence = rounded_units
    return {key: Amount(kwh.get(key), pence.get(key)) for key in like}


def _thousands(exact: Mapping[Key, int]) -> dict[Key, int]:
    """By largest remainder, so that a transfer between parties still adds up to nothing, and 0 stays 0."""
    whole = {key: count // 1000 for key, count in exact.items()}
    left = round_half_away(Fraction(sum(exact.values()), 1000)) - sum(whole.values())
    for key in sorted(exact, key=lambda key: (-(exact[key] % 1000), key))[:left]:
        whole[key] += 1
    return whole


def _one_sided(what: str, in_a: set[str], in_b: set[str]) -> tuple[str, ...]:
    sides = (("A", in_a - in_b), ("B", in_b - in_a))
    return tuple(f"Left out, as only {side} has {what}: {some_of(sorted(only))}." for side, only in sides if only)


def _days_left_out(steps: Sequence[Step], in_a: Callable[[str], bool], in_b: Callable[[str], bool]) -> tuple[str, ...]:
    a = {str(day) for day, run in steps[0].tally.energy if in_a(run)}
    return _one_sided("them", a, {str(day) for day, run in steps[-1].tally.energy if in_b(run)})


def _settled(steps: Sequence[Step], prices: Prices) -> Measure | None:
    common = steps[0].tally.energy.keys() & steps[-1].tally.energy.keys()
    latest = {day: run for day, run in sorted(common, key=lambda each: RUN_TYPES.index(each[1])) if run != "II"}
    runs = sorted(latest.items())
    used = ", ".join(sorted(set(latest.values()), key=RUN_TYPES.index))
    meaning = f"Loss-adjusted volume in each day's latest run after II that both have ({used})."
    measure = _energy(steps, runs, runs, prices, "energy", "Settled energy", meaning)
    return measure and replace(measure, notes=measure.notes + _days_left_out(steps, "II".__ne__, "II".__ne__))


def _interim(steps: Sequence[Step], prices: Prices) -> Measure | None:
    runs = sorted(run for run in steps[0].tally.energy if run[1] == "II" and run in steps[-1].tally.energy)
    meaning = "Loss-adjusted volume in the II run. It sets credit cover; no one is paid on it."
    measure = _energy(steps, runs, runs, prices, "interim", "Interim energy", meaning)
    return measure and replace(measure, notes=measure.notes + _days_left_out(steps, "II".__eq__, "II".__eq__))


def _between_runs(steps: Sequence[Step], first: str, second: str, prices: Prices) -> Measure | None:
    days = sorted(day for day, run in steps[0].tally.energy if run == first and (day, second) in steps[-1].tally.energy)
    meaning = f"Loss-adjusted volume, from the {first} run to the {second} run of the same days."
    before, after = ([(day, run) for day in days] for run in (first, second))
    measure = _energy(steps, before, after, prices, "energy", f"Energy, {first} to {second}", meaning)
    return measure and replace(measure, notes=measure.notes + _days_left_out(steps, first.__eq__, second.__eq__))


def _energy(
    steps: Sequence[Step], before: list[Run], after: list[Run], prices: Prices, name: str, title: str, meaning: str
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
    totals = (
        pl.concat(days).group_by("party", "gsp_group", "month").agg(pl.col("wh", "millipence").cast(pl.Int128).sum())
    )
    return {
        (party, group, month): (wh, None if month in unpriced_months else millipence)
        for party, group, month, wh, millipence in totals.iter_rows()
    }


def _bills(steps: Sequence[Step], run_types: tuple[str, str] | None) -> Measure | None:
    in_a, in_b = steps[0].tally.bill_pence, steps[-1].tally.bill_pence
    if run_types:
        days = sorted(day for day, run in in_a if run == run_types[0] and (day, run_types[1]) in in_b)
        before, after = ([(day, run) for day in days] for run in run_types)
    else:
        common = sorted(in_a.keys() & in_b.keys(), key=lambda each: RUN_TYPES.index(each[1]))
        before = after = sorted({day: run for day, run in common if run != "II"}.items())
    if not before:
        return None

    def cells(tally: Tally, runs: Sequence[Run]) -> Cells | None:
        received = Counter[Key]()
        for run in runs:
            if run not in tally.bill_pence:
                return None
            received.subtract({(party, "", month_of(run[0])): pence for party, pence in tally.bill_pence[run].items()})
        return {key: (None, 1000 * pence) for key, pence in received.items()}

    which = "from one run to the other" if run_types else "in each day's latest run after II that both have"
    meaning = f"Each party's real bill: its net Trading Charges {which}, with the sign turned."
    each = [cells(step.tally, after if at else before) for at, step in enumerate(steps)]
    measure = _measure(steps, each, "trading", "Trading Charges", meaning, f"In pounds, over {_days(len(before))}.")
    partial = sorted(
        {
            day
            for day, _ in steps[0].tally.partial_bills.intersection(before)
            | steps[-1].tally.partial_bills.intersection(after)
        }
    )
    note = f"The residual is left out on {some_of(partial, 3)}, which lacks acceptances or some party's contracts."
    return replace(measure, notes=(note,) if partial else ())


def _charges(steps: Sequence[Step]) -> Measure:
    in_a, in_b = set(steps[0].tally.net_pence), set(steps[-1].tally.net_pence)

    def cells(net: Mapping[str, Counter[tuple[str, str]]]) -> Cells | None:
        if not in_a & in_b <= net.keys():
            return None
        return {(*who, month): (None, 1000 * pence) for month in in_a & in_b for who, pence in net[month].items()}

    meaning = "Receipts less charges, as last calculated. A Trading Party's receipt is in no GSP Group."
    each = [cells(step.tally.net_pence) for step in steps]
    measure = _measure(steps, each, "charges", "Supplier Charges", meaning, "In pounds, as charged.")
    return replace(measure, notes=_one_sided("them", in_a, in_b))


def _credit(steps: Sequence[Step], prices: Prices) -> Measure | None:
    in_a, in_b = steps[0].tally.indebtedness_mwh, steps[-1].tally.indebtedness_mwh
    if (day := max(in_a.keys() & in_b.keys(), default=None)) is None:
        return None
    parties, price = in_a[day].keys() & in_b[day].keys(), prices.assessment_price(day)

    def cells(owed: Mapping[date, dict[str, float]]) -> Cells | None:
        if not parties <= owed.get(day, {}).keys():
            return None
        room = {party: -Fraction(rounded(owed[day][party], 3)) for party in parties}
        return {
            (party, "", month_of(day)): (
                int(mwh * WH_PER_MWH),
                round_half_away(mwh * Fraction(price) * MILLIPENCE_PER_POUND) if price else None,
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
