"""How a kind of job is declared. Routing, replay and the warnings on a result all follow from its declaration."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from processors.market.flows import Flow
from processors.market.results import Result


@dataclass(frozen=True, eq=False)
class Calculation:
    """`reads` and `builds_on` give, for each input, how many days before the job's own day it may come from."""

    kind: str
    stage: str
    title: str
    reads: Mapping[type[Flow], int] = field(default_factory=dict)
    builds_on: Mapping["Calculation", int] = field(default_factory=dict)
    publishes: tuple[type[Result], ...] = ()
    window_days: int = 0
    """How many earlier days its result adds up. What is amiss on any of them is named in its status."""
    is_restated_by_standing: bool = True

    @cached_property
    def reach(self) -> dict[str, int]:
        """Every flow that the result can rest on, directly or not, and how many days back."""
        days = {flow.name: back for flow, back in self.reads.items()}
        for earlier, offset in self.builds_on.items():
            for name, back in earlier.reach.items():
                days[name] = max(days.get(name, 0), offset + back)
        return days

    @property
    def flows(self) -> frozenset[str]:
        return frozenset(self.reach)


def back_to(days: int, *flows: type[Flow]) -> dict[type[Flow], int]:
    return dict.fromkeys(flows, days)


def same_day(*flows: type[Flow]) -> dict[type[Flow], int]:
    """Also for standing data and monthly flows, which are never selected by day."""
    return back_to(0, *flows)
