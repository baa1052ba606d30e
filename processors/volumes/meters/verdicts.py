"""What a bucket tells the verdicts stage: what it made of each message, and which rejections are still not mended."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from processors.engine.processor import Once, Output, Send
from processors.engine.refusals import Refusal
from processors.engine.state import State
from processors.market.events import Position
from processors.market.records import Record, key_of
from processors.market.results import Rejection
from processors.volumes.meters.shelf import IndexedFacts
from processors.volumes.meters.stamps import origin_of

VERDICT, UNMENDED = "verdict", "unmended"
REFUSED_EARLIER = "refused-earlier"
"""From intake, for a day or none and a bucket: the Refusals of input that never reached the bucket."""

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


def verdict_on(rejections: Sequence[Rejection], has_news: bool) -> Verdict:
    reasons = tuple(each.reason_for_sender for each in rejections[:MOST_REASONS])
    return Verdict(has_news=has_news, rejections=len(rejections), reasons=reasons)


def send_verdict(message: Position, judge: str, verdict: Verdict) -> Send:
    return Send("verdicts", key_of(VERDICT, message.flow, message.partition, message.offset, judge), verdict)


def ticket_of(key: str) -> str:
    """A ticket goes ahead of the fact with that key, and asks for a verdict on it."""
    return f"ticket-{key}"


class Copy(NamedTuple):
    """A row whose meter already had that run number. Facts are counted in key order."""

    fact: int
    meter: str
    first_facts: tuple[int, ...]
    """Where the version that stands came from."""
    conflict: Rejection | None
    is_repeat: bool
    """It is the same as an earlier row, and shares any conflict that that has. So nothing is lost by dropping it."""


def conflicts_among(copies: Iterable[Copy]) -> list[Rejection]:
    return list({copy.conflict.id: copy.conflict for copy in copies if copy.conflict}.values())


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
    return [*map(Once, verdicts), *map(Once, conflicts_among(sent_again))]


def refused_earlier(state: State, period: str, bucket: str) -> list[Refusal]:
    return state.get(key_of(REFUSED_EARLIER, period, bucket), list[Refusal]) or []


def send_unmended(period: str, bucket: str, refusals: Sequence[Refusal]) -> Iterator[Send]:
    if refusals:
        yield Send("verdicts", key_of(UNMENDED, period, bucket), [replace(each, meters=()) for each in refusals])
