"""The header, footer, record count and checksum that NETA and Pool flat files share."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from processors.files.reading.cells.dates import read_moment
from processors.files.reading.faults import BadCellError, UnreadableError
from processors.files.reading.formats import text
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import LINE

TYPE, TEXT = "record_type", "record"
_FILE_TYPE = re.compile(r"[A-Z]\d{7}")


@dataclass(frozen=True)
class Envelope:
    file_type: str
    """Five characters and a three-digit version."""
    created_at: datetime
    footer: str
    sequence: str = ""
    test_flag: str = ""
    first_record: str = ""
    """The one after the header."""


class _Footer(NamedTuple):
    line: int
    text: str


def is_flat_file(head: bytes) -> bool:
    return head.lstrip().startswith((b"AAA|", b"ZHD|"))


def read_envelope(head: bytes) -> Envelope:
    header, _, rest = head.lstrip().partition(b"\n")
    fields = [field.strip() for field in header.decode().split("|")]
    envelope = _neta_envelope(fields) if fields[0] == "AAA" else _pool_envelope(fields)
    return replace(envelope, first_record=rest.partition(b"\n")[0].decode(errors="replace"))


def _neta_envelope(fields: list[str]) -> Envelope:
    _check_header_length(fields, needed=9)
    test_flag = "" if fields[9] == "OPER" else fields[9]
    return Envelope(fields[1], _created_at(fields[3]), "ZZZ", sequence=fields[8], test_flag=test_flag)


def _pool_envelope(fields: list[str]) -> Envelope:
    # Some have a file id, which may be empty, before their type.
    if len(fields) > 2 and _FILE_TYPE.fullmatch(fields[2]) and not _FILE_TYPE.fullmatch(fields[1]):
        del fields[1]
    _check_header_length(fields, needed=6)
    return Envelope(fields[1], _created_at(fields[6]), "ZPT")


def _check_header_length(fields: list[str], needed: int) -> None:
    """The record's type is not counted."""
    if len(fields) <= needed:
        raise UnreadableError(f"its {fields[0]} header is short: it needs {needed} fields.", 1)


def _created_at(field: str) -> datetime:
    try:
        return read_moment(field)
    except BadCellError:
        raise UnreadableError(f"its header's time {field[:80]!r} is not YYYYMMDDHHMMSS.", 1) from None


def checksum(lines: bytes) -> int:
    """The XOR of every line's 4-byte big-endian words, the last padded with zeros. Each line has its line end."""
    data = np.frombuffer(bytes(4) + lines + bytes(8 - len(lines) % 4), np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    starts = np.concatenate([[4], ends + 1])[:-1]
    # With a running XOR of every fourth byte, each line's share of a byte of the sum is two look-ups.
    running = np.bitwise_xor.accumulate(data.view(np.uint32)).view(np.uint8)
    total = 0
    for byte in range(4):
        before = starts + byte - 4
        last = before + (ends - starts - byte + 3) // 4 * 4
        total = total << 8 | int(np.bitwise_xor.reduce(running[last] ^ running[before]))
    return total


def records(source: InputFile, envelope: Envelope, options: ReadOptions) -> Iterator[pl.DataFrame]:
    """Each record's line, type and text. The footer is checked last, so trust nothing until this ends."""
    count = 0
    total = 0
    last_line = 0
    footer: _Footer | None = None
    with source.open() as stream:
        for line, _, block in text.blocks(stream, options.encoding, repair=False):
            frame, block_total = _records_in(block, line)
            total ^= block_total
            if not frame.height:
                continue
            footers = frame.filter(pl.col(TYPE) == f"{envelope.footer}|")
            if footer is None and footers.height:
                footer = _Footer(footers[LINE][0], footers[TEXT][0])
            count = count + frame.height
            last_line = frame[LINE][-1]
            if footer and footer.line != last_line:
                raise UnreadableError(
                    f"records follow the {envelope.footer} footer. If two files were joined, give them apart.",
                    footer.line,
                )
            yield frame
    if footer is None:
        raise UnreadableError(f"it has no {envelope.footer} footer, so it is cut short. Fetch it again.", last_line)
    _check_footer(source, footer, count, total ^ checksum(f"{footer.text}\n".encode()), options)


def _records_in(block: bytes, first_line: int) -> tuple[pl.DataFrame, int]:
    """With their checksum. Blank lines count for neither."""
    texts = pl.Series(TEXT, [block.decode(errors="replace")]).str.split("\n").item()[:-1].alias(TEXT)
    frame = texts.to_frame().with_columns(
        pl.int_range(first_line, first_line + len(texts)).alias(LINE), pl.col(TEXT).str.head(4).alias(TYPE)
    )
    if frame[TYPE].str.ends_with("|").all():
        return frame, checksum(block)
    is_blank = texts.str.strip_chars() == ""
    if padding := {each.encode() for each in texts.filter(is_blank) if each}:
        block = b"".join(line + b"\n" for line in block.split(b"\n") if line not in padding)
    return frame.filter(~is_blank), checksum(block)


def _check_footer(source: InputFile, footer: _Footer, count: int, total: int, options: ReadOptions) -> None:
    line, record = footer
    stated = [field.strip() for field in record.split("|")[1:3]]
    if len(stated) < 2 or not all(field.isascii() and field.isdigit() and len(field) < 20 for field in stated):
        raise UnreadableError("its footer must hold a record count and a checksum.", line)
    if int(stated[0]) != count:
        raise UnreadableError(f"its footer's record count is {stated[0]}, but it has {count}. Fetch it again.", line)
    if int(stated[1]) != total:
        mismatch = f"its footer's checksum is {stated[1]}, but its records give {total}"
        if not options.ignore_checksums:
            raise UnreadableError(f"{mismatch}. Fetch it again, or accept it with --ignore-checksums.", line)
        options.note(source.name, f"{mismatch}. It is accepted as asked.")
