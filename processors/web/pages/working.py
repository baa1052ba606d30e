"""An explanation's steps. Unless all are asked for, long runs of like steps and long sums are cut short."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from processors.analysis.explain import Step, with_unit
from processors.files.spreadsheet import Column, ReportTable
from processors.web.read_model.query import url
from processors.web.ui.blocks import Link, Panel
from processors.web.ui.page_request import PageRequest

_MOST_IN_A_RUN = 8
_TERM = re.compile(r" [+-] (?:\(-[\d.]+\)|[\d.]+|\w+\[[^\]]*\])(?=$|\)| [+-] )")
"""A number, or a symbol such as QCE[T_ALPHA-1], that is added or taken away."""
_LONG_SUM = re.compile(rf"(?:{_TERM.pattern}){{{_MOST_IN_A_RUN},}}")
_HEADINGS = ("Symbol", "Meaning", "Formula", "Numbers", "Value", "Unit", "Clause", "Ours")


class ShownStep(NamedTuple):
    number: int
    step: Step
    sides: Sequence[str]
    """Its formula and its numbers, where they say more than its value."""
    left_out: int = 0
    """How many like it are not shown."""


def working_panel(request: PageRequest, steps: Sequence[Step]) -> Panel:
    """The download always has every step in full."""
    whole = [ShownStep(number, step, _sides(step)) for number, step in enumerate(steps, 1)]
    short = [each._replace(sides=list(map(_abridged, each.sides))) for each in _one_of_each_kind(whole)]
    wants_all = "working" in request.arguments
    label = "Shorten the working" if wants_all else f"Show all {len(steps):,} steps in full"
    other = url(request.path, **{**request.arguments, "working": None if wants_all else "all"})
    values = {
        "steps": whole if wants_all else short,
        "switch": Link(label, f"{other}#steps") if short != whole else None,
        "with_unit": with_unit,
    }
    columns = [Column(heading.lower(), heading) for heading in _HEADINGS]
    return Panel("steps", "Working", values, ReportTable("", columns, list(map(_as_row, steps))))


def _sides(step: Step) -> list[str]:
    return [side for side in dict.fromkeys((step.formula, step.numbers)) if side.strip("()") != step.value]


def _one_of_each_kind(steps: Sequence[ShownStep]) -> Iterator[ShownStep]:
    """A step for one unit, day or group has that in brackets. In a long run of those, the first stands for its like."""
    for is_of_one, grouped in groupby(steps, lambda each: "[" in each.step.symbol):
        run = list(grouped)
        if not is_of_one or len(run) <= _MOST_IN_A_RUN:
            yield from run
            continue
        by_kind: dict[tuple[str, str], list[ShownStep]] = {}
        for each in run:
            by_kind.setdefault((each.step.symbol.partition("[")[0], each.step.clause), []).append(each)
        yield from (first._replace(left_out=len(others)) for first, *others in by_kind.values())


def _abridged(side: str) -> str:
    def shorten(long_sum: re.Match[str]) -> str:
        second, *between, last = _TERM.findall(long_sum[0])
        return f"{second}{between[0][:3]}… {len(between):,} more …{last}"

    return _LONG_SUM.sub(shorten, side)


def _as_row(step: Step) -> tuple[str, ...]:
    ours = "yes" if step.our_reading else "no"
    return step.symbol, step.meaning, step.formula, step.numbers, step.value, step.unit, step.clause, ours
