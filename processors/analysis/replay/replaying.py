"""Recalculating a history, or some of its days."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from processors.analysis.history.folders import MANIFEST, write_history
from processors.analysis.history.history import History
from processors.analysis.replay.selection import jobs_for, loaded
from processors.engine.calculations import Calculation
from processors.files.journal import JOURNAL
from processors.files.results.writing import Summary, make_folder, write_results
from processors.market.errors import UsageError
from processors.market.results import Rejection, Result, period_of_result
from processors.work.cores import ONE_CORE, Cores
from processors.work.progress import OnProgress, quietly


def results_of(
    history: History,
    on_progress: OnProgress = quietly,
    without: Collection[Calculation[Any]] = (),
    cores: Cores = ONE_CORE,
) -> Iterator[Result]:
    """The results for a history's dates. They are the same as those days have in a replay of all of it.

    `without` are kinds of job to leave out.
    """
    yield from history.unread
    unread = {each.id for each in history.unread}
    eras = history.by_era()
    for era in eras:
        with loaded(era, on_progress, cores) as pipeline:
            pipeline.settle_only(jobs_for(era.dates, without, pipeline))
            for emission in pipeline.settle(on_progress, is_final=True):
                assert emission.result, "a job that is settled once has nothing to withdraw"
                if emission.topic == Rejection.topic and emission.key in unread:
                    continue
                period = period_of_result(emission.result)
                if period in era.dates if period else era is eras[-1]:
                    yield emission.result


def replay_to_folder(
    history: History,
    out: Path,
    file_format: str = "csv",
    results: Iterator[Result] | None = None,
    on_progress: OnProgress = quietly,
) -> Summary:
    """Write the results, and beside them the history, so that the folder can be explained and compared in turn."""
    with journal_beside_results(history, out, on_progress):
        return write_results(results or results_of(history), out, file_format)


@contextmanager
def journal_beside_results(history: History, out: Path, on_progress: OnProgress = quietly) -> Iterator[None]:
    """The block writes the results."""
    if (out / MANIFEST).exists() or any(out.glob(f"*/{MANIFEST}")):
        raise UsageError(f"{out} is an archive, which is never overwritten. Write to another folder.")
    make_folder(out)
    partial_journal = out / f".{JOURNAL}.partial"
    try:
        # First, or a full disk could leave new results beside an old journal.
        write_history(partial_journal, history, on_progress)
        yield
        partial_journal.replace(out / JOURNAL)
    finally:
        partial_journal.unlink(missing_ok=True)
