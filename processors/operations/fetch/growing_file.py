"""A day's file of records that is added to and corrected while the day goes on."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from processors.flows.accounting import SO_FAR
from processors.market.errors import UsageError
from processors.operations.fetch.folder import FetchState, Folder, Outcome
from processors.operations.fetch.replies import file_name, packed, unpacked

Record = dict[str, Any]
ByPeriod = Mapping[int, list[Record]]

WHOLE_DAY = 0
"""In place of a period, for records that make one flow for the day."""
_PERIOD, _RUN, _MADE = "settlementPeriod", "runNumber", "createdAt"


class _Flow(NamedTuple):
    run_number: int
    asked_at: datetime
    records: list[Record]


class GrowingFile:
    """Each period's records are a flow, whose run number goes up whenever they change.

    The file has "so-far" in its name until it is finished. After that it is held, and never asked for again.
    """

    def __init__(self, folder: Folder, what: str, day: date) -> None:
        self._folder = folder
        self.finished, self.so_far, self.revised = (
            folder.path / file_name(name, day) for name in (what, f"{what}{SO_FAR}", f"{what}-revised")
        )
        self._flows: dict[int, _Flow] = {}
        self._was_asked = self._has_changed = False

    @property
    def periods(self) -> set[int]:
        return set(self._flows)

    def asked_at(self, period: int) -> datetime | None:
        return self._flows[period].asked_at if period in self._flows else None

    def load(self) -> None:
        if not self.so_far.is_file():
            return
        try:
            for record in msgspec.json.decode(unpacked(self.so_far), type=list[Record]):
                flow = _Flow(record.pop(_RUN), datetime.fromisoformat(record.pop(_MADE)), [])
                self._flows.setdefault(record.get(_PERIOD, WHOLE_DAY), flow).records.append(record)
        except (msgspec.DecodeError, KeyError, TypeError, ValueError):
            raise UsageError(f"{self.so_far} is not as `halfhour fetch` wrote it. Delete it.") from None

    def update(self, by_period: ByPeriod, now: datetime, *, is_news: bool = False) -> None:
        """With `is_news`, even the same records get a new run number, since they now stand for a later time."""
        for period, records in by_period.items():
            if not records:
                continue
            held = self._flows.get(period, _Flow(0, now, []))
            has_changed = is_news or _content(records) != _content(held.records)
            self._flows[period] = _Flow(held.run_number + has_changed, now, records)
            self._was_asked = True
            self._has_changed |= has_changed

    def save(self, *, is_finished: bool) -> Outcome | None:
        """None while it has nothing."""
        if not self._flows:
            return None
        path = self.finished if is_finished else self.so_far
        if self._was_asked or is_finished:
            self._write(path, self._flows)
        if is_finished:
            self.so_far.unlink(missing_ok=True)
        return Outcome(FetchState.FETCHED if self._has_changed or is_finished else FetchState.HELD, path.name, path)

    def give_way_to(self, whole_day: ByPeriod, now: datetime) -> None:
        """Another file now gives these flows, each as run 1.

        A service may already hold a different run 1, so a period that has ever changed is kept, under its higher
        number. So is one that the other file lacks.
        """
        self.update(whole_day, now)
        if kept := [period for period, flow in self._flows.items() if flow.run_number > 1 or not whole_day.get(period)]:
            self._write(self.revised, kept)
        self.so_far.unlink()

    def _write(self, path: Path, periods: Iterable[int]) -> None:
        records = []
        for flow in (self._flows[period] for period in sorted(periods)):
            version = {_MADE: f"{flow.asked_at:%Y-%m-%dT%H:%M:%SZ}", _RUN: flow.run_number}
            records += [record | version for record in flow.records]
        self._folder.save(path, packed(msgspec.json.encode(records)))


def by_period(records: Iterable[Record]) -> dict[int, list[Record]]:
    found = defaultdict(list)
    for record in records:
        found[record[_PERIOD]].append(record)
    return dict(found)


def _content(records: list[Record]) -> list[bytes]:
    return sorted(msgspec.json.encode(record, order="sorted") for record in records)
