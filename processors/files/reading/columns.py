"""What a column and a kind of table are, and the columns that many tables share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from processors.files.reading import cells, dates
from processors.files.reading import limits as file_limits
from processors.files.reading.faults import BadCellError
from processors.files.reading.numbers import Number, NumberStyle
from processors.flows import limits
from processors.market import codes
from processors.market.days import SEASONS
from processors.market.flows import Flow
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH
from processors.market.records import Record


@dataclass(frozen=True)
class Bad:
    """Stands for a cell that could not be read."""

    reason: str


@dataclass(frozen=True)
class Column:
    name: str
    kind: Callable[[str], Any] | Number
    also: tuple[str, ...] = ()
    """Other headings for it, the better first."""
    fills: str = ""
    """The record's field, where that is not the column's name."""
    may_be_absent: bool = False
    may_be_empty: bool = False

    @property
    def field(self) -> str:
        return self.fills or self.name

    def optional(self) -> "Column":
        return replace(self, may_be_absent=True, may_be_empty=True)

    def or_empty(self) -> "Column":
        return replace(self, may_be_empty=True)

    def read(self, cell: str | None, style: NumberStyle) -> Any:
        """The value, None for an empty cell, or a Bad."""
        if cell and len(cell) > file_limits.CELL_CHARACTERS:
            return Bad(f"{self.name} is past the limit of {file_limits.CELL_CHARACTERS:,} characters.")
        text = cells.tidy(cell or "")
        if self.may_be_empty and (not text or cells.means_nothing(text)):
            return None
        if not text:
            return Bad(f"{self.name} is empty.")
        try:
            return self.kind.read(text, style) if isinstance(self.kind, Number) else self.kind(text)
        except BadCellError as error:
            return Bad(f"{self.name} {text[:80]!r} {error}.")


@dataclass(frozen=True)
class Layout:
    """One kind of table."""

    name: str
    columns: tuple[Column, ...]
    flow: type[Flow] | None = None
    """None for a table that is only for reference."""
    row: type[Record] | None = None
    """The record that each line becomes, in a flow that has `rows`."""
    labels: tuple[str, ...] = ()
    """The columns that tell one flow's rows apart, the period aside."""
    measures: tuple[str, ...] = ()
    """The columns that have a value for each period."""
    about: str = ""

    @property
    def flow_name(self) -> str:
        return self.flow.name if self.flow else self.name

    @property
    def required(self) -> set[str]:
        return {column.name for column in self.columns if not column.may_be_absent}

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


def energy(name: str, *also: str, signs: str = "+-", fills: str = "", most_wh: int = limits.PERIOD_WH) -> Column:
    unit, places, wh_each = ("kWh", 3, WH_PER_KWH) if name.endswith("_kwh") else ("MWh", 4, WH_PER_MWH)
    most = most_wh // wh_each
    kind = Number("energy", -most * ("-" in signs), most * ("+" in signs), unit, places, wh_each)
    return Column(name, kind, also, fills or f"{name[:-4]}_wh")


def total_energy(name: str, fills: str = "") -> Column:
    return energy(name, signs="+", fills=fills, most_wh=limits.YEAR_WH)


def money(name: str, least: int, most: int, *also: str) -> Column:
    return Column(name, Number("decimal", least, most, "£|GBP|/MWh"), also)


def fraction(name: str, most: int = 1) -> Column:
    return Column(name, Number("decimal", 0, most, "%"))


def factor(name: str, *also: str, most: int = 1) -> Column:
    return Column(name, Number("float", -most, most, "%"), also)


def identifier(name: str, *also: str) -> Column:
    return Column(name, cells.read_id, (f"{name} id", *also))


SETTLEMENT_DATE = Column("settlement_date", dates.read_date, ("settlement day", "date"))
RUN_TYPE = Column("run_type", cells.one_of(codes.RUN_TYPES), ("settlement run type", "settlement run", "run"))
PERIOD = Column("period", cells.read_period, ("settlement period", "sp"))
BM_UNIT = identifier("bm_unit", "elexon bm unit", "bmu id", "bmu")
GSP_GROUP = Column("gsp_group", cells.read_gsp_group, ("gsp group id",))
PARTY = identifier("party")
SUPPLIER = identifier("supplier")
AGGREGATOR = identifier("aggregator")
CCC = identifier("ccc")
PROFILE = identifier("profile")
METER = identifier("meter", "mpan")
AGENT = Column("agent", cells.one_of(codes.AGENTS))
SERIAL = Column("serial", cells.one_of(codes.SERIALS))
SEASON = Column("season", cells.one_of(SEASONS))
REPORTING_MONTH = Column("reporting_month", dates.read_month, ("month",))
EFFECTIVE_FROM = Column("effective_from", dates.read_date, ("effective from date",))
EFFECTIVE_TO = Column("effective_to", dates.read_end_date, ("effective to date",)).optional()

VERSION = (
    Column("run_number", Number("whole", 1, limits.RUN_NUMBER)).optional(),
    Column("created_at", dates.read_moment).optional(),
)
STANDING = (
    *VERSION,
    Column("changed_by", str).optional(),
    Column("reason", str).optional(),
    Column("confirmed", cells.read_flag).optional(),
)
DATED = (EFFECTIVE_FROM, EFFECTIVE_TO, *STANDING)
