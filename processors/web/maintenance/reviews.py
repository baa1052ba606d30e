"""A review: exactly what would be published, what intake would make of it, and what that would do to the results."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import NamedTuple

from msgspec.structs import replace

from processors.analysis.history.headings import period_of
from processors.analysis.history.history import History
from processors.analysis.history.topics import topics_history
from processors.analysis.replay.without_effect import SourcedRow
from processors.flows.messages import Message
from processors.flows.publishing import Numbering, with_meters_as
from processors.market.days import local_date
from processors.market.errors import HalfhourError
from processors.market.events import Position
from processors.market.flows import Flow
from processors.market.periods import Dates, Period
from processors.market.results import Rejection
from processors.market.standing_flows import DatedRow, StandingFlow, StandingRow
from processors.runtime.kafka.publisher import flow_ends
from processors.runtime.kafka.reading import read_flows
from processors.runtime.settings import KafkaSettings
from processors.web.maintenance.alterations import Alteration, alterations_in
from processors.web.maintenance.effects import Effects, effects_of
from processors.web.maintenance.holdings import Holdings, flow_names_of, sound_flow_in
from processors.web.maintenance.items import Item, Subject, items_in, subjects_in
from processors.web.maintenance.verdicts import Judgement, Outcome

log = logging.getLogger(__name__)

_ANY_REASON = "under review"
"""The reason is typed last. No rule reads more than that there is one."""


Read = Callable[[History], Iterable[Flow | Rejection]]
"""Gives what an operator means to publish after that history."""


@dataclass(frozen=True)
class Author:
    user: str
    is_made_here: bool
    """The rows were made in the dashboard, so they take the time. A file's rows keep the times that it gives."""

    def signed(
        self, flows: Iterable[Flow | Rejection], known: Collection[Subject], reason: str
    ) -> Iterator[Flow | Rejection]:
        """A file's first rows for a subject stay a load, which P109's rules and the audit trail tell from a change."""
        now = datetime.now(UTC).replace(microsecond=0)

        def sign(flow: str, row: StandingRow) -> StandingRow:
            if self.is_made_here:
                return replace(row, changed_by=self.user, reason=reason, created_at=now)
            if Subject(flow, str(row.key[0])) in known:
                return replace(row, changed_by=row.changed_by or self.user, reason=row.reason or reason)
            return row

        for flow in flows:
            if isinstance(flow, StandingFlow):
                yield replace(flow, rows=tuple(sign(flow.name, row) for row in flow.rows))
            else:
                yield flow


class Arrivals(NamedTuple):
    """What has been published since a review, and matters to it."""

    clashing: Sequence[str]
    """Other versions of what it would publish, which make its verdicts wrong."""
    bearing: Sequence[str]
    """Other inputs to the results that it changes, which may have moved its figures."""


@dataclass(frozen=True)
class Review:
    author: Author
    flows: Sequence[Flow | Rejection]
    """As yet unsigned."""
    ends: Sequence[Position]
    """How far the topics had got."""
    held: Collection[tuple[object, ...]]
    """The key and rank of each version that the service had, of the subjects that it has rows or flows for."""
    known: Collection[Subject]
    judgement: Judgement
    alterations: Sequence[Alteration]
    effects: Effects
    failure: str = ""
    """Why the effects could not be worked out."""

    @property
    def unread(self) -> list[Rejection]:
        return [each for each in self.flows if isinstance(each, Rejection)]

    @property
    def has_news(self) -> bool:
        return any(each.outcome is not Outcome.REPEAT for each in self.judgement.verdicts)

    @property
    def is_to_the_past(self) -> bool:
        """A day's first flows are about the past too, but change nothing unless they restate it."""
        changes = (
            each.item for each in self.judgement.effective if each.before or isinstance(each.item.content, StandingRow)
        )
        return bool(self.effects.restated) or any(item.first_day <= _today() for item in changes)

    def to_publish(self, reason: str) -> Iterator[Flow | Rejection]:
        return self.author.signed(self.flows, self.known, reason)

    def arrivals(self, settings: KafkaSettings) -> Arrivals:
        """Flows for later days than any that it changes do not matter, or a busy service could never be changed."""
        subjects = {each.item.subject for each in self.judgement.verdicts}
        names, dates = flow_names_of(subjects), self._dates_changed
        clashing, bearing = [], []
        for message in read_flows(settings, since=self.ends):
            period = period_of(message)
            flow = sound_flow_in(message) if message.flow in names or not period else None
            if flow:
                clashing += [item.label for item in items_in(flow, subjects) if self._is_news(item)]
            if dates.is_empty:
                continue
            if period in dates if period else flow and self._has_news_by(flow, dates.last):
                bearing.append(f"{message.flow} {period}".strip())
        return Arrivals(list(dict.fromkeys(clashing)), list(dict.fromkeys(bearing)))

    def _is_news(self, item: Item) -> bool:
        return (item.key, item.rank) not in self.held

    def _has_news_by(self, flow: Flow, day: date) -> bool:
        return any(item.first_day <= day and self._is_news(item) for item in items_in(flow))

    @property
    def _dates_changed(self) -> Dates:
        changed = [Period.parse(each).last for each in (*self.effects.restated, *self.effects.added)]
        return Dates(first=self.judgement.first_day, last=max(changed, default=_today()))


def review_of(read: Read, author: Author, settings: KafkaSettings, say: Callable[[str], None]) -> Review:
    ends = flow_ends(settings)
    history = topics_history(settings, ends)
    flows = list(with_meters_as(read(history), batches=False))
    holdings = Holdings(history, {each for flow in flows if isinstance(flow, Flow) for each in subjects_in(flow)})
    held = holdings.items
    known = {item.subject for item in held}
    messages = _as_published(author.signed(flows, known, _ANY_REASON), ends)
    judgement = holdings.judge(messages)
    effects, failure = _effects(history, messages, judgement, author, say)
    versions = {(item.key, item.rank) for item in held}
    return Review(author, flows, ends, versions, known, judgement, alterations_in(judgement), effects, failure)


def _as_published(flows: Iterable[Flow | Rejection], ends: Iterable[Position]) -> list[Message]:
    now = datetime.now(UTC)
    return [replace(each, published_at=now) for each in Numbering(ends).publish(flows) if isinstance(each, Message)]


def _effects(
    history: History, messages: Sequence[Message], judgement: Judgement, author: Author, say: Callable[[str], None]
) -> tuple[Effects, str]:
    """A failure must not stop the very change that would mend it, so it is given and not raised."""
    if not judgement.effective:
        return Effects(), ""
    # A typed row that no result reads is likely a slip. A file is bound to have some.
    changes = [(each.item.source, each.item.content) for each in judgement.effective if author.is_made_here]
    rows = [SourcedRow(source, row) for source, row in changes if isinstance(row, StandingRow)]
    try:
        return effects_of(history, messages, rows, _dates_reached(judgement), say), ""
    except OSError:
        raise
    except HalfhourError as error:
        return Effects(), str(error)
    except Exception:
        log.exception("a review failed")
        return Effects(), "a fault in halfhour stopped it, which is in the dashboard's log"


def _dates_reached(judgement: Judgement) -> Dates:
    """Credit and reference days carry a change past its own dates, and the price reads the day after's flows."""
    rows = (each.item.content for each in judgement.effective if isinstance(each.item.content, StandingRow))
    if not all(isinstance(row, DatedRow) for row in rows):
        return Dates()  # A holiday, say, moves the due dates of earlier days.
    return Dates(first=judgement.first_day).widened(back=1)


def _today() -> date:
    return local_date(datetime.now(UTC))
