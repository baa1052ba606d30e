"""A results folder as the source. Its records are calculated again from the journal of flows that it holds."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import polars as pl

from processors.analysis.history.history import History
from processors.analysis.history.opening import open_history
from processors.analysis.replay.prices import Prices
from processors.analysis.replay.replaying import results_of
from processors.files.journal import JOURNAL
from processors.market.errors import HalfhourError, UsageError
from processors.market.records import digest
from processors.market.results import RULE_VERSION, Rejection, Result, rejection
from processors.web.read_model.model import ReadModel
from processors.web.sources.source import ResultsSource

_RESULTS_PER_COMMIT = 100


def check_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise UsageError(f"there is no folder {folder}")
    if not (folder / JOURNAL).is_file():
        raise UsageError(
            f"{folder} has no {JOURNAL}, so it is not the output of `halfhour run` or `halfhour replay`. "
            "Make one with `halfhour run INPUT --out DIR`, or follow a service with --kafka."
        )


class FolderSource(ResultsSource):
    """It reads the folder again whenever a new run replaces it."""

    def __init__(self, model: ReadModel, folder: Path) -> None:
        super().__init__(model, str(folder))
        self._folder = folder
        self._tried = ""
        self._failure: Exception | None = None

    def history(self) -> History:
        check_folder(self._folder)
        return open_history([self._folder])

    def _duties(self) -> Sequence[Callable[[], None]]:
        return [self._load_if_changed]

    def _load_if_changed(self) -> None:
        if (origin := self._origin()) != self._tried:
            self._tried = origin
            self._failure = None
            try:
                self._load(origin)
            except Exception as error:
                self._failure = error
        if self._failure:  # The same files would only fail the same way.
            raise self._failure.with_traceback(None)

    def _origin(self) -> str:
        check_folder(self._folder)
        journal = (self._folder / JOURNAL).stat()
        return digest([str(self._folder.resolve()), journal.st_mtime_ns, journal.st_size, RULE_VERSION])

    def _load(self, origin: str) -> None:
        history = self.history()
        self.loaded.clear()
        self._read_standing(history)
        self.prices = Prices([history])
        self.current_at = (self._folder / JOURNAL).stat().st_mtime
        self.flows_mark += 1
        if self.model.fact("origin") != origin:
            self.model.clear()
            results = chain(results_of(history), self._unread())
            while batch := list(islice(results, _RESULTS_PER_COMMIT)):
                if self._stopping.is_set():
                    return
                self.model.apply((result.topic, result.key, result) for result in batch)
            self.model.note("origin", origin)
        self.loaded.set()

    def _unread(self) -> Iterator[Result]:
        """What could not be made into a flow is in no journal: only the folder's list of rejections has it."""
        with self.model.snapshot() as view:
            known = {_unquoted(each.source, each.line, each.reason) for each in view.results(Rejection)}
        for path in (self._folder / "rejected.csv", self._folder / "rejected.parquet"):
            if path.is_file():
                for flow, source, line, reason in _listed_in(path):
                    if _unquoted(source, line, reason) not in known:
                        yield rejection(flow, source, line, reason)


def _unquoted(source: str, line: int, reason: str) -> tuple[str, int, str]:
    """A CSV has an apostrophe before text that a spreadsheet would run."""
    return source.lstrip("'"), line, reason.lstrip("'")


def _listed_in(path: Path) -> list[tuple[str, str, int, str]]:
    try:
        data = path.read_bytes()
        frame = pl.read_csv(data, infer_schema=False) if path.suffix == ".csv" else pl.read_parquet(data)
        rows = frame.select("flow", "source", pl.col("line").cast(pl.Int64), "reason").rows()
    except (OSError, pl.exceptions.PolarsError) as error:
        raise HalfhourError(f"cannot read {path}: {str(error).splitlines()[0]}") from None
    return [(flow or "", source or "", line or 0, reason or "") for flow, source, line, reason in rows]
