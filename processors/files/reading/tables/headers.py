"""Recognising a table by its header."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cache

from processors.files.reading.cells.names import fold
from processors.files.reading.cells.numbers import Number
from processors.files.reading.faults import UnreadableError
from processors.files.reading.tables import clock, units
from processors.files.reading.tables.columns import Column, Layout
from processors.files.reading.tables.layouts import LAYOUTS, METERED_VOLUMES
from processors.files.reading.tables.row_marks import Mark
from processors.market.errors import some_of

_PERIOD_HEADING = re.compile(r"(?P<before>\D*?)(?:settlementperiod|period|sp|p|hh)?(?P<period>\d{1,2})(?P<after>\D*)")
_FEWEST_PERIODS = 40
_COMMON = {"bm_unit", "gsp_group", "run_type", "period", "party"}
"""Columns that people add to any table."""


@dataclass(frozen=True)
class Header:
    layout: Layout
    places: dict[str, int]
    """Where each of the layout's columns is."""
    period_places: dict[str, dict[int, int]] = field(default_factory=dict)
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

    @property
    def names(self) -> set[str]:
        implied = ["period", "settlement_date"] if self.bounds else ["period"] if self.period_places else []
        return {*self.places, *self.period_places, *implied}

    @property
    def missing(self) -> list[str]:
        absent = self.layout.required - self.names
        return [column.name for column in self.layout.columns if column.name in absent]

    @property
    def used(self) -> list[int]:
        periods = (at for places in self.period_places.values() for at in places.values())
        return sorted({*self.places.values(), *periods, *self.bounds.values(), *(mark.place for mark in self.marks)})

    @property
    def rank(self) -> tuple[int, bool]:
        """The layout that asks for more fits better, and then the one whose headings are in its own units."""
        in_own_units = all(name.endswith(unit.lower()) for name, unit in self.units.items())
        return len(self.layout.required), in_own_units and not self.needing_unit


def is_b1610(row: Sequence[str]) -> bool:
    """Only there is `quantity` known to be a metered volume in MWh."""
    return {"bmUnit", "settlementRunType", "quantity"} <= set(row)


@cache
def _spellings(layout: Layout) -> dict[str, list[str]]:
    """Energy may be headed in any unit, after its own."""
    spellings = {}
    for column in layout.columns:
        spellings[column.name] = [fold(name) for name in (column.name, *column.also)]
        for stem in _stems(column) if units.is_energy(column) else ():
            spellings[column.name] += [stem + joint + unit for joint in ("", "in") for unit in units.ENERGY_UNITS]
    return spellings


def _stems(column: Column) -> list[str]:
    return [units.split_unit(fold(name))[0] for name in (column.name, *column.also)]


class _Headings:
    """One row, made ready to try against each layout."""

    def __init__(self, row: Sequence[str]) -> None:
        folded = [fold(cell[:200]) for cell in row]
        self.place_of = {heading: at for at, heading in reversed(list(enumerate(folded)))}
        if is_b1610(row):
            self.place_of["meteredvolumemwh"] = self.place_of["quantity"]
        self.runs, self.from_zero = _period_runs(folded)
        self.slots: tuple[clock.Slot, ...] = ()
        if not self.runs and (timed := clock.clock_columns([cell.strip() for cell in row])):
            words, places, self.slots = timed
            self.runs = {words: dict(enumerate(places, 1))}
        self.bounds = {
            name: at
            for name, pattern in clock.BOUND_HEADINGS.items()
            for heading, at in self.place_of.items()
            if pattern.fullmatch(heading)
        }

    def first(self, spellings: Iterable[str]) -> str | None:
        return next((spelling for spelling in spellings if spelling in self.place_of), None)


def _period_runs(headings: Sequence[str]) -> tuple[dict[str, dict[int, int]], set[str]]:
    """Runs of numbered columns, by the words that they share; and those that were numbered from 0."""
    runs: dict[str, dict[int, int]] = defaultdict(dict)
    for at, heading in enumerate(headings):
        if found := _PERIOD_HEADING.fullmatch(heading):
            runs[found["before"] + found["after"]].setdefault(int(found["period"]), at)
    from_zero = {words for words, run in runs.items() if 0 in run and max(run) in (45, 47, 49)}
    return {
        words: {number + (words in from_zero): at for number, at in run.items()}
        for words, run in runs.items()
        if len(run) >= _FEWEST_PERIODS
    }, from_zero


def _match(layout: Layout, headings: _Headings) -> Header:
    places, stated, needing_unit = {}, {}, []
    spellings = _spellings(layout)
    for column in layout.columns:
        if found := headings.first(spellings[column.name]):
            places[column.name] = headings.place_of[found]
            if units.is_energy(column) and (unit := units.split_unit(found)[1]):
                stated[column.name] = unit
        elif column.is_needed and units.is_energy(column) and (found := headings.first(filter(None, _stems(column)))):
            places[column.name] = headings.place_of[found]
            needing_unit.append(column.name)
    header = Header(layout, places, units=stated, needing_unit=tuple(needing_unit))
    is_daily = bool(layout.measures) and "settlement_date" in spellings
    if "period" in places or (headings.slots and not is_daily):
        return header
    if headings.runs:
        return _with_period_columns(header, headings)
    return replace(header, bounds=headings.bounds) if is_daily else header


def _with_period_columns(header: Header, headings: _Headings) -> Header:
    layout, runs, words_of, guessed = header.layout, headings.runs, {}, False
    stated = {name: unit for name, unit in header.units.items() if name not in layout.measures}
    for measure in layout.measures:
        stem, _, ending = measure.rpartition("_")
        is_energy = units.is_energy(layout.column(measure))
        bare = ("", ending or measure, *(units.ENERGY_UNITS if is_energy else ()))
        if words := [name for name in (*_spellings(layout)[measure], fold(stem or measure)) if name in runs]:
            words_of[measure] = words[0]
        elif layout.required.intersection(layout.measures) == {measure} and (words := [n for n in bare if n in runs]):
            words_of[measure], guessed = words[0], True
        if words and is_energy and (unit := units.split_unit(words[0])[1]):
            stated[measure] = unit
    return Header(
        layout,
        {name: at for name, at in header.places.items() if name not in words_of},
        {measure: runs[words] for measure, words in words_of.items()},
        guessed,
        headings.slots,
        not headings.from_zero.isdisjoint(words_of.values()),
        units=stated,
        needing_unit=tuple(name for name in header.needing_unit if name not in words_of),
    )


def _candidates(row: Sequence[str], layouts: Sequence[Layout] = LAYOUTS) -> list[Header]:
    headings = _Headings(row)
    return [_match(layout, headings) for layout in layouts]


def recognise(
    row: Sequence[str], period_columns: str | None = None, layouts: Sequence[Layout] = LAYOUTS
) -> Header | None:
    """The header that this row is, if any. It raises when the row could be read two ways."""
    candidates = _candidates(row, layouts)
    whole = [header for header in candidates if not header.missing]
    if not whole:
        return None
    most = max(header.rank for header in whole)
    best, *rivals = [header for header in whole if header.rank == most]
    if any(_is_more_likely(other, best, row) for other in candidates):
        return None
    if best.layout.flow and any(rival.layout.flow for rival in rivals):
        best = _choose([header for header in (best, *rivals) if header.layout.flow], period_columns)
    counts = Counter(fold(cell[:200]) for cell in row)
    # The hour that repeats in October rightly has two columns, and midnight may be written twice.
    if repeated := [
        row[at].strip() for at in (best.places.values() if best.slots else best.used) if counts[fold(row[at][:200])] > 1
    ]:
        raise UnreadableError(f"more than one column is headed {some_of(repeated)}. Remove or rename the others.")
    return best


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
        raise UnreadableError(f"it has the columns of {kinds}. Keep one kind of data to a table.")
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


def explain_unrecognised(rows: Sequence[Sequence[str]]) -> tuple[int, str] | None:
    """The place of the row that comes nearest to a header, and what it lacks."""
    scored = [
        (len(header.layout.required & header.names) - len(header.missing), len(header.names), -at, header)
        for at, row in enumerate(rows)
        for header in _candidates(row)
        if header.layout.flow and header.missing and len(header.layout.required & header.names) > 1
    ]
    best = max((score[:3] for score in scored), default=(-1, 0, 0))
    if best[0] < 0:
        return None
    row = rows[-best[2]]
    nearest = [score[3] for score in scored if score[:3] == best][:3]
    lacks = [f"{header.layout.name} with no {' or '.join(header.missing)} column" for header in nearest]
    hints = "".join(f" Is {typed!r} meant to be {name}?" for name, typed in near_misses(nearest[0], row).items())
    if "period" in nearest[0].missing and any("time" in fold(cell[:200]) for cell in row):
        hints += " If a column has each half hour's time, head it Start or End."
    hints = hints or " Add the column, or correct its heading."
    hints += "".join(dict.fromkeys(proviso(each.layout.column(name)) for each in nearest for name in each.missing))
    return -best[2], f"it looks like {', or '.join(lacks)}.{hints}"


def proviso(column: Column) -> str:
    """Renaming alone would be wrong for figures in another unit, or with the other sign."""
    unit = column.kind.unit if isinstance(column.kind, Number) else ""
    unit = {"%": "fractions of 1", "%?": "per cent"}.get(unit, "pounds" if "£" in unit else unit)
    sign = f", positive for {column.positive}" if column.positive else ""
    return f" {column.name} is in {unit}{sign}: convert any other figures before you rename them." if unit else ""


def near_misses(header: Header, row: Sequence[str]) -> dict[str, str]:
    """Absent columns, each with an unused heading that is almost its name."""
    used = set(header.used)
    unused = {fold(cell[:200]): cell.strip()[:80] for at, cell in enumerate(row) if at not in used}
    found = {}
    for column in header.layout.columns:
        cutoff = 0.82 if column.may_be_absent else 0.7
        if column.name not in header.names and (near := get_close_matches(fold(column.name), unused, 1, cutoff)):
            found[column.name] = unused[near[0]]
    return found
