"""JSON: the Insights register, gov.uk's bank holidays, or any table as a list of objects."""

import json
from typing import Any

import polars as pl

from processors.files.reading import limits
from processors.files.reading.elexon.insights import is_insights_register, open_insights_register
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats import text
from processors.files.reading.formats.frames import open_frame
from processors.files.reading.formats.sources import Other, Source
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.layouts import HOLIDAYS
from processors.files.reading.tables.table import LINE, Table

_DIVISION = "england-and-wales"


def is_json(start: str) -> bool:
    return "".join(start.split()).startswith(('{"', "[{", "[]", "{}"))


def open_json(source: Source, options: ReadOptions) -> Table | Other:
    """A record's `line` is its number, from 1."""
    document = _load(source, options)
    if isinstance(document, dict) and "format" in document and document.keys() & {"dates", "horizon"}:
        return Other(source.name, "halfhour's own record of a history")
    if isinstance(document, dict):
        document = document.get(_DIVISION, document.get("data", document))
    if isinstance(document, dict) and "events" in document:
        return _holidays(source.name, document)
    if not (isinstance(document, list) and document and all(isinstance(record, dict) for record in document)):
        return Other(source.name, "it is JSON, but not a list of records that halfhour knows.", unknown=True)
    if is_insights_register(document[0]):
        return open_insights_register(source.name, document, options)
    names = list(dict.fromkeys(name for record in document for name in record))
    if len(names) > limits.COLUMNS or len(names) * len(document) > limits.SHEET_CELLS:
        raise UnreadableError(f"it is past the limit of {limits.COLUMNS:,} columns or {limits.SHEET_CELLS:,} cells.")
    frame = pl.DataFrame([_column(name, [record.get(name) for record in document]) for name in names])
    return open_frame(source.name, frame, options, "JSON")


def _column(name: str, values: list[Any]) -> pl.Series:
    return pl.Series(name, [None if value is None else str(value) for value in values], dtype=pl.String)


def _load(source: Source, options: ReadOptions) -> Any:
    with source.open() as stream:
        data = stream.read(limits.JSON_BYTES + 1)
    if len(data) > limits.JSON_BYTES:
        raise UnreadableError(f"it is past the limit of {limits.JSON_BYTES // limits.MEGABYTE} MB for JSON.")
    content = text.decoded(data, options.encoding)
    try:
        # Numbers stay as they were written, so that none passes through a float.
        document = json.loads(content, parse_float=str, parse_int=str)
        json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise UnreadableError(f"it is not sound JSON: {error.msg} (column {error.colno}).", error.lineno) from None
    except (RecursionError, UnicodeError):
        raise UnreadableError("it is not sound JSON: it nests too deeply, or has half a character.") from None
    return document


def _holidays(source: str, division: dict[str, Any]) -> Table:
    events = division["events"]
    if division.get("division", _DIVISION) != _DIVISION:
        raise UnreadableError("settlement follows the holidays of England and Wales, and these are another division's.")
    if not (isinstance(events, list) and all(isinstance(event, dict) for event in events)):
        raise UnreadableError("its events are not a list of holidays.")
    frame = _column("date", [event.get("date") for event in events]).to_frame()
    frame = frame.with_columns(pl.int_range(1, len(events) + 1).alias(LINE), holiday=pl.lit("true"))
    return Table(source, HOLIDAYS, lambda: iter([frame]), form="gov.uk's JSON")
