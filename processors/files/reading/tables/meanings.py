"""What a table's titles, headings and spare columns say about its numbers. Each is applied, refused or noted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from processors.files.reading.cells.names import fold, tidy
from processors.files.reading.cells.numbers import Number
from processors.files.reading.faults import UnreadableError
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables import clock, row_marks, units
from processors.files.reading.tables.columns import Column
from processors.files.reading.tables.headers import Header, near_misses, proviso
from processors.market.errors import some_of

FROM_ZERO = "its periods are numbered from 0, so period 0 is read as Settlement Period 1."

_RUN_NUMBER = re.compile(r"[a-z]{0,12}run(number|num|no|id)?")
_END_DATE = re.compile(r".*(end|to|until|expiry|expiration|termination|cease)(date|day)|.*(expires|until)|validto")
_UNSIGNED = {"metervolume", "gspgrouptakevolume"}
"""Elexon's headings for a volume whose direction is in another column."""
_SCALE_HEADING = re.compile("unit|uom|currency|scale")
_OTHER_SCALE = re.compile(r"%|per ?cent|p|pence|p/kwh|(£|gbp)/kwh|(£|gbp) ?(k|m|'?000s?)|eur|usd|[€$](/mwh)?", re.I)
_TITLE_SCALE = re.compile(r"p/kwh|(£|gbp) ?(k|m|'?000s?)\b|in (thousands|millions|pence)|\breactive\b|kvarh", re.I)
_TITLE_SIGN = re.compile(
    r"([a-z]+?)s? (?:is |are |shown |as )*(positive|negative)|(positive|negative)\W+(?:is |for )?(\w+)"
)
_TITLE_RUN = re.compile(r"\brun (?:number |no\.? )?(\d{1,3})\b(?![-/:.]\d| [a-z]{3})")


@dataclass(frozen=True)
class Surroundings:
    """What a table has besides the cells that its layout reads."""

    source: str
    headings: Sequence[str]
    sample: Mapping[int, Sequence[str]]
    """By place, the distinct cells in the first rows of each column that the header does not use."""
    title: str = ""
    units_row: Sequence[str] = ()

    def name(self, at: int) -> str:
        return repr(tidy(self.headings[at])[:80]) if tidy(self.headings[at]) else f"number {at + 1} (no heading)"


def interpreted(header: Header, around: Surroundings, options: ReadOptions) -> Header:
    """The header with the columns that qualify its numbers, and a layout that reads them in the stated units."""
    is_input = header.layout.flow or header.layout.is_converted
    if is_input:
        header = _with_spare_columns(header, around)
        _check_title(header, around)
    columns = tuple(_as_stated(column, header, around) for column in header.layout.columns)
    if columns != header.layout.columns:
        header = replace(header, layout=replace(header.layout, columns=columns))
    if not is_input:
        return header
    _note_unused(header, around, options)
    if header.is_from_zero:
        options.note(around.source, FROM_ZERO)
    stated = clock.zone_stated(around.title, [around.headings[at] for at in header.used])
    return replace(header, zone=stated or options.time_zone)


def _with_spare_columns(header: Header, around: Surroundings) -> Header:
    layout, places, marks = header.layout, dict(header.places), []
    has_energy = any(map(units.is_energy, layout.columns))
    has_numbers = layout.name == "parameters" or any(
        isinstance(column.kind, Number) and column.kind.unit for column in layout.columns
    )
    for at, cells in around.sample.items():
        heading, filled = fold(around.headings[at]), [cell for cell in map(tidy, cells) if cell]
        if not filled:
            continue
        if has_energy and (mark := row_marks.mark_for(at, around.headings[at], filled)):
            marks.append(mark)
        elif _RUN_NUMBER.fullmatch(heading) and all(cell.removesuffix(".0").isdigit() for cell in filled):
            if "run_number" in places or all(column.name != "run_number" for column in layout.columns):
                raise UnreadableError(f"the column {around.name(at)} gives a run number too many. Remove it.")
            places["run_number"] = at
        elif _END_DATE.fullmatch(heading):
            raise UnreadableError(f"the column {around.name(at)} gives an end date. {_end_date_advice(header)}")
        elif (
            has_numbers and _SCALE_HEADING.search(heading) and (scales := list(filter(_OTHER_SCALE.fullmatch, filled)))
        ):
            raise UnreadableError(
                f"the column {around.name(at)} gives the unit {scales[0]!r}, which is not applied. Convert the "
                "figures to the units in docs/files.md, and remove the column."
            )
    for at in header.places.values():
        if fold(around.headings[at]) in _UNSIGNED and not any(not mark.unit for mark in marks):
            raise UnreadableError(f"{around.name(at)} has no sign, so it needs its Import/Export Indicator column.")
    return replace(header, places=places, marks=tuple(marks))


def _end_date_advice(header: Header) -> str:
    for column in header.layout.columns:
        if column.field == "effective_to":
            return f"If it is each row's last day, make it the only such column and head it {column.name}."
    return f"A row of {header.layout.name} cannot span days. Give each day its own rows, and remove the column."


def _check_title(header: Header, around: Surroundings) -> None:
    title = around.title.lower()
    if found := _TITLE_SCALE.search(title):
        raise UnreadableError(
            f"its title says {found[0]!r}, which is not applied. Convert the figures to the units in docs/files.md, "
            "and remove the title."
        )
    if (run := _TITLE_RUN.search(title)) and int(run[1]) > 1 and "run_number" not in header.places:
        raise UnreadableError(f"its title says {run[0]!r}. Give the number in a run_number column.")
    signed = [column for column in header.layout.columns if column.positive]
    for said in _TITLE_SIGN.finditer(title) if signed and not any(not mark.unit for mark in header.marks) else ():
        direction = row_marks.direction_of(said[1] or said[4].removesuffix("s"))
        if direction and (direction == signed[0].positive) != ((said[2] or said[3]) == "positive"):
            raise UnreadableError(
                f"its title says {said[0]!r}, but {signed[0].name} is positive for {signed[0].positive}. "
                "Reverse the signs, and remove the title."
            )


def _as_stated(column: Column, header: Header, around: Surroundings) -> Column:
    at = header.places.get(column.name, min(header.period_places.get(column.name, {0: -1}).values()))
    if at < 0 or not isinstance(column.kind, Number):
        return column
    below = "".join(around.units_row[at : at + 1]).strip("- ")
    if units.is_energy(column):
        return _in_stated_unit(column, header, around, at, below)
    if units.says_percent(f"{around.headings[at]} {below}") and column.kind.unit != "%?":
        if column.kind.unit != "%":
            raise UnreadableError(f"{around.name(at)} is said to be a percentage, which {column.name} cannot be.")
        return replace(column, kind=replace(column.kind, is_percent=True))
    if (unit := units.unit_named(below)) and column.kind.unit == "MW" != unit:
        raise UnreadableError(f"{column.name} is said to be in {below}. Convert it to MW.")
    return column


def _in_stated_unit(column: Column, header: Header, around: Surroundings, at: int, below: str) -> Column:
    assert isinstance(column.kind, Number)
    stated = {"its heading": header.units.get(column.name, ""), "the row of units": units.unit_named(below) or below}
    stated |= {f"the column {around.name(mark.place)}": mark.unit for mark in header.marks}
    titled = units.units_in_prose(around.title)
    if len(titled) == 1 or not any(stated.values()):
        stated["the title"] = " and ".join(sorted(titled))
    stated = {where: unit for where, unit in stated.items() if unit}
    if len(set(stated.values())) > 1:
        said = ", but ".join(f"{unit} by {where}" for where, unit in stated.items())
        raise UnreadableError(f"{column.name} is said to be in {said}. Correct the one that is wrong.")
    if not stated and column.name in header.needing_unit:
        raise UnreadableError(f"{around.name(at)} does not say its unit. Add it, as in ({column.kind.unit}).")
    unit = next(iter(stated.values()), column.kind.unit)
    if converted := units.in_unit(column, unit, column.name in header.layout.measures):
        return converted
    raise UnreadableError(f"{column.name} is said to be in {unit}. Convert it to {column.kind.unit}.")


def _note_unused(header: Header, around: Surroundings, options: ReadOptions) -> None:
    near = near_misses(header, around.headings)
    for name, typed in near.items():
        advice = f"Is it meant to be {name}?{proviso(header.layout.column(name))}"
        options.note(around.source, f"the column {typed!r} is ignored. {advice}")
    used = set(header.used)
    spare = [
        around.name(at)
        for at, cells in around.sample.items()
        if at not in used and (tidy(around.headings[at]) or any(map(tidy, cells)))
        if around.headings[at].strip()[:80] not in near.values()
    ]
    note_unused(around.source, spare, options)


def note_unused(source: str, names: Sequence[str], options: ReadOptions) -> None:
    if names:
        options.note(
            source, f"{'this column is' if len(names) == 1 else 'these columns are'} not used: {some_of(names, 30)}."
        )
