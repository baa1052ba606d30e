"""Standing data and events, whose rows are accepted one by one."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from processors.files.reading import limits
from processors.files.reading.cells.names import parameter_value
from processors.files.reading.faults import Fault, UnreadableError
from processors.files.reading.tables.columns import FAULT, Layout
from processors.files.reading.tables.layouts import BM_UNITS, PARAMETERS, QMHA
from processors.files.reading.tables.parsing import ParsedRow, parsed_rows
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows.period_faults import period_faults
from processors.market.days import ORDINARY_PERIODS, season_start
from processors.market.events import Deadline, Deadlines, MonthClose
from processors.market.flows import Flow
from processors.market.records import key_of
from processors.market.results import Rejection, rejection
from processors.market.standing_flows import StandingRow


def fields_of(layout: Layout, values: dict[str, Any]) -> dict[str, Any]:
    return {column.field: values[column.name] for column in layout.columns if column.name in values}


def read_standing(table: InputTable) -> Iterator[Flow | Rejection]:
    sound, bad = _sound_and_bad(table)
    for row in bad:
        yield rejection(table.layout.flow_name, table.source, row.line, row.complaint, *_mended_by(table.layout, row))
    if sound:
        _complete(table, sound)
        yield from _flows(table, sound)


def _sound_and_bad(table: InputTable) -> tuple[list[ParsedRow], list[ParsedRow]]:
    sound: list[ParsedRow] = []
    bad: list[ParsedRow] = []
    rows = _seasons(table) if table.layout.flow is QMHA.flow else parsed_rows(table)
    for row in rows:
        if not row.faults:
            sound.append(row)
            continue
        bad.append(row)
        if len(bad) > limits.BAD_STANDING_ROWS:
            reason = f"More than {limits.BAD_STANDING_ROWS:,} rows are bad, so the whole file is rejected."
            raise UnreadableError(f"{bad[0].complaint} {reason}", bad[0].line)
    return sound, bad


def _complete(table: InputTable, rows: list[ParsedRow]) -> None:
    """Settle the values that depend on other cells or on other rows."""
    if table.layout.flow is PARAMETERS.flow:
        for row in rows:
            row.values["value"] = parameter_value(row.values["name"], row.values["value"], table.style)
    if table.layout.flow is BM_UNITS.flow:
        _spell_trading_units_alike(rows)
        if table.is_portal_register:
            _note_season(rows)


def _flows(table: InputTable, rows: list[ParsedRow]) -> Iterator[Flow]:
    layout = table.layout
    if layout.flow is MonthClose:
        yield from (MonthClose(source=table.source, line=row.line, **row.values) for row in rows)
    elif layout.flow is Deadlines:
        yield Deadlines(source=table.source, line=rows[0].line, rows=tuple(Deadline(**row.values) for row in rows))
    else:
        flow: Any = layout.flow
        record: Any = layout.row
        records = tuple(record(line=row.line, **fields_of(layout, row.values)) for row in rows)
        yield flow(source=table.source, line=rows[0].line, rows=records)


def _mended_by(layout: Layout, row: ParsedRow) -> tuple[str, int]:
    """The key and run number of the row that would put a bad one right, if those cells could be read."""
    record: Any = layout.row
    fields = fields_of(layout, row.values)
    is_standing = record is not None and issubclass(record, StandingRow)
    if not is_standing or not fields.keys() >= set(record.identity) or row.faults.keys() & {"run_number", FAULT}:
        return "", 0
    return key_of(*(fields[name] for name in record.identity)), fields.get("run_number", 1)


def _spell_trading_units_alike(rows: list[ParsedRow]) -> None:
    """Otherwise a slip of the shift key would split a Trading Unit, and could change its side."""
    spellings: dict[str, str] = {}
    for row in rows:
        if name := row.values.get("trading_unit"):
            row.values["trading_unit"] = spellings.setdefault(name.casefold(), name)


def _note_season(rows: list[ParsedRow]) -> None:
    """The Portal's register holds one season's TLFs and CALFs, and all its Effective From dates lie in that season."""
    starts = {season_start(row.values["effective_from"]) for row in rows}
    if len(starts) == 1:
        for row in rows:
            row.values.setdefault("season_start", min(starts))


def _seasons(table: InputTable) -> Iterator[ParsedRow]:
    """A row of QMHA is a subject's whole season, gathered from its 48 lines."""
    seasons: dict[tuple[str, str, int], list[ParsedRow]] = defaultdict(list)
    for row in parsed_rows(table):
        if row.faults.keys() & {"subject", "season", "run_number"}:
            yield row
        else:
            seasons[row.values["subject"], row.values["season"], row.values.get("run_number", 1)].append(row)
    for (subject, season, _), rows in seasons.items():
        faults = _faults_of_season(subject, rows)
        for line, reason in faults:
            yield ParsedRow(line, {}, {"period": f"{reason} All of {subject}'s QMHA for {season} is rejected."})
        if not faults:
            yield _whole_season(rows)


def _faults_of_season(subject: str, rows: list[ParsedRow]) -> list[Fault]:
    if unreadable := [Fault(row.line, row.complaint) for row in rows if row.faults]:
        return unreadable
    found = [(row.values["period"], row.line) for row in rows]
    return period_faults("a season of QMHA has 48 periods", ORDINARY_PERIODS, subject, found)


def _whole_season(rows: list[ParsedRow]) -> ParsedRow:
    ordered = sorted(rows, key=lambda row: row.values["period"])
    values = {name: value for row in ordered for name, value in row.values.items() if name != "period"}
    values |= {name: tuple(row.values[name] for row in ordered) for name in QMHA.measures}
    return ParsedRow(rows[0].line, values, {})
