"""What keeps the stored results up to date, and what pages may ask of it."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Self

from processors.analysis.history.history import History
from processors.analysis.replay.prices import Prices
from processors.charges.flows import PerformanceTargets
from processors.market.errors import HalfhourError, UsageError
from processors.market.standing import Standing
from processors.market.standing_flows import BmUnits, HedgedVolumes, ParameterValues
from processors.store.result_store import ResultStore
from processors.web.read_model.view import ResultsView

log = logging.getLogger(__name__)

MAINTAINED = tuple(flow.name for flow in (ParameterValues, PerformanceTargets, BmUnits, HedgedVolumes))
UNAVAILABLE = "That cannot be worked out at present. Try again later, or tell whoever runs this dashboard."
_STOP_S = 15.0


class ResultsGoneError(HalfhourError):
    """It passes once the source has noticed."""


class ResultsSource(ABC):
    """Inside a `with` block, its threads feed the store. An outage is shown on the pages and tried again."""

    is_live = False
    _pause_s = 1.0

    def __init__(self, store: ResultStore, name: str, places: Iterable[str]) -> None:
        """`places` are the addresses and paths that its errors may give."""
        self.store = store
        self.revision = 0
        """Goes up whenever something that a page could show has changed."""
        self.answered_at = 0.0
        """When a calculation that pages do not wait for last ended."""
        self.name = name
        self._places = [*places, str(store.places.root)]
        self.started = time.time()
        self.loaded = threading.Event()
        """Set while the store holds all that there was when it last started reading."""
        self.standing = Standing()
        """The standing data of the maintenance screens."""
        self.flows_mark = 0
        """Changes when flows arrive."""
        self.prices = Prices([])
        self.current_at: float | None = None
        """When the results were last known to reflect every flow."""
        self._problems: dict[str, str] = {}
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._repeat, args=(job,), daemon=True) for job in self._duties()]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join(_STOP_S)

    @property
    def problem(self) -> str:
        return next(iter(self._problems.copy().values()), "")

    @property
    def delay(self) -> str:
        """Why the results may have stopped following the flows, though nothing has failed."""
        return ""

    @property
    def lag(self) -> Mapping[str, int] | None:
        """Messages that the workers have yet to deal with, by stage. None where that is not known."""
        return None

    @abstractmethod
    def is_current(self) -> bool:
        """Whether the stored results show the effect of every flow that has come before this call."""

    @contextmanager
    def viewing(self, viewer: str | None = None) -> Iterator[ResultsView]:
        """The results as they stand, for one request. `viewer` is the party of a party's login."""
        store, was_loaded = self.store, self.loaded.is_set()
        with store.connection() as db:
            view = ResultsView(store.places, db, self.standing, viewer)
            if was_loaded and not view.edition.revision:  # No results at all would pass for the answer.
                raise ResultsGoneError("The stored results have been removed, and are being worked out again.")
            yield view

    def history(self) -> History:
        """The flows as they stand now. Messages quote its description, so that does not say where they are."""
        try:
            history = self._open_history()
        except UsageError as error:  # A folder or a topic has gone, which is no mistake of whoever is asking.
            raise HalfhourError(str(error)) from None
        return replace(history, description="the service" if self.is_live else "the folder")

    def for_party(self, text: str) -> str:
        """A message as a party's login may have it, which is without word of where anything is kept."""
        return UNAVAILABLE if any(place in text for place in self._places) else text

    @abstractmethod
    def may_lag(self, history: History, origin: str) -> bool:
        """Whether results that were stored with that origin may be from other flows than the history's."""

    @abstractmethod
    def _open_history(self) -> History: ...

    @abstractmethod
    def _duties(self) -> Sequence[Callable[[], None]]:
        """Each is called again and again, on a thread of its own."""

    def _repeat(self, duty: Callable[[], None]) -> None:
        while not self._stopping.is_set():
            try:
                duty()
                self._recovered(duty)
            except Exception as error:
                expected = isinstance(error, HalfhourError)
                text = str(error) if expected else f"A fault in the dashboard: {error!r}"
                if duty.__name__ not in self._problems:
                    log.error("%s", text, exc_info=not expected)
                self._problems[duty.__name__] = text
            self._stopping.wait(self._pause_s)

    def _recovered(self, duty: Callable[[], None]) -> None:
        self._problems.pop(duty.__name__, None)

    def _show_standing(self, standing: Standing) -> None:
        standing.qmha_rulings  # noqa: B018  Worked out here, so that no page waits for it.
        self.standing = standing
