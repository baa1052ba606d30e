"""From files, folders and dataframes to flows."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from processors.files.reading.elexon.actual_volumes import with_their_units
from processors.files.reading.elexon.published_prices import unread_figures
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.frames import open_frame
from processors.files.reading.formats.mapping_choice import Mappings
from processors.files.reading.formats.opening import Opened, open_source, unreadable
from processors.files.reading.formats.sources import READ_ERRORS, Other, Scratch, check_exist, find_sources
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.layouts import BM_UNITS, NIV
from processors.files.reading.tables.table import Composite, InputTable
from processors.files.reading.to_flows.column_flows import read_column_flows
from processors.files.reading.to_flows.meter_rows import read_meters
from processors.files.reading.to_flows.part_days import marked_if_beside_price_inputs, without_part_days
from processors.files.reading.to_flows.period_flows import read_period_flows
from processors.files.reading.to_flows.row_flows import read_row_flows
from processors.files.reading.to_flows.standing_rows import read_standing
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.market.errors import some_of
from processors.market.flows import ColumnFlow, Flow, VersionedFlow
from processors.market.results import Rejection, rejection
from processors.market.standing_flows import BmUnits
from processors.volumes.flows import Meters


def read_inputs(paths: Sequence[Path], options: ReadOptions | None = None) -> Iterator[Flow | Rejection]:
    """Registers first, then the other files in order, each one's flows by date.

    A fault in a file becomes a Rejection. Only a path that does not exist raises, as a UsageError.
    """
    paths = [Path(path) for path in paths]
    chosen = options or ReadOptions()
    check_exist(paths)

    def read() -> Iterator[Flow | Rejection]:
        with Scratch() as scratch:
            yield from _read_all(open_paths(paths, chosen, scratch), chosen)

    return read()


def read_frames(frames: Mapping[str, Any], options: ReadOptions | None = None) -> Iterator[Flow | Rejection]:
    """The same for polars or pandas dataframes. A frame's key is its `source`, and a row's number its `line`."""
    options = options or ReadOptions()
    opened: list[Opened] = []
    for name, frame in frames.items():
        try:
            opened.append(open_frame(name, frame, options))
        except UnreadableError as error:
            opened.append(unreadable("", name, error))
    return _read_all(marked_if_beside_price_inputs(opened), options)


def with_notes(
    read: Callable[[ReadOptions], Iterable[Flow | Rejection]], options: ReadOptions | None = None
) -> Iterator[Flow | Rejection]:
    """What is read, and then the reader's notes as flows, so that they stay with the results."""
    options = options or ReadOptions()
    notes = [] if options.kept_notes is None else options.kept_notes
    return chain(read(replace(options, kept_notes=notes)), notes)


def note_gaps(flow: Flow, options: ReadOptions) -> None:
    """For a command that shows no status, which is where a flow's gaps are otherwise named."""
    if gaps := getattr(flow, "gaps", ""):
        options.note(flow.source, f"on {flow.key.partition('/')[0]}, {gaps}.")


def open_paths(paths: Sequence[Path], options: ReadOptions, scratch: Scratch) -> list[Opened]:
    mappings = Mappings(options)
    opened: list[Opened] = []
    has_opened_all = True
    for source in find_sources(paths, scratch):
        if mappings.is_mapping_file(source):
            continue
        choose = mappings.chooser(source)
        if options.is_wanted and source.path and not options.is_wanted(source.path, source.name, choose(source.name)):
            has_opened_all = False
        else:
            opened += open_source(source, options, scratch, choose)
    if has_opened_all:  # Or a mapping that seems unused may be for a file that was left unread.
        mappings.note_unused(paths, opened)
    return marked_if_beside_price_inputs(opened)


def registers_first(opened: Iterable[Opened]) -> list[Opened]:
    return sorted(opened, key=lambda item: not (isinstance(item, InputTable) and item.layout.flow is BM_UNITS.flow))


def _read_all(opened: Iterable[Opened], options: ReadOptions) -> Iterator[Flow | Rejection]:
    unit_lookup = UnitLookup(options.register)
    for item in registers_first(opened):
        yield from read_opened(item, unit_lookup, options)


def read_opened(item: Opened, unit_lookup: UnitLookup, options: ReadOptions) -> Iterator[Flow | Rejection]:
    if isinstance(item, Rejection):
        yield item
    elif isinstance(item, Other) and item.unknown:
        yield rejection("", item.source, 1, item.about)
    elif isinstance(item, Other):
        options.note(item.source, f"passed over: it is {item.about}.")
    elif isinstance(item, Composite):
        yield from _guarded("", item.source, lambda: item.flows(unit_lookup), options)
    elif item.layout.flow is None:
        options.note(item.source, f"passed over: it is {item.layout.about}.")
    else:
        for flow in _guarded(item.layout.flow_name, item.source, lambda: _flows(item, unit_lookup, options), options):
            if isinstance(flow, BmUnits):
                unit_lookup.add(flow.rows)
            yield flow


def _guarded(
    flow: str, source: str, read: Callable[[], Iterable[Flow | Rejection]], options: ReadOptions
) -> Iterator[Flow | Rejection]:
    """Every reader gets to the end of its file before it gives a flow, so a damaged file gives none."""
    empty = True
    try:
        for item in read():
            empty = False
            yield item
    except (UnreadableError, *READ_ERRORS) as error:
        yield unreadable(flow, source, error)
    else:
        if empty:
            options.note(source, "it has a header, but no rows to use.")


def _flows(table: InputTable, unit_lookup: UnitLookup, options: ReadOptions) -> Iterable[Flow | Rejection]:
    assert table.layout.flow
    if table.layout.flow is Meters:
        return read_meters(table)
    if not issubclass(table.layout.flow, VersionedFlow):
        return read_standing(table)
    if issubclass(table.layout.flow, ColumnFlow):
        return read_column_flows(table, options)
    if unread := unread_figures(table):
        use = " Only `halfhour reconcile` reads the NIV." if NIV.name in unread else ""
        options.note(table.source, f"no result uses its {some_of(unread)}.{use}")
    if table.for_price:
        return _with_price_inputs(table, table.for_price, unit_lookup, options)
    if table.lists_every_unit:
        return with_their_units(read_period_flows(table, unit_lookup, options))
    if table.layout.measures:
        return read_period_flows(table, unit_lookup, options)
    return read_row_flows(table, unit_lookup, options)


def _with_price_inputs(
    table: InputTable, for_price: InputTable, unit_lookup: UnitLookup, options: ReadOptions
) -> Iterator[Flow | Rejection]:
    """Both are read from the same rows, so a fault is reported once."""
    has_faults = False
    for item in read_period_flows(without_part_days(table, options), unit_lookup, options):
        has_faults |= isinstance(item, Rejection)
        yield item
    for item in _flows(for_price, unit_lookup, options):
        if not (has_faults and isinstance(item, Rejection)):
            yield item
