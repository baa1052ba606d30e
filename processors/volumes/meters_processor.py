"""The meters processor, keyed by bucket of meters: does a half hourly collector's estimates and aggregator's sums."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from processors.engine.facts import DEADLINE, STANDING, standing_in
from processors.engine.processor import Context, Job, Output, Send, Settle, known_jobs
from processors.market.days import periods_in
from processors.market.errors import InvalidFlowError, some_of, unmatched
from processors.market.flows import as_grid
from processors.market.quantities import Bools, Floats, Ints, sum_by
from processors.market.records import digest, key_of, parts_of
from processors.market.results import WAITING, Lineage, Missing, Rejection, lineage, rejection
from processors.market.standing import each_in_force, reference_to
from processors.market.tables import Table
from processors.volumes.flows import MISSING_READING, Meter, MeterReadings, Meters, ProfileCoefficients
from processors.volumes.meter_facts import METER_TOTALS, ROSTER, SUSPECT, AggregatorTotals, MeterTotals, Roster
from processors.volumes.readings import (
    DAYS_OF_HISTORY,
    ERROR_CODE_WH,
    FilledReadings,
    by_clock_time,
    fill_gaps,
    is_like,
    is_suspect,
    like_days,
)
from processors.volumes.results import EstimatedReadingsPart

_ESTIMATES_PER_PART = 10_000


@dataclass(frozen=True)
class _DayReadings:
    by_meter: dict[str, Ints]
    conflicts: list[Rejection]

    def grid(self, meters: Sequence[Meter], day: date) -> Ints:
        absent = np.full(periods_in(day), MISSING_READING)
        return np.array([self.by_meter.get(row.meter, absent) for row in meters]).reshape(-1, len(absent))


class MeterAggregation:
    def __init__(self, context: Context) -> None:
        self._state = context.state

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {"meters": self._settle_roster, "meter-readings": self._settle_day}

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        state = self._state
        match fact:
            case [Meters.name, bucket, _]:
                yield Job("meters", subject=bucket)
                yield from (job for job in known_jobs(state, "meter-readings") if job.subject == bucket)
                yield from (Job("meter-readings", parts_of(key)[1], subject=bucket) for key in state.under(DEADLINE))
            case [MeterReadings.name, day, bucket, _]:
                yield Job("meter-readings", day, subject=bucket)
                read_on = date.fromisoformat(day)
                for later in (read_on + timedelta(days=after) for after in range(1, DAYS_OF_HISTORY + 1)):
                    if self._is_open(later, bucket) and is_like(later, read_on, standing_in(state).calendar):
                        yield Job("meter-readings", later.isoformat(), subject=bucket)
            case [kind, *_] if kind == STANDING:
                yield from known_jobs(state, "meter-readings")
            case [ProfileCoefficients.name, day]:
                yield from known_jobs(state, "meter-readings", day, day)
            case [kind, day] if kind == DEADLINE:
                buckets = {parts_of(key)[1] for key in state.under(Meters.name)}
                yield from (Job("meter-readings", day, subject=bucket) for bucket in buckets)

    def _is_open(self, day: date, bucket: str) -> bool:
        return key_of(DEADLINE, day) in self._state or bool(
            self._state.first_under(key_of(MeterReadings.name, day, bucket))
        )

    def _meters(self, bucket: str) -> tuple[list[Meter], list[Rejection]]:
        table, conflicts = Table[Meter](), []
        for flow in self._state.values_under(key_of(Meters.name, bucket), Meters):
            for row in flow.rows:
                try:
                    table.add(row)
                except InvalidFlowError as error:
                    conflicts.append(rejection(flow.name, flow.source, row.line, str(error)))
        return sorted(table.latest(), key=lambda row: (row.meter, row.effective_from)), conflicts

    def _readings(self, day: date, bucket: str) -> _DayReadings:
        versions: dict[tuple[str, int], Ints] = {}
        conflicts = []
        for flow in self._state.values_under(key_of(MeterReadings.name, day, bucket), MeterReadings):
            for meter, values in zip(flow.meters, as_grid(flow.reading_wh, day), strict=True):
                held = versions.setdefault((meter, flow.run_number), values)
                if held is values or np.array_equal(held, values):
                    continue
                # Files of GMT days each hold part of a summer's Settlement Day.
                if ((held == MISSING_READING) | (values == MISSING_READING)).all():
                    versions[meter, flow.run_number] = np.where(held == MISSING_READING, values, held)
                else:
                    reason = (
                        f"conflict: meter {meter} on {day} already has run number {flow.run_number} with different "
                        "readings. Send a correction with a higher run number."
                    )
                    conflicts.append(rejection(flow.name, flow.source, flow.line, reason))
        return _DayReadings({meter: versions[meter, number] for meter, number in sorted(versions)}, conflicts)

    def _settle_roster(self, job: Job) -> Iterator[Output]:
        meters, conflicts = self._meters(job.subject)
        yield from conflicts
        spans = defaultdict(set)
        for row, following in pairwise([*meters, None]):
            assert row
            superseded = following and following.meter == row.meter
            last = following.effective_from - timedelta(days=1) if following and superseded else date.max
            spans[row.gsp_group].add((row.aggregator, row.effective_from, min(last, row.effective_to or date.max)))
        for group in sorted(spans):
            yield Send("volumes", key_of(ROSTER, group, job.subject), Roster(spans=tuple(sorted(spans[group]))), group)

    def _settle_day(self, job: Job) -> Iterator[Output]:
        day, bucket = job.day, job.subject
        if not self._is_open(day, bucket):
            return
        meters = each_in_force(self._meters(bucket)[0], day)
        readings = self._readings(day, bucket)
        yield from readings.conflicts
        past_deadline = key_of(DEADLINE, day) in self._state
        sent_wh = readings.grid(meters, day)
        suspect = np.asarray(is_suspect(sent_wh, [row.eac_wh for row in meters]).any(axis=1))
        actual_wh = np.where(sent_wh > ERROR_CODE_WH, MISSING_READING, sent_wh)
        unread = np.array([row.meter not in readings.by_meter for row in meters], dtype=bool)
        # A gap in a meter's day is estimated at once; a meter with no readings at all is awaited until the deadline.
        gaps = (actual_wh == MISSING_READING) & (~unread | past_deadline)[:, None]
        reading_wh, flows = (
            actual_wh,
            [f"{key_of(MeterReadings.name, day, bucket)}@{digest(sent_wh.ravel())}", *reference_to(meters)],
        )
        missing, defaulted = list[Missing](), list[Missing]()
        if gaps.any():
            filled, drawn_on = self._fill(day, bucket, meters, actual_wh)
            reading_wh, flows = np.where(gaps, filled.reading_wh, actual_wh), flows + drawn_on
            if stuck := [meters[row].meter for row in np.flatnonzero((gaps & (reading_wh < 0)).any(axis=1))]:
                subject = f"{some_of(stuck)} (no history, and no annual estimate and profile, to estimate from)"
                lacking = Missing(flow=MeterReadings.name, subject=subject, sender="collector")
                (defaulted if past_deadline else missing).append(lacking)
            gaps &= reading_wh != MISSING_READING
            yield from _estimates(job, meters, gaps, filled, lineage(flows))
        if unknown := sorted(readings.by_meter.keys() - {row.meter for row in meters}):
            missing.append(
                Missing(
                    flow=Meters.name, subject=unmatched(unknown, [row.meter for row in meters]), sender="aggregator"
                )
            )
        notes = (
            [f"{some_of([meters[row].meter for row in np.flatnonzero(suspect)])} {SUSPECT}"] if suspect.any() else []
        )
        if missing:
            yield job.status(WAITING, missing=[*missing, *defaulted], notes=notes)
        elif defaulted or notes:
            yield job.done([], notes, defaulted)
        rows: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, meter in enumerate(meters):
            rows[meter.gsp_group][meter.aggregator].append(index)
        for group in sorted(rows):
            totals = {
                aggregator: _add_up(
                    [meters[index] for index in own],
                    reading_wh[own],
                    gaps[own],
                    unread[own],
                    suspect[own],
                    past_deadline,
                )
                for aggregator, own in rows[group].items()
            }
            fact = MeterTotals(by_aggregator=totals, past_deadline=past_deadline, digest=digest(flows))
            yield Send("volumes", key_of(METER_TOTALS, day, group, bucket), fact, group)

    def _fill(
        self, day: date, bucket: str, meters: Sequence[Meter], actual_wh: Ints
    ) -> tuple[FilledReadings, list[str]]:
        earlier, history = like_days(day, standing_in(self._state).calendar), []
        for then in earlier:
            past_wh = self._readings(then, bucket).grid(meters, then)
            sound_wh = np.where(is_suspect(past_wh, [row.eac_wh for row in meters]), MISSING_READING, past_wh)
            history.append(by_clock_time(sound_wh, then))
        flows = [
            f"{key_of(MeterReadings.name, then, bucket)}@{digest(past.ravel())}"
            for then, past in zip(earlier, history, strict=True)
            if (past != MISSING_READING).any()
        ]
        profiled: Floats = np.full(actual_wh.shape, np.nan)
        if profiles := self._state.get(key_of(ProfileCoefficients.name, day), ProfileCoefficients):
            flows.append(profiles.reference)
            coefficients = dict(zip(profiles.profiles, as_grid(profiles.coefficients, day), strict=True))
            for index, row in enumerate(meters):
                if row.eac_wh is not None and row.profile in coefficients:
                    profiled[index] = row.eac_wh * coefficients[row.profile]
        return fill_gaps(day, actual_wh, history, profiled), flows


def _add_up(
    meters: Sequence[Meter], reading_wh: Ints, estimated: Bools, unread: Bools, suspect: Bools, past_deadline: bool
) -> AggregatorTotals:
    lacking = tuple(meters[row].meter for row in np.flatnonzero((reading_wh < 0).any(axis=1)).tolist())
    lines = {line: number for number, line in enumerate(sorted({(row.bm_unit, row.ccc) for row in meters}))}
    line_of = np.array([lines[row.bm_unit, row.ccc] for row in meters])
    return AggregatorTotals(
        bm_units=tuple(unit for unit, _ in lines),
        cccs=tuple(ccc for _, ccc in lines),
        consumption_wh=sum_by(np.maximum(reading_wh, 0), line_of, len(lines)).ravel(),
        estimated_readings=int(estimated.sum()),
        awaited_meters=() if past_deadline else lacking,
        zeroed_meters=lacking if past_deadline else (),
        suspect_meters=tuple(meters[row].meter for row in np.flatnonzero(suspect).tolist()),
        unread_meters=int(unread.sum()),
    )


def _estimates(
    job: Job, meters: Sequence[Meter], estimated: Bools, filled: FilledReadings, used: Lineage
) -> Iterator[EstimatedReadingsPart]:
    cells = np.argwhere(estimated)
    starts = range(0, len(cells), _ESTIMATES_PER_PART)
    for part, start in enumerate(starts, 1):
        rows, columns = cells[start : start + _ESTIMATES_PER_PART].T
        yield EstimatedReadingsPart(
            settlement_date=job.day,
            bucket=job.subject,
            part=part,
            parts=len(starts),
            meters=tuple(meters[row].meter for row in rows),
            periods=columns + 1,
            estimate_wh=filled.reading_wh[rows, columns],
            weeks_of_history=filled.weeks_of_history[rows, columns],
            lineage=used,
        )
