"""From files, folders and dataframes to flows."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, filterfalse
from pathlib import Path
from typing import Any

from processors.files.reading.faults import UnreadableError
from processors.files.reading.formats.frames import open_frame
from processors.files.reading.formats.mapping_choice import Mappings
from processors.files.reading.formats.opening import Opened, open_source, unreadable
from processors.files.reading.formats.sources import Scratch, check_exist, find_sources
from processors.files.reading.opened_flows import read_opened
from processors.files.reading.options import ReadOptions
from processors.files.reading.progress import ReadingProgress, watched_source
from processors.files.reading.shared_files import flows_of_each, with_their_file
from processors.files.reading.tables.layouts import BM_UNITS
from processors.files.reading.tables.table import InputTable
from processors.files.reading.to_flows.part_days import marked_if_beside_price_inputs
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.market.flows import Flow
from processors.market.results import Rejection


def read_inputs(paths: Sequence[Path], options: ReadOptions | None = None) -> Iterator[Flow | Rejection]:
    """Registers first, then the other files in order, each one's flows by date.

    A fault in a file becomes a Rejection. Only a path that does not exist raises, as a UsageError.
    """
    paths = [Path(path) for path in paths]
    chosen = options or ReadOptions()
    check_exist(paths)

    def read() -> Iterator[Flow | Rejection]:
        progress = ReadingProgress(chosen.on_progress)
        watched = replace(chosen, on_share=progress.on_share)
        with Scratch() as scratch:
            yield from _read_all(open_paths(paths, watched, scratch), watched, progress)

    return read()


def read_frames(frames: Mapping[str, Any], options: ReadOptions | None = None) -> Iterator[Flow | Rejection]:
    """The same for polars or pandas dataframes. A frame's key is its `source`, and a row's number its `line`."""
    options = options or ReadOptions()
    opened: list[Opened] = []
    for name, frame in frames.items():
        try:
            opened.append(open_frame(name, frame, options))
        except UnreadableError as error:
            opened.append(unreadable("", name, error))
    return _read_all(marked_if_beside_price_inputs(opened), options, ReadingProgress(options.on_progress))


def with_notes(
    read: Callable[[ReadOptions], Iterable[Flow | Rejection]], options: ReadOptions | None = None
) -> Iterator[Flow | Rejection]:
    """What is read, and then the reader's notes as flows, so that they stay with the results."""
    options = options or ReadOptions()
    notes = [] if options.kept_notes is None else options.kept_notes
    return chain(read(replace(options, kept_notes=notes)), notes)


def note_gaps(flow: Flow, options: ReadOptions) -> None:
    """For a command that shows no status, which is where a flow's gaps are otherwise named."""
    if gaps := getattr(flow, "gaps", ""):
        options.note(flow.source, f"on {flow.key.partition('/')[0]}, {gaps}.")


def open_paths(paths: Sequence[Path], options: ReadOptions, scratch: Scratch) -> list[Opened]:
    mappings = Mappings(options)
    opened: list[Opened] = []
    has_opened_all = True
    for source in find_sources(paths, scratch):
        if mappings.is_mapping_file(source):
            continue
        choose = mappings.chooser(source)
        if options.is_wanted and source.path and not options.is_wanted(source.path, source.name, choose(source.name)):
            has_opened_all = False
        else:
            held = open_source(watched_source(source, options.on_share), options, scratch, choose)
            opened += with_their_file(held, source, choose)
    if has_opened_all:  # Or a mapping that seems unused may be for a file that was left unread.
        mappings.note_unused(paths, opened)
    return marked_if_beside_price_inputs(opened)


def registers_first(opened: Iterable[Opened]) -> list[Opened]:
    return sorted(opened, key=lambda item: not _is_register(item))


def _is_register(item: Opened) -> bool:
    return isinstance(item, InputTable) and item.layout.flow is BM_UNITS.flow


def _read_all(opened: Sequence[Opened], options: ReadOptions, progress: ReadingProgress) -> Iterator[Flow | Rejection]:
    unit_lookup = UnitLookup(options.register)
    registers, others = list(filter(_is_register, opened)), list(filterfalse(_is_register, opened))
    progress.expect(opened)
    for item in registers:
        progress.begin(item)
        yield from read_opened(item, unit_lookup, options)
    # Only a register changes how another file is read.
    for item, flows in zip(others, flows_of_each(others, unit_lookup, options), strict=True):
        progress.begin(item)
        yield from flows
