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
from processors.volumes.meters.shelf import IndexedFacts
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


def pass_judgement(
    state: State, shelf: IndexedFacts[Any], keys: Sequence[str], copies: Iterable[Copy], bucket: str
) -> list[Output]:
    """A verdict on each fact with a ticket. One that only repeats is then dropped, and the rest are shelved.

    `keys` are those of the facts among which the copies were found.
    """
    rows = shelf.rows_by_key()
    asking = {key for key in rows if ticket_of(key) in state}
    repeats, conflicts, overruled = Counter[str](), defaultdict(list), defaultdict(list)
    sent_again = []
    for copy in copies:
        key = keys[copy.fact]
        repeats[key] += copy.is_repeat
        if copy.conflict and key in asking:
            conflicts[key].append(copy.conflict)
            if copy.is_repeat:
                sent_again.append(copy)
        elif copy.conflict and asking.intersection(keys[first] for first in copy.first_facts):
            # It has had its receipt, but a message that Kafka stamped earlier has come by a slower way.
            overruled[key].append(copy.conflict)
    only_repeats = {key for key, count in repeats.items() if count == rows[key]}
    verdicts = [
        *(
            send_verdict(origin_of(key), bucket, verdict_on(conflicts[key], key not in only_repeats))
            for key in sorted(asking)
        ),
        *(
            send_verdict(origin_of(key), f"{bucket} {OVERRULED}", verdict_on(each, False))
            for key, each in overruled.items()
        ),
    ]
    shelf.index(dropping=only_repeats)
    for key in asking:
        state.delete(ticket_of(key))
    # An operator may have taken a conflict off the list, and its job would not put out the same one twice.
    return [*verdicts, *map(Once, conflicts_among(sent_again))]


def refused_earlier(state: State, period: str, bucket: str) -> list[Refusal]:
    return REFUSED_EARLIER.get(state, period, bucket) or []


def send_unmended(period: str, bucket: str, refusals: Sequence[Refusal]) -> Iterator[NewFact]:
    if refusals:
        yield UNMENDED.new([replace(each, meters=()) for each in refusals], period, bucket)
