"""An explanation's breakdowns, as tables that lead on to other figures, and the charts of a day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from processors.analysis.explain import Breakdown, Explanation, Figure
from processors.analysis.explain.breakdowns import HALF_HOURS, UNITS, BreakdownColumn, BreakdownRow
from processors.files.spreadsheet import Cell, Column
from processors.web.pages.variants import Variant
from processors.web.read_model.directory import Directory
from processors.web.ui.blocks import Block, Chart, Linker, Listing, Named, named_rows, table_of
from processors.web.ui.listings import blank_columns
from processors.web.ui.plots import period_plot

_PAGE_ROWS = {HALF_HOURS: 24}
_FIGURE, _NAME = Column("figure", "Figure"), Column("name", "Name")


def breakdown_blocks(found: Explanation, variant: Variant, directory: Directory) -> Iterator[Block]:
    for breakdown in found.breakdowns:
        listing = _listing(breakdown, variant, directory)
        if breakdown.name == HALF_HOURS:
            yield from _day_charts(Figure.parse(found.figure).day, named_rows(listing.table))
        yield listing


def _listing(breakdown: Breakdown, variant: Variant, directory: Directory) -> Listing:
    """A column that has nothing in it is only in the download, as is the figure that each row leads to."""
    columns = [*(Column(each.name, each.label, each.kind) for each in breakdown.columns), _FIGURE]
    rows = [_named(row, breakdown.columns) for row in breakdown.rows]
    if breakdown.name == UNITS:
        columns.append(_NAME)
        rows = [{**row, _NAME.name: directory.unit_name(row["bm_unit"]) or ""} for row in rows]
    table = table_of(breakdown.title, columns, rows, breakdown.note)
    if totals := {each.name: Decimal(each.total) for each in breakdown.columns if each.total}:
        table = replace(table, total=["Total", *(totals.get(column.name, "") for column in columns[1:])])
    links = {column.name: _linker(breakdown.rows, column.name, variant) for column in columns}
    return Listing(
        breakdown.name, table, links, {_FIGURE.name, *blank_columns(table)}, _PAGE_ROWS.get(breakdown.name, 15)
    )


def _named(row: BreakdownRow, columns: Sequence[BreakdownColumn]) -> Named:
    return {**{column.name: _value(row.cells.get(column.name), column) for column in columns}, _FIGURE.name: row.figure}


def _value(text: str | None, column: BreakdownColumn) -> Cell:
    if text is None or column.kind in ("text", "date"):
        return text
    return int(text) if column.kind == "integer" else Decimal(text)


def _linker(rows: Sequence[BreakdownRow], column: str, variant: Variant) -> Linker:
    own = {row.figure: row.cell_figures[column] for row in rows if column in row.cell_figures}

    def link(row: Named) -> str | None:
        figure = own.get(row[_FIGURE.name], row[_FIGURE.name])
        return variant.explanation(figure) if figure else None

    return link


def _day_charts(day: date, rows: Sequence[Named]) -> list[Chart]:
    """Accounts are charged apart, so their imbalances are drawn apart."""
    net_gbp: dict[int, float] = defaultdict(float)
    imbalances: dict[str, list[float]] = defaultdict(list)
    for row in rows:
        if row["period"]:
            net_gbp[row["period"]] += float(row["net_gbp"])
            imbalances[f"Account {row['account']}" if row["account"] else "Imbalance"].append(
                float(row["imbalance_mwh"])
            )
    periods = list(net_gbp)
    net = {"Net": [round(gbp, 2) for gbp in net_gbp.values()]}
    return [
        period_plot("Net by half hour (£): above zero, it pays", day, periods, net, from_zero=True),
        period_plot("Imbalance (MWh): above zero, it is long", day, periods, imbalances, from_zero=True),
    ]
