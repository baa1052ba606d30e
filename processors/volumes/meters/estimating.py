"""A bucket's estimates for one day, kept so that only the meters that change are estimated again."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from msgspec.structs import replace

from processors.market.days import periods_in
from processors.market.flows import as_grid
from processors.market.quantities import Bools, Floats, Ints
from processors.market.records import Record, key_of, located, picked
from processors.market.references import reference_by_digest
from processors.market.results import Lineage, lineage
from processors.volumes.flows import MISSING_READING, NO_EAC, MeterReadings, Meters, ProfileCoefficients
from processors.volumes.meters import fingerprints
from processors.volumes.meters.registration import Registrations
from processors.volumes.meters.sent import SentReadings
from processors.volumes.readings import by_clock_time, fill_gaps, is_suspect
from processors.volumes.results import EstimatedReadingsPart

ESTIMATES = "estimates"

_CELLS_PER_PART = 10_000
_GRIDS = ("estimate_wh", "weeks_of_history", "inputs")


class Basis(Record, frozen=True, kw_only=True):
    """What estimates rest on, besides each meter's own day."""

    history: dict[str, int] = {}  # noqa: RUF012
    """How many facts of readings each like day had, by date."""
    profiles: str = ""
    """The reference of the day's profile coefficients."""


class Estimates(Record, frozen=True, kw_only=True):
    """A row for each meter that has a gap, in order of id."""

    basis: Basis = Basis()
    meters: tuple[str, ...]
    estimate_wh: Ints
    """MISSING_READING where there is no gap, or nothing to estimate it from."""
    weeks_of_history: Ints
    inputs: Ints
    """Fingerprints of the meter's registration, its own day, and each like day in order; 0 for a day it lacks."""

    def without(self, meters: Collection[str]) -> "Estimates":
        return self._rows([at for at, meter in enumerate(self.meters) if meter not in meters])

    def plus(self, fresh: "Estimates") -> "Estimates":
        if not fresh.meters:
            return self
        grids = {name: np.concatenate([getattr(self, name), getattr(fresh, name)]) for name in _GRIDS}
        both = replace(fresh, meters=self.meters + fresh.meters, **grids)
        return both._rows(sorted(range(len(both.meters)), key=both.meters.__getitem__))

    def laid_over(self, meters: list[str], actual_wh: Ints) -> tuple[Ints, Ints]:
        """Those meters' readings with the estimates in their gaps, and how many estimates each has."""
        counts = np.zeros(len(meters), np.int64)
        if not self.meters:
            return actual_wh, counts
        row_of = dict(zip(self.meters, range(len(self.meters)), strict=True))
        rows = located(meters, row_of)
        has_estimates = rows >= 0
        estimate_wh = self._grid("estimate_wh")[rows[has_estimates]]
        reading_wh = actual_wh.copy()
        # MISSING_READING is below any reading, so the greater is whichever of the two is there.
        reading_wh[has_estimates] = np.maximum(actual_wh[has_estimates], estimate_wh)
        counts[has_estimates] = (estimate_wh != MISSING_READING).sum(axis=1)
        return reading_wh, counts

    def parts(self, day: date, bucket: str) -> Iterator[EstimatedReadingsPart]:
        if not self.meters:
            return
        estimate_wh, weeks = self._grid("estimate_wh"), self._grid("weeks_of_history")
        cells = np.argwhere(estimate_wh != MISSING_READING)
        used = self._lineage(day, bucket)
        starts = range(0, len(cells), _CELLS_PER_PART)
        for part, start in enumerate(starts, 1):
            rows, columns = cells[start : start + _CELLS_PER_PART].T
            yield EstimatedReadingsPart(
                settlement_date=day,
                bucket=bucket,
                part=part,
                parts=len(starts),
                meters=picked(self.meters, rows),
                periods=columns + 1,
                estimate_wh=estimate_wh[rows, columns],
                weeks_of_history=weeks[rows, columns],
                lineage=used,
            )

    def _lineage(self, day: date, bucket: str) -> Lineage:
        names = [
            Meters.name,
            *(key_of(MeterReadings.name, each, bucket) for each in (day, *sorted(self.basis.history))),
        ]
        columns = zip(names, self._grid("inputs").T, strict=True)
        flows = [
            reference_by_digest(name, fingerprints.text_of(column.tolist())) for name, column in columns if column.any()
        ]
        return lineage(filter(None, [*flows, self.basis.profiles]))

    def _grid(self, name: str) -> Ints:
        grid: Ints = getattr(self, name).reshape(len(self.meters), -1)
        return grid

    def _rows(self, rows: list[int]) -> "Estimates":
        if not rows:
            return NO_ESTIMATES
        grids = {name: self._grid(name)[rows].ravel() for name in _GRIDS}
        return replace(self, meters=tuple(self.meters[at] for at in rows), **grids)


_NOTHING = np.zeros(0, np.int64)
NO_ESTIMATES = Estimates(meters=(), estimate_wh=_NOTHING, weeks_of_history=_NOTHING, inputs=_NOTHING)


@dataclass(frozen=True)
class Gaps:
    """Meters that have gaps to fill, and their readings without any error codes."""

    day: date
    meters: Registrations
    actual_wh: Ints

    def estimate(
        self, history: Mapping[date, SentReadings], profiles: ProfileCoefficients | None, basis: Basis
    ) -> tuple[Estimates, Bools]:
        """The estimates, and which meters still have a gap."""
        names = self.meters.meters.tolist()
        past = [self._sound(history[then].of(names)[0], then) for then in sorted(history)]
        filled = fill_gaps(self.day, self.actual_wh, past, self._profiled(profiles))
        estimates = Estimates(
            basis=basis,
            meters=tuple(names),
            estimate_wh=np.where(self.actual_wh < 0, filled.reading_wh, MISSING_READING).ravel(),
            weeks_of_history=filled.weeks_of_history.ravel(),
            inputs=self._fingerprints(names, past).ravel(),
        )
        return estimates, np.asarray((filled.reading_wh == MISSING_READING).any(axis=1))

    def _fingerprints(self, names: list[str], past: list[Ints]) -> Ints:
        """A row for each meter, as `Estimates.inputs` has them."""
        seeds = fingerprints.of_names(names)
        registration = np.column_stack([self.meters.eac_wh, fingerprints.of_names(self.meters.profiles.tolist())])
        columns = [fingerprints.of_rows(seeds, registration), fingerprints.of_rows(seeds, self.actual_wh)]
        for past_wh in past:
            was_read = (past_wh != MISSING_READING).any(axis=1)
            columns.append(np.where(was_read, fingerprints.of_rows(seeds, past_wh), 0))
        return np.column_stack(columns)

    def _sound(self, past_wh: Ints, then: date) -> Ints:
        return by_clock_time(np.where(is_suspect(past_wh, self.meters.eac_wh), MISSING_READING, past_wh), then)

    def _profiled(self, profiles: ProfileCoefficients | None) -> Floats:
        """EAC x the profile's coefficient. NaN for a meter with no EAC, or with no known profile."""
        # The last row, which a place of -1 picks, is for those meters.
        unknown = np.full((1, periods_in(self.day)), np.nan)
        known = profiles.profiles if profiles else ()
        coefficients = np.concatenate([as_grid(profiles.coefficients, self.day), unknown]) if profiles else unknown
        rows = located(self.meters.profiles.tolist(), {profile: row for row, profile in enumerate(known)})
        rows = np.where(self.meters.eac_wh == NO_EAC, -1, rows)
        profiled: Floats = self.meters.eac_wh[:, None] * coefficients[rows]
        return profiled
