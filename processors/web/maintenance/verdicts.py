"""What becomes of each row and flow that is published."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import Enum
from functools import cached_property

from processors.flows.outlines import labels_of
from processors.market.events import MonthClose
from processors.market.flows import Flow, VersionedFlow
from processors.market.standing_flows import StandingRow
from processors.web.maintenance.items import Item
from processors.web.maintenance.timelines import Stretch


class Outcome(Enum):
    """In the order in which they need an operator's attention."""

    CONFLICT = "conflict"
    REJECTED = "rejected"
    HELD = "held"
    CORRECTION = "correction"
    OUTRANKED = "outranked"
    NEW = "new"
    REPEAT = "repeat"


@dataclass(frozen=True)
class Verdict:
    item: Item
    outcome: Outcome
    why: str = ""
    before: StandingRow | Flow | None = None
    """What it takes the place of: its earlier version, or for a new dated row the one in force on its first day."""
    earlier_run: VersionedFlow | None = None
    """For a run's first flow, its like in the run before, whose rows it must have too."""

    @property
    def takes_effect(self) -> bool:
        return self.outcome in (Outcome.NEW, Outcome.CORRECTION)

    @property
    def is_refused(self) -> bool:
        return self.outcome in (Outcome.CONFLICT, Outcome.REJECTED, Outcome.HELD)

    @property
    def is_refused_after_its_receipt(self) -> bool:
        """A breach of P109's rules and a month's second close are found once intake has accepted their messages."""
        is_close = isinstance(self.item.content, MonthClose)
        return self.outcome is Outcome.HELD or (is_close and self.outcome is Outcome.CONFLICT)

    @cached_property
    def dropped(self) -> list[str]:
        """A flow replaces the whole of the last, so the rows that it lacks are gone, even if their unit has others."""
        before, after = self.before or self.earlier_run, self.item.content
        if isinstance(before, VersionedFlow) and isinstance(after, VersionedFlow):
            return sorted(label.strip() for label in {*labels_of(before)} - {*labels_of(after)})
        return []


@dataclass(frozen=True)
class Judgement:
    verdicts: Sequence[Verdict]
    stretches: Sequence[Stretch]
    """How the standing data in force will differ."""

    @property
    def effective(self) -> list[Verdict]:
        return [each for each in self.verdicts if each.takes_effect]

    @property
    def first_day(self) -> date:
        """The first that it is about, or `date.max` if none of it takes effect."""
        days = [*(each.item.first_day for each in self.effective), *(each.dates.first for each in self.stretches)]
        return min(days, default=date.max)
