"""Reading large files on several cores. A helper opens its file again, and sends back the flows and the notes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from processors.files.reading.formats.mapping_choice import Chooser
from processors.files.reading.formats.opening import Opened, open_source, size_of
from processors.files.reading.formats.sources import InputFile, Scratch, file_source
from processors.files.reading.opened_flows import read_opened
from processors.files.reading.options import ReadOptions
from processors.files.reading.progress import watched_source
from processors.files.reading.tables.table import Composite, FileOnDisk, InputTable
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.market.flows import Flow
from processors.market.results import Rejection, rejection
from processors.work.cores import Cores
from processors.work.errands import Errand, Parcel
from processors.work.progress import OnShare

BYTES_READ_A_SECOND = 20 << 20
"""Roughly. It only decides how many helpers are started."""
LEAST_SHARED_BYTES = 256 << 10
CHANGED = "it changed while it was being read. Try again once it is whole."

Flows = Iterator[Flow | Rejection]


class _Piece(NamedTuple):
    """What a helper has read since its last piece."""

    notes: list[tuple[str, str]]
    flow: Flow | Rejection | None = None


def with_their_file(held: Sequence[Opened], source: InputFile, choose: Chooser) -> Iterator[Opened]:
    """`held` is all that the file was found to hold."""
    for item in held:
        if not isinstance(item, InputTable | Composite):
            yield item
            continue
        # Opening JSON, a workbook or an archive is much of the work of reading it.
        is_quick_to_open = len(held) == 1 and item.source == source.name and "JSON" not in item.form
        # A name such as /dev/stdin means another file in another process.
        path = source.path.resolve() if source.path and is_quick_to_open else None
        on_disk = FileOnDisk(path, source.name, source.named, choose(source.name)) if path and path.is_file() else None
        yield replace(item, size=source.size // len(held), on_disk=on_disk)


def opened_again(file: FileOnDisk, options: ReadOptions, scratch: Scratch) -> Opened:
    """The notes that opening gives have been told already."""
    assert options.held_notes is not None
    source = watched_source(file_source(file.path, file.name, file.named), options.on_share)
    item, *others = open_source(source, options, scratch, lambda _: file.mapping)
    options.held_notes.clear()
    return rejection("", file.name, 0, CHANGED) if others else item


def flows_of_each(items: Sequence[Opened], unit_lookup: UnitLookup, options: ReadOptions) -> Iterator[Flows]:
    """This process reads them in order, but for those that a helper has got to first."""
    errands = _offered(items, unit_lookup, options, options.cores) if options.cores else {}
    for at, item in enumerate(items):
        errand = errands.pop(at, None)
        if errand is None or errand.claim():
            yield read_opened(item, unit_lookup, options)
        else:
            yield _from_a_helper(errand, options)


def _offered(
    items: Sequence[Opened], unit_lookup: UnitLookup, options: ReadOptions, cores: Cores
) -> dict[int, Errand[_Piece]]:
    """By their places. The largest go first, so that the last to be finished is a small one."""
    files = {at: file for at, item in enumerate(items) if (file := _file_to_share(item))}
    seconds = sum(size_of(items[at]) for at in files) / BYTES_READ_A_SECOND
    if not (files and cores.get_help(seconds, __name__, most=len(files))):
        return {}
    common = cores.parcel((unit_lookup, options.for_a_helper()))
    largest_first = sorted(files, key=lambda at: (size_of(items[at]), at), reverse=True)
    return {at: cores.offer(partial(_in_a_helper, files[at], common)) for at in largest_first}


def _file_to_share(item: Opened) -> FileOnDisk | None:
    # How a table of PNs or prices is read depends on the tables beside it.
    if not isinstance(item, InputTable | Composite) or (isinstance(item, InputTable) and item.for_price):
        return None
    return item.on_disk if item.size >= LEAST_SHARED_BYTES else None


def _in_a_helper(
    file: FileOnDisk, common: Parcel[tuple[UnitLookup, ReadOptions]], on_share: OnShare
) -> Iterator[_Piece]:
    unit_lookup, options = common.copy()
    notes: list[tuple[str, str]] = []
    options = replace(options, held_notes=notes, on_share=on_share)
    with Scratch() as scratch:
        for flow in read_opened(opened_again(file, options, scratch), unit_lookup, options):
            yield _Piece(notes.copy(), flow)
            notes.clear()
    yield _Piece(notes)


def _from_a_helper(errand: Errand[_Piece], options: ReadOptions) -> Flows:
    for piece in errand.answers(options.on_share):
        for source, text in piece.notes:
            options.note(source, text)
        if piece.flow is not None:
            yield piece.flow
