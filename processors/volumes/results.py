"""What the volumes processors publish. `schemas/` documents every field."""

from collections.abc import Iterator
from datetime import date

from processors.market.flows import CapTake
from processors.market.quantities import Floats, Ints
from processors.market.results import Lineage, Result

UNITS_PER_PART = 1000


def unit_parts(units: int) -> Iterator[tuple[int, int, slice]]:
    """Split a group's units into messages: each one's part, number of parts, and rows."""
    starts = range(0, units, UNITS_PER_PART)
    for part, start in enumerate(starts, 1):
        yield part, len(starts), slice(start, start + UNITS_PER_PART)


class IiVolumesPart(Result, frozen=True, kw_only=True):
    """The volumes that the II run uses for some of one GSP Group's supplier units."""

    topic = "results.ii-volumes"
    identity = ("settlement_date", "gsp_group", "part")

    settlement_date: date
    gsp_group: str
    part: int
    parts: int
    edition: str
    method: str
    reference_date: date | None
    bm_units: tuple[str, ...]
    metered_wh: Ints
    defaulted: bool
    lineage: Lineage


class AllocatedVolumesPart(Result, frozen=True, kw_only=True):
    """SAA-I007 from our own Volume Allocation Run. It holds gross volumes, so it is for agents and not for Parties."""

    topic = "results.allocated-volumes"
    identity = ("settlement_date", "run_type", "gsp_group", "part")

    settlement_date: date
    run_type: str
    gsp_group: str
    part: int
    parts: int
    edition: str
    bm_units: tuple[str, ...]
    demand_wh: Ints
    gross_wh: Ints
    defaulted: bool
    lineage: Lineage


class GroupCorrection(Result, frozen=True, kw_only=True):
    """GSP Group Correction in each period of a Volume Allocation Run."""

    topic = "results.group-corrections"
    identity = ("settlement_date", "run_type", "gsp_group")

    settlement_date: date
    run_type: str
    gsp_group: str
    take_wh: Ints
    uncorrected_wh: Ints
    correction_factor: Floats
    estimated_readings: int
    defaulted: bool
    lineage: Lineage


class MonthCapTakes(Result, frozen=True, kw_only=True):
    """Supplier Cap Takes in one GSP Group, from each day's latest Volume Allocation Run after II."""

    topic = "results.cap-takes"
    identity = ("reporting_month", "gsp_group")

    reporting_month: str
    gsp_group: str
    days_allocated: int
    rows: tuple[CapTake, ...]
    lineage: Lineage


class EstimatedReadingsPart(Result, frozen=True, kw_only=True):
    """The missing readings of one bucket of meters, and the estimates that stand in for them."""

    topic = "results.estimated-readings"
    identity = ("settlement_date", "bucket", "part")

    settlement_date: date
    bucket: str
    part: int
    parts: int
    meters: tuple[str, ...]
    periods: Ints
    estimate_wh: Ints
    weeks_of_history: Ints
    lineage: Lineage
