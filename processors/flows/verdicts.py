"""The verdicts stage. A message about meters is judged in each of its buckets, and here their answers are joined."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from processors.engine.processor import Context, Job, Once, Output, Settle, stages_after
from processors.engine.refusals import Refusal
from processors.engine.remarks import REMARKS
from processors.flows.refusals import DISMISSED_ID, remarks_on, send_remarks
from processors.market.errors import some_of
from processors.market.events import Position
from processors.market.records import key_of, parts_of
from processors.market.results import ACCEPTED, REFUSED, REPEAT, Receipt
from processors.volumes.calculations import RECEIPTS, REJECTED_METERS
from processors.volumes.meters.verdicts import MOST_REASONS, OVERRULED, UNMENDED, VERDICT, Verdict

SHARED_OUT = "shared out"
"""The judge of the rows that went to no bucket. Its verdict says how many buckets the others went to."""


def receipt_for(message: Position, verdicts: Iterable[Verdict]) -> Receipt:
    reasons, rejections, has_news = list[str](), 0, False
    for verdict in verdicts:
        reasons += verdict.reasons
        rejections += verdict.rejections
        has_news |= verdict.has_news
    return Receipt(
        flow=message.flow,
        partition=message.partition,
        offset=message.offset,
        outcome=REFUSED if rejections else ACCEPTED if has_news else REPEAT,
        reason=some_of(reasons, MOST_REASONS, unlisted=rejections - len(reasons)),
    )


class Verdicts:
    def __init__(self, context: Context) -> None:
        self._state = context.state

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {RECEIPTS.kind: self._give_receipts, REJECTED_METERS.kind: self._name_rejections}

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        if fact[0] == VERDICT:
            yield Job(RECEIPTS.kind)
        elif fact[0] in (UNMENDED, DISMISSED_ID):
            yield Job(REJECTED_METERS.kind, fact[1])

    def outstanding(self, period: str) -> dict[str, Refusal]:
        """By id. A rejection can be of meters in several buckets, and stands while any of them has not been mended."""
        state = self._state
        return {
            refusal.id: refusal
            for of_bucket in state.values_under(key_of(UNMENDED, period), list[Refusal])
            for refusal in of_bucket
            if key_of(DISMISSED_ID, period, refusal.id) not in state
        }

    def _name_rejections(self, job: Job) -> Iterator[Output]:
        remarks = list(remarks_on(self.outstanding(job.period).values()))
        yield from send_remarks(key_of(REMARKS, job.period, "meters"), remarks, stages_after("verdicts"))

    def _give_receipts(self, _: Job) -> list[Output]:
        """Verdicts are held only until their message has them all."""
        keys_by_message = defaultdict(list)
        for key in self._state.under(VERDICT):
            keys_by_message[key.rpartition("/")[0]].append(key)
        judged = {message: keys for message, keys in keys_by_message.items() if self._has_all(message, keys)}
        receipts: list[Output] = [
            Once(receipt_for(_position_of(message), (self._state.read(key, Verdict) for key in keys)))
            for message, keys in judged.items()
        ]
        for keys in judged.values():
            for key in keys:
                self._state.delete(key)
        return receipts

    def _has_all(self, message: str, keys: list[str]) -> bool:
        first_verdicts = sum(not key.endswith(OVERRULED) for key in keys)
        if not first_verdicts:
            return True  # It has had a receipt, and has been overruled since.
        shared_out = self._state.get(f"{message}/{SHARED_OUT}", Verdict)
        return shared_out is not None and first_verdicts == 1 + shared_out.buckets


def _position_of(message: str) -> Position:
    _, flow, partition, offset = parts_of(message)
    return Position(flow=flow, partition=int(partition), offset=int(offset))
