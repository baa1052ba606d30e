"""Bytes as blocks of whole lines, in UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from processors.files.reading import limits
from processors.files.reading.faults import UnreadableError

BLOCK_BYTES = 8 * limits.MEGABYTE
HEAD_BYTES = 128 * 1024

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORD = re.compile(rb'[^\s,;|"]+')
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")


def count_of(character: str, data: bytes) -> int:
    """Several times quicker than bytes.count."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def _encoding(head: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if given:
        return codecs.lookup(given).name
    even, odd = head[:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > len(head[:200]) // 3 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return "utf-8"


def _as_utf8(block: bytes) -> bytes:
    """Whatever is not UTF-8 is taken as Windows-1252, which is what British Windows saves."""
    if block.isascii():
        return block
    try:
        block.decode()
    except UnicodeDecodeError:
        return _WORD.sub(lambda word: word[0] if word[0].isascii() else _repaired(word[0]), block)
    return block


def _repaired(word: bytes) -> bytes:
    text = word.decode(errors="surrogateescape")
    if _NOT_UTF8.search(text) and sum(byte > 127 for byte in word) >= max(3, 0.6 * len(word)):
        # No western word is mostly accents. Marked like this, it is refused wherever it matters.
        return "\ufffd".encode()
    return _NOT_UTF8.sub(lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text).encode()


def decoded(data: bytes, given: str | None) -> str:
    """For text that is not read by lines."""
    encoding = _encoding(data, given)
    if encoding == "utf-8":
        return _as_utf8(data.removeprefix(codecs.BOM_UTF8)).decode()
    return data.decode(encoding, "replace")


def _chunks(stream: IO[bytes], given: str | None, size: int) -> Iterator[bytes]:
    data = stream.read(HEAD_BYTES)
    encoding = _encoding(data, given)
    decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)()
    data = data if decoder else data.removeprefix(codecs.BOM_UTF8)
    try:
        while data:
            yield decoder.decode(data).encode() if decoder else data
            data = stream.read(size)
        if decoder:
            decoder.decode(b"", final=True)
    except UnicodeError:
        raise UnreadableError(f"it is not sound {encoding} text. Save it again as UTF-8.") from None


def _check_line_lengths(data: bytes, first_line: int) -> None:
    start = 0
    while len(data) - start > limits.LINE_BYTES:
        if (end := data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)) < 0:
            line = first_line + data.count(b"\n", 0, start)
            raise UnreadableError(f"a line is past the limit of {limits.LINE_BYTES:,} bytes.", line)
        start = end + 1


def _with_plain_ends(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def blocks(
    stream: IO[bytes], encoding: str | None = None, size: int | None = None, repair: bool = True
) -> Iterator[tuple[int, int, bytes]]:
    """Each block's first line number, its count of lines, and its bytes. The first block is small."""
    line = 1
    rest = b""
    for chunk in _chunks(stream, encoding, size or BLOCK_BYTES):
        data = rest + chunk
        # A line end may be cut in two.
        ending = data[-2:]
        held = ending.removeprefix(ending.rstrip(b"\r"))
        data = _with_plain_ends(data[: -len(held)] if held else data)
        _check_line_lengths(data, line)
        end = data.rfind(b"\n") + 1
        block = data[:end]
        rest = data[end:] + held
        if block:
            count = count_of("\n", block)
            yield line, count, _as_utf8(block) if repair else block
            line += count
    # Old Windows tools end a file with Ctrl-Z.
    if rest := rest.rstrip(b"\r\x1a"):
        yield line, 1, (_as_utf8(rest) if repair else rest) + b"\n"
