"""What the meters stage tells the volumes stage."""

from datetime import date

from processors.market.quantities import Ints
from processors.market.records import Record

ROSTER, METER_TOTALS = "roster", "meter-totals"

SUSPECT = (
    "sent a reading above its whole annual estimate, or above 500,000 kWh. The first is used as sent, and the second "
    "is estimated as a gap. Neither counts as history."
)


class Roster(Record, frozen=True, kw_only=True):
    """When each aggregator has meters in one GSP Group and bucket, so that the group knows which buckets to await."""

    spans: tuple[tuple[str, date, date], ...]

    def aggregators_on(self, day: date) -> set[str]:
        return {aggregator for aggregator, first, last in self.spans if first <= day <= last}


class AggregatorTotals(Record, frozen=True, kw_only=True):
    """Each list of meters has the first few by id, and its `more_` field counts the rest."""

    bm_units: tuple[str, ...]
    cccs: tuple[str, ...]
    consumption_wh: Ints
    estimated_readings: int
    unread_meters: int
    """Meters with no readings at all. They are estimated once the deadline has passed."""
    awaited_meters: tuple[str, ...]
    more_awaited: int = 0
    zeroed_meters: tuple[str, ...] = ()
    """Meters with a gap that could not be estimated, and counts as zero because the deadline has passed."""
    more_zeroed: int = 0
    suspect_meters: tuple[str, ...] = ()
    more_suspect: int = 0
    fingerprint: int = 0
    """The sum of its meters' fingerprints."""


class MeterTotals(Record, frozen=True, kw_only=True):
    """One partition's readings for a day and GSP Group, added up by BM Unit and class."""

    by_aggregator: dict[str, AggregatorTotals]
    buckets: tuple[str, ...] = ()
    """Those that have been counted. State format 1 had a fact for each bucket, which its key names."""
