"""A task that takes published messages."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec.structs import replace

from processors.engine.facts import HORIZON, horizon_in
from processors.engine.processor import LEDGER, Context, Job, Keep, Output, Send, stages_after
from processors.engine.refusals import Refusal, refusal_of
from processors.engine.task import Fact, Task
from processors.flows.catalogue import FLOW_TYPES, first_stage
from processors.flows.codec import Codec
from processors.flows.intake import Intake
from processors.flows.messages import Message
from processors.flows.refusals import key_for, meters_in
from processors.flows.routing import ToBucket
from processors.flows.sequencer import EVENTS_JOB, progress_key
from processors.flows.verdicts import SHARED_OUT, receipt_for
from processors.market.events import Horizon, Position
from processors.market.records import parts_of
from processors.market.results import Rejection
from processors.volumes.meters.verdicts import send_verdict, ticket_of, verdict_on


class IntakeTask(Task):
    """A partition of the `intake` or `readings` stage.

    Before a runtime passes on any message, it must pass on every horizon that was published before that message.
    """

    def __init__(self, stage: str, context: Context, partitions: Mapping[str, int], codec: Codec) -> None:
        self._stage, self._codec = stage, codec
        self._intake = Intake(context, codec)
        self._sequencer = self._intake.sequencer
        self._releases_events = stage == "intake"
        self.flows_to_reread: list[str] = []
        """After an upgrade, the runtime passes these to `reread_message`, from their start to their `progress`."""
        super().__init__(lambda _: self._intake, context, partitions)

    @property
    def is_holding_events(self) -> bool:
        return self._releases_events and self._sequencer.is_holding

    def receive_message(self, message: Message) -> None:
        """Its receipt is put out here, or by the verdicts stage if any of it goes to buckets of meters."""
        outputs = self._intake.accept(message)
        # The readings stage sees horizons only to obey them. Intake reports on them.
        if first_stage(message.flow) == self._stage:
            self._pass_on(message, outputs)
            self._judge(message, outputs)
        self.advance(Position(flow=message.flow, partition=message.partition, offset=message.offset + 1))

    def reread_message(self, message: Message) -> None:
        """It has had its receipt, and the buckets have had their shares. What was dismissed is not listed again."""
        outputs = self._intake.accept(message, is_reread=True)
        self._pass_on(message, (each for each in outputs if not self._is_dismissed(each)))

    def _is_dismissed(self, output: Output) -> bool:
        return isinstance(output, Rejection) and self._intake.refusals.is_dismissed(output.id)

    def _pass_on(self, message: Message, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, ToBucket):
                self.put_out(Send(output.stage, ticket_of(output.key), True, output.route))
            self.put_out(output)
            if isinstance(output, Rejection):
                self._account_for(output, message)
        self.make_due(self._intake.touched)
        self._intake.touched.clear()

    def _judge(self, message: Message, outputs: Sequence[Output]) -> None:
        rejections = [each for each in outputs if isinstance(each, Rejection)]
        if buckets := sum(isinstance(each, ToBucket) for each in outputs):
            verdict = replace(verdict_on(rejections, has_news=False), buckets=buckets)
            self.put_out(send_verdict(message.origin, SHARED_OUT, verdict))
        else:
            self.put_out(receipt_for(message.origin, [verdict_on(rejections, has_news=not self._intake.was_repeat)]))

    def refusal_of(self, rejected: Rejection) -> Refusal:
        return refusal_of(rejected, meters_in(rejected, self._codec))

    def is_outstanding(self, refusal: Refusal) -> bool:
        refusals = self._intake.refusals
        return refusals.is_outstanding(refusals.as_held(refusal))

    def upgrade(self) -> None:
        """Intake keeps no daily flows, so for stages that are new it must be given them again.

        Every message is judged again too, so that statuses name the rejections that a replay would.
        """
        self.make_due(Job(*parts_of(key)[1:]) for key in self.state.under(LEDGER))
        self.flows_to_reread = [flow for flow in FLOW_TYPES if first_stage(flow) == self._stage]
        if self._releases_events:
            self._intake.parts.forget_all()  # Or a flow in parts would be passed over as a repeat.
            self._intake.refusals.forget_all()
            self.make_due(self._intake.accounts.every_report())
            for output in self._intake.standing_facts():
                self.put_out(output)
            if horizon := horizon_in(self.state):
                for stage in stages_after("intake"):
                    self.put_out(Send(stage, HORIZON, horizon))

    def progress(self, flow: str, partition: int) -> int:
        return self._sequencer.progress(flow, partition)

    def _account_for(self, rejected: Rejection, message: Message) -> None:
        # Bytes that are no flow at all, and flows for archived days, bear on no result that could be named.
        is_placed = rejected.flow_key or rejected.line
        if rejected.flow in FLOW_TYPES and is_placed and not rejected.reason.startswith("archived"):
            refusal = replace(self.refusal_of(rejected), published_ms=message.published_ms)
            key = key_for(refusal)
            self.put_out(Keep(key, refusal) if self._releases_events else Send("intake", key, refusal))

    def receive(self, fact: Fact) -> None:
        super().receive(fact)
        self._release()

    def advance(self, reached: Position) -> None:
        """Every message below this offset has been passed on. Transactions leave offsets that hold no message."""
        if reached.offset > self._sequencer.progress(reached.flow, reached.partition):
            key = progress_key(reached.flow, reached.partition)
            self.state.put(key, reached.offset)
            if not self._releases_events and reached.flow != Horizon.name:
                self.put_out(Send("intake", key, reached.offset))
        self._release()

    def doubts(self, ends: Iterable[Position]) -> bool:
        """Whether `observe_ends` would refuse an event."""
        return any(self._sequencer.impossible(ends))

    def observe_ends(self, ends: Iterable[Position]) -> None:
        """The flow topics' end offsets, read after the last message passed on."""
        if self.is_holding_events:
            for output in self._sequencer.refuse_impossible(ends):
                self.put_out(output)
            self.make_due([EVENTS_JOB])
            self._release()

    def _release(self) -> None:
        if self.is_holding_events:
            for output in self._sequencer.release():
                self.put_out(output)
            self.make_due([EVENTS_JOB])
