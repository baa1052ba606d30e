"""An explanation, and the sheet on which one is set out and checked."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from processors.analysis.explain.arithmetic import as_decimal, evaluate, in_full
from processors.analysis.explain.breakdowns import Across, Breakdown, BreakdownColumn, BreakdownRow, Line
from processors.analysis.explain.figures import Figure
from processors.market.errors import HalfhourError
from processors.market.quantities import round_half_away
from processors.market.records import Record
from processors.market.results import Lineage, Missing

MWH, POUNDS, PRICE = "MWh", "£", "£/MWh"
_TOLERANCE, _NOISE, _MOST_ALLOWED = Fraction(1, 10**8), Fraction(1, 10**9), Fraction(1, 10**4)
_MOST_ROUNDING_GBP = Fraction(2, 100)
"""A bill's four charges are each rounded by up to half a penny."""
_CELL_DIGITS = 15
_Terms = Mapping[str, list[Fraction]]


class Rule(NamedTuple):
    clause: str
    ours: bool = False
    """The sources we hold are silent on it, or on part of it, and this is our reading."""


class Given(Record, frozen=True, kw_only=True):
    """A number that the steps start from: an input, a parameter, or a total over many inputs."""

    symbol: str
    value: str
    unit: str
    meaning: str


class Step(Record, frozen=True, kw_only=True):
    symbol: str
    meaning: str
    formula: str
    numbers: str
    """The formula with its numbers in place."""
    value: str
    unit: str
    condition: str
    """Why this case of the rule applies, in symbols and then in numbers; or empty."""
    clause: str
    our_reading: bool


class Explanation(Record, frozen=True, kw_only=True):
    """Numbers are decimal text, so that none is changed by being read as a float."""

    format: int = 1
    figure: str
    title: str
    value: str
    """As the result file has it."""
    unit: str
    givens: tuple[Given, ...]
    steps: tuple[Step, ...]
    notes: tuple[str, ...]
    see_also: tuple[str, ...]
    """Other figures that this one is built on."""
    flows: tuple[str, ...]
    parameters: dict[str, str]
    rule_version: str
    checked_against: tuple[str, ...] = ()
    """What was found to have the same figure: a published result, or the full calculation. Empty for nothing."""
    breakdowns: tuple[Breakdown, ...] = ()
    """The terms of its long sums, as tables."""

    def values_by_symbol(self) -> dict[str, str]:
        return {each.symbol: each.value for each in self.givens} | {each.symbol: each.value for each in self.steps}


class DriftError(HalfhourError):
    """A formula as shown does not give what the calculation gave."""


class Sheet:
    """Values come from the calculation's own working. Each formula is worked again, as shown, and must agree."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.notes: list[str] = []
        self.see_also: list[Figure] = []
        self._values: dict[str, Fraction] = {}
        self._givens: list[Given] = []
        self._steps: list[Step] = []
        self._breakdowns: list[Breakdown] = []

    def __getitem__(self, symbol: str) -> Fraction:
        return self._values[symbol]

    def __contains__(self, symbol: str) -> bool:
        return symbol in self._values

    def given(self, symbol: str, value: Any, unit: str, meaning: str) -> str:
        if self._values.get(symbol) == _exact(value):
            return symbol
        self._values[symbol] = _exact(value)
        self._givens.append(Given(symbol=symbol, value=_shown(self[symbol], unit), unit=unit, meaning=meaning))
        return symbol

    def step(
        self,
        symbol: str,
        formula: str,
        value: Any,
        unit: str,
        meaning: str,
        rule: Rule,
        when: str = "",
        using: Mapping[str, Any] | None = None,
    ) -> str:
        """A formula that rounds must agree exactly, and any other to eight figures.

        `using` has symbols for this step alone. A list there is shown as the sum of its terms.
        """
        terms, result = self._terms(using or {}), _exact(value)
        # Eight figures of a large sum of money would hide a wrong penny.
        allowed = 0 if _rounds(formula) else min(_TOLERANCE * abs(result) + _NOISE, _MOST_ALLOWED)
        numbers = self._in_numbers(
            formula, terms, lambda worked: abs(worked - result) <= allowed, as_decimal(result, 15)
        )
        condition = f"{when}: {self._in_numbers(when, terms, bool, 'true')}" if when else ""
        self._values[symbol] = result
        self._steps.append(
            Step(
                symbol=symbol,
                meaning=meaning,
                formula=formula,
                numbers=numbers,
                value=_shown(result, unit),
                unit=unit,
                condition=condition,
                clause=rule.clause,
                our_reading=rule.ours,
            )
        )
        return symbol

    def share(self, symbol: str, formula: str, value: Decimal, meaning: str, clause: str) -> str:
        """One party's part of a sum of money that is split to the penny. `formula` is its exact share."""
        floored = evaluate(_substituted(f"floor({formula}, 2)", self._terms({}), in_full))
        meaning += ". Each share is floored, and the pennies left go to the largest remainders"
        formula, penny = f"floor({formula}, 2) + penny", {"penny": Fraction(1, 100) if _exact(value) > floored else 0}
        return self.step(symbol, formula, value, POUNDS, meaning, Rule(clause, ours=True), using=penny)

    def break_down(self, name: str, title: str, columns: Sequence[Across], lines: Sequence[Line], note: str) -> None:
        """Each column that has a total must add up to it. With no lines, there is no table."""
        if lines:
            checked = tuple(self._checked(column, lines) for column in columns)
            rows = tuple(_as_row(line, columns) for line in lines)
            self._breakdowns.append(Breakdown(name=name, title=title, columns=checked, rows=rows, note=note))

    def _checked(self, column: Across, lines: Sequence[Line]) -> BreakdownColumn:
        total = None if column.total is None else _cell(column.total)
        if total is not None:
            added = sum((_exact(line.cells.get(column.name, 0)) for line in lines), Fraction(0))
            allowed = _MOST_ALLOWED + (_MOST_ROUNDING_GBP if column.kind == "money" else 0)
            if abs(added - _exact(column.total)) > allowed:
                raise DriftError(
                    f"a fault in halfhour: explaining {self.figure}, {column.name} adds up to {as_decimal(added)}, "
                    f"but the calculation has {total}"
                )
        return BreakdownColumn(name=column.name, label=column.label, kind=column.kind, total=total)

    def note_defaults(self, defaulted: Iterable[Missing]) -> None:
        self.notes += [
            f"Defaulted: {each.flow} ({each.subject}) had not come from {each.sender}." for each in defaulted
        ]

    def finish(self, title: str, symbol: str, places: int, unit: str, lineage: Lineage) -> Explanation:
        """The figure is `symbol`, to as many places as the result file has."""
        value = f"{Decimal(round_half_away(self[symbol] * 10**places)).scaleb(-places):f}"
        return Explanation(
            figure=str(self.figure),
            title=title,
            value=value,
            unit=unit,
            givens=tuple(self._givens),
            steps=tuple(self._steps),
            notes=tuple(self.notes),
            see_also=tuple(map(str, self.see_also)),
            flows=lineage.flows,
            parameters=dict(lineage.parameters),
            rule_version=lineage.rule_version,
            breakdowns=tuple(self._breakdowns),
        )

    def _terms(self, using: Mapping[str, Any]) -> _Terms:
        known = self._values | dict(using)
        return {name: list(map(_exact, each if isinstance(each, list) else [each])) for name, each in known.items()}

    def _in_numbers(self, formula: str, terms: _Terms, agrees: Callable[[Any], bool], expected: str) -> str:
        for show in (as_decimal, in_full):
            numbers = _substituted(formula, terms, show)
            try:
                if agrees(evaluate(numbers)):
                    return numbers
            except ZeroDivisionError:
                continue
        raise DriftError(
            f"a fault in halfhour: explaining {self.figure}, {formula} is {numbers}, but the calculation has {expected}"
        )


def _as_row(line: Line, columns: Sequence[Across]) -> BreakdownRow:
    values = {column.name: line.cells.get(column.name) for column in columns}
    return BreakdownRow(
        cells={name: _cell(value) for name, value in values.items() if value not in (None, "")},
        figure=str(line.figure) if line.figure else None,
        cell_figures={name: str(figure) for name, figure in line.cell_figures.items()},
    )


def _cell(value: Any) -> str:
    """With more figures than a step has, so that rounding it again gives the penny that the result files have."""
    return value if isinstance(value, str) else as_decimal(_exact(value), _CELL_DIGITS)


def _substituted(formula: str, terms: _Terms, show: Callable[[Fraction], str]) -> str:
    symbols = "|".join(map(re.escape, sorted(terms, key=len, reverse=True))) or "(?!)"
    pieces = re.split(rf"(?<![\w.])({symbols})(?![\w'])", formula)
    return "".join(_sum(map(show, terms[piece])) if at % 2 else piece for at, piece in enumerate(pieces))


def _rounds(formula: str) -> bool:
    return "round(" in formula or "floor(" in formula


def _exact(value: Any) -> Fraction:
    if isinstance(value, float):
        return Fraction(repr(float(value)))
    return Fraction(value if isinstance(value, Fraction | Decimal) else int(value))


def _shown(value: Fraction, unit: str) -> str:
    text = as_decimal(value)
    return f"{Decimal(text):.2f}" if unit == POUNDS and (value * 100).denominator == 1 else text


def _sum(numbers: Iterable[str]) -> str:
    terms = [f"({number})" if number.startswith("-") or "/" in number else number for number in numbers] or ["0"]
    return terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"
