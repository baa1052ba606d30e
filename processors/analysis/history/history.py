"""A history, which is the messages that were published, and the ways to select from one."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from processors.analysis.history.headings import Heading, heading_of, period_of
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.messages import Message
from processors.flows.stages import GRAPH
from processors.market.errors import UsageError
from processors.market.events import Horizon, Position
from processors.market.flows import DailyFlow
from processors.market.periods import Dates
from processors.market.records import Record
from processors.market.results import Rejection
from processors.runtime.settings import KafkaSettings
from processors.work.progress import OnProgress, each_of, quietly

ALL_FLOWS = frozenset(FLOW_TYPES)
DAILY = frozenset(name for name, flow in FLOW_TYPES.items() if issubclass(flow, DailyFlow))
READ_A_DAY_EARLY = frozenset(name for name in DAILY if getattr(FLOW_TYPES[name], "bears_on_day_before", False))

HeadingTest = Callable[[str, Heading], bool]
"""Whether a message of that flow, with that heading, is wanted."""


class Selection(NamedTuple):
    flows: frozenset[str]
    tests: tuple[HeadingTest, ...] = ()
    """Whoever asks applies these. A source that knows a heading need not read a message that would fail them."""

    def only(self, flows: Iterable[str]) -> "Selection":
        return self._replace(flows=self.flows.intersection(flows))

    def admits(self, flow: str, heading: Heading | None) -> bool:
        return flow in self.flows and (heading is None or all(test(flow, heading) for test in self.tests))


Read = Callable[[Selection], Iterable[Message]]
"""Gives the messages of the flows selected, in single-object encoding: horizons first, then each topic's in order."""


def with_inputs(dates: Dates) -> dict[str, Dates]:
    """For each daily flow, the days on which it can bear on the results of these dates, or on their months'."""
    days = dates.whole_months().widened(back=GRAPH.look_back_days)
    unlimited = {flow for flow, reach in GRAPH.reach_of(*GRAPH.calculations).items() if reach.is_unlimited}
    spans = {flow: Dates(last=days.last) if flow in unlimited else days for flow in DAILY}
    return spans | {flow: spans[flow].widened(ahead=1) for flow in READ_A_DAY_EARLY}


class Era(Record, frozen=True, kw_only=True):
    """The days of one archive, and how far each topic had got when they were archived."""

    dates: Dates
    covers: tuple[Position, ...]


class Service(NamedTuple):
    """A service's topics, and how far its flows had got when a history was taken from them."""

    settings: KafkaSettings
    ends: tuple[Position, ...]


class Kept(NamedTuple):
    """A kept folder, and the last addition that it had when a history was taken from it."""

    folder: Path
    origin: str


ResultsPlace = Path | Kept | Service


@dataclass(frozen=True)
class History:
    """It can be iterated any number of times. Each selection gives a new history, and keeps the offsets."""

    read: Read
    description: str
    dates: Dates = Dates()  # noqa: RUF009
    """The days whose results are wanted. Iterating gives the earlier flows that those need as well."""
    unread: tuple[Rejection, ...] = ()
    """What the input files held that could not be made into a flow."""
    eras: tuple[Era, ...] = ()
    is_from_files: bool = False
    scenario_notes: tuple[str, ...] = ()
    """What a user should know of how a scenario's daily flows met the history's."""
    count_messages: Callable[[], int | None] = lambda: None
    """About how many it has, before any selection."""
    _published: tuple[Read, ResultsPlace] | None = None

    def __iter__(self) -> Iterator[Message]:
        messages = self.read(Selection(ALL_FLOWS))
        if self.dates == Dates():
            return iter(messages)
        spans = with_inputs(self.dates)
        return (each for each in messages if each.flow not in spans or period_of(each) in spans[each.flow])

    def watched(self, step: str, on_progress: OnProgress) -> Iterator[Message]:
        """Its messages, with progress told as they are taken."""
        if on_progress is quietly:  # Counting them may open every journal.
            return iter(self)
        return each_of(self, step, on_progress, self.count_messages())

    def with_results_in(self, place: ResultsPlace) -> "History":
        return replace(self, _published=(self.read, place))

    @property
    def results_place(self) -> ResultsPlace | None:
        """Where the results of just these flows were published. A selection or a what-if has no such place."""
        return self._published[1] if self._published and self._published[0] is self.read else None

    @property
    def is_whole(self) -> bool:
        """Whether the results of all its days are wanted, from all its flows."""
        return self.dates == Dates() and not self.eras

    def between(self, first: date | None, last: date | None) -> "History":
        if first and last and first > last:
            raise UsageError(f"the first day, {first}, is after the last, {last}")
        return replace(self, dates=self.dates & Dates(first=first or date.min, last=last or date.max))

    def only(self, flows: Collection[str]) -> "History":
        return replace(self, read=lambda wanted: self.read(wanted.only(flows)), unread=())

    def where(self, keep: Callable[[Message], bool]) -> "History":
        return replace(self, read=lambda wanted: filter(keep, self.read(wanted)))

    def headed(self, test: HeadingTest) -> "History":
        """As `where`, but once the headings have been seen, the other messages are not read."""

        def read(wanted: Selection) -> Iterable[Message]:
            messages = self.read(wanted._replace(tests=(*wanted.tests, test)))
            return (message for message in messages if test(message.flow, heading_of(message)))

        return replace(self, read=read)

    def overlaid(self, overlays: Collection[Message]) -> "History":
        """With flows that no one published. Overlays have negative offsets, and come first."""

        def read(wanted: Selection) -> Iterable[Message]:
            return chain((message for message in overlays if message.flow in wanted.flows), self.read(wanted))

        return replace(self, read=read)

    def by_era(self) -> list["History"]:
        """Each archive's days are calculated from what was known when they were archived. Any other has one era."""
        eras = [era for era in self.eras if not (era.dates & self.dates).is_empty]
        if not self.eras:
            return [self]
        return [replace(self.where(covered_by(era.covers)), dates=era.dates & self.dates, eras=()) for era in eras]


def covered_by(ends: Iterable[Position]) -> Callable[[Message], bool]:
    end_of = {(end.flow, end.partition): end.offset for end in ends}
    return lambda message: message.offset < end_of.get((message.flow, message.partition), 0)


def history_of(messages: Iterable[Message | Rejection], description: str = "messages") -> History:
    """A history held in memory, such as what `Numbering().publish(flows)` gives."""
    items = list(messages)
    held = sorted((item for item in items if isinstance(item, Message)), key=lambda each: each.flow != Horizon.name)
    return History(
        read=lambda wanted: (message for message in held if message.flow in wanted.flows),
        description=description,
        unread=tuple(item for item in items if isinstance(item, Rejection)),
    )
