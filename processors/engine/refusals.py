"""What is remembered of rejected input, so that statuses can name it until it has been put right."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from processors.engine.remarks import Remark
from processors.market.errors import Cause, InvalidFlowError, some_of
from processors.market.periods import Period
from processors.market.records import Record
from processors.market.results import NoteKind, Rejection

_MOST_CHARACTERS = 500


class Rejected(NamedTuple):
    """A rejection as it is made, with what its published form does not say."""

    rejection: Rejection
    cause: Cause
    for_sender: str
    """The reason, as its receipt gives it."""

    @classmethod
    def because(cls, error: InvalidFlowError, rejection: Rejection) -> "Rejected":
        return cls(rejection, error.cause, error.for_sender[:_MOST_CHARACTERS])


class FlowScope(NamedTuple):
    """Each part is empty if the flow's key has none."""

    period: Period
    run_type: str = ""
    gsp_group: str = ""


class Refusal(Record, frozen=True, kw_only=True):
    """What is kept of a rejection, until a later version mends it or an operator dismisses it."""

    id: str
    flow: str
    flow_key: str
    mended_by: int
    complaint: str
    source: str = ""
    published_ms: int = 0
    """When the refused message was published. Only a later copy of an unreadable file mends it."""
    meters: tuple[str, ...] = ()
    """If it has any, only their buckets can tell whether it has been mended."""


def refusal_of(rejected: Rejection, meters: tuple[str, ...] = ()) -> Refusal:
    return Refusal(
        id=rejected.id,
        flow=rejected.flow,
        flow_key=rejected.flow_key,
        mended_by=rejected.mended_by,
        complaint=rejected.complaint[:_MOST_CHARACTERS],
        source=rejected.source,
        meters=meters,
    )


def remarks_on(refusals: Iterable[Refusal], scope_of: Callable[[Refusal], FlowScope]) -> Iterator[Remark]:
    """One for each flow, run type and GSP Group, however many were rejected."""
    complaints = defaultdict(list)
    for refusal in refusals:
        period, run_type, group = scope_of(refusal)
        complaints[refusal.flow, period.text, run_type, group].append(refusal.complaint)
    for (flow, when, run_type, group), texts in sorted(complaints.items()):
        text = NoteKind.REJECTED_INPUT.note(some_of(sorted(texts), 1))
        yield Remark(flow=flow, text=text, period=when, run_type=run_type, gsp_group=group)
