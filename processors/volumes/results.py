"""What the volumes stage publishes."""

from collections.abc import Iterator
from datetime import date

from processors.market import fields as f
from processors.market import result_tables as t
from processors.market.flows import CapTake
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH, Floats, Ints
from processors.market.results import Lineage, Result

UNITS_PER_PART = 1000


def unit_parts(units: int) -> Iterator[tuple[int, int, slice]]:
    """Split a group's units into messages: each one's part, number of parts, and rows."""
    starts = range(0, units, UNITS_PER_PART)
    for part, start in enumerate(starts, 1):
        yield part, len(starts), slice(start, start + UNITS_PER_PART)


II_VOLUMES = t.ResultTable(
    "ii_volumes",
    "Each supplier unit's II volume, and how it was found.",
    [t.DAY, t.PERIOD, t.UNIT],
    [
        t.GROUP,
        t.Heading("metered_mwh", "Metered (MWh)", "volume"),
        t.Heading("method", "Method"),
        t.Heading("reference_date", "Reference day", "date"),
        t.DEFAULTED,
    ],
)
ALLOCATED = t.ResultTable(
    "saa_i007",
    "Each supplier unit's allocated net and gross volumes.",
    [t.DAY, t.RUN, t.PERIOD, t.UNIT],
    [t.GROUP, *t.all_of("volume", allocated_demand_mwh="Demand (MWh)", allocated_gross_mwh="Gross (MWh)"), t.DEFAULTED],
)
CORRECTIONS = t.ResultTable(
    "group_corrections",
    "Each GSP Group's correction factor.",
    [t.DAY, t.RUN, t.PERIOD, t.GROUP],
    [
        *t.all_of("volume", corrected_mwh="Take (MWh)", uncorrected_mwh="Uncorrected (MWh)"),
        t.Heading("correction_factor", "Correction factor", "factor"),
        t.DEFAULTED,
    ],
)
ESTIMATES = t.ResultTable(
    "estimated_readings",
    "The meter readings that were estimated.",
    [t.DAY, t.Heading("meter", "Meter"), t.Heading("period", "In period", "integer")],
    [t.Heading("estimate_kwh", "Estimate (kWh)", "volume"), t.Heading("weeks_of_history", "Like days", "integer")],
)
CAP_TAKES = t.ResultTable(
    "allocated_cap_takes",
    "Supplier Cap Takes from the days allocated so far.",
    [t.MONTH, t.SUPPLIER, t.GROUP],
    [t.Heading("cap_take_mwh", "Cap Take (MWh)", "volume"), t.Heading("days_allocated", "Days", "integer")],
)


class IiVolumesPart(Result, frozen=True, kw_only=True):
    """The volumes that the II run uses for some of one GSP Group's supplier units."""

    topic = "results.ii-volumes"
    identity = ("settlement_date", "gsp_group", "part")
    tables = (II_VOLUMES,)

    settlement_date: f.SettlementDate
    gsp_group: f.GspGroup
    part: f.Part
    parts: f.Parts
    edition: f.Edition
    method: str
    """scaled, gross or allocated."""
    reference_date: date | None
    """The day whose SF data the estimate came from. Null for allocated volumes."""
    bm_units: f.BmUnitIds
    metered_wh: f.IntGrid
    """QM in Wh, positive for export."""
    defaulted: f.Defaulted
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        how = self.method, self.reference_date, self.defaulted
        yield II_VOLUMES.block(self.settlement_date, self.bm_units, self.gsp_group, self.metered_wh / WH_PER_MWH, *how)


class AllocatedVolumesPart(Result, frozen=True, kw_only=True):
    """SAA-I007 from our own Volume Allocation Run. It holds gross volumes, so it is for agents and not for Parties."""

    topic = "results.allocated-volumes"
    identity = ("settlement_date", "run_type", "gsp_group", "part")
    tables = (ALLOCATED,)

    settlement_date: f.SettlementDate
    run_type: f.RunType
    gsp_group: f.GspGroup
    part: f.Part
    parts: f.Parts
    edition: f.Edition
    bm_units: f.BmUnitIds
    demand_wh: f.IntGrid
    """BMUADV in Wh, positive for import."""
    gross_wh: f.IntGrid
    """BMUAGV in Wh: import plus export."""
    defaulted: f.Defaulted
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        figures = self.demand_wh / WH_PER_MWH, self.gross_wh / WH_PER_MWH, self.defaulted
        yield ALLOCATED.block(self.settlement_date, self.run_type, self.bm_units, self.gsp_group, *figures)


class GroupCorrection(Result, frozen=True, kw_only=True):
    """GSP Group Correction in each period of a Volume Allocation Run."""

    topic = "results.group-corrections"
    identity = ("settlement_date", "run_type", "gsp_group")
    tables = (CORRECTIONS,)

    settlement_date: f.SettlementDate
    run_type: f.RunType
    gsp_group: f.GspGroup
    take_wh: Ints
    """GSP Group Take in Wh, positive for import. One value for each period of the day."""
    uncorrected_wh: Ints
    """Consumption before correction in Wh, exports negative. One value for each period of the day."""
    correction_factor: Floats
    """CF. One value for each period of the day."""
    estimated_readings: int
    """How many meter readings were estimated."""
    defaulted: f.Defaulted
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        figures = self.take_wh / WH_PER_MWH, self.uncorrected_wh / WH_PER_MWH, self.correction_factor, self.defaulted
        yield CORRECTIONS.block(self.settlement_date, self.run_type, self.gsp_group, *figures)


class MonthCapTakes(Result, frozen=True, kw_only=True):
    """Supplier Cap Takes in one GSP Group, from each day's latest Volume Allocation Run after II."""

    topic = "results.cap-takes"
    identity = ("reporting_month", "gsp_group")
    tables = (CAP_TAKES,)

    reporting_month: f.ReportingMonth
    gsp_group: f.GspGroup
    days_allocated: f.Int32
    """How many of the month's days are included."""
    rows: tuple[CapTake, ...]
    """The rows."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        for row in self.rows:
            figures = row.cap_take_wh / WH_PER_MWH, self.days_allocated
            yield CAP_TAKES.row(self.reporting_month, row.supplier, row.gsp_group, *figures)


class EstimatedReadingsPart(Result, frozen=True, kw_only=True):
    """The missing readings of one bucket of meters, and the estimates that stand in for them."""

    topic = "results.estimated-readings"
    identity = ("settlement_date", "bucket", "part")
    tables = (ESTIMATES,)

    settlement_date: f.SettlementDate
    bucket: str
    """Which of the 256 groups of meters."""
    part: f.Part
    parts: f.Parts
    meters: tuple[str, ...]
    """The meter of each estimate."""
    periods: Ints
    """The period of each estimate, from 1."""
    estimate_wh: Ints
    """Each estimate in Wh."""
    weeks_of_history: Ints
    """How many like days the mean is of. 0 for an annual estimate profiled."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        figures = self.periods.tolist(), self.estimate_wh / WH_PER_KWH, self.weeks_of_history
        yield ESTIMATES.block(self.settlement_date, self.meters, *figures)
