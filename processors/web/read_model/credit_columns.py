"""Credit's columns, as the read model keeps them and as pages and the API show them.

They follow from the result's own table. A change to that table changes the read model, so raise `model.FORMAT`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from operator import attrgetter
from typing import Any

from processors.credit.results import CREDIT, CreditPosition
from processors.files.spreadsheet import Cell, Column
from processors.market.quantities import pounds
from processors.market.result_tables import Heading
from processors.web.read_model.dataset import column_for, yes_or_no

_SQL_TYPES = {"text": "TEXT", "date": "TEXT", "money": "TEXT", "integer": "INTEGER", "flag": "INTEGER"}
"""Any other kind is REAL."""


@dataclass(frozen=True)
class CreditColumn:
    column: Column
    sql_name: str
    sql_type: str
    read: Callable[[CreditPosition], object]
    show: Callable[[Any], Cell]

    def stored(self, position: CreditPosition) -> object:
        value = self.read(position)
        return str(value) if value is not None and self.sql_type == "TEXT" else value

    def shown(self, stored: object) -> Cell:
        return None if stored is None else self.show(stored)


def _as_declared(heading: Heading) -> CreditColumn:
    """It holds the position's field of the same name."""
    by_kind: dict[str, Callable[[Any], Cell]] = {"money": Decimal, "flag": yes_or_no}
    return CreditColumn(
        column=column_for(heading),
        sql_name=heading.name,
        sql_type=_SQL_TYPES.get(heading.kind, "REAL"),
        read=attrgetter(heading.name),
        show=by_kind.get(heading.kind, lambda value: value),
    )


def _as_released(declared: CreditColumn) -> CreditColumn:
    """Where a column is not just the position's field, or the API differs from the files as both were released."""
    match declared.column.name:
        case "as_of_date":
            return replace(declared, sql_name="day")
        case "cover_percent":
            fraction = Column("cover_fraction", "Cover used", "percent")
            return replace(declared, column=fraction, show=lambda percent: percent / 100)
        case "highest_level":
            return replace(declared, column=Column("highest_level", "Highest level", "integer"))
        case "window_days":
            return replace(declared, read=lambda position: len(position.window))
        case "cover_for_75_gbp":
            in_pence = attrgetter("cover_for_75_pence")
            return replace(declared, sql_name="cure_pence", sql_type="INTEGER", read=in_pence, show=pounds)
    return declared


def _in_released_order() -> list[Heading]:
    """The cover comes before the part of it that is used."""
    headings = CREDIT.columns
    cover = next(each for each in headings if each.name == "cover_gbp")
    others = [each for each in headings if each is not cover]
    at = [each.name for each in others].index("cover_percent")
    return [*others[:at], cover, *others[at:]]


CREDIT_COLUMNS = [_as_released(_as_declared(heading)) for heading in _in_released_order()]
