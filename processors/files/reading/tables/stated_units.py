"""A column as it must be read, in the unit and with the sign that its file or its mapping states."""

import re
from dataclasses import replace

from processors.files.reading.cells.names import fold
from processors.files.reading.cells.numbers import Number
from processors.files.reading.faults import UnreadableError
from processors.files.reading.mappings import FileMapping
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables import mark_words, units
from processors.files.reading.tables.columns import Column
from processors.files.reading.tables.headers import Header
from processors.files.reading.tables.spare_columns import distinct_cells
from processors.files.reading.tables.surroundings import Surroundings
from processors.files.reading.tables.titles import OTHER_SCALE

_OTHER_MONEY = re.compile(r"[€$]|\b(eur|usd|pence)\b|\(p\)|(/|\bper )kwh|p/mwh(?<!gbp/mwh)", re.IGNORECASE)
_UP_TO_ONE = re.compile(r"0?[.,]\d+|[01]([.,]0*)?")
_BELOW_ONE = re.compile(r"0?[.,]0*[1-9]\d*")


def with_sign(column: Column, header: Header, mapping: FileMapping) -> Column:
    if not (column.positive and mapping.positive) or column.positive == mapping.positive:
        return column
    if header.has_directions:
        raise UnreadableError("a column gives each row's direction, so its mapping cannot say which is positive.")
    assert isinstance(column.kind, Number)
    return replace(column, kind=replace(column.kind, wh_each=-column.kind.wh_each))


def as_stated(column: Column, header: Header, around: Surroundings, options: ReadOptions) -> Column:
    at = _first_place(column, header)
    if at is None or not isinstance(column.kind, Number):
        return column
    below = "".join(around.units_row[at : at + 1]).strip("- ")
    if units.is_energy(column):
        return _in_stated_unit(column, header, around, at, below, options)
    if at in header.renamed:
        _check_mapped_heading(column.name, column.kind, around, at)
    if column.kind.unit == "%?" and _are_all_fractions(around, at):
        options.note(
            around.source, f"every {column.name} is 1 or less, and 0.25 is read as 0.25%. For a quarter, write 25."
        )
    if units.says_percent(f"{around.headings[at]} {below}") and column.kind.unit != "%?":
        if column.kind.unit != "%":
            raise UnreadableError(f"{around.name(at)} is said to be a percentage, which {column.name} cannot be.")
        return replace(column, kind=replace(column.kind, is_percent=True))
    if column.kind.unit == "MW" and units.unit_named(below) not in ("", "MW"):
        raise UnreadableError(f"{column.name} is said to be in {below}. Convert it to MW.")
    return column


def _first_place(column: Column, header: Header) -> int | None:
    if column.name in header.places:
        return header.places[column.name]
    return min(header.period_places.get(column.name, {}).values(), default=None)


def _check_mapped_heading(name: str, kind: Number, around: Surroundings, at: int) -> None:
    """Only energy is converted, so any other figure must already be in our unit."""
    heading = around.headings[at]
    stated = ""
    if other := OTHER_SCALE.search(heading) or _OTHER_MONEY.search(heading):
        stated = other[0]
    elif kind.unit == "MW":
        stated = units.unit_in_heading(heading)
    if stated not in ("", kind.unit):
        raise UnreadableError(
            f"{around.name(at)} says {stated!r}, which is not applied. Convert it to the unit of {name}, and correct "
            "its heading."
        )


def _are_all_fractions(around: Surroundings, at: int) -> bool:
    cells = distinct_cells(around.scan, [at], around.headings)[at]
    return all(map(_UP_TO_ONE.fullmatch, cells)) and any(map(_BELOW_ONE.fullmatch, cells))


def _in_stated_unit(
    column: Column, header: Header, around: Surroundings, at: int, below: str, options: ReadOptions
) -> Column:
    assert isinstance(column.kind, Number)
    stated = _units_stated(column, header, around, at, below)
    if len(set(stated.values())) > 1:
        said = ", but ".join(f"{unit} by {where}" for where, unit in stated.items())
        raise UnreadableError(f"{column.name} is said to be in {said}. Correct the one that is wrong.")
    if not stated and column.name in header.needing_unit:
        raise UnreadableError(f"{around.name(at)} does not say its unit. Add it, as in (MWh) or (kWh).")
    unit = next(iter(stated.values()), column.kind.unit)
    if set(stated) <= {"the title"} and units.units_in_prose(around.title.text) - {column.kind.unit}:
        options.note(
            around.source, f"its title mentions a unit and its headings do not. It is read as being in {unit}."
        )
    if converted := units.in_unit(column, unit, column.name in header.layout.measures):
        return converted
    raise UnreadableError(f"{column.name} is said to be in {unit}. Convert it to {column.kind.unit}.")


def _units_stated(column: Column, header: Header, around: Surroundings, at: int, below: str) -> dict[str, str]:
    """By where it is said, each unit that the file gives for a column."""
    stated = {"its heading": header.units.get(column.name, ""), "the row of units": units.unit_named(below) or below}
    if at in header.renamed:
        stated |= _stated_by_mapping(column, header, around, at)
    stated |= {f"the column {around.name(mark.place)}": mark.unit for mark in header.marks if mark.unit}
    titled = units.units_in_prose(around.title.of_the_table)
    if len(titled) == 1 or not any(stated.values()):
        stated["the title"] = " and ".join(sorted(titled))
    return {where: unit for where, unit in stated.items() if unit}


def _stated_by_mapping(column: Column, header: Header, around: Surroundings, at: int) -> dict[str, str]:
    """A column's usual name says which column it is, and leaves the file free to give another unit."""
    heading = around.headings[at]
    if mark_words.mentions_reactive(heading):
        raise UnreadableError(f"{around.name(at)} is reactive energy, which is not settled.")
    is_usual_name = fold(header.renamed[at].partition(" ")[0]) == fold(column.name)
    return {
        "its heading": units.unit_in_heading(heading),
        "the mapping": "" if is_usual_name else header.units.get(column.name, ""),
    }
