"""The volumes processor, keyed by GSP Group."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from functools import partial

from processors.engine.facts import DEADLINE, HORIZON, STANDING, first_day_changed
from processors.engine.processor import Context, Job, Settle, known_jobs
from processors.market.calendar import SUNDAY
from processors.market.codes import CVA, GSP_GROUPS
from processors.market.flows import MeteredVolumes, SupplierVolumes
from processors.market.records import parts_of
from processors.market.results import Status
from processors.volumes.allocation import (
    ALLOCATED,
    DAY_CAP_TAKES,
    AllocationWorking,
    pass_on_qualifying,
    settle_allocation,
    settle_cap_takes,
    work_out_allocation,
)
from processors.volumes.calculations import UNUSED_READINGS
from processors.volumes.fallback import settle_fallback
from processors.volumes.flows import AggregatedConsumption, AnnualConsumption, GspGroupTake, ProfileCoefficients
from processors.volumes.interim import InterimWorking, settle_interim, work_out_interim
from processors.volumes.kinds import SENT_CLASSES, note_sent_classes
from processors.volumes.meters.facts import METER_TOTALS, ROSTER
from processors.volumes.readings import DAYS_OF_HISTORY
from processors.volumes.reference_day import REFERENCE_DAYS, SIMILAR_DAYS
from processors.volumes.unused import name_unused_readings


class Volumes:
    def __init__(self, context: Context) -> None:
        self._state = context.state
        self._groups = [group for group in GSP_GROUPS if context.owns(group)]
        self._parts = [*self._groups, CVA] if context.owns(CVA) else self._groups

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {
            SENT_CLASSES: partial(note_sent_classes, self._state),
            "allocation": partial(settle_allocation, self._state),
            "cap-takes": partial(settle_cap_takes, self._state),
            "ii-volumes": partial(settle_interim, self._state),
            "fallback": partial(settle_fallback, self._state),
            "qualifying-suppliers": partial(pass_on_qualifying, self._state),
            UNUSED_READINGS.kind: partial(name_unused_readings, self._state),
        }

    def work_out_interim(self, day: date, group: str) -> InterimWorking | Status | None:
        return work_out_interim(self._state, Job("ii-volumes", day.isoformat(), "II", group))

    def work_out_allocation(self, day: date, run_type: str, group: str) -> AllocationWorking | Status | None:
        return work_out_allocation(self._state, Job("allocation", day.isoformat(), run_type, group))

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        state = self._state
        match fact:
            case [kind, *_] if kind == STANDING:
                since = first_day_changed(state, fact)
                for job_kind in ("allocation", "ii-volumes", "fallback", "qualifying-suppliers"):
                    yield from known_jobs(state, job_kind, since)
            case [kind] if kind == HORIZON:
                yield from (job for job in known_jobs(state, UNUSED_READINGS.kind) if not job.period)
            case [kind, day, run_type, "SVAA"] if kind == DEADLINE:
                for group in self._groups:
                    yield from self._run_jobs(day, run_type, group)
                    yield from self._known(UNUSED_READINGS.kind, day, 0, group)
            case [kind, day, run_type, "SAA"] if kind == DEADLINE:
                yield from (Job("fallback", day, run_type, part) for part in self._parts)
                if run_type == "II":
                    yield from (Job("ii-volumes", day, "II", group) for group in self._groups)
            case [GspGroupTake.name, day, run_type, group]:
                yield from self._run_jobs(day, run_type, group)
                yield Job(UNUSED_READINGS.kind, subject=group)
                yield from self._known(UNUSED_READINGS.kind, day, DAYS_OF_HISTORY, group)
                yield from self._past_deadline(day, REFERENCE_DAYS if run_type == "SF" else 0, group)
                if run_type == "SF":
                    yield from self._referring_to(day, "ii-volumes", group)
            case [kind, day, run_type, group] if kind in (SupplierVolumes.name, ALLOCATED):
                yield Job("qualifying-suppliers", day, run_type, group)
                if run_type == "II":
                    yield Job("ii-volumes", day, "II", group)
                else:
                    yield from self._referring_to(day, "ii-volumes", group)
                yield from self._referring_to(day, "fallback", group)
            case [MeteredVolumes.name, day, _, _]:
                yield from self._referring_to(day, "fallback", CVA)
            case ["svaa-sent", day, run_type, group]:
                yield from self._known("allocation", day, 0, group)
            case [AggregatedConsumption.name | AnnualConsumption.name, day, run_type, group, _]:
                yield Job(SENT_CLASSES, day, run_type, group)
                yield Job("allocation", day, run_type, group)
                yield from self._past_deadline(day, SIMILAR_DAYS, group)
            case [kind, day, _, group] if kind == SENT_CLASSES:
                yield from self._known("allocation", day, SIMILAR_DAYS, group)
            case [kind, day, group, _] if kind == METER_TOTALS:
                yield Job(UNUSED_READINGS.kind, subject=group)
                yield Job(UNUSED_READINGS.kind, day, subject=group)
                yield from self._known("allocation", day, 0, group)
                yield from self._past_deadline(day, SIMILAR_DAYS, group)
            case [kind, group, _] if kind == ROSTER:
                yield from (job for job in known_jobs(state, "allocation") if job.subject == group)
            case [ProfileCoefficients.name, day]:
                yield from known_jobs(state, "allocation", day, day)
            case [kind, day, _, group] if kind == DAY_CAP_TAKES:
                yield Job("cap-takes", day[:7], subject=group)

    def _run_jobs(self, day: str, run_type: str, group: str) -> Iterator[Job]:
        yield Job("allocation", day, run_type, group)
        if run_type == "II":
            yield Job("ii-volumes", day, "II", group)

    def _known(self, kind: str, day: str, days_after: int, subject: str) -> Iterator[Job]:
        last = date.fromisoformat(day) + timedelta(days=days_after)
        return (job for job in known_jobs(self._state, kind, day, last) if job.subject == subject)

    def _referring_to(self, day: str, kind: str, subject: str) -> Iterator[Job]:
        """The jobs of that day, and of the later days whose reference day it could be."""
        reference = date.fromisoformat(day)
        for offset in range(0, REFERENCE_DAYS + 1, 1 if reference.weekday() == SUNDAY else 7):
            yield from self._known(kind, (reference + timedelta(days=offset)).isoformat(), 0, subject)

    def _past_deadline(self, day: str, days_after: int, group: str) -> Iterator[Job]:
        """The runs that might be using that day's data as a default."""
        last = date.fromisoformat(day) + timedelta(days=days_after)
        for key in self._state.between(f"{DEADLINE}/{day}", f"{DEADLINE}/{last}"):
            _, later, run_type, agent = parts_of(key)
            if agent == "SVAA":
                yield from self._run_jobs(later, run_type, group)
