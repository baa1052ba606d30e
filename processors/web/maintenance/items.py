"""What is versioned on its own: a standing row, a daily or monthly flow, one meter's day of readings, or an event."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from processors.market.events import Deadlines, MonthClose
from processors.market.flows import Flow, InputNote, VersionedFlow, take_rows
from processors.market.periods import UNDATED, Period
from processors.market.records import key_of
from processors.market.standing_flows import DatedRow, Holiday, StandingFlow, StandingRow
from processors.market.tables import describe_key
from processors.volumes.flows import MeterReadings
from processors.volumes.meters.batches import in_rows


class Subject(NamedTuple):
    """Items with different subjects have no bearing on each other's verdicts. A unit's rows share one."""

    flow: str
    name: str


@dataclass(frozen=True)
class Item:
    subject: Subject
    content: StandingRow | Flow
    source: str

    @property
    def key(self) -> tuple[str, str]:
        """The same in every version of it."""
        content = self.content
        return self.subject.flow, key_of(*content.key) if isinstance(content, StandingRow) else self.subject.name

    @property
    def rank(self) -> tuple[int, bool]:
        return rank_of(self.content)

    @property
    def run_number(self) -> int | None:
        return self.rank[0] or None

    @property
    def label(self) -> str:
        content = self.content
        own = describe_key(content) if isinstance(content, StandingRow) else self.subject.name.replace("/", " ")
        return " ".join([self.subject.flow, *own.split()])

    @property
    def period(self) -> Period:
        """A flow's day or month."""
        when = getattr(self.content, "settlement_date", None) or getattr(self.content, "reporting_month", "")
        return Period.parse(str(when)) if isinstance(self.content, Flow) else UNDATED

    @property
    def first_day(self) -> date:
        """What has no date, such as QMHA, is about every day."""
        match self.content:
            case DatedRow(effective_from=day) | Holiday(day=day):
                return day
            case Deadlines(rows=rows) if rows:
                return min(row.settlement_date for row in rows)
        return self.period.first


def rank_of(content: StandingRow | Flow) -> tuple[int, bool]:
    """Of two versions, the higher stands. An event has only one."""
    if isinstance(content, StandingRow):
        return content.rank
    return content.run_number if isinstance(content, VersionedFlow) else 0, False


def items_in(flow: Flow, subjects: Container[Subject] | None = None) -> Iterator[Item]:
    """All of them, or those with these subjects."""
    flow = in_rows(flow)
    for at, name in enumerate(_subject_names(flow)):
        subject = Subject(flow.name, name)
        if subjects is None or subject in subjects:
            yield Item(subject, _content_at(flow, at), flow.source)


def subjects_in(flow: Flow) -> set[Subject]:
    flow = in_rows(flow)
    return {Subject(flow.name, name) for name in _subject_names(flow)}


def _subject_names(flow: Flow) -> list[str]:
    match flow:
        case InputNote():
            return []
        case StandingFlow():
            return [str(row.key[0]) for row in flow.rows]
        case MeterReadings():
            return [key_of(flow.settlement_date, meter) for meter in flow.meters]
        case VersionedFlow() | MonthClose():
            return [flow.key]
    return [flow.source]


def _content_at(flow: Flow, at: int) -> StandingRow | Flow:
    if isinstance(flow, StandingFlow):
        return flow.rows[at]
    return take_rows(flow, [at]) if isinstance(flow, MeterReadings) else flow
