"""What a bucket tells the verdicts stage: what it made of each message, and which rejections are still not mended."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from processors.engine.calculations import Output
from processors.engine.keys import DAY, FactKind, KeyPart, NewFact
from processors.engine.processor import Once
from processors.engine.refusals import Refusal, Rejected
from processors.engine.state import State
from processors.market.events import Position
from processors.market.records import Record
from processors.market.results import Rejection
from processors.volumes.meters.facts import BUCKET
from processors.volumes.meters.indexed_facts import IndexedFacts
from processors.volumes.meters.stamps import origin_of

OVERRULED = "overruled"
"""Ends the key of a bucket's second verdict on a message."""

MOST_REASONS = 3


class Verdict(Record, frozen=True, kw_only=True):
    """On one share of a message: the rows of one bucket, or those that were rejected on the way there."""

    has_news: bool = False
    rejections: int = 0
    reasons: tuple[str, ...] = ()
    """Of the first few rejections."""
    buckets: int = 0
    """Only from the stage that shared the message out: how many buckets will give a verdict too."""


VERDICT = FactKind(
    "verdict", tuple(map(KeyPart, ("flow", "partition", "offset", "judge"))), Verdict, is_from_intake=True
)
REFUSED_EARLIER = FactKind("refused-earlier", (DAY, BUCKET), list[Refusal], is_from_intake=True)
"""Refusals of input that never reached the bucket. Here and below, those of registration have no day."""
UNMENDED = FactKind("unmended", (DAY, BUCKET), list[Refusal])
DISMISSED_METERS = FactKind("dismissed", (DAY, KeyPart("rejection")), bool, is_from_intake=True)


def verdict_on(rejections: Sequence[Rejected], has_news: bool) -> Verdict:
    reasons = tuple(each.for_sender for each in rejections[:MOST_REASONS])
    return Verdict(has_news=has_news, rejections=len(rejections), reasons=reasons)


def send_verdict(message: Position, judge: str, verdict: Verdict) -> NewFact:
    return VERDICT.new(verdict, message.flow, message.partition, message.offset, judge, for_good=True)


def ticket_of(key: str) -> str:
    """A ticket goes ahead of the fact with that key, and asks for a verdict on it."""
    return f"ticket-{key}"


class Copy(NamedTuple):
    """A row whose meter already had that run number. Facts are counted in key order."""

    fact: int
    meter: str
    first_facts: tuple[int, ...]
    """Where the version that stands came from."""
    conflict: Rejected | None
    is_repeat: bool
    """It is the same as an earlier row, and shares any conflict that that has. So nothing is lost by dropping it."""


def conflicts_among(copies: Iterable[Copy]) -> list[Rejection]:
    rejections = (copy.conflict.rejection for copy in copies if copy.conflict)
    return list({each.id: each for each in rejections}.values())


class _Findings:
    """What the copies show of each fact, by its key."""

    def __init__(self, keys: Sequence[str], copies: Iterable[Copy], ticketed: set[str]) -> None:
        self.repeated_rows = Counter[str]()
        self.conflicts: dict[str, list[Rejected]] = defaultdict(list)
        """Of the facts that have a ticket."""
        self.overruled: dict[str, list[Rejected]] = defaultdict(list)
        """The conflicts of facts that have had their verdict."""
        self.conflicts_sent_again: list[Copy] = []
        for copy in copies:
            key = keys[copy.fact]
            if copy.is_repeat:
                self.repeated_rows[key] += 1
            if not copy.conflict:
                continue
            if key in ticketed:
                self.conflicts[key].append(copy.conflict)
                if copy.is_repeat:
                    self.conflicts_sent_again.append(copy)
            elif any(keys[first] in ticketed for first in copy.first_facts):
                # It has had its receipt, but a message that Kafka stamped earlier has come by a slower way.
                self.overruled[key].append(copy.conflict)


def pass_judgement(
    state: State, facts: IndexedFacts[Any], keys: Sequence[str], copies: Iterable[Copy], bucket: str
) -> list[Output]:
    """A verdict on each fact with a ticket. One that only repeats is then dropped, and the rest are indexed.

    `keys` are those of the facts among which the copies were found.
    """
    rows = facts.rows_by_key()
    ticketed = {key for key in rows if ticket_of(key) in state}
    found = _Findings(keys, copies, ticketed)
    only_repeats = {key for key, count in found.repeated_rows.items() if count == rows[key]}
    outputs: list[Output] = []
    for key in sorted(ticketed):
        verdict = verdict_on(found.conflicts[key], has_news=key not in only_repeats)
        outputs.append(send_verdict(origin_of(key), bucket, verdict))
    for key, conflicts in found.overruled.items():
        outputs.append(send_verdict(origin_of(key), f"{bucket} {OVERRULED}", verdict_on(conflicts, has_news=False)))
    # An operator may have taken a conflict off the list, and its job would not put out the same one twice.
    outputs += map(Once, conflicts_among(found.conflicts_sent_again))
    facts.index(dropping=only_repeats)
    for key in ticketed:
        state.delete(ticket_of(key))
    return outputs


def refused_earlier(state: State, period: str, bucket: str) -> list[Refusal]:
    return REFUSED_EARLIER.get(state, period, bucket) or []


def send_unmended(period: str, bucket: str, refusals: Sequence[Refusal]) -> Iterator[NewFact]:
    if refusals:
        yield UNMENDED.new([replace(each, meters=()) for each in refusals], period, bucket)
