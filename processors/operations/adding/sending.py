"""Sending flows through the stages, and noting what became of each."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import Enum

from msgspec.structs import replace

from processors.charges.calculations import STATEMENT
from processors.charges.closes import first_closes
from processors.engine.task import ResultOut
from processors.files.journal import JournalWriter
from processors.flows.messages import Message
from processors.flows.publishing import Numbering, publishing_order
from processors.market.events import Event, MonthClose, Position
from processors.market.flows import Flow, InputNote, MonthlyFlow
from processors.market.records import key_of
from processors.market.results import REFUSED, REPEAT, Receipt, Rejection, Status
from processors.market.standing_flows import StandingRow
from processors.operations.adding.restating import versions_in
from processors.store.calculating import Calculating
from processors.store.draft import Draft
from processors.volumes.flows import MeterReadings
from processors.work.progress import OnProgress


class Outcome(Enum):
    NEW = "new"
    REPEAT = "repeat"
    RESTATED = "restated"
    REJECTED = "rejected"


@dataclass(frozen=True)
class SentFlow:
    """A file's standing rows are one flow. It is rejected if any row is, though its other rows are still taken."""

    flow: str
    key: str
    source: str
    outcome: Outcome
    restates: tuple[str, ...]
    """The keys, of the flow or of its rows, whose earlier versions it replaced."""
    is_needless: bool
    """It is certain to have changed nothing."""


@dataclass(frozen=True)
class _InFlight:
    flow: str
    key: str
    source: str
    replaces: tuple[str, ...]
    origins: tuple[Position, ...]
    repeat_matters: bool


class Sender:
    """Every message goes to a journal file as well as to the stages."""

    def __init__(
        self, draft: Draft, spool: JournalWriter, ends: Iterable[Position], now: datetime, on_progress: OnProgress
    ) -> None:
        self.calculating = Calculating(draft, on_progress, self._note_receipt, self._note_result)
        self.numbering = Numbering(ends, skips_decoding=True)
        self.reports: dict[tuple[str, str], Status | Rejection] = {}
        """By topic and key, the statuses and rejections that have been put out and still stand."""
        self.keys_sent: set[tuple[str, str]] = set()
        """Each flow's name, with its key or one of its rows'."""
        self._spool, self._now = spool, now
        self._in_flight: list[_InFlight] = []
        self._verdicts: dict[Position, str] = {}
        self._events: list[Event] = []

    @property
    def rejections(self) -> list[Rejection]:
        return [each for each in self.reports.values() if isinstance(each, Rejection)]

    def has_sent(self, flow: str, row: StandingRow) -> bool:
        return (flow, key_of(*row.key)) in self.keys_sent

    def pass_on(self, message: Message) -> None:
        """One that already has its offset."""
        self._spool.add(message)
        self.calculating.feed(message)

    def send(self, item: Flow | Rejection) -> None:
        """An event waits for `settle`, so that it covers all the rest."""
        if isinstance(item, Event):
            self._events.append(item)
        elif isinstance(item, Rejection | InputNote):
            self._publish(item)
        else:
            self._send_flow(item)

    def settle(self) -> None:
        closed = {each.key_with_time for each in first_closes(self.calculating.pipeline.state_for(STATEMENT)).values()}
        events, self._events = sorted(self._events, key=publishing_order), []
        for event in events:
            if isinstance(event, MonthClose) and event.key_with_time in closed:  # Intake takes every event for news.
                self._in_flight.append(_InFlight(event.name, event.key, event.source, (), (), repeat_matters=False))
            else:
                self._send_flow(event)
        self.calculating.settle()

    def sent(self) -> list[SentFlow]:
        """Only once settled, since the verdicts on meters come last."""
        return [
            SentFlow(each.flow, each.key, each.source, self._outcome_of(each), each.replaces, self._is_needless(each))
            for each in self._in_flight
        ]

    def needless(self) -> set[Position]:
        """The messages that need not be journalled."""
        return {origin for each in self._in_flight if self._is_needless(each) for origin in each.origins}

    def _is_needless(self, flow: _InFlight) -> bool:
        return self._outcome_of(flow) is Outcome.REPEAT and not flow.repeat_matters

    def _send_flow(self, flow: Flow) -> None:
        intake, versions = self.calculating.pipeline.intake().processor, versions_in(flow)
        held = {key: intake.run_held(flow.name, key) for key, _ in versions}
        self.keys_sent.update((flow.name, key) for key in held)
        origins = self._publish(flow)
        replaces = tuple(key for key in held if 0 < held[key] < intake.run_held(flow.name, key))
        # A close goes by the earliest copy of a return, and a copy of readings can mend an unreadable one.
        repeat_matters = isinstance(flow, MonthlyFlow | MeterReadings)
        if origins:  # One that cannot be encoded has become a rejection.
            self._in_flight.append(_InFlight(flow.name, flow.key, flow.source, replaces, origins, repeat_matters))

    def _publish(self, item: Flow | Rejection) -> tuple[Position, ...]:
        """Gives the places of the flow's own messages."""
        messages = [each for each in self.numbering.publish([item]) if isinstance(each, Message)]
        for message in messages:
            self.pass_on(replace(message, published_at=self._now))
        return tuple(each.origin for each in messages if each.flow != InputNote.name)

    def _outcome_of(self, flow: _InFlight) -> Outcome:
        verdicts = {self._verdicts[origin] for origin in flow.origins}
        if REFUSED in verdicts:
            return Outcome.REJECTED
        if verdicts <= {REPEAT}:
            return Outcome.REPEAT
        return Outcome.RESTATED if flow.replaces else Outcome.NEW

    def _note_receipt(self, receipt: Receipt) -> None:
        self._verdicts[Position(flow=receipt.flow, partition=receipt.partition, offset=receipt.offset)] = (
            receipt.outcome
        )

    def _note_result(self, output: ResultOut) -> None:
        if isinstance(output.result, Status | Rejection):
            self.reports[output.topic, output.key] = output.result
        else:
            self.reports.pop((output.topic, output.key), None)
