"""Writing a kept folder's stored results as the usual files, or as data frames."""

from collections.abc import Iterator
from datetime import date
from itertools import chain, groupby
from pathlib import Path

import polars as pl

from processors.analysis.history.folders import kept_history
from processors.analysis.history.history import History, Kept
from processors.analysis.replay.replaying import journal_beside_results, results_of
from processors.analysis.replay.stored import check_is_kept, reading_folder, store_for_next_time, stored_for
from processors.files.results.frames import frames_of
from processors.files.results.writing import Frames, Summary, write_frames
from processors.market.result_tables import ResultTable
from processors.market.results import Rejection, Status
from processors.work.cores import ONE_CORE, Cores
from processors.work.progress import Headway, OnProgress, quietly


def export_folder(
    kept: Path,
    out: Path,
    file_format: str = "csv",
    first: date | None = None,
    last: date | None = None,
    on_storing: OnProgress = quietly,
    on_writing: OnProgress = quietly,
) -> Summary:
    """With the flows beside them, as `run --out` leaves them. Dates limit it to those days and their months."""
    check_is_kept(kept)
    with reading_folder(kept, on_storing) as stored:
        # No addition can be committed while it is being read, so these are the flows of those results.
        history = kept_history(kept).between(first, last)
        summary = Summary.of(chain(stored.within(Status, history.dates), stored.results(Rejection)))
        with journal_beside_results(history, out):
            summary.rows = write_frames(_announced(stored.frames(history.dates), on_writing), out, file_format)
    return summary


def _announced(frames: Frames, on_progress: OnProgress) -> Iterator[tuple[ResultTable, pl.DataFrame]]:
    for table, frame in frames:
        on_progress(Headway(f"Writing {table.name}", str(frame[0, 0])))
        yield table, frame


def frames_for(history: History, cores: Cores = ONE_CORE) -> dict[str, pl.DataFrame]:
    """Whole tables, by name. They are read if they are stored, and otherwise worked out."""
    if isinstance(history.results_place, Kept):
        store_for_next_time(history)
    with stored_for(history) as stored:
        if not stored:
            return frames_of(results_of(history, cores=cores))
        by_table = groupby(stored.frames(history.dates), key=lambda piece: piece[0].name)
        return {name: pl.concat(frame for _, frame in pieces) for name, pieces in by_table}
