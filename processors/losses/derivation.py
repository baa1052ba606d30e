"""P109 option 2: QMHA from history, and a new CVA unit's ALF from its first TLF."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from itertools import groupby

import numpy as np
from msgspec.structs import replace

from processors.market.days import ORDINARY_PERIODS, clock_periods, season_of
from processors.market.quantities import WH_PER_KWH, Ints, round_half_away, sum_by
from processors.market.register import Register
from processors.market.registration_rules import NEW_UNITS_AFTER, qmha_breaches
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnit, Qmha, ZonalTlf
from processors.market.tables import content_of

CVA_TYPES = ("T", "E")


@dataclass(frozen=True)
class DayVolumes:
    """One run's QM, as units by periods. A registered unit that is not among them counts as zero."""

    day: date
    register: Register
    bm_units: Sequence[str]
    metered_wh: Ints


def _zeros() -> Ints:
    return np.zeros(ORDINARY_PERIODS, np.int64)


@dataclass
class _Totals:
    export_wh: Ints = field(default_factory=_zeros)
    import_wh: Ints = field(default_factory=_zeros)
    observations: Ints = field(default_factory=_zeros)


def mean_volumes(history: Iterable[DayVolumes]) -> list[Qmha]:
    """QMHA+ is the mean of a subject's exports for the season and period, and QMHA- of its imports [ours].

    For a unit those are max(QM, 0) and min(QM, 0); for a group, GE and GI; for an interconnector, IE and II.
    A day counts while the subject is registered. A season is derived only if all 48 periods were observed, and the
    subject had volumes on at least one of its days.
    """
    totals: dict[tuple[str, str], _Totals] = {}
    metered: set[tuple[str, str]] = set()
    for volumes in history:
        subjects, clock = volumes.register.hedge_subjects, clock_periods(volumes.day)
        labels = subjects.of_unit[volumes.register.locate(volumes.bm_units)]
        metered.update((subjects.names[number], season_of(volumes.day)) for number in np.unique(labels))
        exports, imports = (
            sum_by(sum_by(side, labels, len(subjects)).T, clock, ORDINARY_PERIODS).T
            for side in (np.maximum(volumes.metered_wh, 0), np.minimum(volumes.metered_wh, 0))
        )
        observations = np.bincount(clock, minlength=ORDINARY_PERIODS)
        for number, subject in enumerate(subjects.names):
            if subject:
                total = totals.setdefault((subject, season_of(volumes.day)), _Totals())
                total.export_wh += exports[number]
                total.import_wh += imports[number]
                total.observations += observations
    return [
        Qmha(
            subject=subject,
            season=season,
            qmha_export_wh=_means(total.export_wh, total.observations),
            qmha_import_wh=_means(total.import_wh, total.observations),
        )
        for (subject, season), total in sorted(totals.items())
        if total.observations.all() and (subject, season) in metered
    ]


def _means(sums_wh: Ints, counts: Ints) -> tuple[int, ...]:
    """Exact, then rounded half away from zero to 0.001 MWh."""
    pairs = zip(sums_wh.tolist(), counts.tolist(), strict=True)
    return tuple(round_half_away(Fraction(total, count * WH_PER_KWH)) * WH_PER_KWH for total, count in pairs)


@dataclass(frozen=True)
class QmhaChange:
    """A derived row, numbered to replace whatever is held. With breaches, it takes effect only if confirmed."""

    row: Qmha
    replaces: bool
    breaches: tuple[str, ...]


def qmha_changes(derived: Iterable[Qmha], standing: Standing) -> Iterator[QmhaChange]:
    """The derived rows that differ from those in force."""
    last_numbers = {row.key: row.run_number for row in standing.rows(Qmha)}
    first_rows = {row.bm_unit: row for row in reversed(standing.unit_rows)}
    for row in derived:
        held = standing.qmha.get(row.season, {}).get(row.subject)
        if not held or (held.qmha_export_wh, held.qmha_import_wh) != (row.qmha_export_wh, row.qmha_import_wh):
            breaches = tuple(qmha_breaches(first_rows.get(row.subject))) if held else ()
            yield QmhaChange(replace(row, run_number=last_numbers.get(row.key, 0) + 1), held is not None, breaches)


@dataclass(frozen=True)
class InitialAlf:
    """A unit's registration with its ALF set and its run numbers raised, or the reason why it cannot be."""

    bm_unit: str
    rows: tuple[BmUnit, ...] = ()
    obstacle: str = ""


def initial_alfs(standing: Standing) -> Iterator[InitialAlf]:
    """P109 option 2, ongoing step 2, for each CVA unit that may have an ALF and has never had one."""
    last_sent = {row.key: row for row in standing.rows(BmUnit)}
    for unit, group in groupby(standing.unit_rows, key=lambda row: row.bm_unit):
        rows = list(group)
        first, start = rows[0], rows[0].effective_from
        if first.type not in CVA_TYPES or any(row.alf is not None for row in rows):
            continue
        if not NEW_UNITS_AFTER < start < standing.parameters_on(start).day("f_phasing_end"):
            continue
        zonal = {row.zone: row.tlf for row in standing.rows_on(ZonalTlf, start) if row.season == season_of(start)}
        tlf = float(Register([first], zonal).tlf[0])
        if math.isnan(tlf):
            yield InitialAlf(unit, obstacle="no TLF on the first day of registration")
        elif any(last_sent[row.key].rank != row.rank for row in rows):
            # A higher run number would bury the change for good.
            yield InitialAlf(unit, obstacle="a change of registration is waiting for confirmation")
        else:
            changed = (
                replace(content_of(row), alf=tlf, run_number=row.run_number + 1, confirmed=False) for row in rows
            )
            yield InitialAlf(unit, tuple(changed))
