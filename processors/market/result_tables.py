"""How a result's tables are declared. Its files, its data frames and the dashboard's plain tables follow from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Kind = Literal[
    "text", "date", "integer", "flag", "volume", "factor", "fraction", "percentage", "money", "pounds", "price"
]
"""Money is exact to the penny. Pounds are unrounded, and like other floats are rounded only in a CSV file."""

PLACES: dict[Kind, int] = {"volume": 3, "factor": 7, "fraction": 7, "percentage": 2, "pounds": 2, "price": 5}


class Heading(NamedTuple):
    name: str
    label: str
    kind: Kind = "text"
    is_added: bool = False
    """The first release's files do not have it."""


def all_of(kind: Kind, **labels: str) -> list[Heading]:
    return [Heading(name, label, kind) for name, label in labels.items()]


DAY, RUN = Heading("settlement_date", "Day", "date"), Heading("run_type", "Run")
PERIOD, UNIT = Heading("period", "Period", "integer"), Heading("bm_unit", "BM Unit")
PARTY, SUPPLIER = Heading("party", "Party"), Heading("supplier", "Supplier")
GROUP, MONTH = Heading("gsp_group", "GSP Group"), Heading("reporting_month", "Month")
SUBJECT, DEFAULTED = Heading("subject", "For"), Heading("defaulted", "Defaulted", "flag")


@dataclass(frozen=True, eq=False)
class ResultTable:
    """Rows are sorted by the keys."""

    name: str
    description: str
    keys: Sequence[Heading]
    values: Sequence[Heading]

    @property
    def columns(self) -> list[Heading]:
        return [*self.keys, *self.values]

    def row(self, *cells: Any) -> "Rows":
        return Rows(self, cells)

    def block(self, *columns: Any) -> "Rows":
        """Many rows at once, for one day. It takes every column but the period, each in one of three shapes.

        A tuple or list has a value for each unit or party. An array has one for each of them in each period, if the
        table has periods, and NaN is an empty cell. Anything else is the same in every row.
        """
        return Rows(self, columns, is_block=True)


class Rows(NamedTuple):
    table: ResultTable
    cells: tuple[Any, ...]
    is_block: bool = False
