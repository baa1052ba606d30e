"""Counting one bucket's day, at the cost of the meters that have changed since it was last counted.

Each such meter is worked out twice, from the facts as they stood then and as they stand now. The difference goes into
the partition's sums. So the sums are always what a count from nothing would give, in whatever order the facts came.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial

import numpy as np

from processors.engine.facts import standing_in
from processors.engine.state import State
from processors.market.quantities import Bools, Ints
from processors.market.records import Record, key_of
from processors.market.results import RULE_VERSION
from processors.market.standing_flows import Holiday
from processors.volumes.flows import MISSING_READING, MeterReadings, ProfileCoefficients
from processors.volumes.meters.estimating import ESTIMATES, NO_ESTIMATES, Basis, Estimates, Gaps
from processors.volumes.meters.facts import DAY_DEADLINE
from processors.volumes.meters.fingerprints import Tags, tags_of
from processors.volumes.meters.horizon import HeldReadings
from processors.volumes.meters.indexed_facts import IndexedFacts
from processors.volumes.meters.registration import Registrations, RegistrationVersions, indexed_registrations
from processors.volumes.meters.sent import SentReadings, sent_on
from processors.volumes.meters.sums import SUMS, SUSPECTED, UNREAD, Sums, combined, owner, sums_of
from processors.volumes.readings import ERROR_CODE_WH, is_suspect, like_days

COUNT = "count"
STUCK = "stuck"
"""The reason for naming a meter whose gap cannot be estimated."""

Named = dict[str, dict[str, list[str]]]
"""Meters in order of id, by their owner and the reason for naming them."""


class Count(Record, frozen=True, kw_only=True):
    """How far a bucket's day has been counted, and the meters that are not simply in the sums."""

    registrations: int = 0
    readings: int = 0
    """How many facts of each kind have been counted."""
    past_deadline: bool = False
    meters: int = 0
    named: Named = {}  # noqa: RUF012
    unknown: tuple[str, ...] = ()
    """They have readings, but no registration in force."""
    rule_version: str = RULE_VERSION

    def with_reason(self, reason: str) -> list[str]:
        return sorted(meter for reasons in self.named.values() for meter in reasons.get(reason, ()))


@dataclass(frozen=True)
class _MeterDays:
    """Some meters' registrations and readings, at one moment."""

    meters: Registrations
    sent: SentReadings

    @cached_property
    def names(self) -> list[str]:
        return list(self.meters.meters.tolist())

    @cached_property
    def _as_sent(self) -> tuple[Ints, Bools]:
        return self.sent.of(self.names)

    @property
    def sent_wh(self) -> Ints:
        return self._as_sent[0]

    @property
    def is_read(self) -> Bools:
        return self._as_sent[1]

    @cached_property
    def actual_wh(self) -> Ints:
        """As sent, but with a gap in place of each error code."""
        sent_wh = self.sent_wh
        is_sound = sent_wh.max(initial=0) <= ERROR_CODE_WH
        return sent_wh if is_sound else np.where(sent_wh > ERROR_CODE_WH, MISSING_READING, sent_wh)

    def unregistered(self) -> set[str]:
        """The meters that have readings, but no registration in force."""
        if self.is_read.sum() < len(self.sent.row_of):
            return self.sent.row_of.keys() - self.names
        return set()

    def sums(self, estimates: Estimates) -> dict[str, Sums]:
        return sums_of(self.meters, *estimates.laid_over(self.names, self.actual_wh))


class Counting:
    def __init__(self, state: State, readings: HeldReadings, day: date, bucket: str) -> None:
        self._state, self._held_readings, self._day, self._bucket = state, readings, day, bucket
        self._registrations = indexed_registrations(state, bucket)
        self._readings = readings.indexed(day, bucket)
        self._past_deadline = DAY_DEADLINE.is_held(state, day)
        self._profiles = state.get(key_of(ProfileCoefficients.name, day), ProfileCoefficients)

    def bring_up_to_date(self) -> tuple[Count, Estimates]:
        """State is changed only once nothing more can fail, so a count that fails can be tried again."""
        held, held_estimates, changed = self._starting_point()
        before, after = self._before_and_after(held, changed)
        fresh, is_stuck = self._estimate(after)
        redone = {*before.names, *before.sent.row_of}
        count = self._recount(held, redone, before, after, is_stuck)
        kept = held_estimates.without(redone)
        estimates = kept.plus(fresh)
        own: dict[str, Record | None] = {self._key(COUNT): count}
        if changed is None or fresh.meters or len(kept.meters) < len(held_estimates.meters):
            own[self._key(ESTIMATES)] = None if estimates is NO_ESTIMATES else estimates
        self._state.apply(partial(_keep, own, self._day, before.sums(held_estimates), after.sums(fresh)))
        return count, estimates

    def _starting_point(self) -> tuple[Count, Estimates, Tags | None]:
        """The last count, its estimates, and the meters that have changed since: None to count all from nothing."""
        held = self._state.get(self._key(COUNT), Count)
        estimates = self._state.get(self._key(ESTIMATES), Estimates) or NO_ESTIMATES
        if held is None or held.rule_version != RULE_VERSION:
            return Count(), NO_ESTIMATES, None
        return held, estimates, np.unique(np.concatenate(list(self._changed_since(held, estimates))))

    def registered_meters(self) -> list[str]:
        return list(RegistrationVersions(*self._registrations.take()).in_force(self._day).meters.tolist())

    def _key(self, kind: str) -> str:
        return key_of(kind, self._day, self._bucket)

    @cached_property
    def _history(self) -> dict[date, IndexedFacts[MeterReadings]]:
        earlier = like_days(self._day, standing_in(self._state).calendar_from(Holiday))
        return {then: self._held_readings.indexed(then, self._bucket) for then in earlier}

    @cached_property
    def _basis(self) -> Basis:
        history = {str(then): len(readings) for then, readings in self._history.items()}
        return Basis(history=history, profiles=self._profiles.reference if self._profiles else "")

    def _changed_since(self, held: Count, estimates: Estimates) -> Iterator[Tags]:
        yield self._registrations.tags_since(held.registrations)
        yield self._readings.tags_since(held.readings)
        if held.past_deadline != self._past_deadline:
            yield tags_of(held.with_reason(UNREAD))
        if estimates.meters and (basis := estimates.basis) != self._basis:
            estimated = tags_of(estimates.meters)
            if (basis.profiles, basis.history.keys()) != (self._basis.profiles, self._basis.history.keys()):
                yield estimated
            else:
                late = [readings.tags_since(basis.history[str(then)]) for then, readings in self._history.items()]
                yield estimated[np.isin(estimated, np.concatenate(late))]

    def _before_and_after(self, held: Count, tags: Tags | None) -> tuple[_MeterDays, _MeterDays]:
        now = then = RegistrationVersions(*self._registrations.take(tags)).in_force(self._day)
        if held.registrations < len(self._registrations):
            then = RegistrationVersions(*self._registrations.take(tags, held.registrations)).in_force(self._day)
        before = _MeterDays(then, sent_on(self._day, *self._readings.take(tags, held.readings)))
        return before, _MeterDays(now, sent_on(self._day, *self._readings.take(tags)))

    def _estimate(self, days: _MeterDays) -> tuple[Estimates, Bools]:
        """A gap in a meter's day is estimated at once. A meter with no readings is awaited until the deadline."""
        has_gap = (days.actual_wh == MISSING_READING).any(axis=1) & (days.is_read | self._past_deadline)
        is_stuck = np.zeros(len(has_gap), bool)
        if not has_gap.any():
            return NO_ESTIMATES, is_stuck
        gaps = Gaps(self._day, days.meters.take(has_gap), days.actual_wh[has_gap])
        tags = tags_of(gaps.meters.meters.tolist())
        history = {then: sent_on(then, *readings.take(tags)) for then, readings in self._history.items()}
        estimates, is_stuck[has_gap] = gaps.estimate(history, self._profiles, self._basis)
        return estimates, is_stuck

    def _recount(self, held: Count, redone: set[str], before: _MeterDays, after: _MeterDays, is_stuck: Bools) -> Count:
        return Count(
            registrations=len(self._registrations),
            readings=len(self._readings),
            past_deadline=self._past_deadline,
            meters=held.meters - len(before.names) + len(after.names),
            named=_named_again(held.named, redone, after, is_stuck),
            unknown=tuple(sorted((set(held.unknown) - redone) | after.unregistered())),
        )


def _keep(
    own: dict[str, Record | None], day: date, before: dict[str, Sums], after: dict[str, Sums], state: State
) -> None:
    """Write the bucket's `own` keys, and move the day's sums from what its changed meters gave to what they give."""
    changes = dict(own)
    for group in sorted(before.keys() | after.keys()):
        key = key_of(SUMS, day, group)
        changes[key] = combined([state.get(key, Sums), after.get(group)], before.get(group))
    for key, value in changes.items():
        if value is None:
            state.delete(key)
        else:
            state.put(key, value)


def _named_again(held: Named, redone: set[str], after: _MeterDays, is_stuck: Bools) -> Named:
    """The meters that were not redone keep their reasons, and the rest are given theirs afresh."""
    named: Named = defaultdict(lambda: defaultdict(list))
    for whose, reasons in held.items():
        for reason, meters in reasons.items():
            if kept := [meter for meter in meters if meter not in redone]:
                named[whose][reason] = kept
    is_suspected = is_suspect(after.sent_wh.max(axis=1, keepdims=True), after.meters.eac_wh)[:, 0]
    for reason, applies in ((UNREAD, ~after.is_read), (STUCK, is_stuck), (SUSPECTED, is_suspected)):
        rows = after.meters.take(applies)
        for group, aggregator, meter in zip(rows.gsp_groups, rows.aggregators, rows.meters, strict=True):
            named[owner(group, aggregator)][reason].append(meter)
    return {whose: {reason: sorted(meters) for reason, meters in own.items()} for whose, own in named.items()}
