"""Deriving QMHA and ALF from a history, as files to review and then publish."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby

import numpy as np
from msgspec.structs import replace

from processors.analysis.history.history import History
from processors.analysis.replay.finding_results import standing_of, why_not
from processors.analysis.replay.replaying import results_of
from processors.files.reading.tables.layouts import BM_UNITS
from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.losses.derivation import DayVolumes, QmhaChange, initial_alfs, mean_volumes, qmha_changes
from processors.losses.results import TlmPart
from processors.market.codes import RUN_TYPES
from processors.market.days import SEASONS
from processors.market.errors import UsageError, did_you_mean, some_of
from processors.market.flows import as_grid
from processors.market.register import Register
from processors.market.results import Status
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnit, Qmha

_MOST_NAMED = 20
"""Past this, a gap that every subject shares is counted. Any other is always listed in full."""


@dataclass(frozen=True)
class DerivedHedges:
    days: dict[date, str]
    """The run that each day's volumes came from."""
    qmha: list[Qmha]
    replacing: int
    unchanged: int
    bm_units: list[BmUnit]
    gaps: list[str]
    """What was not derived, by name, and why."""
    notes: list[str]


def derive_hedges(
    history: History, subjects: Sequence[str] = (), confirmation: str = "", changed_by: str = ""
) -> DerivedHedges:
    """From the history's days. A change that P109's rules would hold is left out, unless there is a `confirmation`."""
    standing = standing_of(history)
    wanted = _subjects(standing, history, subjects)
    runs = _LatestRuns(history, standing)
    derived = [row for row in mean_volumes(runs) if row.subject in wanted]
    changes = list(qmha_changes(derived, standing))
    allowed = [change for change in changes if confirmation or not change.breaches]
    qmha = [_with_audit_trail(change, runs.days, confirmation, changed_by) for change in allowed]
    alfs = [alf for alf in initial_alfs(standing) if not subjects or alf.bm_unit in subjects]
    gaps = [
        *_without_history(wanted, derived),
        *_held_back(changes, confirmation),
        *(f"{alf.bm_unit} gets no ALF: {alf.obstacle}" for alf in alfs if alf.obstacle),
    ]
    return DerivedHedges(
        days=runs.days,
        qmha=qmha,
        replacing=sum(change.replaces for change in allowed),
        unchanged=len(derived) - len(changes),
        bm_units=[
            replace(row, changed_by=changed_by, reason="ALF set to the first TLF") for alf in alfs for row in alf.rows
        ],
        gaps=gaps,
        notes=list(runs.notes()),
    )


def _with_audit_trail(change: QmhaChange, days: Collection[date], confirmation: str, changed_by: str) -> Qmha:
    return replace(
        change.row,
        confirmed=bool(change.breaches),
        changed_by=changed_by if change.replaces else "",
        reason=confirmation if change.breaches else f"Derived from {min(days)} to {max(days)}",
    )


def _held_back(changes: Iterable[QmhaChange], confirmation: str) -> list[str]:
    if confirmation:
        return []
    return sorted(
        {
            f"{change.row.subject} has QMHA already, and replacing it needs --confirm: {change.breaches[0]}"
            for change in changes
            if change.breaches
        }
    )


def _subjects(standing: Standing, history: History, chosen: Sequence[str]) -> set[str]:
    """Those asked for; or every one whose registration had not ended before the window."""
    if not standing.unit_rows:
        raise UsageError(f"{history.description} registers no BM Units, so there is nothing to derive hedges for")
    known = {*Register(standing.unit_rows, {}).hedge_subjects.names} - {""}
    embedded = {row.bm_unit for row in standing.unit_rows if row.type == "E"}
    for subject in chosen:
        if subject not in known | embedded:
            raise UsageError(
                f"{subject!r} is not a registered CVA unit, GSP Group or interconnector.{did_you_mean(subject, known)}"
            )
    last_rows = {row.bm_unit: row for row in standing.unit_rows}.values()
    current = [row for row in last_rows if (row.effective_to or date.max) >= history.dates.first]
    return known & set(chosen or Register(current, {}).hedge_subjects.names)


def _without_history(subjects: set[str], derived: Iterable[Qmha]) -> Iterator[str]:
    have = {row.key for row in derived}
    by_seasons: dict[str, list[str]] = {}
    for subject in sorted(subjects):
        if lacking := [season for season in SEASONS if (subject, season) not in have]:
            which = "any season" if len(lacking) == len(SEASONS) else ", ".join(lacking)
            by_seasons.setdefault(which, []).append(subject)
    for which, names in by_seasons.items():
        everyone = len(names) == len(subjects) > _MOST_NAMED
        yield f"No history for {which}: {f'all {len(names):,} subjects' if everyone else ', '.join(names)}"


class _LatestRuns:
    """Each day's latest calculated run, a day at a time, so that memory does not grow with the window."""

    def __init__(self, history: History, standing: Standing) -> None:
        self._history = history
        self._standing = standing
        self._defaulted: list[date] = []
        self._statuses: list[Status] = []
        self.days: dict[date, str] = {}

    def __iter__(self) -> Iterator[DayVolumes]:
        for day, group in groupby(self._parts(), key=lambda part: part.settlement_date):
            parts = list(group)
            self.days[day] = max((part.run_type for part in parts), key=RUN_TYPES.index)
            parts = [part for part in parts if part.run_type == self.days[day]]
            if parts[0].defaulted:
                self._defaulted.append(day)
            units = [unit for part in parts for unit in part.bm_units]
            metered = as_grid(np.concatenate([part.metered_wh for part in parts]), day)
            yield DayVolumes(day, self._standing.register_on(day), units, metered)

    def _parts(self) -> Iterator[TlmPart]:
        for result in results_of(self._history):
            if isinstance(result, TlmPart):
                yield result
            elif isinstance(result, Status) and result.calculation == "tlm":
                self._statuses.append(result)

    def notes(self) -> Iterator[str]:
        left_out = {each.period: each for each in self._statuses if date.fromisoformat(each.period) not in self.days}
        if left_out:
            yield f"Left out, with no calculated run: {some_of(sorted(left_out))}. {why_not(left_out[min(left_out)])}"
        if self._defaulted:
            yield f"Defaults stand in for missing data on {some_of(self._defaulted)}."
        if interim := list(self.days.values()).count("II"):
            yield f"Only the II run is held for {interim} of the days, so their supplier volumes may be estimates."


def qmha_table(rows: Iterable[Qmha]) -> ReportTable:
    columns = [
        *(Column(name, name) for name in ("subject", "season", "period")),
        *(Column(name, name, "volume") for name in ("qmha_export_mwh", "qmha_import_mwh")),
        *(Column(name, name) for name in ("run_number", "changed_by", "reason", "confirmed")),
    ]
    lines: list[Sequence[Cell]] = [
        (
            *(row.subject, row.season, period),
            *(Decimal(export_wh).scaleb(-6), Decimal(import_wh).scaleb(-6)),
            *(row.run_number, row.changed_by, row.reason, _exactly(row.confirmed)),
        )
        for row in rows
        for period, (export_wh, import_wh) in enumerate(zip(row.qmha_export_wh, row.qmha_import_wh, strict=True), 1)
    ]
    return ReportTable("qmha", columns, lines)


def bm_units_table(rows: Iterable[BmUnit]) -> ReportTable:
    """Every column, since a row replaces the whole of the one before it."""
    fields = BM_UNITS.columns
    lines = [[_exactly(getattr(row, column.field)) for column in fields] for row in rows]
    return ReportTable("bm_units", [Column(column.name, column.name) for column in fields], lines)


def _exactly(value: Cell) -> Cell:
    return str(value).lower() if isinstance(value, bool) else value
