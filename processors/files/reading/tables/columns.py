"""A file's columns, made from the declaration of the flow that it holds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import polars as pl

from processors.files.reading import limits
from processors.files.reading.cells import dates
from processors.files.reading.cells import names as cells
from processors.files.reading.cells.numbers import Number, NumberStyle
from processors.files.reading.faults import BadCellError
from processors.market.fields import Spec, row_type, specs_of
from processors.market.flows import Flow, VersionedFlow
from processors.market.records import Record
from processors.market.standing_flows import DatedRow

LINE, FAULT = "line", "fault"
"""Every batch has a `line`. One with a row that is wrong as a whole also has a `fault`."""
IS_EXPORT = "is_export"
"""A batch has this column if its rows have directions."""
IS_PARTIAL = "is_partial"
"""A batch has this column if some of its values were completed from data for part of their period."""


def with_fault(rows: pl.DataFrame, fault: pl.Expr) -> pl.DataFrame:
    """A row keeps its first fault."""
    return rows.with_columns((pl.coalesce(FAULT, fault) if FAULT in rows.columns else fault).alias(FAULT))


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
    absent: int | None = None
    """What its series holds for a period that has no value. With None, every period must have one."""
    positive: str = ""
    """For signed energy, the direction that is above zero."""
    before_name: tuple[str, ...] = ()
    """Headings that outrank any spelling of its name but the exact one."""

    @property
    def field(self) -> str:
        return self.fills or self.name

    @property
    def holds_ids(self) -> bool:
        return getattr(self.kind, "func", self.kind) in (cells.read_id, cells.read_numbered_id)

    @property
    def is_needed(self) -> bool:
        return not self.may_be_absent

    def optional(self) -> "Column":
        return replace(self, may_be_absent=True, may_be_empty=True)

    def read(self, cell: str | None, style: NumberStyle) -> Any:
        """The value, None for an empty cell, or a Bad."""
        if cell and len(cell) > limits.CELL_CHARACTERS:
            return Bad(f"{self.name} is past the limit of {limits.CELL_CHARACTERS:,} characters.")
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
    is_converted: bool = False
    """It holds a flow in another form, and is turned into that flow's table."""

    @property
    def flow_name(self) -> str:
        return self.flow.name if self.flow else self.name

    @property
    def required(self) -> set[str]:
        return {column.name for column in self.columns if not column.may_be_absent}

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


PERIOD = Column("period", cells.read_period, ("settlement period", "sp", "sett period"))

_READERS: dict[str, Callable[[str], Any]] = {
    "id": cells.read_id,
    "text": str,
    "flag": cells.read_flag,
    "flags": lambda text: int(cells.read_flag(text)),
    "zone": cells.read_zone,
    "zone number": cells.read_zone_number,
    "production": cells.read_production,
    "parameter": cells.read_parameter_name,
    "trading unit": cells.read_trading_unit,
    "direction": cells.one_of(("import", "export"), {"AI": "import", "AE": "export"}),
    "date": dates.read_date,
    "end date": dates.read_end_date,
    "month": dates.read_month,
    "moment": dates.read_moment,
    "seconds": lambda text: round(dates.read_moment(text).timestamp()),
    "financial year": dates.read_financial_year,
}


def column_for(field: str, spec: Spec) -> Column:
    kind: Callable[[str], Any] | Number
    if spec.form == "period":
        return PERIOD
    if spec.form == "scaled":
        kind = Number(
            "energy", spec.least // spec.scale, spec.most // spec.scale, spec.unit, spec.places, spec.scale, spec.rounds
        )
    elif spec.digits:
        kind = partial(cells.read_numbered_id, spec.digits)
    elif spec.form in ("whole", "float", "decimal"):
        kind = Number(spec.form, spec.least, spec.most, spec.unit)
    else:
        kind = cells.one_of(spec.choices) if spec.form == "choice" else _READERS[spec.form]
    return Column(
        spec.column,
        kind,
        also=spec.also,
        fills=field,
        may_be_absent=spec.in_files == "optional",
        may_be_empty=spec.in_files != "required",
        absent=spec.absent,
        positive=spec.positive,
        before_name=spec.before_name,
    )


@cache
def layout_of(flow: type[Flow]) -> Layout:
    """What names the flow comes first, then what names the row, the period, the values, and the version."""
    row = row_type(flow)
    specs = {
        name: spec for kind in (flow, row) if kind for name, spec in specs_of(kind).items() if spec.in_files != "never"
    }
    labels = getattr(flow, "row_fields", getattr(row, "identity", ()) if issubclass(flow, VersionedFlow) else ())
    last = ("effective_from", "effective_to", *DatedRow.__struct_fields__)
    columns = [
        column_for(name, specs[name]) for name in sorted(specs, key=lambda n: last.index(n) if n in last else -1)
    ]
    series = [at for at, column in enumerate(columns) if specs[column.field].is_series]
    return Layout(
        flow.name.replace("-", "_"),
        (*columns[: series[0]], PERIOD, *columns[series[0] :]) if series else tuple(columns),
        flow,
        row,
        tuple(specs[name].column for name in labels),
        tuple(columns[at].name for at in series),
    )
