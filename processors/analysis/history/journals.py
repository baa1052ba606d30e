"""Selecting from a journal. The headings that have been seen are remembered for as long as the file is unchanged."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from processors.analysis.history.headings import Heading, heading_of
from processors.analysis.history.history import Selection
from processors.files.journal import chosen_from
from processors.flows.messages import Message
from processors.market.errors import UsageError


@lru_cache(maxsize=2048)
def _headings_by_row(*_file: object) -> dict[int, Heading]:
    return {}


def selected_from(journal: Path, wanted: Selection) -> Iterator[Message]:
    try:
        stat = journal.stat()
    except OSError as error:
        raise UsageError(f"cannot read the journal {journal}: {error}") from None
    headings = _headings_by_row(journal.resolve(), stat.st_ino, stat.st_mtime_ns, stat.st_size)
    for row, message in chosen_from(journal, lambda row, flow: wanted.admits(flow, headings.get(row))):
        if row not in headings:
            headings[row] = heading_of(message)
        yield message
