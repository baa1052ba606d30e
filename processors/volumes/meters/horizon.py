"""The readings' own horizon: state holds the latest days, and an older day is read again from the flow's topic."""

from datetime import date

from processors.engine.processor import Context, Job
from processors.market.errors import NotCalculableError
from processors.market.periods import Period
from processors.market.records import digest, key_of, parts_of
from processors.volumes.flows import MeterReadings
from processors.volumes.meters.indexed_facts import IndexedFacts, index_of
from processors.volumes.meters.stamps import origin_of


class HeldReadings:
    """With no retention, as in a run in one process, nothing is released."""

    def __init__(self, context: Context) -> None:
        self._state, self._retention = context.state, context.retention

    def indexed(
        self, day: date | Period | str, bucket: str, *, is_indexing: bool = True
    ) -> IndexedFacts[MeterReadings]:
        prefix = key_of(MeterReadings.name, day, bucket)
        return IndexedFacts(self._state, prefix, self._load, _content_of, is_indexing=is_indexing)

    def has_any(self, day: date | Period | str, bucket: str) -> bool:
        prefix = key_of(MeterReadings.name, day, bucket)
        return bool(self._state.first_under(prefix) or self._state.first_under(index_of(prefix)))

    def days_to_release(self) -> list[str]:
        """Days are counted and not measured back from the latest, so one mistyped year releases only one day."""
        if not self._retention:
            return []
        days_held = self._state.children(MeterReadings.name)
        return days_held[: -self._retention.days]

    def release(self, day: str) -> None:
        if day in self.days_to_release():
            for bucket in self._state.children(key_of(MeterReadings.name, day)):
                self.indexed(day, bucket)  # This completes the index, which outlives the facts.
                for key in self._state.under(key_of(MeterReadings.name, day, bucket)):
                    self._state.delete(key)

    def _load(self, key: str, content: str) -> MeterReadings:
        if held := self._state.get(key, MeterReadings):
            return held
        _, day, bucket, _ = parts_of(key)
        origin = origin_of(key)
        partition, offset = origin.partition, origin.offset
        recalled = self._retention.recall(partition, offset, bucket) if self._retention else None
        if (
            not isinstance(recalled, MeterReadings)
            or _content_of(recalled) != content
            or str(recalled.settlement_date) != day
        ):
            raise NotCalculableError(
                f"readings of {day} are past the readings' horizon, and partition {partition} of their topic no longer "
                f"has them at offset {offset}. Restore a backup into a new prefix."
            )
        return recalled


def _content_of(flow: MeterReadings) -> str:
    return digest(
        f"{flow.run_number} {'/'.join(flow.meters)}".encode() + flow.reading_wh.astype("<i8", copy=False).tobytes()
    )


def release_readings(context: Context, job: Job) -> None:
    HeldReadings(context).release(job.period.text)
