"""The stages' declarations taken together: who makes and reads each kind of fact, and how far back each job reaches."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from math import ceil
from typing import Any, NamedTuple

from processors.engine.calculations import Calculation, Stage
from processors.engine.inputs import NO_LIMIT, Reads
from processors.engine.keys import MONTH, FactKind
from processors.engine.soundness import check_declarations
from processors.market.errors import UndeclaredError
from processors.market.flows import Flow
from processors.market.periods import Dates

_DAYS_IN_A_MONTH = 30
_LEAST_MARGIN_MONTHS = 4
"""Any four months in a row average 30 days or more. Three may not: February to April can have 89."""


class Reader(NamedTuple):
    stage: Stage
    calculation: Calculation[Any]
    reads: Reads


class Reach(NamedTuple):
    """How long before its own day a result can rest on one kind of flow."""

    days: int = 0
    is_unlimited: bool = False
    """It also draws on whatever is still held from before that."""

    def further(self, other: "Reach") -> "Reach":
        return Reach(max(self.days, other.days), self.is_unlimited or other.is_unlimited)

    def then(self, other: "Reach") -> "Reach":
        return Reach(self.days + other.days, self.is_unlimited or other.is_unlimited)

    def back_from(self, dates: Dates) -> Dates:
        return dates.widened(back=NO_LIMIT if self.is_unlimited else self.days)


class Graph:
    """Facts only ever go from a calculation to itself or a later one."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        check_declarations(stages)
        self.stages = {stage.name: stage for stage in stages}
        self.calculations = [calculation for stage in stages for calculation in stage.calculations]
        self._readers: dict[FactKind[Any], list[Reader]] = defaultdict(list)
        self._makers: dict[FactKind[Any], list[Calculation[Any]]] = defaultdict(list)
        self._reach: dict[Calculation[Any], dict[str, Reach]] = {}
        for stage in stages:
            for calculation in stage.calculations:
                self._add(stage, calculation)

    def _add(self, stage: Stage, calculation: Calculation[Any]) -> None:
        for reads in calculation.inputs:
            self._readers[reads.kind].append(Reader(stage, calculation, reads))
        self._reach[calculation] = furthest(self._reach_of_inputs(calculation))
        for kind in calculation.makes:
            self._makers[kind].append(calculation)

    def _reach_of_inputs(self, calculation: Calculation[Any]) -> Iterator[tuple[str, Reach]]:
        for reads in (each for each in calculation.inputs if not each.is_cue):
            step = Reach(is_unlimited=True) if reads.days.back == NO_LIMIT else Reach(reads.days.back)
            yield from ((flow.name, step) for flow in reads.kind.from_flows)
            for maker in self.makers_of(reads.kind):
                # A day's job that builds on a month's reaches back to the start of that month.
                is_widened = MONTH in maker.per and MONTH not in calculation.per
                to_maker = step.then(Reach(_DAYS_IN_A_MONTH if is_widened else 0))
                yield from ((flow, to_maker.then(onward)) for flow, onward in self._reach[maker].items())

    def readers_of(self, kind: FactKind[Any]) -> list[Reader]:
        return self._readers.get(kind, [])

    def makers_of(self, kind: FactKind[Any]) -> list[Calculation[Any]]:
        return self._makers.get(kind, [])

    def stage_of(self, calculation: Calculation[Any]) -> Stage:
        return next(stage for stage in self.stages.values() if calculation in stage.calculations)

    def named(self, name: str) -> list[Calculation[Any]]:
        if named := [each for each in self.calculations if each.name == name]:
            return named
        raise UndeclaredError(f"no calculation is named {name}")

    @property
    def flows(self) -> set[type[Flow]]:
        """Those that some job reads, whole or as a fact that is made from them."""
        return {flow for kind in self._readers for flow in kind.from_flows}

    def kinds_made_from(self, flow: type[Flow]) -> list[FactKind[Any]]:
        return [kind for kind in self._readers if flow in kind.from_flows]

    def reach_of(self, *calculations: Calculation[Any]) -> dict[str, Reach]:
        """By name, every flow that their results can rest on, directly or not."""
        if len(calculations) == 1:
            return self._reach[calculations[0]]
        return furthest(pair for each in calculations for pair in self._reach[each].items())

    @cached_property
    def look_back_days(self) -> int:
        return max((reach.days for reach in self.reach_of(*self.calculations).values()), default=0)

    @property
    def margin_months(self) -> int:
        """How long inputs must outlive the results that are archived."""
        return max(ceil(self.look_back_days / _DAYS_IN_A_MONTH), _LEAST_MARGIN_MONTHS)


def furthest(reaches: Iterable[tuple[str, Reach]]) -> dict[str, Reach]:
    by_flow: dict[str, Reach] = {}
    for flow, reach in reaches:
        by_flow[flow] = reach.further(by_flow.get(flow, reach))
    return by_flow
