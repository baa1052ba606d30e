"""What every flow has, and the flows that several stages share.

A flow's class is its declaration: its annotations give each field's unit, range and heading in files.
Its schema in `schemas/` is written from them and from its docstrings.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from processors.market import codes, limits
from processors.market import fields as f
from processors.market.days import periods_in
from processors.market.quantities import Ints, Labels, Number
from processors.market.records import Record, key_of, picked
from processors.market.references import Reference

HEADING_FIELDS = ("settlement_date", "reporting_month", "run_type", "gsp_group")
"""A flow starts with those that it has, so that a reader can tell what it is about without decoding the rest."""


class Checked(Record, frozen=True, kw_only=True):
    identity: ClassVar[tuple[str, ...]] = ()
    """The fields that say which flow or row this is a version of."""

    def fault(self) -> str | None:
        """What is wrong with its fields taken together. Each has already been checked alone."""
        return None


class Flow(Checked, frozen=True, kw_only=True):
    """One message on the topic `<prefix>.flows.<name>`."""

    name: ClassVar[str]
    has_file: ClassVar[bool] = True

    source: Annotated[f.Text, f.NO_COLUMN] = ""
    """Where it came from, such as a file name. Rejections quote it."""
    line: f.Line = 0

    @property
    def key(self) -> str:
        return key_of(*(getattr(self, field) or "" for field in self.identity))


class FlowRow(Checked, frozen=True, kw_only=True):
    @property
    def label(self) -> str:
        return " ".join([str(value) for field in self.identity if (value := getattr(self, field))])


class VersionedFlow(Flow, frozen=True, kw_only=True):
    """Accepted or rejected whole; a higher run number replaces it."""

    is_sparse: ClassVar[bool] = False
    """A day or month may rightly have none, so a gap between two is not named."""
    is_none_if_absent: ClassVar[bool] = False
    """A day without one is settled as if it had none, so a gap is named in that day's own results too."""
    late_read_fields: ClassVar[tuple[str, ...]] = ()
    """Added fields that an earlier release did not read from the same file. A copy that has them is no conflict."""

    run_number: f.RunNumber = 1
    created_at: f.Moment | None = None
    """When the sender made it. Null is on time for any close that covers it."""

    @property
    def is_bare_request(self) -> bool:
        """It holds no data and only asks for a calculation, so it does not use up its run number."""
        return False

    @property
    def reference(self) -> str:
        return str(Reference.to_flow(self.name, self.key, self.run_number))


class MonthlyFlow(VersionedFlow, frozen=True, kw_only=True):
    identity: ClassVar[tuple[str, ...]] = ("reporting_month",)
    is_sparse: ClassVar[bool] = True

    reporting_month: f.ReportingMonth


class DailyFlow(VersionedFlow, frozen=True, kw_only=True):
    identity: ClassVar[tuple[str, ...]] = ("settlement_date",)
    bears_on_day_before: ClassVar[bool] = False
    """The jobs of the day before may read it, so replays and archives that end on that day take it too."""

    settlement_date: f.SettlementDate


class PartedFlow(DailyFlow, frozen=True, kw_only=True):
    """A large one travels in parts that share a `batch`."""

    row_fields: ClassVar[tuple[str, ...]]
    """Each holds one label a row; together they identify the row. The first says whose row it is."""
    most_rows: ClassVar[int] = limits.ROWS_PER_FLOW
    last_in_schema: ClassVar[tuple[str, ...]] = ("part", "parts", "batch", "source", "line")

    part: f.Part = 1
    parts: f.Parts = 1
    batch: Annotated[f.Text, f.NO_COLUMN] = ""
    """The same in every part of one sending, and different in any other sending of that flow."""

    @property
    def row_subjects(self) -> tuple[str, ...]:
        """Whose each row is."""
        subjects: tuple[str, ...] = getattr(self, self.row_fields[0])
        return subjects


class GridFlow(PartedFlow, frozen=True, kw_only=True):
    """Rows by periods: each series holds the first row's periods, then the second's, and so on."""

    @property
    def grid_fields(self) -> list[str]:
        return [name for name, spec in f.specs_of(type(self)).items() if spec.is_series]


class RowFault(NamedTuple):
    row: int
    """From 0."""
    reason: str
    other_row: int | None = None
    """The one that it clashes with."""


class ColumnFlow(PartedFlow, frozen=True, kw_only=True):
    """Too many rows to be a record each, and not one for each period: each field marked `COLUMN` is an array."""

    is_sparse: ClassVar[bool] = True

    @property
    def columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name, spec in f.specs_of(type(self)).items() if spec.is_column}

    def row_order(self) -> Ints:
        """The order that sorts the rows by their `row_fields`."""
        labels = [getattr(self, field) for field in self.row_fields[1:]]
        order: Ints = np.lexsort((*reversed(labels), Labels(self.row_subjects).of_unit))
        return order

    def row_faults(self) -> Iterator[RowFault]:
        """The rows must be in order, and each value within its limits."""
        return iter(())


def _key_with_any_run(flow: DailyFlow) -> str:
    """A flow that names no run keeps the key that it had before it could name one."""
    return "/".join(filter(None, (str(flow.settlement_date), getattr(flow, "run_type", None))))


class ForAnyRun(DailyFlow, frozen=True, kw_only=True):
    """A run uses its own flow, whole; else the latest earlier run's; else the one that names no run."""

    identity: ClassVar[tuple[str, ...]] = ("settlement_date", "run_type")
    added_fields: ClassVar[tuple[str, ...]] = ("run_type",)
    key = property(_key_with_any_run)

    run_type: f.RunType | None = None
    """The run that it is for. With null it serves every run that has none of its own or of an earlier run."""


class GridForAnyRun(GridFlow, frozen=True, kw_only=True):
    """As `ForAnyRun`."""

    identity: ClassVar[tuple[str, ...]] = ForAnyRun.identity
    added_fields: ClassVar[tuple[str, ...]] = ForAnyRun.added_fields
    key = property(_key_with_any_run)

    run_type: f.RunType | None = None
    """The run that it is for. With null it serves every run that has none of its own or of an earlier run."""


def as_grid(values: NDArray[Number], day: date) -> NDArray[Number]:
    """A flat array as rows by periods."""
    return values.reshape(-1, periods_in(day))


Grid = TypeVar("Grid", bound=GridFlow)
Columns = TypeVar("Columns", bound=ColumnFlow)
Parted = TypeVar("Parted", bound=PartedFlow)


def some_rows_of(flow: Columns, rows: Ints) -> Columns:
    changes = {
        name: picked(column, rows) if isinstance(column, tuple) else column[rows]
        for name, column in flow.columns.items()
    }
    return replace(flow, **changes)


def take_rows(flow: Grid, rows: Sequence[int] | Ints) -> Grid:
    changes: dict[str, Any] = {}
    places = np.asarray(rows, np.int64)
    for field in flow.row_fields:
        if (labels := getattr(flow, field)) is not None:
            changes[field] = picked(labels, places)
    for field in flow.grid_fields:
        if (values := getattr(flow, field)) is not None:
            changes[field] = as_grid(values, flow.settlement_date)[places].ravel()
    return replace(flow, **changes)


NO_BASELINE = -(2**62)
"""What a series of baselines holds for a period with none."""

NOTE, REJECTED, DISMISSED = "note", "rejected", "dismissed"


class InputNote(Flow, frozen=True, kw_only=True):
    """What a publisher could not read or chose to pass over, or a rejection that an operator has dismissed."""

    name = "input-notes"
    has_file = False

    outcome: Annotated[str, f.choice(NOTE, REJECTED, DISMISSED)]
    """note, rejected or dismissed."""
    text: f.Text = ""
    """The note, or the reason for the rejection."""
    rejection_id: f.Text = ""
    """The id on the rejected topic. Empty for a note."""
    flow: f.Text = ""
    """The name of the flow that was rejected. Empty if that cannot be told."""
    flow_key: f.Text = ""
    """Which flow or standing row it was, such as 2010-05/ALFA/SP04. Empty if that cannot be told."""
    mended_by: Annotated[f.Int32, f.Spec("whole", 0, limits.RUN_NUMBER)] = 0
    """The lowest run number of that key that would put it right. 0 with no key."""


Gaps = Annotated[
    f.Text,
    f.NO_COLUMN,
    f.Doc(
        "What the sender filled in to make the day whole, or empty. "
        "The status of each result that rests on it repeats this."
    ),
]


class MeteredVolumes(GridFlow, frozen=True, kw_only=True):
    """CDCA-I042 or SAA-I006: BM Unit Metered Volumes from CDCA or from interconnector administrators."""

    name = "metered-volumes"
    identity = ("settlement_date", "run_type", "sender")
    added_fields = ("gaps",)
    row_fields = ("bm_units",)

    run_type: f.RunType | None
    """II, SF, R1, R2, R3, RF or DF. Null for interconnector volumes that serve every run."""
    sender: Annotated[str, f.identifier("sender"), f.NO_COLUMN]
    """CDCA; INTERCONNECTORS for all interconnectors together; or one interconnector's id."""
    bm_units: f.BmUnitIds
    volume_wh: Annotated[
        f.IntGrid, f.energy("volume_mwh"), f.heading("", "metered volume mwh", "meter volume"), f.EXPORTED, f.SERIES
    ]
    """QM in Wh, positive for export."""
    gaps: Gaps = ""

    def fault(self) -> str | None:
        return "CDCA's volumes need a run_type" if self.sender == codes.CDCA and not self.run_type else None


class SupplierVolumes(GridFlow, frozen=True, kw_only=True):
    """SAA-I007 (P0182): the net and gross volumes of one GSP Group's supplier units."""

    name = "supplier-volumes"
    identity = ("settlement_date", "run_type", "gsp_group")
    added_fields = ("gaps",)
    row_fields = ("bm_units",)

    run_type: f.RunType
    gsp_group: Annotated[f.GspGroup, f.OPTIONAL]
    bm_units: f.BmUnitIds
    demand_wh: Annotated[f.IntGrid, f.energy("demand_mwh"), f.IMPORTED, f.SERIES]
    """BMUADV in Wh, positive for import."""
    gross_wh: Annotated[f.IntGrid | None, f.energy("gross_mwh", "+"), f.SERIES] = None
    """BMUAGV in Wh: import plus export."""
    gaps: Gaps = ""


_Prices = Annotated[tuple[Decimal, ...], f.money(-1_000_000, 1_000_000), f.SERIES]


class SystemPrices(ForAnyRun, frozen=True, kw_only=True):
    """Imbalance prices for each period of a day."""

    name = "system-prices"
    added_fields = late_read_fields = ("is_indicative",)
    last_in_schema = ("run_type",)

    buy_gbp_per_mwh: Annotated[_Prices, f.heading("", "system buy price (£/MWh)", "system buy price")]
    """System Buy Price. One value for each period of the day."""
    sell_gbp_per_mwh: Annotated[_Prices, f.heading("", "system sell price (£/MWh)", "system sell price")]
    """System Sell Price. One value for each period of the day."""
    is_indicative: Annotated[f.Flag, f.NO_COLUMN] = False
    """True for prices that are no settlement run's, such as those from Insights. A bill at them says so."""


class CapTake(FlowRow, frozen=True, kw_only=True):
    identity = ("supplier", "gsp_group")

    supplier: f.Supplier
    gsp_group: f.GspGroup
    cap_take_wh: Annotated[int, f.total_energy("cap_take_mwh")]
    """Supplier Cap Take over the month, in Wh."""


AnyFlow = TypeVar("AnyFlow", bound=Flow)
