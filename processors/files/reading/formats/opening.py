"""Telling what a file is from its content."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace

from processors.files.reading import limits
from processors.files.reading.elexon.best_view import joined_prices, price_in, sheet_layout
from processors.files.reading.elexon.envelope import is_flat_file
from processors.files.reading.elexon.flat_files import open_flat_file
from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats import text
from processors.files.reading.formats.delimited import open_delimited
from processors.files.reading.formats.json_files import is_json, open_json
from processors.files.reading.formats.mapping_choice import Chooser
from processors.files.reading.formats.sources import (
    READ_ERRORS,
    InputFile,
    Other,
    Scratch,
    checked_members,
    gunzipped,
    unzipped,
)
from processors.files.reading.mappings import FileMapping
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.table import Composite, InputTable
from processors.market.errors import some_of
from processors.market.results import Rejection, rejection
from processors.market.storage import is_disk_full, temporary_file_error

Opened = InputTable | Composite | Other | Rejection

XLS_START = b"\xd0\xcf\x11\xe0"
_NOT_READ = {
    b"%PDF": "a PDF. Export the data as CSV or xlsx",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"BZh9": "compressed with bzip2. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    b"PK\x05\x06": "an empty zip archive",
}
_DATA_TRANSFER_FLOW = re.compile(rb"\s*(?:ZHV\|[^|\n]*\||ZHD\|(?:[^|\n]*\|)?(?=D\d{7}\|))([A-Z]\d{4})")
_WHAT_TO_DO = {
    "D0036": "Have your system export it as meter_readings, which docs/files.md describes.",
    "D0265": "It holds line loss factors, which are not needed: line losses come as consumption classes of their own.",
}
_EXPORT_IT = "Have your system export it as one of the tables in docs/files.md."
_DOCUMENT = re.compile(r".*\.(md|rst|pdf|docx?|html?|png|jpe?g|svg|py|ipynb)", re.IGNORECASE)
"""Passed over in a folder, even if it quotes a table."""
_MAYBE_PROSE = re.compile(r"(.*/)?(readme|licen[cs]e|notes)(\.txt)?|.*\.log", re.IGNORECASE)
"""Passed over in a folder, unless it holds a table."""


def size_of(item: Opened) -> int:
    """The bytes that it has to read."""
    return item.size if isinstance(item, InputTable | Composite) else 0


def unreadable(flow: str, source: str, error: Exception) -> Rejection:
    """It raises if the fault is not the file's. Reading writes nothing but temporary files."""
    if isinstance(error, OSError) and is_disk_full(error):
        raise temporary_file_error(error) from None
    if isinstance(error, UnreadableError):
        return rejection(flow, source, error.line, str(error))
    cause = getattr(error, "strerror", None) or str(error)[:200]
    return rejection(flow, source, 0, f"it could not be read to the end, and may be damaged: {cause}.")


def open_source(
    source: InputFile, options: ReadOptions, scratch: Scratch, choose: Chooser, depth: int = 0
) -> list[Opened]:
    prose: list[Opened] = [Other(source.name, "a document, not data")]
    if not source.named and _DOCUMENT.fullmatch(source.name):
        return prose
    entry = choose(source.name)
    try:
        opened = list(_each_dataset(source, options.with_mapping(entry) if entry else options, scratch, choose, depth))
    except (UnreadableError, *READ_ERRORS) as error:
        opened = [unreadable("", source.name, error)]
    if not source.named and _MAYBE_PROSE.fullmatch(source.name) and not any(map(_holds_data, opened)):
        return prose
    if entry and not any(isinstance(item, InputTable) and item.is_mapped for item in opened):
        return [_misfit(item, entry) if isinstance(item, InputTable) and item.headings else item for item in opened]
    return opened


def _each_dataset(
    source: InputFile, options: ReadOptions, scratch: Scratch, choose: Chooser, depth: int
) -> Iterator[Opened]:
    """A reply from Insights that mixes several is opened once for each."""
    for item in _open(source, options, scratch, choose, depth):
        if not (isinstance(item, InputTable) and item.other_datasets):
            yield item
            continue
        yield replace(item, other_datasets=())
        for dataset in item.other_datasets:
            again = _open(source, replace(options, dataset=dataset), scratch, choose, depth)
            yield from (each for each in again if each.source == item.source)


def _misfit(table: InputTable, entry: FileMapping) -> Rejection:
    """The table could be read without its mapping, but perhaps not as the user means it."""
    lacking = some_of([repr(heading) for heading in entry.lacking(table.headings)])
    cause = f"it has no column headed {lacking}" if lacking else f"its headings make it {table.layout.name}"
    reason = f"its name matches {entry.match!r} in a mapping file, but {cause}. Correct that entry, or rename the file."
    return rejection(table.layout.flow_name, table.source, table.first_line, reason)


def _holds_data(opened: Opened) -> bool:
    return isinstance(opened, InputTable | Composite)


def _open(source: InputFile, options: ReadOptions, scratch: Scratch, choose: Chooser, depth: int) -> Iterator[Opened]:
    if depth > limits.ARCHIVE_DEPTH:
        raise UnreadableError(f"it is past the limit of {limits.ARCHIVE_DEPTH} archives, one inside another.")
    with source.open() as stream:
        start = stream.read(1024)
    for magic, what in _NOT_READ.items():
        if start.startswith(magic):
            raise UnreadableError(f"it is {what}.")
    if start.startswith(b"\x1f\x8b"):
        yield from open_source(gunzipped(source), options, scratch, choose, depth + 1)
    elif start.startswith(b"PK\x03\x04"):
        yield from _open_zip(source, options, scratch, choose, depth)
    elif start.startswith(XLS_START):
        from processors.files.reading.formats.old_workbooks import old_sheets

        yield from _open_sheets(source, dict(old_sheets(source, options, scratch)), options)
    elif start.startswith(b"PAR1"):
        # pyarrow is slow to import, and few runs need it.
        from processors.files.reading.formats.parquet import open_parquet

        yield open_parquet(source, scratch.on_disk(source), options)
    elif is_json(text.decoded(start, options.encoding)):
        yield open_json(source, options, scratch)
    else:
        yield _open_text(source, options)


def _open_text(source: InputFile, options: ReadOptions) -> Opened:
    head = _head(source, options)
    if not head.strip():
        raise UnreadableError("it is empty.")
    if found := _DATA_TRANSFER_FLOW.match(head):
        flow = found[1].decode()
        reason = f"it is a {flow} flow of the Data Transfer Network, which halfhour does not read."
        raise UnreadableError(f"{reason} {_WHAT_TO_DO.get(flow, _EXPORT_IT)}", 1)
    if is_flat_file(head):
        return open_flat_file(source, head, options)
    return open_delimited(source, head, options)


def _head(source: InputFile, options: ReadOptions) -> bytes:
    head = b""
    with source.open() as stream:
        for _, _, block in text.blocks(stream, options.encoding, text.HEAD_BYTES):
            head += block
            if len(head) > text.HEAD_BYTES // 2:
                break
    return head


def _open_best_view(source: InputFile, sheets: Mapping[str, InputFile], options: ReadOptions) -> InputTable | None:
    priced = {price: sheet for name, sheet in sheets.items() if (price := price_in(name))}
    if len(priced) != 2:
        return None
    tables = {}
    for price, sheet in priced.items():
        opened = open_delimited(sheet, _head(sheet, options), options, sheet=True, layouts=[sheet_layout(price)])
        if isinstance(opened, InputTable):
            tables[price] = opened
    return joined_prices(source.name, tables) if len(tables) == 2 else None


def _open_zip(
    source: InputFile, options: ReadOptions, scratch: Scratch, choose: Chooser, depth: int
) -> Iterator[Opened]:
    from processors.files.reading.formats.workbooks import is_workbook, sheets

    path = scratch.on_disk(source)
    with zipfile.ZipFile(path) as archive:
        members = checked_members(archive, source.size)
    if is_workbook(members):
        yield from _open_sheets(source, dict(sheets(source, path, options, scratch)), options)
        return
    for member in unzipped(source, path, members):
        yield from open_source(member, options, scratch, choose, depth + 1)


def _open_sheets(source: InputFile, named_sheets: Mapping[str, InputFile], options: ReadOptions) -> Iterator[Opened]:
    opened: list[Opened] = []
    if prices := _open_best_view(source, named_sheets, options):
        yield prices
        yield from (Other(each.name, "not a system price") for name, each in named_sheets.items() if not price_in(name))
        return
    for sheet in named_sheets.values():
        try:
            opened.append(open_delimited(sheet, _head(sheet, options), options, sheet=True))
        except UnreadableError as error:
            opened.append(unreadable("", sheet.name, error))
    if not opened:
        raise UnreadableError("it is a workbook with nothing in any visible sheet.")
    for item in opened:
        is_notes = isinstance(item, Other) and item.unknown and any(map(_holds_data, opened))
        yield Other(item.source, "a sheet with no header that halfhour knows") if is_notes else item
