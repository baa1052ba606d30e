"""The verdicts stage. A message about meters is judged in each of its buckets, and here their answers are joined."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from processors.engine.calculations import Output
from processors.engine.processor import Context, Job, Once
from processors.engine.refusals import FlowScope, Refusal, remarks_on
from processors.engine.remarks import REMARKS, NewRemarks
from processors.engine.state import State
from processors.market.errors import some_of
from processors.market.events import Position
from processors.market.records import parts_of
from processors.market.results import ACCEPTED, REFUSED, REPEAT, Receipt
from processors.volumes.meters.verdicts import DISMISSED_METERS, MOST_REASONS, OVERRULED, UNMENDED, VERDICT, Verdict

SHARED_OUT = "shared out"
"""The judge of the rows that went to no bucket. Its verdict says how many buckets the others went to."""


def receipt_for(message: Position, verdicts: Iterable[Verdict]) -> Receipt:
    reasons, rejections, has_news = list[str](), 0, False
    for verdict in verdicts:
        reasons += verdict.reasons
        rejections += verdict.rejections
        has_news |= verdict.has_news
    taken_as = ACCEPTED if has_news else REPEAT
    return Receipt(
        flow=message.flow,
        partition=message.partition,
        offset=message.offset,
        outcome=REFUSED if rejections else taken_as,
        reason=some_of(reasons, MOST_REASONS, unlisted=rejections - len(reasons)),
    )


def give_receipts(context: Context, _: Job) -> list[Output]:
    """Verdicts are held only until their message has them all."""
    state = context.state
    keys_by_message = defaultdict(list)
    for key in state.under(VERDICT.name):
        keys_by_message[key.rpartition("/")[0]].append(key)
    judged = {message: keys for message, keys in keys_by_message.items() if _has_all(state, message, keys)}
    receipts: list[Output] = [
        Once(receipt_for(_position_of(message), (state.read(key, Verdict) for key in keys)))
        for message, keys in judged.items()
    ]
    for keys in judged.values():
        for key in keys:
            state.delete(key)
    return receipts


def _has_all(state: State, message: str, keys: list[str]) -> bool:
    first_verdicts = sum(not key.endswith(OVERRULED) for key in keys)
    if not first_verdicts:
        return True  # It has had a receipt, and has been overruled since.
    shared_out = state.get(f"{message}/{SHARED_OUT}", Verdict)
    return shared_out is not None and first_verdicts == 1 + shared_out.buckets


def _position_of(message: str) -> Position:
    _, flow, partition, offset = parts_of(message)
    return Position(flow=flow, partition=int(partition), offset=int(offset))


def outstanding_refusals(context: Context, job: Job) -> dict[str, Refusal]:
    """By id. A rejection can be of meters in several buckets, and stands while any of them has not been mended."""
    return {
        refusal.id: refusal
        for of_bucket in UNMENDED.values(context.state, job.period)
        for refusal in of_bucket
        if not DISMISSED_METERS.is_held(context.state, job.period, refusal.id)
    }


def name_rejections(_: Context, job: Job, refusals: dict[str, Refusal]) -> Iterator[Output]:
    remarks = remarks_on(refusals.values(), lambda _: FlowScope(job.period))
    yield NewRemarks(REMARKS.key(job.period, "meters"), list(remarks))
