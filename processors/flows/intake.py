"""Intake: validates each message, drops repeats, rejects conflicts and routes the rest."""

import logging
from collections.abc import Iterable, Iterator, Mapping

from msgspec.structs import replace

from processors.engine.facts import STANDING, Received, standing_flows
from processors.engine.processor import Context, Job, Output, Settle
from processors.flows import limits, routing
from processors.flows.catalogue import flow_topic
from processors.flows.codec import Codec
from processors.flows.messages import Message, check_size, content_digest, join_parts
from processors.flows.sequencer import Sequencer
from processors.flows.validation import checked_flow, checked_row
from processors.market.errors import InvalidFlowError, some_of
from processors.market.events import Event
from processors.market.flows import (
    DailyFlow,
    ExpectedVolumes,
    Flow,
    GridFlow,
    MeterReadings,
    MonthlyFlow,
    VersionedFlow,
)
from processors.market.records import key_of, pack, parts_of
from processors.market.results import Missing, Rejection, rejection
from processors.market.standing_flows import Meters, StandingFlow, StandingRow
from processors.market.tables import Table

log = logging.getLogger(__name__)

INTERNAL_FAULT = "a fault in halfhour"


class Intake:
    """The processor of the `intake` and `readings` stages. Unlike the others, it takes messages as well as facts."""

    def __init__(self, context: Context, codec: Codec) -> None:
        self._state = context.state
        self._codec = codec
        self._tables: dict[str, Table[StandingRow]] = {}
        self.sequencer = Sequencer(context.state)
        self.touched: list[Job] = []

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {"parts": self._report_parts, "events": self.sequencer.report}

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        return ()

    def accept(self, message: Message) -> list[Output]:
        """What the message gives rise to. Only a fault of the machine raises."""
        flow: Flow | None = None
        try:
            flow = self._decode(message)
            return list(self._accept(checked_flow(flow), message))
        except InvalidFlowError as error:
            return [_rejected(message, flow, str(error))]
        except (OSError, MemoryError):
            raise
        except Exception as error:
            log.exception("intake failed", extra={"flow": message.flow, "offset": message.offset})
            self._tables.clear()
            return [_rejected(message, flow, f"{INTERNAL_FAULT}: {error!r:.500}. Resubmit it once that is mended.")]

    def _decode(self, message: Message) -> Flow:
        if message.value is None:
            raise InvalidFlowError("a tombstone withdraws nothing: send the flow again with a higher run number")
        check_size(message.value)
        flow = self._codec.decode(flow_topic(message.flow), message.value)
        assert isinstance(flow, Flow)
        return flow if flow.source else replace(flow, source=_place_of(message))

    def _accept(self, flow: Flow, message: Message) -> Iterator[Output]:
        self.sequencer.check_not_archived(flow, message.origin)
        match flow:
            case Event():
                self.sequencer.hold(flow, message)
            case StandingFlow():
                yield from self._accept_rows(flow, message)
            case MeterReadings():
                yield from routing.route_readings(flow, message.origin)
            case GridFlow(parts=parts) if parts > 1:
                if whole := self._collect(flow):
                    yield from self._accept_version(checked_flow(whole), message)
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
        if versions.get(number, content) != content:
            raise InvalidFlowError(
                f"conflict: {flow.name} {flow.key} already has run number {flow.run_number} with different "
                "content. Send a correction with a higher run number."
            )
        if isinstance(flow, MonthlyFlow):
            # Copies made at different times all go on, since a close takes only those made before it.
            if (copy := f"copies-{routing.monthly_key(flow)}") not in self._state:
                yield from routing.route_monthly(flow, message.origin)
                self._state.put(copy, True)
        elif isinstance(flow, DailyFlow) and int(number) > max(map(int, versions), default=-1):
            yield from routing.route_daily(flow)
        if number not in versions:
            self._state.put(key, versions | {number: content})

    def _collect(self, part: GridFlow) -> GridFlow | None:
        """Hold a part, and give the whole flow once all its parts have come."""
        batch = key_of(part.name, part.key, part.run_number, part.batch, part.parts)
        job = Job("parts", part.settlement_date.isoformat(), getattr(part, "run_type", None) or "", batch)
        prefix, joined = key_of("part", job.period, batch), key_of("joined", job.period, batch)
        content = content_digest(part)
        # Parts of a batch that is already whole are repeats, and must not wait for the others to be repeated too.
        repeats = self._state.get(joined, list[str])
        if repeats and repeats[part.part - 1] == content:
            return None
        held = self._state.get(f"{prefix}/{part.part:04}", type(part))
        if repeats or (held and content_digest(held) != content):
            raise InvalidFlowError(
                f"conflict: part {part.part} of {part.name} {part.key} already came with different content. "
                "Send a correction with a higher run number."
            )
        rows = len(getattr(part, part.row_fields[0]))
        sizes = (self._state.get(f"{prefix}-rows", dict[str, int]) or {}) | {str(part.part): rows}
        if sum(sizes.values()) > limits.ROWS_PER_FLOW:
            raise InvalidFlowError(f"its parts are past the limit of {limits.ROWS_PER_FLOW:,} rows a flow")
        self._state.put(f"{prefix}-rows", sizes)
        self._state.put(f"{prefix}/{part.part:04}", part)
        self.touched.append(job)
        if len(sizes) < part.parts:
            return None
        parts = self._state.values_under(prefix, type(part))
        for key in (*self._state.under(prefix), f"{prefix}-rows"):
            self._state.delete(key)
        self._state.put(joined, [content_digest(each) for each in parts])
        return join_parts(parts)

    def _report_parts(self, job: Job) -> Iterator[Output]:
        if sizes := self._state.get(f"{key_of('part', job.period, job.subject)}-rows", dict[str, int]):
            name, key, _, _, parts = parts_of(job.subject)
            absent = [number for number in range(1, int(parts) + 1) if str(number) not in sizes]
            yield job.waiting(
                [Missing(flow=name, subject=f"part {some_of(absent)} of {parts} of {key}", sender="its sender")]
            )

    def _accept_rows(self, flow: StandingFlow, message: Message) -> Iterator[Output]:
        table = None if isinstance(flow, Meters) else self._table(flow.name)
        accepted = []
        for row in flow.rows:
            try:
                canonical = checked_row(row)
                if table is None or table.add(canonical):
                    accepted.append(canonical)
            except InvalidFlowError as error:
                # Each rejection carries its own row, so that many bad rows do not repeat the whole message.
                alone = replace(flow, rows=(row,), line=row.line)
                value = self._codec.encode(flow_topic(flow.name), alone) if len(flow.rows) > 1 else message.value
                yield _rejected(replace(message, value=value), alone, str(error))
        if not accepted:
            return
        flow = replace(flow, rows=tuple(accepted))
        if isinstance(flow, Meters):
            yield from routing.route_meters(flow, message.origin)
            return
        prefix = key_of(STANDING, flow.name)
        key = f"{prefix}/{len(self._state.under(prefix)):09}"
        received = Received(origin=message.origin, flow=pack(flow))
        yield from routing.route_standing(key, received, flow)
        self._state.put(key, received)

    def _table(self, name: str) -> Table[StandingRow]:
        if name not in self._tables:
            table = Table[StandingRow]()
            for _, flow in standing_flows(self._state, self._state.under(key_of(STANDING, name))):
                for row in flow.rows:
                    table.add(row)
            self._tables[name] = table
        return self._tables[name]


def _place_of(message: Message) -> str:
    return f"{flow_topic(message.flow)}[{message.partition}]@{message.offset}"


def _rejected(message: Message, flow: Flow | None, reason: str) -> Rejection:
    source, line = (flow.source[: limits.TEXT_CHARACTERS], flow.line) if flow else (_place_of(message), 0)
    return replace(
        rejection(message.flow, source, line, reason),
        partition=message.partition,
        offset=message.offset,
        original_key=message.key,
        original_value=message.value,
    )
