"""Keeping Elexon's billed nets and the calendar to hand. They are flows, so a source's store does not have them."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from processors.analysis.bill.published import Billing
from processors.analysis.history.history import Service
from processors.market.events import Position
from processors.web.sources.source import ResultsSource
from processors.web.ui.jobs import Jobs
from processors.web.ui.page_request import PageRequest

_PATIENCE_S = 2.0


class Reading(NamedTuple):
    billing: Billing
    """The last that was read, which is empty at first."""
    is_working: bool = False
    has_failed: bool = False


class _Reader:
    """One reading serves every party, and has a queue of its own, so that it neither waits for a study nor is one."""

    def __init__(self) -> None:
        self._jobs = Jobs[None](_PATIENCE_S)
        self._billing = Billing()
        self._mark: int | None = None
        self._ends: list[Position] | None = None

    def reading(self, source: ResultsSource) -> Reading:
        mark = source.flows_mark
        if mark == self._mark:
            return Reading(self._billing)
        if source.problem:  # Asking would only keep the page waiting.
            return Reading(self._billing, has_failed=True)
        job = self._jobs.get(Billing, mark, lambda _: self._read(source, mark), lambda _: True)
        return Reading(self._billing, is_working=self._mark != mark and not job.error, has_failed=bool(job.error))

    def _read(self, source: ResultsSource, mark: int) -> None:
        """Most of what arrives at a service is other flows, and then there is nothing to read."""
        history = source.history()
        place = history.results_place
        ends = [end for end in place.ends if end.flow in Billing.FLOWS] if isinstance(place, Service) else None
        if ends is None or ends != self._ends:
            self._billing, self._ends = Billing.of(history), ends
        self._mark = mark


_READERS = WeakKeyDictionary[ResultsSource, _Reader]()


def billing_of(source: ResultsSource) -> Reading:
    return _READERS.setdefault(source, _Reader()).reading(source)


def known_parties(request: PageRequest) -> set[str]:
    """With those that have nothing but billed nets."""
    return {*request.directory.parties, *billing_of(request.source).billing.parties}
