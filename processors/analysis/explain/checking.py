"""Holding an explanation, which is worked from a selection of flows, to the figure that all of them give."""

from collections.abc import Iterator, Mapping
from decimal import Decimal, InvalidOperation
from itertools import accumulate
from weakref import WeakKeyDictionary

from processors.analysis.explain.arithmetic import SHOWN_DIGITS
from processors.analysis.explain.figures import Figure
from processors.analysis.explain.needs import era_of
from processors.analysis.explain.published import EXPLAINED_RESULTS, Published, home_of, row_among
from processors.analysis.explain.sheet import Explanation
from processors.analysis.history.history import History, Read
from processors.flows.catalogue import RESULT_TABLES
from processors.market.errors import HalfhourError, some_of
from processors.market.result_tables import PLACES
from processors.market.results import Lineage, Result
from processors.runtime.local import calculate

FULL_CALCULATION = "the full calculation"
AFFORDABLE_BYTES = 16_000_000
"""A history with more than this in its messages is calculated in full only on request."""

_remembered: WeakKeyDictionary[Read, list[Result]] = WeakKeyDictionary()


class MismatchError(HalfhourError):
    """An explanation is not of the figure that was published, or that the full calculation gives."""


def is_affordable(history: History) -> bool:
    return all(size <= AFFORDABLE_BYTES for size in accumulate(len(message.value or b"") for message in history))


def calculated_in_full(history: History, figure: Figure) -> Published:
    """From every flow and every job, as `halfhour run` does. A small history's results are kept while it lives."""
    era = era_of(history, figure.keys[0])
    if era.read not in _remembered:
        results = (result for result in calculate(era) if isinstance(result, EXPLAINED_RESULTS))
        if not is_affordable(era):
            return Published(FULL_CALCULATION, row_among(results, figure))
        _remembered[era.read] = list(results)
    return Published(FULL_CALCULATION, row_among(_remembered[era.read], figure))


def differences(figure: Figure, worked: Explanation | HalfhourError, published: Published) -> list[str]:
    """`worked` is an error where the selected flows gave no such figure."""
    row = published.row
    if isinstance(worked, HalfhourError):
        return [f"it has that figure, but working it out gave: {worked}"] if row else []
    if row is None:
        return [f"it has no such figure, but the working gives {worked.value}"]
    found = list(_other_values(figure, worked, row.cells))
    if row.lineage is None:
        return found
    if row.lineage.rule_version == worked.rule_version:
        return [*found, *_other_inputs(worked, row.lineage)]
    # Another version may name its inputs otherwise, which is no difference if the values agree.
    if found:
        found.append(f"it was made under rule version {row.lineage.rule_version}, and this is {worked.rule_version}")
    return found


def _other_values(figure: Figure, worked: Explanation, cells: Mapping[str, str | None]) -> Iterator[str]:
    home, shown = home_of(figure), worked.values_by_symbol()
    places = {each.name: PLACES.get(each.kind, 2) for each in RESULT_TABLES[home.table].columns}
    for symbol, column in home.columns.items():
        if symbol in shown and not _is_same(Decimal(shown[symbol]), cells[column], places[column]):
            yield f"{column} is {cells[column] or 'empty'} there, but {shown[symbol]} in the working"
    if figure.kind == "credit" and "CCP" not in shown and cells["cover_percent"]:
        yield f"cover_percent is {cells['cover_percent']} there, but the working has no cover"


def _other_inputs(worked: Explanation, published: Lineage) -> Iterator[str]:
    theirs = {*published.flows, *map("=".join, published.parameters.items())}
    ours = {*worked.flows, *map("=".join, worked.parameters.items())}
    if theirs - ours:
        yield f"it used {some_of(sorted(theirs - ours))}, and the working does not"
    if ours - theirs:
        yield f"the working uses {some_of(sorted(ours - theirs))}, and it did not"


def _is_same(shown: Decimal, cell: str | None, places: int) -> bool:
    """To the places that a result file has. A working shows money in full, and other numbers to ten figures."""
    try:
        gap = abs(shown - Decimal(cell or "missing"))
        return gap <= Decimal("0.5").scaleb(-places) + abs(shown).scaleb(1 - SHOWN_DIGITS)
    except InvalidOperation:
        return False
