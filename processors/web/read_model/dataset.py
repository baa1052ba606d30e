"""What a dataset is: a table that pages show and the API serves, and that says who may see it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice
from typing import Any, cast

import polars as pl

from processors.files.spreadsheet import Cell, Column, Kind, ReportTable, is_blank
from processors.market.errors import HalfhourError, UsageError
from processors.market.quantities import rounded
from processors.market.result_tables import MONTH, PLACES, RUN, Heading, ResultTable
from processors.web.read_model.query import Query
from processors.web.read_model.view import ResultsView, equal

Row = Sequence[Cell]
Rows = Callable[[ResultsView, Query], Iterable[Row]]

MARKET = "the whole market"
YES, NO = "yes", "no"
MOST_ROWS = 500_000
_KINDS: dict[str, Kind] = {
    "flag": "text",
    "fraction": "percent",
    "percentage": "volume",
    "pounds": "money",
    "price": "rate",
}


class NotYoursError(HalfhourError):
    def __init__(self) -> None:
        super().__init__("A party's login sees only its own figures, and those of the market as a whole.")


@dataclass(frozen=True)
class Dataset:
    name: str
    description: str
    required: Sequence[str]
    optional: Sequence[str]
    columns: Sequence[Column]
    rows: Rows
    owner: str | None = None
    """The column that says whose each row is, or MARKET. With neither, it is closed to a party's login."""

    def table(self, view: ResultsView, query: Query, title: str = "", note: str = "") -> ReportTable:
        if absent := [name for name in self.required if getattr(query, name) is None]:
            raise UsageError(f"{self.name} needs {' and '.join(absent)}")
        if view.viewer and (self.owner is None or query.party not in (None, view.viewer)):
            raise NotYoursError
        query = replace(query, party=view.viewer or query.party)
        rows = self.rows(view, query)
        if query.party and self.owner not in (None, MARKET):
            at = [column.name for column in self.columns].index(str(self.owner))
            rows = (row for row in rows if row[at] == query.party)
        if len(held := list(islice(rows, MOST_ROWS + 1))) > MOST_ROWS:
            raise too_many_rows(self.name)
        return ReportTable(title, self.columns, held, note=note)


DATASETS: dict[str, Dataset] = {}


def too_many_rows(name: str) -> UsageError:
    return UsageError(f"that is past the limit of {MOST_ROWS:,} rows of {name}. Give fewer days, or a party or unit.")


def dataset(
    description: str, *columns: Column, required: str = "", optional: str = "", owner: str | None = None
) -> Callable[[Rows], Dataset]:
    def register(rows: Rows) -> Dataset:
        name = rows.__name__.replace("_", "-")
        DATASETS[name] = Dataset(name, description, required.split(), optional.split(), columns, rows, owner)
        return DATASETS[name]

    return register


def table_rows(
    view: ResultsView, query: Query, table: ResultTable, columns: Sequence[str], *conditions: pl.Expr
) -> pl.DataFrame:
    """Of a stored table, for the days or months and the run asked for, in the order of its keys."""
    span = query.months if MONTH in table.keys else query.days
    files = view.files(table.name, *span, query.run if RUN in table.keys else None)
    found = view.rows_of(files, columns, *conditions, most=MOST_ROWS + 1)
    return found.sort([key.name for key in table.keys]) if files else found


def plain(table: ResultTable, optional: str, owner: str | None, required: str = "") -> Dataset:
    """A result's table just as it is declared, for the days or months, run, period and party asked for."""
    names = [each.name for each in table.columns]
    by_kind: dict[str, Callable[[Any], Cell]] = {"pounds": as_money, "flag": yes_or_no, "price": _as_price}
    converted = {at: by_kind[each.kind] for at, each in enumerate(table.columns) if each.kind in by_kind}

    def rows(view: ResultsView, query: Query) -> Iterator[Row]:
        own = equal(party=query.party) if "party" in names else []
        if query.period and "period" in optional.split():
            own += equal(period=int(query.period))
        for row in map(list, table_rows(view, query, table, names, *own).iter_rows()):
            for at, convert in converted.items():
                row[at] = convert(row[at])
            yield row

    rows.__name__ = table.name
    columns = map(column_for, table.columns)
    return dataset(table.description, *columns, required=required, optional=optional, owner=owner)(rows)


def column_for(heading: Heading) -> Column:
    return Column(heading.name, heading.label, _KINDS.get(heading.kind, cast(Kind, heading.kind)))


def yes_or_no(flag: object) -> str:
    return YES if flag else NO


def _as_price(gbp_per_mwh: float | None) -> float | None:
    return None if gbp_per_mwh is None else float(rounded(gbp_per_mwh, PLACES["price"]))


def as_money(gbp: float | None) -> Decimal | None:
    """A period's pounds are not rounded to the penny, so that they add up to the day's."""
    if gbp is None or is_blank(gbp):
        return None
    # Six places would make 0.0149996 a tie, and a page would then show another penny than the files do.
    short = rounded(gbp, 6)
    return short if rounded(short, 2) == rounded(gbp, 2) else Decimal(repr(gbp))


def all_of(kind: Kind, /, **labels: str) -> list[Column]:
    return [Column(name, label, kind) for name, label in labels.items()]
