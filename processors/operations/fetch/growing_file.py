"""A day's file of records that is added to and corrected while the day goes on."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

import msgspec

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
    records: list[Record]


class GrowingFile:
    """Each period's records are a flow, whose run number goes up whenever they change.

    The file has "so-far" in its name until it is finished. After that it is held, and never asked for again.
    """

    def __init__(self, folder: Folder, what: str, day: date, finished_as: str = "") -> None:
        """`finished_as` names a file that is fetched in some other way, and that takes this one's place."""
        self._folder = folder
        self.finished = folder.path / file_name(finished_as or what, day)
        self.so_far = folder.path / file_name(f"{what}-so-far", day)
        self.made_at: datetime | None = None
        self._flows: dict[int, _Flow] = {}
        self._has_changed = False
        if self.finished.is_file():
            self.so_far.unlink(missing_ok=True)
        elif self.so_far.is_file():
            self._load()

    @property
    def periods(self) -> set[int]:
        return set(self._flows)

    def _load(self) -> None:
        try:
            for record in msgspec.json.decode(unpacked(self.so_far), type=list[Record]):
                run_number, self.made_at = record.pop(_RUN), datetime.fromisoformat(record.pop(_MADE))
                self._flows.setdefault(record.get(_PERIOD, WHOLE_DAY), _Flow(run_number, [])).records.append(record)
        except (msgspec.DecodeError, KeyError, TypeError, ValueError):
            raise UsageError(f"{self.so_far} is not as `halfhour fetch` wrote it. Delete it.") from None

    def update(self, by_period: ByPeriod, *, is_news: bool = False) -> None:
        """With `is_news`, even the same records get a new run number, since they now stand for a later time."""
        for period, records in by_period.items():
            held = self._flows.get(period, _Flow(0, []))
            if records and (is_news or _content(records) != _content(held.records)):
                self._flows[period] = _Flow(held.run_number + 1, records)
                self._has_changed = True

    def save(self, now: datetime, *, is_finished: bool) -> Outcome | None:
        """None while it has nothing."""
        if not self._flows:
            return None
        if not (self._has_changed or is_finished):
            return Outcome(FetchState.HELD, self.so_far.name, self.so_far)
        made = {_MADE: f"{now:%Y-%m-%dT%H:%M:%SZ}"}
        flows = (self._flows[period] for period in sorted(self._flows))
        records = [record | made | {_RUN: flow.run_number} for flow in flows for record in flow.records]
        path = self.finished if is_finished else self.so_far
        self._folder.save(path, packed(msgspec.json.encode(records)))
        if is_finished:
            self.so_far.unlink(missing_ok=True)
        return Outcome(FetchState.FETCHED, path.name, path)


def by_period(records: list[Record]) -> dict[int, list[Record]]:
    found = defaultdict(list)
    for record in records:
        found[record[_PERIOD]].append(record)
    return found


def _content(records: list[Record]) -> list[bytes]:
    return sorted(msgspec.json.encode(record, order="sorted") for record in records)
