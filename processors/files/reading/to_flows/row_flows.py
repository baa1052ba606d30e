"""Flows that are lists of rows, such as a month's Cap Takes. Each is accepted or rejected whole."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from msgspec.structs import replace

from processors.charges.flows import FundingShares
from processors.files.reading.faults import Fault, reject_whole
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import Bad
from processors.files.reading.tables.parsing import ParsedRow, parsed_batches
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows.spool import Spool
from processors.files.reading.to_flows.standing_rows import fields_of
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.files.reading.to_flows.unplaced_rows import Strays
from processors.flows.validation import checked_flow
from processors.market.errors import InvalidFlowError
from processors.market.flows import Flow
from processors.market.results import Rejection
from processors.volumes.flows import AnnualConsumption


def read_row_flows(table: InputTable, unit_lookup: UnitLookup, options: ReadOptions) -> Iterator[Flow | Rejection]:
    assert table.layout.flow
    names = (*table.layout.flow.identity, "run_number")
    strays = Strays(table)
    with Spool[list[ParsedRow]]() as spool:
        for rows in parsed_batches(table):
            _complete_keys(rows, table.layout.flow, unit_lookup)
            for time, together in _by_time(rows, names, strays).items():
                spool.add(time, together)
        yield from strays.rejections()
        for _, pieces in spool.in_order():
            for key, rows in _by_flow(chain.from_iterable(pieces), names):
                yield from _flow(table, key, rows, strays, options)


def _complete_keys(rows: list[ParsedRow], flow: type[Flow], unit_lookup: UnitLookup) -> None:
    """Fill in those of the flow's keys that a file may leave out."""
    has_run_type = "run_type" in flow.identity
    for row in rows:
        if "run_number" not in row.faults and len(row.values) > 1:
            row.values.setdefault("run_number", 1)
        if flow is AnnualConsumption:
            _find_group(row, unit_lookup)
        if has_run_type and "run_type" not in row.faults:
            row.values.setdefault("run_type", None)


def _by_time(rows: list[ParsedRow], names: Sequence[str], strays: Strays) -> dict[Any, list[ParsedRow]]:
    """By the first key, which is the day or month. A row that lacks any key is added to the strays."""
    by_time = defaultdict(list)
    for row in rows:
        if all(name in row.values for name in names):
            by_time[row.values[names[0]]].append(row)
        else:
            strays.add(row)
    return by_time


def _by_flow(rows: Iterable[ParsedRow], names: Sequence[str]) -> Iterator[tuple[dict[str, Any], list[ParsedRow]]]:
    """Each flow's key with its rows, in the order of the keys."""
    flows = defaultdict(list)
    for row in rows:
        flows[tuple(row.values[name] for name in names)].append(row)
    for key in sorted(flows, key=lambda key: [part or "" for part in key]):
        yield dict(zip(names, key, strict=True)), flows[key]


def _find_group(row: ParsedRow, unit_lookup: UnitLookup) -> None:
    if "gsp_group" not in row.values | row.faults and {"bm_unit", "settlement_date"} <= row.values.keys():
        group = unit_lookup.gsp_group(row.values["bm_unit"], row.values["settlement_date"])
        if isinstance(group, Bad):
            row.faults["gsp_group"] = group.reason
        else:
            row.values["gsp_group"] = group


def _flow(
    table: InputTable, key: dict[str, Any], rows: list[ParsedRow], strays: Strays, options: ReadOptions
) -> Iterator[Flow | Rejection]:
    layout = table.layout

    def label(row: ParsedRow) -> tuple[Any, ...]:
        return tuple(row.values.get(name) for name in layout.labels)

    faults = [Fault(row.line, row.complaint) for row in rows if row.faults]
    lines: dict[tuple[Any, ...], int] = {}
    for row in rows:
        if not row.faults and (first := lines.setdefault(label(row), row.line)) != row.line:
            name = " ".join(str(part) for part in label(row) or key.values() if part)
            faults.append(Fault(row.line, f"{name} appears twice: here and on line {first}."))
    faults = faults or strays.lost_from(key, lambda stray: label(stray) not in lines)
    if not faults:
        flow = _built(table, key, rows)
        faults = _broken_rules(flow, rows)
    if faults:
        assert layout.flow
        yield from reject_whole(layout.flow, table.source, key, faults, options.faults_per_flow)
    else:
        yield flow


def _built(table: InputTable, key: dict[str, Any], rows: list[ParsedRow]) -> Any:
    flow: Any = table.layout.flow
    record: Any = table.layout.row
    row_fields = [fields_of(table.layout, row.values) for row in rows]
    created_at = max((row.values["created_at"] for row in rows if "created_at" in row.values), default=None)
    whole = key | {"source": table.source, "line": rows[0].line, "created_at": created_at}
    if record is None:  # It has no rows of its own, and so takes one line of a file.
        return flow(**row_fields[0] | whole)
    records = (record(**{name: fields.get(name) for name in record.__struct_fields__}) for fields in row_fields)
    return flow(rows=tuple(records), **whole)


def _broken_rules(flow: Any, rows: list[ParsedRow]) -> list[Fault]:
    """Validation would find these later, but could not say on which line."""
    if (whole := _complaint(flow)) is None:
        return []
    own_rows = () if isinstance(flow, FundingShares) else getattr(flow, "rows", ())
    alone = [_complaint(replace(flow, rows=(row,))) for row in own_rows]
    faults = [Fault(row.line, reason) for row, reason in zip(rows, alone, strict=False) if reason]
    return faults or [Fault(flow.line, whole)]


def _complaint(flow: Flow) -> str | None:
    try:
        checked_flow(flow)
    except InvalidFlowError as error:
        return f"{str(error).rstrip('.')}."
    return None
