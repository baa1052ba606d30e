"""JSON: the Insights register, gov.uk's bank holidays, or any table as a list of objects."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import polars as pl

from processors.files.reading import limits
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats import text
from processors.files.reading.formats.frames import open_columns, open_frame
from processors.files.reading.formats.json_text import LongList, whole_document
from processors.files.reading.formats.sources import InputFile, Other, Scratch
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import LINE
from processors.files.reading.tables.layouts import HOLIDAYS
from processors.files.reading.tables.table import InputTable

_DIVISION = "england-and-wales"
_UTF8_LIST = re.compile(
    rb'(\xef\xbb\xbf)?\s*(?P<wrapped>\{\s*(?:"metadata"\s*:\s*\{[^{}]{0,999}\}\s*,\s*)?"data"\s*:\s*)?\[\s*\{\s*"'
)
_SHOWS_WHAT_IT_IS = re.compile(rb'"(dataset|acceptanceNumber|acceptanceId|pairId)"', re.IGNORECASE)
_BATCH_RECORDS = 20_000
_BATCH_CHARACTERS = 8_000_000
_NOT_RECORDS = "it is JSON, but not a list of records that halfhour knows."
STREAMED_PAST_BYTES = 4 * limits.MEGABYTE


def is_json(start: str) -> bool:
    return "".join(start.split()).startswith(('{"', "[{", "[]", "{}"))


def open_json(source: InputFile, options: ReadOptions, scratch: Scratch) -> InputTable | Other:
    """A record's `line` is its number, from 1."""
    if (opening := _opening_of_long_list(source)) is not None:
        return _open_long_list(source, opening, options, scratch)
    document = _load(source, options)
    if isinstance(document, dict) and "format" in document and document.keys() & {"dates", "horizon"}:
        return Other(source.name, "halfhour's own record of a history")
    datasets = _datasets_stated(document)
    if isinstance(document, dict):
        document = document.get(_DIVISION, document.get("data", document))
    if isinstance(document, dict) and "events" in document:
        return _holidays(source.name, document)
    if document == [] and datasets:
        return Other(source.name, "a reply from Insights with no records")
    if not (isinstance(document, list) and document and all(isinstance(record, dict) for record in document)):
        return Other(source.name, _NOT_RECORDS, unknown=True)
    return open_frame(source.name, _frame(document), options, "JSON", datasets)


def _datasets_stated(document: object) -> list[str]:
    match document:
        case {"metadata": {"datasets": list(names)}}:
            return [name for name in names if isinstance(name, str)]
    return []


def _frame(records: Sequence[dict[str, Any]]) -> pl.DataFrame:
    names = list(dict.fromkeys(chain.from_iterable(records)))
    if len(names) > limits.COLUMNS or len(names) * len(records) > limits.SHEET_CELLS:
        raise UnreadableError(f"it is past the limit of {limits.COLUMNS:,} columns or {limits.SHEET_CELLS:,} cells.")
    return pl.DataFrame([_column(name, [record.get(name) for record in records]) for name in names])


def _opening_of_long_list(source: InputFile) -> bytes | None:
    """All that comes before its records' `[`. None if it is short, or no such list."""
    with source.open() as stream:
        start = stream.read(STREAMED_PAST_BYTES + 1)
    if len(start) <= STREAMED_PAST_BYTES or not (found := _UTF8_LIST.match(start)):
        return None
    opening = found["wrapped"] or b""
    # A reply's metadata may come after its records, so one that is streamed must show in each record what it is.
    return opening if not opening or _SHOWS_WHAT_IT_IS.search(start[:2048]) else None


def _open_long_list(source: InputFile, opening: bytes, options: ReadOptions, scratch: Scratch) -> InputTable | Other:
    """It is parsed once, a batch of records at a time, into temporary files."""
    names: dict[str, None] = {}
    pieces = []
    for records in _batches(source, opening):
        frame = _frame(records)
        names |= dict.fromkeys(frame.columns)
        if len(names) > limits.COLUMNS:
            raise UnreadableError(f"it is past the limit of {limits.COLUMNS:,} columns.")
        pieces.append(scratch.new_path())
        frame.write_ipc(pieces[-1], compression="lz4")

    def slices(wanted: Sequence[str], rows: int) -> Iterator[pl.DataFrame]:
        blank = pl.DataFrame(schema=dict.fromkeys(wanted, pl.String))
        for piece in pieces:
            frame = pl.concat([blank, pl.read_ipc(piece)], how="diagonal")
            yield from frame.select(map(frame.get_column, wanted)).iter_slices(rows)

    return open_columns(source.name, list(names), slices, "JSON", options)


def _batches(source: InputFile, opening: bytes) -> Iterator[list[dict[str, Any]]]:
    batch = []
    characters = 0
    with source.open() as stream:
        for record, length in LongList(stream, lists_before=opening.count(b"[")).records():
            if not isinstance(record, dict):
                raise UnreadableError(_NOT_RECORDS)
            batch.append(record)
            characters += length
            if len(batch) == _BATCH_RECORDS or characters > _BATCH_CHARACTERS:
                yield batch
                batch = []
                characters = 0
    if batch:
        yield batch


def _column(name: str, values: list[Any]) -> pl.Series:
    cells: list[str | None] = []
    for value in values:
        if value is None:
            cells.append(None)
        elif isinstance(value, (list, dict)):
            cells.append("[nested]")
        else:
            cells.append(str(value))
    try:
        column = pl.Series(name, cells, dtype=pl.String)
    except UnicodeError:
        raise UnreadableError("it is not sound JSON: it has half a character.") from None
    if len(name) > limits.CELL_CHARACTERS:
        raise UnreadableError(f"the name {name[:20]!r}... is past the limit of {limits.CELL_CHARACTERS:,} characters.")
    if (column.str.len_chars() > limits.JSON_RECORD_CHARACTERS).any():
        raise UnreadableError(f"a value of {name!r} is past the limit of {limits.JSON_RECORD_CHARACTERS:,} characters.")
    return column


def _load(source: InputFile, options: ReadOptions) -> Any:
    with source.open() as stream:
        data = stream.read(limits.JSON_BYTES + 1)
    if len(data) > limits.JSON_BYTES:
        raise UnreadableError(
            f"it is past the limit of {limits.JSON_BYTES // limits.MEGABYTE} MB for JSON other than a UTF-8 list."
        )
    return whole_document(text.decoded(data, options.encoding))


def _holidays(source: str, division: dict[str, Any]) -> InputTable:
    events = division["events"]
    if division.get("division", _DIVISION) != _DIVISION:
        raise UnreadableError("settlement follows the holidays of England and Wales, and these are another division's.")
    if not (isinstance(events, list) and all(isinstance(event, dict) for event in events)):
        raise UnreadableError("its events are not a list of holidays.")
    frame = _column("date", [event.get("date") for event in events]).to_frame()
    frame = frame.with_columns(pl.int_range(1, len(events) + 1).alias(LINE), holiday=pl.lit("true"))
    return InputTable(source, HOLIDAYS, lambda: iter([frame]), form="gov.uk's JSON")
