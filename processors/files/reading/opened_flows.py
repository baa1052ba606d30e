"""From one opened file or table to its flows."""

from collections.abc import Callable, Iterable, Iterator

from processors.files.reading.elexon.actual_volumes import with_their_units
from processors.files.reading.elexon.published_prices import unread_figures
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.opening import Opened, unreadable
from processors.files.reading.formats.sources import READ_ERRORS, Other
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.layouts import NIV
from processors.files.reading.tables.table import Composite, InputTable
from processors.files.reading.to_flows.column_flows import read_column_flows
from processors.files.reading.to_flows.meter_rows import read_meters
from processors.files.reading.to_flows.part_days import without_part_days
from processors.files.reading.to_flows.period_flows import read_period_flows
from processors.files.reading.to_flows.row_flows import read_row_flows
from processors.files.reading.to_flows.standing_rows import read_standing
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.market.errors import some_of
from processors.market.flows import ColumnFlow, Flow, VersionedFlow
from processors.market.results import Rejection, rejection
from processors.market.standing_flows import BmUnits
from processors.volumes.flows import Meters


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
