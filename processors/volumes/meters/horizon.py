"""The readings' own horizon: state holds the latest days, and an older day is read again from the flow's topic."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from processors.engine.state import State
from processors.market.errors import NotCalculableError
from processors.market.records import digest, key_of, parts_of
from processors.volumes.flows import MeterReadings
from processors.volumes.meters.shelf import IndexedFacts, index_of
from processors.volumes.meters.stamps import origin_of

Recall = Callable[[int, int, str], MeterReadings | None]
"""Given a partition and offset of the flow's topic, and a bucket, that message's readings for that bucket."""


@dataclass(frozen=True)
class ReadingsHorizon:
    days: int
    """State holds this many days of readings: the latest that have any."""
    recall: Recall


class HeldReadings:
    """With no horizon, as in a run in one process, nothing is released."""

    def __init__(self, state: State, horizon: ReadingsHorizon | None) -> None:
        self._state, self._horizon = state, horizon

    def shelf(self, day: date | str, bucket: str, *, is_indexing: bool = True) -> IndexedFacts[MeterReadings]:
        prefix = key_of(MeterReadings.name, day, bucket)
        return IndexedFacts(self._state, prefix, self._load, _content_of, is_indexing=is_indexing)

    def has_any(self, day: date | str, bucket: str) -> bool:
        prefix = key_of(MeterReadings.name, day, bucket)
        return bool(self._state.first_under(prefix) or self._state.first_under(index_of(prefix)))

    def days_to_release(self) -> list[str]:
        """Days are counted and not measured back from the latest, so one mistyped year releases only one day."""
        return self._state.children(MeterReadings.name)[: -self._horizon.days] if self._horizon else []

    def release(self, day: str) -> None:
        if day in self.days_to_release():
            for bucket in self._state.children(key_of(MeterReadings.name, day)):
                self.shelf(day, bucket)  # Opening it completes its index.
                for key in self._state.under(key_of(MeterReadings.name, day, bucket)):
                    self._state.delete(key)

    def _load(self, key: str, content: str) -> MeterReadings:
        if held := self._state.get(key, MeterReadings):
            return held
        _, day, bucket, _ = parts_of(key)
        partition, offset = origin_of(key).partition, origin_of(key).offset
        recalled = self._horizon.recall(partition, offset, bucket) if self._horizon else None
        if recalled is None or _content_of(recalled) != content or str(recalled.settlement_date) != day:
            raise NotCalculableError(
                f"readings of {day} are past the readings' horizon, and partition {partition} of their topic no longer "
                f"has them at offset {offset}. Restore a backup into a new prefix."
            )
        return recalled


def _content_of(flow: MeterReadings) -> str:
    return digest(
        f"{flow.run_number} {'/'.join(flow.meters)}".encode() + flow.reading_wh.astype("<i8", copy=False).tobytes()
    )
