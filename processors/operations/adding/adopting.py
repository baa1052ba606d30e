"""Making a folder ready for its first addition, and taking over what `run --out` left in it."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from processors.analysis.history.folders import archive_volumes, folder_history
from processors.analysis.history.headings import flow_in
from processors.charges.results import STATEMENTS
from processors.files.journal import JOURNAL
from processors.files.kept_layout import ADDITIONS, CACHE, RESULTS, is_own_subfolder, is_within_own_subfolder
from processors.files.results.rejections import listed_only_in
from processors.files.results.writing import for_csv, result_files
from processors.flows.messages import Message
from processors.market.errors import UsageError, some_of
from processors.market.events import EVENTS, Event, Position
from processors.operations.adding.sending import Sender
from processors.store.draft import Draft
from processors.store.tables import as_written

_EVENT_NAMES = {event.name for event in EVENTS}


def check_may_be_kept(folder: Path) -> None:
    """For one that is not kept yet."""
    advice = "Choose another folder for --into."
    if archive_volumes(folder):
        raise UsageError(f"{folder} is an archive, which never changes. {advice}")
    if is_within_own_subfolder(folder):
        raise UsageError(f"{folder} is among another kept folder's own files. {advice}")
    for path in (folder / name for name in (ADDITIONS, RESULTS, CACHE)):
        if _holds_anything(path) and not is_own_subfolder(path):
            raise UsageError(f"{path} is in the way, and halfhour did not put it there. {advice}")
    if (folder / JOURNAL).is_file():
        if not folder_history(folder).is_whole:
            raise UsageError(f"{folder} holds the results of only some of its history's days. {advice}")
    elif results := result_files(folder):
        names = some_of([path.name for path in results], 3)
        raise UsageError(f"{folder} has results ({names}) but no {JOURNAL} to work them out from. {advice}")


def _holds_anything(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.exists()


def adopt(folder: Path, sender: Sender, draft: Draft, addition: Path) -> Iterator[str]:
    """Calculate the folder's own flows as the start of the first addition. It gives what the user should be told."""
    for message in folder_history(folder):
        sender.pass_on(message)
        sender.numbering.skip_to(_ends_after(message))
    sender.settle()
    for rejected in listed_only_in(folder, sender.rejections):
        sender.send(rejected)
    yield f"{folder} was written by `run --out`. Its flows are now in {ADDITIONS}, and its results in {RESULTS}."
    written = next((path for path in result_files(folder) if path.stem == STATEMENTS.name), None)
    if written and _lines_in(written) != _lines_of(draft):
        kept_as = shutil.copyfile(written, addition / f"earlier-{written.name}")
        yield (
            f"Its {written.name} differs from the statements that its flows give under today's rules, which now stand "
            f"as issued. The file is kept as {ADDITIONS}/000001/{kept_as.name}."
        )


def _ends_after(message: Message) -> Iterator[Position]:
    """On Kafka an event can cover offsets that hold no message. A new message must not take one of those."""
    yield Position(flow=message.flow, partition=message.partition, offset=message.offset + 1)
    if message.flow in _EVENT_NAMES and isinstance(event := flow_in(message), Event):
        yield from event.covers


def _lines_of(draft: Draft) -> set[str]:
    frames = (as_written(STATEMENTS.name, rows) for rows in draft.rows_of(STATEMENTS.name))
    return {line for frame in frames for line in _as_csv_lines(frame)}


def _lines_in(written: Path) -> set[str]:
    if written.suffix == ".parquet":
        return set(_as_csv_lines(pl.read_parquet(written, glob=False)))
    return set(written.read_text(encoding="utf-8-sig", errors="replace").splitlines()[1:])


def _as_csv_lines(frame: pl.DataFrame) -> list[str]:
    return for_csv(STATEMENTS, frame).write_csv(include_header=False).splitlines()
