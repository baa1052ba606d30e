"""A task that takes published messages."""

from collections.abc import Iterable, Mapping

from processors.engine.facts import HORIZON, horizon_in
from processors.engine.processor import LEDGER, STAGES, Context, Job, Keep, Send
from processors.engine.task import Fact, Task
from processors.flows.accounting import refusal_of
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.codec import Codec
from processors.flows.intake import Intake
from processors.flows.messages import Message
from processors.flows.sequencer import EVENTS_JOB, progress_key
from processors.market.errors import some_of
from processors.market.events import Event, Horizon, Position
from processors.market.flows import InputNote
from processors.market.records import parts_of
from processors.market.results import ACCEPTED, REFUSED, REPEAT, Receipt, Rejection
from processors.volumes.flows import MeterBatch, MeterReadings, Meters

_NEVER_REREAD = (Event, InputNote, Meters, MeterBatch, MeterReadings)


class IntakeTask(Task):
    """A partition of the `intake` or `readings` stage.

    Before a runtime passes on any message, it must pass on every horizon that was published before that message.
    """

    def __init__(self, stage: str, context: Context, partitions: Mapping[str, int], codec: Codec) -> None:
        self._intake = Intake(context, codec)
        self._sequencer = self._intake.sequencer
        self._releases_events = stage == "intake"
        self.flows_to_reread: list[str] = []
        """After an upgrade, the runtime passes these on again from their start. Repeats do no harm."""
        super().__init__(lambda _: self._intake, context, partitions)

    @property
    def is_holding_events(self) -> bool:
        return self._releases_events and self._sequencer.is_holding

    def receive_message(self, message: Message) -> Receipt:
        outputs = self._intake.accept(message)
        # The readings stage sees horizons only to obey them. Intake reports a bad one.
        if self._releases_events or message.flow != Horizon.name:
            for output in outputs:
                self.put_out(output)
                if isinstance(output, Rejection):
                    self._account_for(output)
        self.make_due(self._intake.touched)
        self._intake.touched.clear()
        self.advance(Position(flow=message.flow, partition=message.partition, offset=message.offset + 1))
        # What a conflict says of the flow already held is not for whoever sent this one.
        reasons = [each.reason.partition(", from ")[0][:500] for each in outputs if isinstance(each, Rejection)]
        outcome = REFUSED if reasons else REPEAT if self._intake.was_repeat else ACCEPTED
        return Receipt(
            flow=message.flow,
            partition=message.partition,
            offset=message.offset,
            outcome=outcome,
            reason=some_of(reasons, 3),
        )

    def outstanding(self, rejected: Rejection) -> bool:
        """False once a later version has mended it, or an operator has dismissed it."""
        return self._intake.accounts.is_outstanding(refusal_of(rejected))

    def upgrade(self) -> None:
        """Intake keeps no daily flows, so for stages that are new it must be given them again."""
        self.make_due(Job(*parts_of(key)[1:]) for key in self.state.under(LEDGER))
        if self._releases_events:
            self._intake.parts.forget_all()  # Or a flow in parts would be passed over as a repeat.
            self.make_due(self._intake.accounts.every_report())
            for output in self._intake.standing_facts():
                self.put_out(output)
            if horizon := horizon_in(self.state):
                for stage in STAGES[STAGES.index("intake") + 1 :]:
                    self.put_out(Send(stage, HORIZON, horizon))
            self.flows_to_reread = [name for name, flow in FLOW_TYPES.items() if not issubclass(flow, _NEVER_REREAD)]

    def progress(self, flow: str, partition: int) -> int:
        return self._sequencer.progress(flow, partition)

    def _account_for(self, rejected: Rejection) -> None:
        # Bytes that are no flow at all, and flows for archived days, bear on no result that could be named.
        is_placed = rejected.flow_key or rejected.line
        if rejected.flow in FLOW_TYPES and is_placed and not rejected.reason.startswith("archived"):
            refusal = refusal_of(rejected)
            self.put_out(Keep(refusal.key, refusal) if self._releases_events else Send("intake", refusal.key, refusal))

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
