"""Intake: validates each message, drops repeats, rejects conflicts and routes the rest."""

import logging
from collections.abc import Callable, Iterable, Iterator

from msgspec.structs import replace

from processors.engine.facts import STANDING, Received, facts_of, monthly_fact, standing_flows
from processors.engine.keys import NewFact
from processors.engine.processor import Addressed, Context, Job, JobKind, Send
from processors.engine.refusals import Rejected
from processors.engine.routing import daily_sends, sends
from processors.flows.accounting import INPUTS_JOB, NOTES_JOB, InputAccounts
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.codec import Codec
from processors.flows.funding import known_parties
from processors.flows.messages import Message, content_digest, decoded, join_parts
from processors.flows.meter_intake import METER_FLOWS, BucketShare, share_out
from processors.flows.parts import PARTS_JOB, Parts, job_of
from processors.flows.refusals import Refusals
from processors.flows.rows import rejected, sound_rows
from processors.flows.sequencer import EVENTS_JOB, Sequencer, check_covers
from processors.flows.stages import GRAPH
from processors.flows.validation import checked_flow, checked_whole
from processors.flows.versions import clash_of
from processors.market.errors import Cause, ConflictError, InvalidFlowError
from processors.market.events import Event, Position
from processors.market.flows import (
    DISMISSED,
    REJECTED,
    ColumnFlow,
    DailyFlow,
    Flow,
    InputNote,
    MonthlyFlow,
    PartedFlow,
    VersionedFlow,
)
from processors.market.records import key_of, pack
from processors.market.results import rejection
from processors.market.standing_flows import StandingFlow, StandingRow
from processors.market.tables import StandingTable, Version
from processors.upgrades.fuller_copies import ContentDigests

log = logging.getLogger(__name__)

IntakeOutput = Addressed | BucketShare | Rejected

_COPIES = "copies-"
"""Starts the mark that one copy of a monthly flow has been sent on."""
_REQUEST_NUMBER = 0
"""What a bare request is held as, below every run number."""


class Intake:
    """The processor of the `intake` and `readings` stages. Unlike the others, it takes messages as well as facts."""

    def __init__(self, context: Context, codec: Codec) -> None:
        self._state = context.state
        self._codec = codec
        self._tables: dict[str, StandingTable[StandingRow]] = {}
        self.sequencer = Sequencer(context.state)
        self.parts = Parts(context.state)
        self.refusals = Refusals(context.state, self.run_held)
        self.accounts = InputAccounts(context.state, self.refusals, self._parties)
        self._reports: dict[JobKind, Callable[[Job], Iterable[Addressed]]] = {
            PARTS_JOB: self.parts.report,
            EVENTS_JOB.kind: self.sequencer.report,
            INPUTS_JOB: self.accounts.report,
            NOTES_JOB: self.accounts.report_notes,
        }
        self.kinds = list(self._reports)
        self.touched: list[Job] = []
        self.was_repeat = False
        """Whether the last message held nothing new."""

    def touched_by(self, key: str) -> Iterable[Job]:
        return (Job(INPUTS_JOB, period) for period in self.refusals.touched_by(key))

    def settle(self, job: Job) -> list[Addressed]:
        return list(self._reports[job.kind](job))

    def with_remarks(self, job: Job, outputs: list[Addressed]) -> list[Addressed]:
        return outputs  # Its statuses are the remarks.

    def standing_sends(self) -> Iterator[Send]:
        for key in self._state.under(STANDING):
            received = self._state.read(key, Received)
            yield from sends(GRAPH, NewFact(facts_of(FLOW_TYPES[received.origin.flow]), key, received))

    def accept(self, message: Message, *, is_reread: bool = False) -> list[IntakeOutput]:
        """What the message gives rise to. Only a fault of the machine raises.

        An event or a flow of meters must take effect once, so if it `is_reread` it is only checked.
        """
        flow: Flow | None = None
        self.was_repeat = False
        try:
            flow = decoded(message, self._codec)
            if isinstance(flow, METER_FLOWS):
                return self._accept_meters(flow, message, is_reread)
            return list(self._accept(checked_flow(flow), message, is_reread))
        except InvalidFlowError as error:
            return [rejected(message, flow, error)]
        except (OSError, MemoryError):
            raise
        except Exception as error:
            log.exception("intake failed", extra={"flow": message.flow, "offset": message.offset})
            self._tables.clear()
            fault = InvalidFlowError(f"{error!r:.500}. Resubmit it once that is mended.", Cause.FAULT)
            return [rejected(message, flow, fault)]

    def _accept_meters(self, flow: Flow, message: Message, is_reread: bool) -> list[IntakeOutput]:
        outputs = list(share_out(flow, message, self._codec, self.sequencer.check_not_archived))
        self.was_repeat = isinstance(flow, StandingFlow) and not outputs
        return [each for each in outputs if not (is_reread and isinstance(each, BucketShare))]

    def _accept(self, flow: Flow, message: Message, is_reread: bool) -> Iterator[IntakeOutput]:
        self.sequencer.check_not_archived(flow, message.origin)
        match flow:
            case Event():
                check_covers(flow)
                if not is_reread:
                    self.sequencer.hold(flow, message)
            case InputNote():
                yield from self._accept_note(flow)
            case StandingFlow():
                yield from self._accept_rows(flow, message)
            case PartedFlow(parts=parts) if parts > 1:
                yield from self._accept_part(flow, message, is_reread)
            case PartedFlow():
                yield from self._accept_version(replace(flow, batch=""), message, is_reread)
            case VersionedFlow():
                yield from self._accept_version(flow, message, is_reread)

    def _accept_note(self, note: InputNote) -> Iterator[IntakeOutput]:
        if note.outcome == REJECTED:
            unread = rejection(note.flow, note.source, note.line, note.text, note.flow_key, note.mended_by)
            yield Rejected.because(InvalidFlowError(note.text), replace(unread, id=note.rejection_id or unread.id))
            return
        if note.outcome == DISMISSED:
            yield from self.refusals.dismiss(note)
        self.touched += self.accounts.add_note(note)

    def _accept_version(self, flow: VersionedFlow, message: Message, is_reread: bool) -> Iterator[Send]:
        held = self._digests_held(flow.name, flow.key)
        number = _REQUEST_NUMBER if flow.is_bare_request else flow.run_number
        digests = ContentDigests.of(flow, content_digest)
        is_news = self._is_news(flow, digests, held.get(number))
        self.was_repeat = not is_news
        # Release 1 kept no outlines, so a repeat may lack one too.
        if not (flow.is_bare_request or self.accounts.has_outline(flow)):
            self.touched += self.accounts.add_version(flow)
        if is_news:
            held[number] = digests.stored
            self._state.put(_digests_key(flow.name, flow.key), {str(each): held[each] for each in held})
        is_current = number == max(held) and held[number] == digests.stored
        if isinstance(flow, MonthlyFlow):
            yield from self._send_monthly(flow, message.origin)
        elif isinstance(flow, DailyFlow) and is_current and (is_news or is_reread):
            yield from daily_sends(GRAPH, flow)

    def _is_news(self, flow: VersionedFlow, digests: ContentDigests, stored: str | None) -> bool:
        """False for a repeat of the version that is stored. A conflict with it raises."""
        if stored is None or digests.is_fuller_than(stored):
            return True
        if digests.repeats(stored):
            return False
        clash, about_held = clash_of(flow), self.accounts.describe_conflict(flow)
        if isinstance(flow, ColumnFlow):
            # Insights gives these in pieces, and a piece that is sent as a correction would replace the others.
            advice = "If each has some of the rows, put them in one file. To replace them all, raise the run number."
            raise ConflictError(clash, about_held, advice)
        raise ConflictError(clash, about_held)

    def would_conflict(self, flow: VersionedFlow) -> bool:
        """The flow must be whole and checked."""
        stored = self._digests_held(flow.name, flow.key).get(flow.run_number)
        try:
            self._is_news(flow, ContentDigests.of(flow, content_digest), stored)
        except ConflictError:
            return True
        return False

    def row_would_conflict(self, name: str, row: StandingRow) -> bool:
        return self._table(name).conflicts_with(row)

    def row_versions(self, name: str) -> list[Version[StandingRow]]:
        return self._table(name).versions()

    def _send_monthly(self, flow: MonthlyFlow, origin: Position) -> Iterator[Send]:
        """Every version and copy goes on, since a statement takes only what was made before its close."""
        fact = monthly_fact(flow, origin)
        if (copy := f"{_COPIES}{fact.key}") not in self._state:
            yield from sends(GRAPH, fact)
            self._state.put(copy, True)

    def forget_monthly_copies(self) -> None:
        for key in self._state.between(_COPIES, _COPIES):
            self._state.delete(key)

    def _accept_part(self, part: PartedFlow, message: Message, is_reread: bool) -> Iterator[Send]:
        if self.parts.is_repeat(part):
            self.was_repeat = True
            return
        parts = self.parts.add(part)
        self.touched.append(job_of(part))
        if parts:
            try:
                yield from self._accept_version(checked_whole(join_parts(parts)), message, is_reread)
            except InvalidFlowError as error:
                self.parts.note_refusal(part, error)
                raise

    def _accept_rows(self, flow: StandingFlow, message: Message) -> Iterator[IntakeOutput]:
        accepted, rejections = sound_rows(flow, message, self._codec, self._table(flow.name))
        yield from rejections
        if not accepted:
            self.was_repeat = True
            return
        kind = facts_of(type(flow))
        received = Received(origin=message.origin, flow=pack(replace(flow, rows=tuple(accepted))))
        fact = kind.new(received, f"{len(self._state.under(kind.name)):09}")
        yield from sends(GRAPH, fact)
        self._state.put(fact.key, received)
        self.touched += self.accounts.add_standing()

    def _digests_held(self, name: str, key: str) -> dict[int, str]:
        """Of each version that has been accepted, by run number."""
        stored = self._state.get(_digests_key(name, key), dict[str, str]) or {}
        return {int(number): digests for number, digests in stored.items()}

    def run_held(self, name: str, key: str) -> int:
        """The highest run number that has been accepted for a flow or a standing row, or 0."""
        if versions := self._digests_held(name, key):
            return max(versions)

        def by_key() -> dict[str, int]:
            return {key_of(*row.key): row.run_number for row in self._table(name).latest()}

        return self._state.derived(STANDING, ("runs", name), by_key).get(key, 0)

    def _parties(self) -> set[str]:
        return self._state.derived(STANDING, "parties", lambda: known_parties(lambda name: self._table(name).latest()))

    def _table(self, name: str) -> StandingTable[StandingRow]:
        if name not in self._tables:
            table = StandingTable[StandingRow]()
            for _, flow in standing_flows(self._state, self._state.under(key_of(STANDING, name))):
                for row in flow.rows:
                    table.add(row, flow.source)
            self._tables[name] = table
        return self._tables[name]


def _digests_key(name: str, key: str) -> str:
    return f"versions-{name}/{key}"
