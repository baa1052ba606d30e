"""What a table's titles, headings and spare columns say about its numbers. Each is applied, refused or noted."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from processors.files.reading.cells.names import fold, tidy
from processors.files.reading.cells.numbers import Number
from processors.files.reading.faults import UnreadableError
from processors.files.reading.mappings import DIRECTION, IGNORED, QUALITY, FileMapping
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables import clock, units
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.guesses import proviso
from processors.files.reading.tables.headers import Header, near_misses
from processors.files.reading.tables.layouts import INSIGHTS_PRICES
from processors.files.reading.tables.row_marks import Spare, marks_in
from processors.files.reading.tables.spare_columns import distinct_cells, has_negatives
from processors.files.reading.tables.stated_units import as_stated, with_sign
from processors.files.reading.tables.surroundings import Surroundings
from processors.files.reading.tables.titles import check_signs
from processors.market.errors import some_of
from processors.prices.flows import PRICE_INPUTS
from processors.volumes.flows import MeterReadings

FROM_ZERO = "its periods are numbered from 0, so period 0 is read as Settlement Period 1."

_OR_IGNORE = "If it says nothing of the figures, leave it out with --ignore-column."
_RUN_NUMBER = re.compile(r"[a-z]{0,12}run(number|num|no|id)?")
_END_DATE = re.compile(r".*(end|to|until|expiry|expiration|termination|cease)(date|day)|.*(expires|until)|validto")
_UNSIGNED = {"metervolume", "gspgrouptakevolume"}
"""Elexon's headings for a volume whose direction is in another column."""
_SCALE_HEADING = re.compile("unit|uom|currency|scale")
_OTHER_SCALE = re.compile(r"%|per ?cent|p|pence|p/kwh|(£|gbp)/kwh|(£|gbp) ?(k|m|'?000s?)|eur|usd|[€$](/mwh)?", re.I)
_MULTIPLIER_HEADING = re.compile(r"(meter|ct)?multiplier|scal(e|ing)factor")
_FUEL_HEADING = re.compile(r"(fuel|utility|commodity)(type)?")
_LETTER_FOR_EACH_PERIOD = re.compile(r"(?=.*M)[A-Z]{46,50}")
_SPARE_IN_PRICE_DATA = re.compile(
    "startTime|createdDateTime|nationalGridBmUnit|sequenceNumber|repricedIndicator|tlmAdjusted(Volume|Cost)"
    "|settlementPeriod(From|To)|deemedBoFlag|amendmentFlag|partyId|assetId|isTendered|service|bsadDefaulted"
    "|priceDerivationCode|replacementPrice(ReferenceVolume)?|total(SystemTagged)?(Accepted|Adjustment)[A-Za-z]+Volume"
)
"""Fields that Insights always gives with prices and their inputs. No result needs them, so they are not noted."""


Cells = Mapping[int, Sequence[str]]
"""By place, the distinct cells of each column that the header does not use."""


def interpreted(header: Header, around: Surroundings, options: ReadOptions) -> Header:
    """The header with the columns that qualify its numbers, and a layout that reads them in the stated units."""
    mapping = options.mapping if options.mapping and header.is_mapped else FileMapping()
    is_input = header.layout.flow or header.layout.is_converted
    if not is_input:
        return _in_stated_units(header, around, mapping, options)
    spare = _spare_cells(header, around)
    header = _with_marks(header, around, spare, mapping)
    header = _with_spare_columns(header, around, spare)
    _check_unsigned_columns(header, around)
    header = _with_starts_or_ends(header, around, options)
    around.title.check("run_number" in header.places)
    _check_signs(header, around, mapping)
    header = _in_stated_units(header, around, mapping, options)

    zones = _zone_columns(header, spare)
    _note_unused(header, around, {at: cells for at, cells in spare.items() if at not in zones}, options)
    for text in _idle_keys(header, mapping):
        options.note(around.source, text)
    if header.is_from_zero:
        options.note(around.source, FROM_ZERO)
    words = [*(around.headings[at] for at in header.used), *zones.values()]
    return replace(header, zone=clock.zone_stated(around.title.text, words) or options.time_zone)


def _in_stated_units(header: Header, around: Surroundings, mapping: FileMapping, options: ReadOptions) -> Header:
    columns = tuple(
        with_sign(as_stated(each, header, around, options), header, mapping) for each in header.layout.columns
    )
    if columns == header.layout.columns:
        return header
    return replace(header, layout=replace(header.layout, columns=columns))


def _zone_columns(header: Header, spare: Cells) -> dict[int, str]:
    """By place, the time zone that each spare column gives, where a zone could matter."""
    if not header.is_by_the_clock:
        return {}
    return {at: zone for at, cells in spare.items() if (zone := clock.zone_in(cells))}


def _spare_cells(header: Header, around: Surroundings) -> Cells:
    ignored = (at for at, name in header.renamed.items() if name == IGNORED)
    places = sorted(set(range(len(around.headings))).difference(header.used, ignored))
    dated_at = header.places.get("settlement_date", next(iter(header.bounds.values()), None))
    return distinct_cells(around.scan, places, around.headings, dated_at)


def _with_marks(header: Header, around: Surroundings, spare: Cells, mapping: FileMapping) -> Header:
    if not any(map(units.is_energy, header.layout.columns)):
        return header
    codes = {fold(cell): meaning for cell, meaning in mapping.codes.items()}

    def column(places: Sequence[int], **where: Any) -> Spare:
        cells = list(dict.fromkeys(cell for at in places for cell in spare.get(at, ())))
        role = header.renamed.get(places[0], "").partition(" ")[0]
        return Spare(tidy(around.headings[places[0]])[:80] or f"column {places[0] + 1}", cells, codes, role, **where)

    in_runs = {at for run in header.beside for at in run.values()}
    columns = [column(list(run.values()), period_places=run) for run in header.beside]
    columns += [column([at], place=at) for at in spare if at not in in_runs]
    is_signed = cache(lambda: has_negatives(around.scan, _places_of_energy(header)))
    marks = [mark for each in columns if each.cells or each.role for mark in marks_in(each, header.layout, is_signed)]
    return replace(header, marks=(*header.marks, *marks))


def _places_of_energy(header: Header) -> list[int]:
    places = [at for name, at in header.places.items() if units.is_energy(header.layout.column(name))]
    return sorted(places + [at for run in header.period_places.values() for at in run.values()])


def _with_spare_columns(header: Header, around: Surroundings, spare: Cells) -> Header:
    """One that gives the run number is used. Any other that would change the figures is refused."""
    places = dict(header.places)
    marked = set(header.used)
    for at, cells in spare.items():
        if not cells or at in marked:
            continue
        if _RUN_NUMBER.fullmatch(fold(around.headings[at])) and _are_mostly_whole_numbers(cells):
            if "run_number" in places or all(column.name != "run_number" for column in header.layout.columns):
                raise UnreadableError(f"the column {around.name(at)} gives a run number too many. Remove it.")
            places["run_number"] = at
        else:
            _check_changes_nothing(header, around, at, cells)
    return replace(header, places=places)


def _check_changes_nothing(header: Header, around: Surroundings, at: int, cells: Sequence[str]) -> None:
    layout = header.layout
    heading = fold(around.headings[at])
    if _END_DATE.fullmatch(heading):
        raise UnreadableError(
            f"the column {around.name(at)} gives an end date. {_end_date_advice(header)} {_OR_IGNORE}"
        )
    if layout.measures and (change := _change_not_applied(heading, cells, layout)):
        raise UnreadableError(
            f"the column {around.name(at)} {change}, which is not applied. Correct the figures to match, and "
            f"remove it. {_OR_IGNORE}"
        )
    if _SCALE_HEADING.search(heading) and _has_figures_with_units(layout):
        for cell in cells:
            if _OTHER_SCALE.fullmatch(cell):
                raise UnreadableError(
                    f"the column {around.name(at)} gives the unit {cell!r}, which is not applied. Convert the "
                    "figures to the units in docs/files.md, and remove the column."
                )


def _has_figures_with_units(layout: Layout) -> bool:
    return layout.name == "parameters" or any(
        isinstance(column.kind, Number) and column.kind.unit for column in layout.columns
    )


def _check_unsigned_columns(header: Header, around: Surroundings) -> None:
    for at in header.places.values():
        if fold(around.headings[at]) in _UNSIGNED and not header.has_directions and at not in header.renamed:
            raise UnreadableError(f"{around.name(at)} has no sign, so it needs its Import/Export Indicator column.")


def _are_mostly_whole_numbers(cells: Sequence[str]) -> bool:
    return sum(cell.removesuffix(".0").isdigit() for cell in cells) >= len(cells) / 2


def _change_not_applied(heading: str, cells: Sequence[str], layout: Layout) -> str | None:
    if _MULTIPLIER_HEADING.fullmatch(heading) and any(not re.fullmatch("1([.,]0*)?", cell) for cell in cells):
        return "gives a multiplier"
    if heading in ("sign", "drcr", "crdr"):
        return "gives each figure's sign"
    if layout.flow is MeterReadings and _FUEL_HEADING.fullmatch(heading) and "gas" in map(fold, cells):
        return "says that some readings are of gas"
    if layout.flow is MeterReadings and any(map(_LETTER_FOR_EACH_PERIOD.fullmatch, cells)):
        return "has a letter for each half hour's quality"
    return None


def _with_starts_or_ends(header: Header, around: Surroundings, options: ReadOptions) -> Header:
    if (at := header.bounds.get(clock.EITHER)) is None:
        return header
    batches = (batch[str(at)].drop_nulls().unique(maintain_order=True) for batch in around.scan([at]))
    if (bound := clock.bound_of(dict.fromkeys(cell for cells in batches for cell in cells))) is None:
        raise UnreadableError(
            f"{around.name(at)} could be the start or the end of each half hour. Either head it Start or End, or say "
            "which with --column start=HEADING or --column end=HEADING."
        )
    span = "00:00 to 23:30" if bound == clock.START else "00:30 to midnight"
    options.note(around.source, f"{around.name(at)} runs from {span}, so it is taken as each half hour's {bound}.")
    return replace(header, bounds={bound: at})


def _end_date_advice(header: Header) -> str:
    for column in header.layout.columns:
        if column.field == "effective_to":
            return f"If it is each row's last day, make it the only such column and head it {column.name}."
    return f"A row of {header.layout.name} cannot span days. Give each day its own rows, and remove the column."


def _check_signs(header: Header, around: Surroundings, mapping: FileMapping) -> None:
    for column in header.layout.columns:
        if column.positive and not header.has_directions:
            positive = mapping.positive or column.positive
            check_signs("title", around.title.text, column, positive)
            if column.name in header.places:
                check_signs("heading", around.headings[header.places[column.name]], column, positive)


def _idle_keys(header: Header, mapping: FileMapping) -> Iterator[str]:
    if mapping.codes and not any(mark.role in (DIRECTION, QUALITY) for mark in header.marks):
        yield "its mapping's codes are not used. Under columns, say which column is its direction or quality."
    if mapping.positive and not any(column.positive for column in header.layout.columns):
        yield f"its mapping says which direction is positive, but {header.layout.name} has no signs."


def _note_unused(header: Header, around: Surroundings, spare: Cells, options: ReadOptions) -> None:
    near = near_misses(header, around.headings)
    for name, typed in near.items():
        advice = f"Is it meant to be {name}?{proviso(header.layout.column(name))}"
        options.note(around.source, f"the column {typed!r} is ignored. {advice}")
    used = set(header.used)
    if header.layout.flow in PRICE_INPUTS or header.layout.name == INSIGHTS_PRICES.name:
        used |= {at for at in spare if _SPARE_IN_PRICE_DATA.fullmatch(around.headings[at])}
    unused = [
        around.name(at)
        for at, cells in spare.items()
        if at not in used and (tidy(around.headings[at]) or cells)
        if around.headings[at].strip()[:80] not in near.values()
    ]
    note_unused(around.source, list(dict.fromkeys(unused)), options)


def note_unused(source: str, names: Sequence[str], options: ReadOptions) -> None:
    if names:
        options.note(
            source, f"{'this column is' if len(names) == 1 else 'these columns are'} not used: {some_of(names, 30)}."
        )
