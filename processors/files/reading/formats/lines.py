"""The lines of a delimited file, in blocks that never cut a quoted cell, and split into cells."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import polars as pl

from processors.files.reading import limits
from processors.files.reading.formats import text
from processors.files.reading.formats.sources import InputFile
from processors.files.reading.options import ReadOptions

IRREGULAR_CELLS = 200_000
"""How many are held at once as Python's strings."""
_UNCLOSED = f"a quotation mark is never closed, or its cell is past the limit of {limits.LINES_IN_A_ROW} lines."


@dataclass(slots=True)
class Row:
    line: int
    last_line: int
    cells: list[str]
    fault: str | None = None


def split_rows(lines: Sequence[str], first_line: int, separator: str) -> Iterator[Row]:
    """An unclosed quotation mark spoils its own row and no other."""
    at = 0
    while at < len(lines):
        if not lines[at]:
            at += 1
            continue
        cells, span = (lines[at].split(separator), 1) if '"' not in lines[at] else _quoted(lines, at, separator)
        yield Row(first_line + at, first_line + at + max(span, 1) - 1, cells, None if span else _UNCLOSED)
        at += max(span, 1)


def _quoted(lines: Sequence[str], at: int, separator: str) -> tuple[list[str], int]:
    following = (line + "\n" for line in lines[at : at + limits.LINES_IN_A_ROW])
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        cells = next(reader)
        if reader.line_num == 1 and not cells[-1].endswith("\n"):
            return cells, 1
        # Run over several lines, it must be exact: a stray mark could otherwise swallow the rows up to the next.
        whole = "\n".join(lines[at : at + reader.line_num]).rstrip(" ")
        return next(csv.reader([whole], delimiter=separator, skipinitialspace=True, strict=True)), reader.line_num
    return lines[at].replace('"', "").split(separator), 0


def lines_of(block: bytes) -> list[str]:
    return block.decode().split("\n")[:-1]


class Block(NamedTuple):
    line: int
    line_count: int
    data: bytes


@dataclass(frozen=True)
class Lines:
    """A file's lines from `start`, which is past its header."""

    source: InputFile
    options: ReadOptions
    separator: str
    start: int

    def blocks(self, size: int) -> Iterator[Block]:
        held = b""
        with self.source.open() as stream:
            for line, count, block in text.blocks(stream, self.options.encoding, size):
                if line < self.start:
                    skipped = min(self.start - line, count)
                    line += skipped
                    count -= skipped
                    block = block.split(b"\n", skipped)[-1]
                if held:
                    held_lines = held.count(b"\n")
                    line -= held_lines
                    count += held_lines
                    block = held + block
                held = _open_ending(block)
                end = line + count
                if len(held) < len(block) and not block.isspace():
                    yield Block(line, count - held.count(b"\n"), block[: len(block) - len(held)])
        if held:
            yield Block(end - held.count(b"\n"), held.count(b"\n"), held)

    def rows(self, block: Block) -> Iterator[Row]:
        return split_rows(lines_of(block.data), block.line, self.separator)

    def scan(self, places: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Just these columns, as text, whether or not their rows are sound."""
        schema = dict.fromkeys(map(str, places), pl.String)
        for block in self.blocks(text.BLOCK_BYTES):
            if (frame := self._quickly(block, places)) is not None:
                yield frame
                continue
            rows = ([row.cells[at] if at < len(row.cells) else None for at in places] for row in self.rows(block))
            while some := list(islice(rows, IRREGULAR_CELLS // len(places))):
                yield pl.DataFrame(some, schema, orient="row")

    def _quickly(self, block: Block, places: Sequence[int]) -> pl.DataFrame | None:
        if has_loose_quotes(block.data):
            return None
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(
                block.data, has_header=False, separator=self.separator, columns=places, infer_schema=False
            )
            if frame.height == block.line_count:
                return frame.rename(dict(zip(frame.columns, map(str, sorted(places)), strict=True)))
        return None


def has_loose_quotes(data: bytes) -> bool:
    """polars would take a space beside a quotation mark as part of the cell."""
    return b'"' in data and (b' "' in data or b'" ' in data)


def _open_ending(block: bytes) -> bytes:
    """The last lines of a block, when they begin a quoted cell that it does not finish."""
    if b'"' not in block or text.count_of('"', block) % 2 == 0:
        return b""
    start = len(block) - 1
    for _ in range(limits.LINES_IN_A_ROW):
        start = block.rfind(b"\n", 0, start)
        if block.count(b'"', start + 1) % 2:
            return block[start + 1 :]
        if start < 0:
            break
    return b""
