"""A folder as the source. Its stored results are read where they lie."""

from collections.abc import Callable, Sequence
from pathlib import Path

from processors.analysis.history.history import History, Kept
from processors.analysis.history.opening import open_history
from processors.analysis.history.standing import accepted_standing
from processors.analysis.replay.prices import Prices
from processors.analysis.replay.stored import (
    changed_at,
    check_has_history,
    is_up_to_date,
    origin_of,
    own_store,
    usable_store,
)
from processors.store.result_store import ResultStore
from processors.store.snapshot import Edition
from processors.web.sources.source import MAINTAINED, ResultsSource
from processors.work.progress import Headway


class _StoppingError(Exception):
    """Ends a long calculation when the dashboard is asked to stop."""


class FolderSource(ResultsSource):
    """It follows the folder as it is added to or replaced. The `spare` store serves one that cannot be written."""

    def __init__(self, folder: Path, spare: ResultStore) -> None:
        super().__init__(spare, str(folder), [str(folder.absolute())])
        # In full, since a relative path such as `results` could not be told from the other words of an error.
        self._folder, self._spare = folder.absolute(), spare
        self._tried: tuple[float, str, Edition] | None = None
        self._failure: Exception | None = None

    def is_current(self) -> bool:
        try:
            return changed_at(self._folder) == self.current_at
        except OSError:
            return False

    def _open_history(self) -> History:
        check_has_history(self._folder)
        return open_history([self._folder])

    def may_lag(self, history: History, origin: str) -> bool:
        is_of_other_flows = isinstance(history.results_place, Kept) and history.results_place.origin != origin
        return is_of_other_flows or origin != origin_of(self._folder)

    def _duties(self) -> Sequence[Callable[[], None]]:
        return [self._load_if_changed]

    def _load_if_changed(self) -> None:
        check_has_history(self._folder)
        as_of = changed_at(self._folder)  # Read first, so that it is never that of an addition which is not shown.
        if (now := (as_of, origin_of(self._folder), self.store.edition)) != self._tried:
            self._tried, self._failure = now, None
            try:
                self._load(as_of)
            except _StoppingError:
                return
            except Exception as error:
                self._failure = error
        if self._failure:  # The same files would only fail the same way.
            raise self._failure.with_traceback(None)

    def _load(self, as_of: float) -> None:
        own = own_store(self._folder)
        if not (own and is_up_to_date(self._folder, own)):
            self.loaded.clear()
        self.store = usable_store(self._folder, self._spare, self._stop_if_asked)
        with self.store.reading() as stored:
            edition = stored.edition
            if stored.has_facts:
                standing, self.prices = stored.accepted_standing(MAINTAINED), Prices.stored_in(stored)
            else:
                standing, self.prices = accepted_standing(self.history(), MAINTAINED), Prices([self.history()])
        self._show_standing(standing)
        self._tried = as_of, edition.origin, edition
        self.flows_mark += 1
        self.revision += 1
        self.current_at = as_of
        self.loaded.set()

    def _stop_if_asked(self, _: Headway) -> None:
        if self._stopping.is_set():
            raise _StoppingError
