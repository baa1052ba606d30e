"""A task that takes published messages."""

from collections.abc import Iterable, Mapping

from processors.engine.processor import Context, Send
from processors.engine.task import Fact, Task
from processors.flows.codec import Codec
from processors.flows.intake import Intake
from processors.flows.messages import Message
from processors.flows.sequencer import EVENTS_JOB, progress_key
from processors.market.events import Horizon, Position
from processors.market.results import Rejection


class IntakeTask(Task):
    """A partition of the `intake` or `readings` stage.

    Before a runtime passes on any message, it must pass on every horizon that was published before that message.
    """

    def __init__(self, stage: str, context: Context, partitions: Mapping[str, int], codec: Codec) -> None:
        self._intake = Intake(context, codec)
        self._sequencer = self._intake.sequencer
        self._releases_events = stage == "intake"
        super().__init__(lambda _: self._intake, context, partitions)

    @property
    def is_holding_events(self) -> bool:
        return self._releases_events and self._sequencer.is_holding

    def receive_message(self, message: Message) -> bool:
        """False if the message, or any row of it, was rejected."""
        outputs = self._intake.accept(message)
        # The readings stage sees horizons only to obey them. Intake reports a bad one.
        if self._releases_events or message.flow != Horizon.name:
            for output in outputs:
                self.put_out(output)
        self.make_due(self._intake.touched)
        self._intake.touched.clear()
        self.advance(Position(flow=message.flow, partition=message.partition, offset=message.offset + 1))
        return not any(isinstance(output, Rejection) for output in outputs)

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
