"""A day's prices and accepted volumes, as Trading Charges take them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from processors.market.days import spans
from processors.market.errors import some_of
from processors.market.quantities import Floats
from processors.market.records import digest, key_of
from processors.market.references import reference_by_digest
from processors.market.results import Lineage
from processors.prices.accepted_volumes import notified_mwh
from processors.prices.actions import Actions
from processors.prices.facts import AcceptedVolumes, CalculatedDay
from processors.prices.stacks import Lack
from processors.prices.warnings import went_without
from processors.prices.working import DayWorking

_OF_VOLUMES = (
    *(Lack.OFFERS, Lack.BIDS, Lack.ACCEPTANCES, Lack.USUAL_PAIRS, Lack.PAIR_ON_A_SIDE),
    *(Lack.REPLACEMENT_RESERVE, Lack.DAY_BEFORE),
)
"""The lacks that bear on accepted volumes, and do not stop bills from using them."""
_UNCOVERED = (Lack.PN, Lack.PAIRS)


def for_bills(working: DayWorking, used: Lineage, is_restated: bool) -> CalculatedDay:
    priced = working.priced
    unpriced = tuple(period for period in working.inputs.periods if period not in priced)
    not_covered = tuple(_not_covered(working))
    accepted = None if not_covered else _accepted_volumes(working)
    # A bill may rest on the PNs of a period whose stack is published, and so is in no price's lineage.
    content = [used, accepted.fpn_mwh if accepted else None]
    return CalculatedDay(
        gbp_per_mwh=None if unpriced else tuple(each.gbp_per_mwh for each in priced.values()),
        unpriced=unpriced,
        went_without=tuple(went_without(priced.values())),
        accepted=accepted,
        not_covered=not_covered,
        reference=reference_by_digest(key_of("prices", working.inputs.day), digest(content)),
        parameters=used.parameters,
        is_restated=is_restated,
    )


def _not_covered(working: DayWorking) -> Iterator[str]:
    inputs = working.inputs
    unknown: list[int] = []
    uncovered: dict[str, list[int]] = defaultdict(list)
    for period in inputs.periods:
        stack = working.stacked[period].stack if period in working.stacked else None
        if not (stack and stack.is_published) and not (inputs.accepted and inputs.has_acceptances_for(period)):
            unknown.append(period)
            continue
        if stack:
            units = {unit for lack in _UNCOVERED for unit in stack.lacks.get(lack, ())}
        else:
            units = set(inputs.units_accepted_in(period))
        for unit in units:
            uncovered[unit].append(period)
    if unknown:
        yield f"there is no stack or list of acceptances for {spans(unknown)}"
    if uncovered:
        named = [f"{unit} ({spans(uncovered[unit])})" for unit in sorted(uncovered)]
        yield f"there is no PN or bid-offer data for {some_of(named)}"
    if unpriced := list(_unpriced_acceptances(working)):
        yield f"the stack has no price for {some_of(unpriced)}"


def _unpriced_acceptances(working: DayWorking) -> Iterator[str]:
    for period, each in working.stacked.items():
        actions = each.stack.actions
        rows = np.flatnonzero(np.isnan(actions.gbp_per_mwh) & ~actions.is_adjustment)
        yield from (f"{actions.name_of(row)} (period {period})" for row in rows.tolist())


def _accepted_volumes(working: DayWorking) -> AcceptedVolumes:
    totals: dict[tuple[str, int, int, bool], Floats] = {}
    for period, each in working.stacked.items():
        totals |= {(unit, pair, period, is_offer): own for unit, pair, is_offer, own in _by_pair(each.stack.actions)}
    keys = sorted(totals)
    volume_mwh, gbp = np.array([totals[key] for key in keys]).reshape(-1, 2).T
    return AcceptedVolumes(
        bm_units=tuple(unit for unit, *_ in keys),
        pairs=np.array([pair for _, pair, _, _ in keys], np.int64),
        periods=np.array([period for _, _, period, _ in keys], np.int64),
        volume_mwh=volume_mwh,
        gbp_per_mwh=gbp / volume_mwh,
        fpn_mwh=_fpns(working, {(unit, period) for unit, _, period, _ in keys}),
        went_without=tuple(went_without(working.stacked.values(), _OF_VOLUMES)),
    )


def _by_pair(actions: Actions) -> Iterator[tuple[str, int, bool, Floats]]:
    """Each unit, pair and side, with its volume and what that costs."""
    accepted = actions.at(~actions.is_adjustment)
    units, unit_of = np.unique(accepted.names, return_inverse=True)
    keys, group = np.unique(np.column_stack([unit_of, accepted.pairs, accepted.is_buy]), axis=0, return_inverse=True)
    amounts = accepted.volume_mwh, accepted.volume_mwh * accepted.gbp_per_mwh
    sums = np.column_stack([np.bincount(group.ravel(), each, len(keys)) for each in amounts])
    names = units.tolist()
    return (
        (names[unit], pair, bool(is_offer), own)
        for (unit, pair, is_offer), own in zip(keys.tolist(), sums, strict=True)
    )


def _fpns(working: DayWorking, accepted_in: set[tuple[str, int]]) -> dict[str, Floats]:
    inputs = working.inputs
    by_period = {period: notified_mwh(flow) for period, flow in inputs.notified.items()}
    lacking = {unit for unit, period in accepted_in if unit not in by_period.get(period, ())}
    return {
        unit: np.array([by_period.get(period, {}).get(unit, 0.0) for period in inputs.periods])
        for unit in sorted({unit for unit, _ in accepted_in} - lacking)
    }
