"""Recognising a table by its header."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cache

from processors.files.reading.cells.names import fold
from processors.files.reading.faults import UnreadableError
from processors.files.reading.mappings import DIRECTION, IGNORED, QUALITY, UNIT
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables import clock, units
from processors.files.reading.tables.columns import PERIOD, Column, Layout
from processors.files.reading.tables.layouts import LAYOUTS, METERED_VOLUMES
from processors.files.reading.tables.period_columns import Run, period_columns
from processors.files.reading.tables.row_marks import Mark
from processors.market.errors import some_of
from processors.prices.flows import PRICE_INPUTS
from processors.volumes.flows import MeterReadings

_COMMON = {"bm_unit", "gsp_group", "run_type", "period", "party"}
"""Columns that people add to any table."""


@dataclass(frozen=True)
class Header:
    layout: Layout
    places: dict[str, int]
    """Where each of the layout's columns is."""
    period_places: dict[str, Run] = field(default_factory=dict)
    """In a table with one column per period, where each measure's periods are."""
    guessed: bool = False
    """The period columns do not say what they hold."""
    slots: tuple[clock.Slot, ...] = ()
    """Where the period columns are headed by clock times, the half hour of each."""
    is_from_zero: bool = False
    bounds: dict[str, int] = field(default_factory=dict)
    """In a table with times in place of periods, where each row's start and end are."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit that each heading of energy gives."""
    needing_unit: tuple[str, ...] = ()
    """Columns of energy whose unit must be stated somewhere else."""
    marks: tuple[Mark, ...] = ()
    zone: str | None = None
    beside: tuple[Run, ...] = ()
    """Other columns of which each period has one, such as flags."""
    constants: dict[str, str] = field(default_factory=dict)
    """The columns that the file lacks, and that the user has given one value for."""
    renamed: dict[int, str] = field(default_factory=dict)
    """By place, the headings that a mapping replaces."""
    is_mapped: bool = False
    other_datasets: tuple[str, ...] = ()

    @property
    def names(self) -> set[str]:
        names = {*self.places, *self.period_places, *self.constants}
        if self.bounds or self.period_places:
            names.add("period")
        if self.bounds:
            names.add("settlement_date")
        return names

    @property
    def missing(self) -> list[str]:
        absent = self.layout.required - self.names
        return [column.name for column in self.layout.columns if column.name in absent]

    @property
    def used(self) -> list[int]:
        periods = (at for places in self.period_places.values() for at in places.values())
        marks = (at for mark in self.marks for at in mark.places)
        return sorted({*self.places.values(), *periods, *self.bounds.values(), *marks})

    @property
    def is_by_the_clock(self) -> bool:
        """Whether a time zone could move its figures from one period to another."""
        return bool(self.bounds or self.slots or (self.period_places and self.layout.flow is MeterReadings))

    @property
    def has_directions(self) -> bool:
        return any(mark.role == DIRECTION for mark in self.marks)

    @property
    def rank(self) -> tuple[int, bool]:
        """The layout that asks for more fits better, and then the one whose headings are in its own units."""
        in_own_units = all(name.endswith(unit.lower()) for name, unit in self.units.items())
        return len(self.layout.required), in_own_units and not self.needing_unit


@cache
def spellings_of(layout: Layout) -> dict[str, list[str]]:
    """By column, folded and the better first. Energy may be headed in any unit, after its own."""
    spellings = {}
    for column in layout.columns:
        spellings[column.name] = [fold(name) for name in (*column.before_name, column.name, *column.also)]
        if not units.is_energy(column):
            continue
        for stem in _stems(column):
            spellings[column.name] += [stem + joint + unit for joint in ("", "in") for unit in units.ENERGY_UNITS]
    return spellings


def _stems(column: Column) -> list[str]:
    return [units.split_unit(fold(name))[0] for name in (column.name, *column.also)]


def _unit_of(column: Column, spelling: str) -> str:
    """The column's own name is taken off first, or `reading Wh` would end in GWh."""
    endings = (spelling.removeprefix(stem).removeprefix("in") for stem in ("", *_stems(column)))
    return next(filter(None, map(units.unit_named, endings)), "")


def renamed(row: Sequence[str], options: ReadOptions) -> dict[int, str]:
    return options.mapping.renamings(row) if options.mapping else {}


class _Headings:
    """One row as the user means it, made ready to try against each layout."""

    def __init__(self, row: Sequence[str], options: ReadOptions) -> None:
        self.renamed = renamed(row, options)
        self._said = set(map(fold, self.renamed.values()))
        # A column that has by chance the name that the user gives to another is left unused.
        self.row = [
            self.renamed.get(at, "" if self._said and fold(cell[:200]) in self._said else cell[:200])
            for at, cell in enumerate(row)
        ]
        self.place_of = {fold(heading): at for at, heading in reversed(list(enumerate(self.row)))}
        self.periods = period_columns(self.row)
        self.bounds = self._matching(clock.BOUND_HEADINGS) or self._matching({clock.EITHER: clock.EITHER_HEADING})
        self.is_timed_by_user = not self._said.isdisjoint(("start", "end"))

    def _matching(self, patterns: Mapping[str, re.Pattern[str]]) -> dict[str, int]:
        return {
            name: at
            for name, pattern in patterns.items()
            for heading, at in self.place_of.items()
            if pattern.fullmatch(heading)
        }

    def first(self, spellings: Iterable[str], exact: str = "") -> str | None:
        """The one that the user gave, else the exact name, else the best that the row has."""
        found = [spelling for spelling in spellings if spelling in self.place_of]
        for spelling in found:
            if spelling in self._said:
                return spelling
        if exact and exact in self.row:
            return fold(exact)
        return found[0] if found else None


def _match(layout: Layout, headings: _Headings, options: ReadOptions) -> Header:
    places = {}
    stated = {}
    needing_unit = []
    spellings = spellings_of(layout)
    for column in layout.columns:
        if column is PERIOD and headings.is_timed_by_user:
            continue
        if found := headings.first(spellings[column.name], column.name):
            places[column.name] = headings.place_of[found]
            if units.is_energy(column) and (unit := _unit_of(column, found)):
                stated[column.name] = unit
        elif column.is_needed and units.is_energy(column) and (found := headings.first(filter(None, _stems(column)))):
            places[column.name] = headings.place_of[found]
            needing_unit.append(column.name)
    # Only a meter's half hours can be of a day in GMT. Beside a Settlement Period, such a date would mislead.
    if layout.flow is MeterReadings and "period" not in places and (found := headings.first(clock.ZONED_DATES)):
        places.setdefault("settlement_date", headings.place_of[found])
    header = Header(layout, places, units=stated, needing_unit=tuple(needing_unit), renamed=headings.renamed)
    return _with_constants(_with_periods(header, headings), options)


def _with_periods(header: Header, headings: _Headings) -> Header:
    is_daily = bool(header.layout.measures) and "settlement_date" in spellings_of(header.layout)
    if "period" in header.places or (headings.periods.slots and not is_daily):
        return header
    if headings.periods.runs:
        return _with_period_columns(header, headings)
    return replace(header, bounds=headings.bounds) if is_daily else header


def _with_period_columns(header: Header, headings: _Headings) -> Header:
    periods = headings.periods
    words_of, guessed = _words_of_measures(header.layout, periods.runs)
    header = replace(
        header,
        places={name: at for name, at in header.places.items() if name not in words_of},
        period_places={measure: periods.runs[words] for measure, words in words_of.items()},
        guessed=guessed,
        slots=periods.slots,
        is_from_zero=any(words in periods.from_zero for words in words_of.values()),
        units=_units_with_periods(header, words_of),
        needing_unit=tuple(name for name in header.needing_unit if name not in words_of),
    )
    if not words_of:
        return header
    values = next(iter(header.period_places.values()))
    return replace(header, beside=tuple(periods.beside(values, header.used, len(headings.row))))


def _words_of_measures(layout: Layout, runs: Mapping[str, Run]) -> tuple[dict[str, str], bool]:
    """By measure, the words of the run that holds it; and whether a run that names no measure was taken for one."""
    words_of = {}
    guessed = False
    for measure in layout.measures:
        stem, _, ending = measure.rpartition("_")
        naming = [words for words in (*spellings_of(layout)[measure], fold(stem or measure)) if words in runs]
        energy_units = units.ENERGY_UNITS if units.is_energy(layout.column(measure)) else ()
        bare = [words for words in ("", ending or measure, *energy_units) if words in runs]
        if naming:
            words_of[measure] = naming[0]
        elif bare and layout.required.intersection(layout.measures) == {measure}:
            words_of[measure] = bare[0]
            guessed = True
    return words_of, guessed


def _units_with_periods(header: Header, words_of: Mapping[str, str]) -> dict[str, str]:
    """A measure's unit is then the one in the headings of its periods."""
    stated = {name: unit for name, unit in header.units.items() if name not in header.layout.measures}
    for measure, words in words_of.items():
        column = header.layout.column(measure)
        if units.is_energy(column) and (unit := _unit_of(column, words)):
            stated[measure] = unit
    return stated


def _with_constants(header: Header, options: ReadOptions) -> Header:
    absent = {column.name for column in header.layout.columns} - {*header.places, *header.period_places}
    given = {"run_type": options.run_type} if options.run_type and "run_type" in header.missing else {}
    if options.mapping:
        given |= options.mapping.values
    return replace(header, constants={name: value for name, value in given.items() if name in absent})


def candidates(row: Sequence[str], options: ReadOptions, layouts: Sequence[Layout]) -> list[Header]:
    """The row as the header of each layout, however much it lacks."""
    headings = _Headings(row, options)
    return [_match(layout, headings, options) for layout in layouts]


def _follows(header: Header, row: Sequence[str], options: ReadOptions) -> bool:
    """Whether the header uses all that a mapping says."""
    if not (mapping := options.mapping):
        return True
    roles = (IGNORED, DIRECTION, QUALITY, UNIT)
    named = {at for at, name in header.renamed.items() if name.partition(" ")[0] not in roles}
    return (
        not mapping.lacking(row)
        and named.issubset(header.used)
        and mapping.values.keys() <= header.constants.keys()
        and (not mapping.table or header.layout.flow_name.replace("-", "_") == mapping.table)
    )


def recognise(row: Sequence[str], options: ReadOptions, layouts: Sequence[Layout] = LAYOUTS) -> Header | None:
    """The header that this row is, if any. It raises when the row could be read two ways."""
    best = _best_fit(candidates(row, options, layouts), row, options)
    if best is None:
        return None
    _check_not_repeated(best, row)
    if not options.mapping:
        return best
    is_mapped = bool(best.renamed) or not options.mapping.ignore or bool(options.mapping.match)
    return replace(best, is_mapped=is_mapped, guessed=best.guessed and not options.mapping.table)


def _best_fit(tried: Sequence[Header], row: Sequence[str], options: ReadOptions) -> Header | None:
    whole = [header for header in tried if not header.missing and _follows(header, row, options)]
    if not whole:
        return None
    most = max(header.rank for header in whole)
    equals = [header for header in whole if header.rank == most]
    # The price's inputs have such plain headings as `id` and `volume`, which any table might have by chance.
    equals = [header for header in equals if header.layout.flow not in PRICE_INPUTS] or equals
    best = equals[0]
    if any(_is_more_likely(other, best, row) for other in tried):
        return None
    of_flows = [header for header in equals if header.layout.flow]
    if best.layout.flow and len(of_flows) > 1:
        return _choose(of_flows, options.period_columns)
    return best


def _check_not_repeated(header: Header, row: Sequence[str]) -> None:
    said = [(at in header.renamed, fold(cell[:200])) for at, cell in enumerate(row)]
    counts = Counter(said)
    # The hour that repeats in October rightly has two columns, and midnight may be written twice.
    places = header.places.values() if header.slots else header.used
    if repeated := [row[at].strip() for at in places if counts[said[at]] > 1]:
        raise UnreadableError(f"more than one column is headed {some_of(repeated)}. Remove or rename the others.")


def _is_more_likely(other: Header, whole: Header, row: Sequence[str]) -> bool:
    """A table that has lost a column must not pass for a simpler kind."""
    if not other.missing or not other.layout.flow:
        return False
    found = other.layout.required & other.names
    if not whole.layout.flow:
        return whole.layout.name == "gsp_groups" and len(found) >= 3
    if not found >= whole.layout.required or len(other.missing) > 1:
        return False
    return bool(found - whole.layout.required - _COMMON) or other.missing[0] in near_misses(other, row)


def _choose(headers: Sequence[Header], period_columns: str | None) -> Header:
    layouts = [header.layout for header in headers]
    if not headers[0].guessed:
        kinds = " or ".join(layout.name for layout in layouts)
        raise UnreadableError(
            f"it has the columns of {kinds}. Keep one kind of data to a table, or say which with --table."
        )
    if METERED_VOLUMES in layouts:
        # Its units will tell, once the register has been read.
        return headers[layouts.index(METERED_VOLUMES)]
    return headers[layouts.index(held_by_periods(layouts, period_columns))]


def held_by_periods(layouts: Sequence[Layout], period_columns: str | None, line: int = 0) -> Layout:
    """The one that the user says a table's period columns hold."""
    for layout in layouts:
        if fold(period_columns or "") == fold(layout.measures[0]):
            return layout
    choices = " or ".join(f"--period-columns {layout.measures[0]}" for layout in layouts)
    raise UnreadableError(
        f"it could be {' or '.join(layout.name for layout in layouts)}. Say what its period columns hold with "
        f"{choices}, or head them like {layouts[0].measures[0]}_1.",
        line,
    )


def near_misses(header: Header, row: Sequence[str]) -> dict[str, str]:
    """Absent columns, each with an unused heading that is almost its name."""
    used = {*header.used, *header.renamed}
    unused = {fold(cell[:200]): cell.strip()[:80] for at, cell in enumerate(row) if at not in used}
    found = {}
    for column in header.layout.columns:
        cutoff = 0.82 if column.may_be_absent else 0.7
        if column.name not in header.names and (near := get_close_matches(fold(column.name), unused, 1, cutoff)):
            found[column.name] = unused[near[0]]
    return found
