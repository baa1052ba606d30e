"""A task that takes published messages."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec.structs import replace

from processors.engine.processor import Addressed, Context, Keep, Send
from processors.engine.refusals import Refusal, Rejected, refusal_of
from processors.engine.routing import sends
from processors.engine.task import Fact, Task
from processors.flows.catalogue import FLOW_TYPES, first_stage
from processors.flows.codec import Codec
from processors.flows.intake import Intake, IntakeOutput
from processors.flows.messages import Message
from processors.flows.meter_intake import BucketShare
from processors.flows.refusals import key_for, meters_in
from processors.flows.sequencer import EVENTS_JOB, progress_key
from processors.flows.stages import GRAPH, INTAKE
from processors.market.errors import Cause
from processors.market.events import Horizon, Position
from processors.market.results import Rejection
from processors.volumes.meters.receipts import SHARED_OUT, receipt_for
from processors.volumes.meters.verdicts import send_verdict, verdict_on


class IntakeTask(Task[Intake]):
    """A partition of the `intake` or `readings` stage.

    Before a runtime passes on any message, it must pass on every horizon that was published before that message.
    """

    def __init__(self, stage: str, context: Context, partitions: Mapping[str, int], codec: Codec) -> None:
        super().__init__(Intake(context, codec), context, partitions)
        self._stage, self._codec = stage, codec
        self._sequencer = self.processor.sequencer
        self._releases_events = stage == INTAKE
        self.flows_to_reread: list[str] = []
        """After an upgrade, the runtime passes these to `reread_message`, from their start to their `progress`."""

    @property
    def is_holding_events(self) -> bool:
        return self._releases_events and self._sequencer.is_holding

    def receive_message(self, message: Message) -> None:
        """Its receipt is put out here, or by the verdicts stage if any of it goes to buckets of meters."""
        outputs = self.processor.accept(message)
        # The readings stage sees horizons only to obey them. Intake reports on them.
        if first_stage(message.flow) == self._stage:
            self._pass_on(message, outputs)
            self._judge(message, outputs)
        self.advance(Position(flow=message.flow, partition=message.partition, offset=message.offset + 1))

    def reread_message(self, message: Message) -> None:
        """It has had its receipt, and the buckets have had their shares. What was dismissed is not listed again."""
        outputs = self.processor.accept(message, is_reread=True)
        self._pass_on(message, (each for each in outputs if not self._is_dismissed(each)))

    def _is_dismissed(self, output: IntakeOutput) -> bool:
        return isinstance(output, Rejected) and self.processor.refusals.is_dismissed(output.rejection.id)

    def _pass_on(self, message: Message, outputs: Iterable[IntakeOutput]) -> None:
        for output in outputs:
            if isinstance(output, BucketShare):
                self._put_out_all(output.sends())
            elif isinstance(output, Rejected):
                self.put_out(output.rejection)
                self._account_for(output, message)
            else:
                self.put_out(output)
        self.make_due(self.processor.touched)
        self.processor.touched.clear()

    def _put_out_all(self, outputs: Iterable[Addressed]) -> None:
        for output in outputs:
            self.put_out(output)

    def _judge(self, message: Message, outputs: Sequence[IntakeOutput]) -> None:
        rejections = [each for each in outputs if isinstance(each, Rejected)]
        if shares := [each for each in outputs if isinstance(each, BucketShare)]:
            verdict = replace(verdict_on(rejections, has_news=False), buckets=len(shares))
            self._put_out_all(sends(GRAPH, send_verdict(message.origin, SHARED_OUT, verdict)))
        else:
            verdict = verdict_on(rejections, has_news=not self.processor.was_repeat)
            self.put_out(receipt_for(message.origin, [verdict]))

    def refusal_of(self, rejected: Rejection) -> Refusal:
        return refusal_of(rejected, meters_in(rejected, self._codec))

    def progress(self, flow: str, partition: int) -> int:
        return self._sequencer.progress(flow, partition)

    def _account_for(self, rejected: Rejected, message: Message) -> None:
        # Bytes that are no flow at all, and flows for archived days, bear on no result that could be named.
        published = rejected.rejection
        is_placed = published.flow_key or published.line
        if published.flow in FLOW_TYPES and is_placed and rejected.cause is not Cause.ARCHIVED:
            refusal = replace(self.refusal_of(published), published_ms=message.published_ms)
            key = key_for(refusal)
            self.put_out(Keep(key, refusal) if self._releases_events else Send(INTAKE, key, refusal))

    def receive(self, fact: Fact) -> None:
        super().receive(fact)
        self._release()

    def advance(self, reached: Position) -> None:
        """Every message below this offset has been passed on. Transactions leave offsets that hold no message."""
        if reached.offset > self._sequencer.progress(reached.flow, reached.partition):
            key = progress_key(reached.flow, reached.partition)
            self.state.put(key, reached.offset)
            if not self._releases_events and reached.flow != Horizon.name:
                self.put_out(Send(INTAKE, key, reached.offset))
        self._release()

    def doubts(self, ends: Iterable[Position]) -> bool:
        """Whether `observe_ends` would refuse an event."""
        return any(self._sequencer.impossible(ends))

    def observe_ends(self, ends: Iterable[Position]) -> None:
        """The flow topics' end offsets, read after the last message passed on."""
        if self.is_holding_events:
            self._put_out_all(self._sequencer.refuse_impossible(ends))
            self.make_due([EVENTS_JOB])
            self._release()

    def _release(self) -> None:
        if self.is_holding_events:
            self._put_out_all(self._sequencer.release())
            self.make_due([EVENTS_JOB])
