"""The meters processor, keyed by bucket of meters."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from functools import lru_cache

from processors.engine.facts import DEADLINE, STANDING
from processors.engine.processor import LEDGER, Context, Job, Keep, Output, Send, Settle
from processors.market.days import numbered_day
from processors.market.errors import MOST_NAMED, some_of, unmatched
from processors.market.records import Record, digest, key_of, parts_of
from processors.market.results import RULE_VERSION, WAITING, Missing, Status
from processors.volumes.flows import MeterReadings, Meters, ProfileCoefficients
from processors.volumes.meters.counting import COUNT, STUCK, Count, Counting
from processors.volumes.meters.estimating import ESTIMATES, Basis
from processors.volumes.meters.facts import METER_TOTALS, SUSPECT, MeterTotals
from processors.volumes.meters.horizon import HeldReadings, ReadingsHorizon
from processors.volumes.meters.registration import registered_in
from processors.volumes.meters.screening import screen_readings, screen_registration
from processors.volumes.meters.shelf import index_of
from processors.volumes.meters.sums import AWAITED, SUMS, SUSPECTED, UNREAD, ZEROED, FirstFew, Sums, totals_of
from processors.volumes.meters.verdicts import REFUSED_EARLIER
from processors.volumes.readings import DAYS_OF_HISTORY

_ROSTER_JOB, _SCREENING_JOB, _DAY_JOB, _RELEASE_JOB = "meters", "meter-screening", "meter-readings", "release-readings"
_COUNTED = "counted"
_MOST_COMPARED = 500
"""An unknown meter is given the nearest known id only in a bucket this small, since comparing ids is slow."""


class _Counted(Record, frozen=True, kw_only=True):
    """It stands while the partition's sums are right for its bucket, and changes whenever they may have."""

    named: dict[str, dict[str, FirstFew]]
    edition: str


class MeterAggregation:
    """A day has a job for each bucket, and then one that sends the partition's totals.

    They are of one kind, so that with a backlog each day's totals go out before the next day is counted.
    """

    def __init__(self, context: Context, horizon: ReadingsHorizon | None = None) -> None:
        self._state = context.state
        self._readings = HeldReadings(context.state, horizon)
        self._totals = f"totals-{context.partition}"

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {
            _ROSTER_JOB: lambda job: screen_registration(self._state, job.subject),
            _SCREENING_JOB: lambda job: screen_readings(self._state, self._readings, job.day, job.subject),
            _DAY_JOB: self._settle_day,
            _RELEASE_JOB: self._release,
        }

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        state = self._state
        match fact:
            case [Meters.name, bucket, _]:
                yield Job(_ROSTER_JOB, subject=bucket)
                if days := {*state.children(f"{LEDGER}/{_DAY_JOB}"), *state.children(DEADLINE)}:
                    since = str(numbered_day(int(registered_in(state, key_of(*fact)).batch.effective_from.min())))
                    for day in days:
                        # A meter from a later date leaves an earlier day as it was, if that has been counted at all.
                        is_due = day >= since or key_of(COUNT, day, bucket) not in state
                        if is_due and self._is_open(day, bucket):
                            yield Job(_DAY_JOB, day, subject=bucket)
            case [MeterReadings.name, day, bucket, _]:
                yield Job(_SCREENING_JOB, day, subject=bucket)
                yield Job(_DAY_JOB, day, subject=bucket)
                if state.first_under(ESTIMATES):
                    later = (each for each in _days_after(day) if f"{ESTIMATES}/{each}/{bucket}" in state)
                    yield from (Job(_DAY_JOB, each, subject=bucket) for each in later)
            case [kind, day, bucket, _] if kind == index_of(MeterReadings.name):
                yield Job(_SCREENING_JOB, day, subject=bucket)  # All that an upgrade finds of a day that was released.
            case [kind, day, bucket] if kind == REFUSED_EARLIER:
                yield Job(_SCREENING_JOB if day else _ROSTER_JOB, day, subject=bucket)
            case [kind, *_] if kind == STANDING:
                yield from self._estimating(ESTIMATES)
            case [ProfileCoefficients.name, day]:
                yield from self._estimating(key_of(ESTIMATES, day))
            case [kind, day] if kind == DEADLINE:
                buckets = {*state.children(Meters.name), *state.children(key_of(COUNT, day))}
                yield from (Job(_DAY_JOB, day, subject=bucket) for bucket in buckets)
            case [kind, day, _] if kind == _COUNTED:
                yield Job(_DAY_JOB, day, subject=self._totals)
                yield from (Job(_RELEASE_JOB, old) for old in self._readings.days_to_release())

    def _estimating(self, prefix: str) -> Iterator[Job]:
        for key in self._state.under(prefix):
            _, day, bucket = parts_of(key)
            yield Job(_DAY_JOB, day, subject=bucket)

    def _is_open(self, day: str, bucket: str) -> bool:
        return key_of(DEADLINE, day) in self._state or self._readings.has_any(day, bucket)

    def _settle_day(self, job: Job) -> Iterator[Output]:
        if job.subject == self._totals:
            yield from self._send_totals(job.period)
        elif self._is_open(job.period, job.subject):
            counting = Counting(self._state, self._readings, job.day, job.subject)
            count, estimates = counting.bring_up_to_date()
            yield from estimates.parts(job.day, job.subject)
            yield from _status(job, count, counting)
            yield Keep(key_of(_COUNTED, job.period, job.subject), _counted(count, estimates.basis))

    def _send_totals(self, day: str) -> Iterator[Output]:
        state = self._state
        buckets = state.children(key_of(_COUNTED, day))
        # The sums still hold what a bucket was before its job failed, and a stale figure is worse than none.
        if buckets != state.children(key_of(COUNT, day)):
            return
        named: dict[str, dict[str, FirstFew]] = defaultdict(lambda: defaultdict(FirstFew))
        for counted in state.values_under(key_of(_COUNTED, day), _Counted):
            for whose, reasons in counted.named.items():
                for reason, some in reasons.items():
                    named[whose][reason] = named[whose][reason].plus(some)
        for group in state.children(key_of(SUMS, day)):
            if (sums := state.read(key_of(SUMS, day, group), Sums)).rule_version == RULE_VERSION:
                totals = MeterTotals(by_aggregator=dict(totals_of(sums, named)), buckets=tuple(buckets))
                yield Send("volumes", key_of(METER_TOTALS, day, group, self._totals), totals, group)

    def _release(self, job: Job) -> Iterable[Output]:
        self._readings.release(job.period)
        return ()


@lru_cache(maxsize=64)
def _days_after(day: str) -> list[str]:
    return [str(date.fromisoformat(day) + timedelta(after + 1)) for after in range(DAYS_OF_HISTORY)]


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
