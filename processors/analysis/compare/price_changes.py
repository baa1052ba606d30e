"""Comparing sides that differ in a parameter of the imbalance price."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal

from processors.analysis.history.history import History
from processors.analysis.history.scenarios import with_changes
from processors.analysis.history.standing import accepted_standing
from processors.market.codes import CALCULATED
from processors.market.days import named_days, periods_in
from processors.market.errors import counted
from processors.market.parameters import PRICE_PARAMETERS
from processors.market.standing_flows import Parameter, ParameterValues

PeriodPrices = Mapping[tuple[date, int], Decimal]


def differ_in_price_parameters(a: History, b: History) -> bool:
    return _price_parameters(a) != _price_parameters(b)


def _price_parameters(history: History) -> set[object]:
    rows = accepted_standing(history, [ParameterValues.name]).rows(Parameter)
    return {(row.key, row.effective_to, row.value) for row in rows if row.name in PRICE_PARAMETERS}


def at_our_prices(history: History) -> History:
    """Published prices would hide the change, and on one side only they would be mixed up with it [ours]."""
    return with_changes(history, parameters={"price_source": CALCULATED})


def about_prices(a: PeriodPrices, b: PeriodPrices, are_ours_on_both_sides: bool) -> Iterator[str]:
    shared = sorted(a.keys() & b.keys())
    moved = [each for each in shared if a[each] != b[each]]
    if shared and are_ours_on_both_sides:
        whole = [day for day, count in Counter(day for day, _ in shared).items() if count == periods_in(day)]
        if whole:
            yield (
                f"Both sides bill {named_days(whole)} at halfhour's calculated prices, in place of any published ones. "
                "A day that lacks a calculated price for some period keeps its published prices."
            )
        else:
            yield "Both sides would bill at halfhour's calculated prices, but no day has one for every period."
    if moved:
        day, period = most = max(moved, key=lambda each: abs(b[each] - a[each]))
        yield (
            f"The calculated price moves in {len(moved):,} of {counted(len(shared), 'period')}. It moves most in "
            f"period {period} of {day}, from £{a[most]:,} to £{b[most]:,} a MWh."
        )
