"""Holding an explanation, which is worked from a selection of flows, to the figure that all of them give."""

from collections.abc import Iterator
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
from processors.market.results import Result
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
    shown = {each.symbol: each.value for each in worked.givens} | {each.symbol: each.value for each in worked.steps}
    places = {each.name: PLACES.get(each.kind, 2) for each in RESULT_TABLES[home_of(figure).table].columns}
    found = [
        f"{column} is {row.cells[column] or 'empty'} there, but {shown[symbol]} in the working"
        for symbol, column in home_of(figure).columns.items()
        if symbol in shown and not _is_same(Decimal(shown[symbol]), row.cells[column], places[column])
    ]
    if figure.kind == "credit" and "CCP" not in shown and row.cells["cover_percent"]:
        found.append(f"cover_percent is {row.cells['cover_percent']} there, but the working has no cover")
    if row.lineage and row.lineage.rule_version != worked.rule_version:
        versions = f"it was made under rule version {row.lineage.rule_version}, and this is {worked.rule_version}"
        return found and [*found, versions]
    return [*found, *_other_inputs(worked, published)]


def _other_inputs(worked: Explanation, published: Published) -> Iterator[str]:
    if lineage := published.row and published.row.lineage:
        theirs = {*lineage.flows, *map("=".join, lineage.parameters.items())}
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
