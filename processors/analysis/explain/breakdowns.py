"""The terms of a long sum, as a table that labels each one and leads to the figure behind it."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from processors.analysis.explain.figures import Figure
from processors.files.spreadsheet import Kind
from processors.market.days import starting_time
from processors.market.records import Record


class BreakdownColumn(Record, frozen=True, kw_only=True):
    name: str
    label: str
    kind: Kind
    total: str | None
    """The figure in the working that the column adds up to."""


class BreakdownRow(Record, frozen=True, kw_only=True):
    cells: dict[str, str]
    """By column. An empty cell is left out."""
    figure: str | None
    """The figure that the row leads to."""
    cell_figures: dict[str, str]
    """By column, for a cell that has a figure of its own."""


class Breakdown(Record, frozen=True, kw_only=True):
    name: str
    title: str
    columns: tuple[BreakdownColumn, ...]
    rows: tuple[BreakdownRow, ...]
    note: str


class Across(NamedTuple):
    """A column as an explainer gives it to a sheet, which checks that it adds up to `total`."""

    name: str
    label: str
    kind: Kind = "text"
    total: Any = None


class Line(NamedTuple):
    """A row as an explainer gives it to a sheet, with the working's own numbers."""

    cells: Mapping[str, Any]
    figure: Figure | None = None
    cell_figures: Mapping[str, Figure] = {}


HALF_HOURS, UNITS = "half-hours", "units"
WHEN = (Across("period", "Period", "integer"), Across("from", "From"))


def half_hour(day: date, period: int) -> dict[str, object]:
    """The cells of `WHEN`."""
    return {"period": period, "from": starting_time(day, period)}
