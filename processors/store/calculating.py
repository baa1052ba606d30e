"""The stages, running on a draft's facts and putting their results in it."""

from collections.abc import Callable, Iterable

from processors.engine.task import ResultOut
from processors.flows.codec import Codec
from processors.flows.messages import Message, decoded
from processors.flows.stages import STAGES
from processors.market.errors import InvalidFlowError
from processors.market.flows import DISMISSED, InputNote
from processors.market.results import Receipt, Rejection
from processors.runtime.local import Pipeline
from processors.store.draft import Draft
from processors.work.progress import OnProgress, quietly


class Calculating:
    """Feed it messages, then settle. As on Kafka, dismissing a rejection takes it off the list."""

    def __init__(
        self,
        draft: Draft,
        on_progress: OnProgress = quietly,
        on_receipt: Callable[[Receipt], None] = quietly,
        on_result: Callable[[ResultOut], None] = quietly,
    ) -> None:
        self.pipeline = Pipeline(on_receipt=on_receipt, stores={stage: draft.facts(stage) for stage in STAGES})
        self._draft, self._on_progress, self._on_result = draft, on_progress, on_result
        self._dismissed: set[str] = set()

    def feed(self, message: Message) -> None:
        self.pipeline.feed(message)
        refused = self.pipeline.take_results()
        self._dismissed.difference_update(each.key for each in refused)  # A fault that is sent again is listed again.
        self._keep(refused)
        if dismissed := _dismissed_by(message):
            self._keep([ResultOut(Rejection.topic, dismissed, None)])
            self._dismissed.add(dismissed)

    def settle(self) -> None:
        self.pipeline.end_of_input()
        self._keep(self.pipeline.settle(self._on_progress))

    def _keep(self, outputs: Iterable[ResultOut]) -> None:
        for output in outputs:
            if output.topic != Rejection.topic or output.key not in self._dismissed:
                self._draft.put(output.topic, output.key, output.result)
                self._on_result(output)


def _dismissed_by(message: Message) -> str | None:
    """The id of a rejection."""
    try:
        note = decoded(message, Codec()) if message.flow == InputNote.name else None
    except InvalidFlowError:
        return None
    return note.rejection_id if isinstance(note, InputNote) and note.outcome == DISMISSED else None
