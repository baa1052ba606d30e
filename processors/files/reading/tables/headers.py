"""Recognising a table by its header."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache

from processors.files.reading.cells.names import fold
from processors.files.reading.faults import UnreadableError
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.layouts import LAYOUTS, METERED_VOLUMES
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

    @property
    def names(self) -> set[str]:
        return {*self.places, *self.period_places, *(["period"] if self.period_places else [])}

    @property
    def missing(self) -> list[str]:
        absent = self.layout.required - self.names
        return [column.name for column in self.layout.columns if column.name in absent]

    @property
    def used(self) -> list[int]:
        return sorted(
            {*self.places.values(), *(at for places in self.period_places.values() for at in places.values())}
        )


@cache
def _spellings(layout: Layout) -> dict[str, list[str]]:
    return {column.name: [fold(name) for name in (column.name, *column.also)] for column in layout.columns}


def _period_runs(headings: Sequence[str]) -> dict[str, dict[int, int]]:
    """Runs of numbered columns, by the words that they share."""
    runs: dict[str, dict[int, int]] = defaultdict(dict)
    for at, heading in enumerate(headings):
        if found := _PERIOD_HEADING.fullmatch(heading):
            runs[found["before"] + found["after"]].setdefault(int(found["period"]), at)
    return {words: run for words, run in runs.items() if len(run) >= _FEWEST_PERIODS}


def _match(layout: Layout, headings: Sequence[str], runs: dict[str, dict[int, int]]) -> Header:
    places = {}
    for name, spellings in _spellings(layout).items():
        if present := [spelling for spelling in spellings if spelling in headings]:
            places[name] = headings.index(present[0])
    if "period" in places or not runs:
        return Header(layout, places)
    period_places, guessed = {}, False
    for measure in layout.measures:
        names = [*_spellings(layout)[measure], fold(measure.rsplit("_", 1)[0])]
        if words := [name for name in names if name in runs]:
            period_places[measure] = runs[words[0]]
        elif bare := [name for name in ("", measure.rsplit("_", 1)[-1]) if name in runs]:
            only = layout.required.intersection(layout.measures) == {measure}
            if only:
                period_places[measure], guessed = runs[bare[0]], True
    return Header(
        layout, {name: at for name, at in places.items() if name not in period_places}, period_places, guessed
    )


def _candidates(row: Sequence[str]) -> list[Header]:
    headings = [fold(cell[:200]) for cell in row]
    runs = _period_runs(headings)
    return [_match(layout, headings, runs) for layout in LAYOUTS]


def recognise(row: Sequence[str], period_columns: str | None = None) -> Header | None:
    """The header that this row is, if any. It raises when the row could be read two ways."""
    candidates = _candidates(row)
    whole = [header for header in candidates if not header.missing]
    if not whole:
        return None
    most = max(len(header.layout.required) for header in whole)
    best, *rivals = [header for header in whole if len(header.layout.required) == most]
    if any(_is_more_likely(other, best, row) for other in candidates):
        return None
    if best.layout.flow and any(rival.layout.flow for rival in rivals):
        best = _choose([header for header in (best, *rivals) if header.layout.flow], period_columns)
    counts = Counter(fold(cell[:200]) for cell in row)
    if repeated := [row[at].strip() for at in best.used if counts[fold(row[at][:200])] > 1]:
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
    return -best[2], f"it looks like {', or '.join(lacks)}.{hints or ' Add the column, or correct its heading.'}"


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
