"""What the meters stage is sent, and what it tells the volumes stage."""

from datetime import date

from processors.engine.keys import DAY, GROUP, FactKind, KeyPart
from processors.market.events import Deadlines
from processors.market.quantities import Ints
from processors.market.records import Record
from processors.volumes.flows import MeterBatch, MeterReadings, Meters
from processors.volumes.meters.indexed_facts import index_of

BUCKET, STAMP = KeyPart("bucket"), KeyPart("stamp")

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
    """Those that have been counted."""


METER_ROWS = FactKind(Meters.name, (BUCKET, STAMP), object, from_flows=(Meters, MeterBatch), is_from_intake=True)
"""One bucket's share of a message of either flow. Its stamp says which."""
BUCKET_READINGS = FactKind(
    MeterReadings.name, (DAY, BUCKET, STAMP), MeterReadings, from_flows=(MeterReadings,), is_from_intake=True
)
READINGS_INDEX = FactKind(index_of(MeterReadings.name), (DAY, BUCKET), object, is_from_intake=True)
DAY_DEADLINE = FactKind("deadline", (DAY,), bool, from_flows=(Deadlines,), is_from_intake=True)
"""Some deadline of the day has passed, and so has the collectors'."""
ROSTER = FactKind("roster", (GROUP, BUCKET), Roster)
METER_TOTALS = FactKind("meter-totals", (DAY, GROUP, KeyPart("sender")), MeterTotals)
"""Each partition of the meters stage sends its own."""
