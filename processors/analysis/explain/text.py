"""An explanation as plain text and as JSON."""

import shlex
from collections.abc import Iterator
from textwrap import fill

import msgspec

from processors.analysis.explain.sheet import POUNDS, Explanation, Step

_WIDTH = 110
_FLOWS_SHOWN = 24


def as_json(explanation: Explanation) -> str:
    return msgspec.json.format(msgspec.json.encode(explanation)).decode() + "\n"


def as_text(explanation: Explanation) -> str:
    return "\n".join(_lines(explanation)) + "\n"


def with_unit(value: str, unit: str) -> str:
    if unit == POUNDS:
        return f"-£{value[1:]}" if value.startswith("-") else f"£{value}"
    return f"{value}{unit}" if unit == "%" else f"{value} {unit}".rstrip()


def headline(explanation: Explanation) -> str:
    return f"{explanation.title}: {with_unit(explanation.value, explanation.unit)}"


def describe_check(explanation: Explanation) -> str:
    if explanation.checked_against:
        return f"This agrees with {' and with '.join(explanation.checked_against)}."
    return (
        "NOT CHECKED: no published result is of just these flows, and they are too many to calculate in full unasked. "
        "`halfhour explain --full` does that."
    )


def _lines(explanation: Explanation) -> Iterator[str]:
    yield headline(explanation)
    yield describe_check(explanation)
    if explanation.givens:
        yield "\nGiven"
        shown = [f"{each.symbol} = {with_unit(each.value, each.unit)}" for each in explanation.givens]
        width = max(map(len, shown))
        yield from (f"  {text:<{width}}  {each.meaning}" for text, each in zip(shown, explanation.givens, strict=True))
    for number, step in enumerate(explanation.steps, 1):
        yield from _step_lines(number, step)
    flows, hidden = explanation.flows[:_FLOWS_SHOWN], len(explanation.flows) - _FLOWS_SHOWN
    for heading, items in (
        ("Notes", explanation.notes),
        ("Parameters", [f"{name} = {value}" for name, value in explanation.parameters.items()]),
        ("Flows", [*flows, *([f"and {hidden} more, which --json lists"] if hidden > 0 else [])]),
        ("See also", [f"halfhour explain {shlex.quote(figure)}" for figure in explanation.see_also]),
    ):
        if items:
            yield f"\n{heading}"
            yield from (_wrapped(f"  {item}", 4) for item in items)
    yield f"\nRule version {explanation.rule_version}"


def _step_lines(number: int, step: Step) -> Iterator[str]:
    yield _wrapped(f"\n{number}. {step.meaning}  [{step.clause}{'; our reading' if step.our_reading else ''}]", 3)
    if step.condition:
        yield _wrapped(f"   since {step.condition}", 9)
    sides = [side for side in dict.fromkeys((step.formula, step.numbers)) if side.strip("()") != step.value]
    for at, side in enumerate([*sides, with_unit(step.value, step.unit)]):
        yield _wrapped(f"   {' ' * len(step.symbol) if at else step.symbol} = {side}", len(step.symbol) + 6)


def _wrapped(line: str, indent: int) -> str:
    gap = "\n" if line.startswith("\n") else ""
    return gap + fill(line.lstrip("\n"), _WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)
