"""Credit headroom: a party's cover less its Energy Indebtedness, each side at its own cover and price [ours]."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

from processors.analysis.compare.movements import Measure, PartyCredit, PositionChange
from processors.analysis.compare.party_totals import Tally
from processors.analysis.compare.steps import CauseApplied, Cells, Exact, measure_over, one_sided
from processors.market.days import month_of
from processors.market.errors import some_of


def credit_headroom(steps: Sequence[CauseApplied]) -> Measure | None:
    in_a, in_b = steps[0].tally.positions, steps[-1].tally.positions
    changes = {
        day: [
            PositionChange(party, day, in_a[day][party], in_b[day][party])
            for party in sorted(in_a[day].keys() & in_b[day])
        ]
        for day in sorted(in_a.keys() & in_b.keys())
    }
    if not changes:
        return None
    last = max(changes)
    day = max((each for each in changes if any(change.has_moved for change in changes[each])), default=last)
    parties = {change.party for change in changes[day]}
    is_priced = all(change.is_priced for change in changes[day])

    which = "the last day in both" if day == last else "the last day on which they differ"
    meaning = (
        f"Cover less Energy Indebtedness on {day}, {which}. In MWh it is the indebtedness alone, with its sign turned."
    )
    pricing = (
        "Each side is at its own cover and Credit Assessment Price."
        if is_priced
        else "A side's credit_assessment_price is not known, so no pounds."
    )
    cells = [_cells(step.tally, day, parties, is_priced) for step in steps]
    measure = measure_over(steps, cells, "credit", "Credit headroom", meaning, pricing)
    only_a, only_b = (_others_with_levels(side[day], parties) for side in (in_a, in_b))
    notes = (*one_sided("a position for them", only_a, only_b), *_earlier_levels(changes, day))
    return replace(measure, notes=notes, positions=tuple(changes[day]))


def _cells(tally: Tally, day: date, parties: set[str], is_priced: bool) -> Cells | None:
    positions = tally.positions.get(day, {})
    if not parties <= positions.keys():
        return None
    cells: Cells = {}
    for party in parties:
        own = positions[party]
        pence = own.headroom_pence if is_priced else None
        cells[party, "", month_of(day)] = Exact(
            wh=-1000 * own.indebtedness_kwh, millipence=None if pence is None else 1000 * pence
        )
    return cells


def _others_with_levels(positions: Mapping[str, PartyCredit], compared: set[str]) -> set[str]:
    return {f"{party} (Level {own.level})" for party, own in positions.items() if party not in compared}


def _earlier_levels(changes: dict[date, list[PositionChange]], shown: date) -> list[str]:
    """A change of level may be over by the day that is shown."""
    days_by_party: dict[str, list[date]] = {}
    for day in changes:
        for change in changes[day]:
            if day != shown and change.has_new_level:
                days_by_party.setdefault(change.party, []).append(day)
    return [f"The level of {party} differs on {some_of(days, 3)}." for party, days in sorted(days_by_party.items())]
