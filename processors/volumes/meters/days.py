"""A day's readings: a job counts each bucket, and then one sends the partition's totals.

They are of one kind, so that with a backlog each day's totals go out before the next day is counted.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from processors.engine.calculations import Output
from processors.engine.keys import DAY, FactKind
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.errors import MOST_NAMED, some_of, unmatched
from processors.market.periods import Period
from processors.market.records import Record, digest, key_of
from processors.market.results import RULE_VERSION, WAITING, Missing, Status
from processors.volumes.flows import MeterReadings, Meters
from processors.volumes.meters.counting import COUNT, STUCK, Count, Counting
from processors.volumes.meters.estimating import Basis, Estimates
from processors.volumes.meters.facts import BUCKET, DAY_DEADLINE, METER_TOTALS, SUSPECT, MeterTotals
from processors.volumes.meters.horizon import HeldReadings
from processors.volumes.meters.sums import AWAITED, SUMS, SUSPECTED, UNREAD, ZEROED, FirstFew, Sums, totals_of

_MOST_COMPARED = 500
"""An unknown meter is given the nearest known id only in a bucket this small, since comparing ids is slow."""


class _Counted(Record, frozen=True, kw_only=True):
    """It stands while the partition's sums are right for its bucket, and changes whenever they may have."""

    named: dict[str, dict[str, FirstFew]]
    edition: str


COUNTED = FactKind("counted", (DAY, BUCKET), _Counted)


@dataclass(frozen=True)
class BucketWorking:
    counting: Counting
    count: Count
    estimates: Estimates


PartitionTotals = dict[str, MeterTotals]
"""By GSP Group."""


def totals_subject(context: Context) -> str:
    return f"totals-{context.partition}"


def is_open(context: Context, day: Period, bucket: str) -> bool:
    return DAY_DEADLINE.is_held(context.state, day) or HeldReadings(context).has_any(day, bucket)


def work_out_day(context: Context, job: Job) -> BucketWorking | PartitionTotals | None:
    if job.subject == totals_subject(context):
        return _totals(context.state, job.period)
    if not is_open(context, job.period, job.subject):
        return None
    counting = Counting(context.state, HeldReadings(context), job.day, job.subject)
    return BucketWorking(counting, *counting.bring_up_to_date())


def put_out_day(_: Context, job: Job, working: BucketWorking | PartitionTotals) -> Iterator[Output]:
    if isinstance(working, BucketWorking):
        yield from working.estimates.parts(job.day, job.subject)
        yield from _status(job, working.count, working.counting)
        yield COUNTED.new(_counted(working.count, working.estimates.basis), job.period, job.subject)
    else:
        yield from (METER_TOTALS.new(totals, job.period, group, job.subject) for group, totals in working.items())


def _totals(state: State, day: Period) -> PartitionTotals:
    buckets = state.children(COUNTED.key(day))
    # The sums still hold what a bucket was before its job failed, and a stale figure is worse than none.
    if buckets != state.children(key_of(COUNT, day)):
        return {}
    named: dict[str, dict[str, FirstFew]] = defaultdict(lambda: defaultdict(FirstFew))
    for counted in COUNTED.values(state, day):
        for whose, reasons in counted.named.items():
            for reason, few in reasons.items():
                named[whose][reason] = named[whose][reason].plus(few)
    sums = {group: state.read(key_of(SUMS, day, group), Sums) for group in state.children(key_of(SUMS, day))}
    return {
        group: MeterTotals(by_aggregator=dict(totals_of(own, named)), buckets=tuple(buckets))
        for group, own in sums.items()
        if own.rule_version == RULE_VERSION
    }


def _counted(count: Count, basis: Basis) -> _Counted:
    named = {}
    for whose, reasons in count.named.items():
        some = defaultdict(
            FirstFew, {why: FirstFew(tuple(each[:MOST_NAMED]), len(each)) for why, each in reasons.items()}
        )
        lacking = {ZEROED: some[STUCK]} if count.past_deadline else {AWAITED: some[STUCK].plus(some[UNREAD])}
        named[whose] = {UNREAD: some[UNREAD], SUSPECTED: some[SUSPECTED], **lacking}
    marks = [count.registrations, count.readings, count.past_deadline, count.rule_version, basis]
    return _Counted(named=named, edition=digest(marks))


def _status(job: Job, count: Count, counting: Counting) -> Iterator[Status]:
    missing, defaulted = list[Missing](), list[Missing]()
    if stuck := count.with_reason(STUCK):
        subject = f"{some_of(stuck)} (no history, and no annual estimate and profile, to estimate from)"
        lacking = Missing(flow=MeterReadings.name, subject=subject, sender="collector")
        (defaulted if count.past_deadline else missing).append(lacking)
    if count.unknown:
        known = counting.registered_meters() if count.meters <= _MOST_COMPARED else []
        missing.append(Missing(flow=Meters.name, subject=unmatched(count.unknown, known), sender="aggregator"))
    notes = [f"{some_of(suspects)} {SUSPECT}"] if (suspects := count.with_reason(SUSPECTED)) else []
    if missing:
        yield job.status(WAITING, missing=[*missing, *defaulted], notes=notes)
    elif defaulted or notes:
        yield job.done([], notes, defaulted)
