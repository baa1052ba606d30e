"""Intake: validates each message, drops repeats, rejects conflicts and routes the rest."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from msgspec.structs import replace

from processors.engine.facts import STANDING, Received, standing_flows
from processors.engine.processor import Context, Job, Output, Settle
from processors.flows import routing
from processors.flows.accounting import InputAccounts
from processors.flows.catalogue import flow_topic
from processors.flows.codec import Codec
from processors.flows.messages import Message, content_digest, decoded, join_parts, plain_digest
from processors.flows.parts import PARTS_JOB, Parts, job_of
from processors.flows.refusals import Refusals, send_time_of_file
from processors.flows.sequencer import Sequencer, check_covers
from processors.flows.validation import checked_flow, checked_row
from processors.losses.flows import ExpectedVolumes
from processors.market import limits
from processors.market.credit_terms import Cover, CreditCover
from processors.market.errors import ConflictError, InvalidFlowError
from processors.market.events import Event
from processors.market.flows import (
    DISMISSED,
    REJECTED,
    DailyFlow,
    Flow,
    GridFlow,
    InputNote,
    MonthlyFlow,
    VersionedFlow,
)
from processors.market.records import key_of, pack
from processors.market.results import INPUTS, NOTES, Rejection, rejection
from processors.market.standing_flows import BmUnit, BmUnits, StandingFlow, StandingRow
from processors.market.tables import StandingTable
from processors.volumes.flows import MeterBatch, MeterReadings, Meters
from processors.volumes.meters.batches import batch_of, in_rows

log = logging.getLogger(__name__)

INTERNAL_FAULT = "a fault in halfhour"


class Intake:
    """The processor of the `intake` and `readings` stages. Unlike the others, it takes messages as well as facts."""

    def __init__(self, context: Context, codec: Codec) -> None:
        self._state = context.state
        self._codec = codec
        self._tables: dict[str, StandingTable[StandingRow]] = {}
        self.sequencer = Sequencer(context.state)
        self.parts = Parts(context.state)
        self.refusals = Refusals(context.state, self._run_held)
        self.accounts = InputAccounts(context.state, self.refusals, self._parties)
        self.touched: list[Job] = []
        self.was_repeat = False
        """Whether the last message held nothing new."""

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {
            PARTS_JOB: self.parts.report,
            "events": self.sequencer.report,
            INPUTS: self.accounts.report,
            NOTES: self.accounts.report_notes,
        }

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        return self.refusals.touched_by(fact)

    def standing_facts(self) -> Iterator[Output]:
        for key, (_, flow) in zip(self._state.under(STANDING), standing_flows(self._state), strict=True):
            yield from routing.route_standing(key, self._state.read(key, Received), flow)

    def accept(self, message: Message, *, is_reread: bool = False) -> list[Output]:
        """What the message gives rise to. Only a fault of the machine raises.

        An event or a flow of meters must take effect once, so if it `is_reread` it is only checked.
        """
        flow: Flow | None = None
        self.was_repeat = False
        try:
            flow = decoded(message, self._codec)
            if isinstance(flow, MeterBatch):
                outputs = self._accept_batch(flow, message)
            else:
                outputs = self._accept(checked_flow(flow), message, is_reread)
            return [each for each in outputs if not (is_reread and isinstance(each, routing.ToBucket))]
        except InvalidFlowError as error:
            return [_rejected(message, flow, str(error), isinstance(error, ConflictError))]
        except (OSError, MemoryError):
            raise
        except Exception as error:
            log.exception("intake failed", extra={"flow": message.flow, "offset": message.offset})
            self._tables.clear()
            return [_rejected(message, flow, f"{INTERNAL_FAULT}: {error!r:.500}. Resubmit it once that is mended.")]

    def _accept(self, flow: Flow, message: Message, is_reread: bool) -> Iterator[Output]:
        self.sequencer.check_not_archived(flow, message.origin)
        match flow:
            case Event():
                check_covers(flow)
                if not is_reread:
                    self.sequencer.hold(flow, message)
            case InputNote() if flow.outcome == REJECTED:
                unread = rejection(flow.flow, flow.source, flow.line, flow.text, flow.flow_key, flow.mended_by)
                yield replace(unread, id=flow.rejection_id or unread.id)
            case InputNote():
                if flow.outcome == DISMISSED:
                    yield from self.refusals.dismiss(flow)
                self.touched += self.accounts.add_note(flow)
            case StandingFlow():
                yield from self._accept_rows(flow, message)
            case MeterReadings():
                yield from routing.route_readings(flow, message)
                yield from send_time_of_file(flow, message)
            case GridFlow(parts=parts) if parts > 1:
                yield from self._accept_part(flow, message)
            case GridFlow():
                yield from self._accept_version(replace(flow, batch=""), message)
            case VersionedFlow():
                yield from self._accept_version(flow, message)

    def _accept_version(self, flow: VersionedFlow, message: Message) -> Iterator[Output]:
        key = f"versions-{flow.name}/{flow.key}"
        versions = self._state.get(key, dict[str, str]) or {}
        # A bare request for indicative TLMs must not take the run number that the expected volumes will have.
        is_request = isinstance(flow, ExpectedVolumes) and not flow.bm_units and flow.run_number == 1
        content, number = content_digest(flow), "0" if is_request else str(flow.run_number)
        plain = plain_digest(flow) if flow.late_read_fields else content
        # A version that has its `late_read_fields` is held as two digests, with them and without.
        held = versions.get(number, "").split()
        is_fuller = held == [plain] and plain != content
        if held and content not in held and not is_fuller:
            raise ConflictError(
                f"conflict: {flow.name} {flow.key} already has run number {flow.run_number} with different "
                f"content{self.accounts.describe_conflict(flow)}. Send a correction with a higher run number."
            )
        # A version with no outline was accepted by release 1, before some of the stages that read it existed.
        is_new = not self.accounts.has_outline(flow) and not is_request
        self.was_repeat = bool(held) and not is_fuller
        if is_new:
            self.touched += self.accounts.add_version(flow)
        if isinstance(flow, MonthlyFlow):
            # Copies made at different times all go on, since a close takes only those made before it.
            if (copy := f"copies-{routing.monthly_key(flow)}") not in self._state:
                yield from routing.route_monthly(flow, message.origin)
                self._state.put(copy, True)
        elif isinstance(flow, DailyFlow):
            latest = max(map(int, versions), default=-1)
            if int(number) > latest or (int(number) == latest and (is_new or is_fuller)):
                yield from routing.route_daily(flow)
        if not held or is_fuller:
            self._state.put(key, versions | {number: content if content == plain else f"{content} {plain}"})

    def _accept_part(self, part: GridFlow, message: Message) -> Iterator[Output]:
        if self.parts.is_repeat(part):
            self.was_repeat = True
            return
        parts = self.parts.add(part)
        self.touched.append(job_of(part))
        if parts:
            try:
                yield from self._accept_version(checked_flow(join_parts(parts)), message)
            except InvalidFlowError as error:
                self.parts.note_refusal(part, error)
                raise

    def _accept_batch(self, batch: MeterBatch, message: Message) -> Iterator[Output]:
        """If its columns fail a check, its rows are checked one by one, and a bad one is rejected as a row."""
        if fault := batch.shape_fault():
            raise InvalidFlowError(fault)
        try:
            checked_flow(batch)
        except InvalidFlowError as fault_in_columns:
            try:
                flow = checked_flow(in_rows(batch))
            except OverflowError:
                raise fault_in_columns from None
            assert isinstance(flow, Meters)
            sound, rejections = self._sound_rows(flow, Message(flow=flow.name, key=flow.name.encode(), value=None))
            yield from (replace(each, partition=None, offset=None) for each in rejections)
            batch = batch_of(sound, batch.source)
        yield from routing.route_batch(batch, message)

    def _sound_rows(self, flow: StandingFlow, message: Message) -> tuple[list[Any], list[Rejection]]:
        table = None if isinstance(flow, Meters) else self._table(flow.name)
        accepted, rejections = [], []
        for row in flow.rows:
            try:
                canonical = checked_row(row)
                if table is None or table.add(canonical, flow.source):
                    accepted.append(canonical)
            except InvalidFlowError as error:
                # Each rejection carries its own row, so that many bad rows do not repeat the whole message.
                alone = replace(flow, rows=(row,), line=row.line)
                is_whole = message.value and len(flow.rows) == 1
                value = message.value if is_whole else self._codec.encode(flow_topic(flow.name), alone)
                is_conflict = isinstance(error, ConflictError)
                rejections.append(_rejected(replace(message, value=value), alone, str(error), is_conflict))
        return accepted, rejections

    def _accept_rows(self, flow: StandingFlow, message: Message) -> Iterator[Output]:
        accepted, rejections = self._sound_rows(flow, message)
        yield from rejections
        if not accepted:
            self.was_repeat = True
            return
        flow = replace(flow, rows=tuple(accepted))
        if isinstance(flow, Meters):
            yield from routing.route_meters(flow, message)
            return
        prefix = key_of(STANDING, flow.name)
        key = f"{prefix}/{len(self._state.under(prefix)):09}"
        received = Received(origin=message.origin, flow=pack(flow))
        yield from routing.route_standing(key, received, flow)
        self._state.put(key, received)
        self.touched += self.accounts.add_standing()

    def _run_held(self, name: str, key: str) -> int:
        if versions := self._state.get(f"versions-{name}/{key}", dict[str, str]):
            return max(map(int, versions))

        def by_key() -> dict[str, int]:
            return {key_of(*row.key): row.run_number for row in self._table(name).latest()}

        return self._state.derived(STANDING, ("runs", name), by_key).get(key, 0)

    def _parties(self) -> set[str]:
        """Empty with no register, since there is then nothing to match a party with."""

        def find() -> set[str]:
            leads = {row.lead_party for row in self._table(BmUnits.name).latest() if isinstance(row, BmUnit)}
            covered = {row.party for row in self._table(CreditCover.name).latest() if isinstance(row, Cover)}
            return leads and leads | covered

        return self._state.derived(STANDING, "parties", find)

    def _table(self, name: str) -> StandingTable[StandingRow]:
        if name not in self._tables:
            table = StandingTable[StandingRow]()
            for _, flow in standing_flows(self._state, self._state.under(key_of(STANDING, name))):
                for row in flow.rows:
                    table.add(row, flow.source)
            self._tables[name] = table
        return self._tables[name]


def _rejected(message: Message, flow: Flow | None, reason: str, is_conflict: bool = False) -> Rejection:
    source, line = (flow.source[: limits.TEXT_CHARACTERS], flow.line) if flow else (message.place, 0)
    key, run_number = "", 0
    if isinstance(flow, VersionedFlow):
        key, run_number = flow.key, flow.run_number
    elif isinstance(flow, StandingFlow) and len(flow.rows) == 1:
        key, run_number = key_of(*flow.rows[0].key), flow.rows[0].run_number
    mended_by = min(max(run_number, 1) + is_conflict, limits.RUN_NUMBER) if key else 0
    return replace(
        rejection(message.flow, source, line, reason, key[: limits.TEXT_CHARACTERS], mended_by),
        partition=message.partition,
        offset=message.offset,
        original_key=message.key,
        original_value=message.value,
    )
