"""Sorting and paging a table for the screen. The URL holds both, as `sort-NAME` and `page-NAME`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from processors.files.spreadsheet import Cell, Column, ReportTable, is_blank
from processors.reports import html
from processors.web.read_model.query import url
from processors.web.ui.blocks import Listing
from processors.web.ui.folding import folding_styles, width_of

_TONES = {
    **dict.fromkeys(("complete", "applied"), "good"),
    **dict.fromkeys(("waiting", "held"), "warn"),
    **dict.fromkeys(("error", "failed"), "bad"),
    "defaulted": "defaulted",
    "restated": "info",
}
_WRAP_FROM = 32
"""Shorter text stays on one line."""


class ListingHeading(NamedTuple):
    label: str
    style: str
    href: str
    order: str


class ListingCell(NamedTuple):
    text: str
    style: str
    href: str | None = None
    tone: str = ""


_Styled = TypeVar("_Styled", ListingHeading, ListingCell)


@dataclass(frozen=True)
class Window:
    headings: Sequence[ListingHeading]
    rows: Sequence[Sequence[ListingCell]]
    total: Sequence[ListingCell]
    place: str
    previous: str
    next: str


def window(listing: Listing, path: str, arguments: Mapping[str, str]) -> Window:
    table = listing.table
    sort_name = f"sort-{listing.name}"
    page_name = f"page-{listing.name}"
    names = [column.name for column in table.columns]
    shown = _on_screen(listing)

    def here(changes: Mapping[str, object]) -> str:
        return f"{url(path, **{**arguments, **changes})}#{listing.name}"

    sort = arguments.get(sort_name, "")
    rows = in_order(table, sort).rows
    pages = max(1, math.ceil(len(rows) / listing.page_rows))
    asked = arguments.get(page_name, "")
    page = min(max(int(asked), 1), pages) if asked.isdecimal() and len(asked) < 10 else 1
    start = (page - 1) * listing.page_rows
    visible = rows[start : start + listing.page_rows]

    def heading(column: Column) -> ListingHeading:
        order = {column.name: "ascending", f"-{column.name}": "descending"}.get(sort, "")
        downwards = order == "ascending" or (not order and _is_number(column))
        href = here({sort_name: f"{'-' if downwards else ''}{column.name}", page_name: None})
        return ListingHeading(column.label, "num" if _is_number(column) else "", href, order)

    def cells(row: Sequence[Cell]) -> list[ListingCell]:
        named = dict(zip(names, row, strict=True))
        by_linker = {linker: linker(named) for linker in set(listing.links.values())}
        hrefs = {name: by_linker[linker] for name, linker in listing.links.items()}
        return [_shown(row[at], column, hrefs.get(column.name)) for at, column in shown]

    whole = Window(
        headings=[heading(column) for _, column in shown],
        rows=[cells(row) for row in visible],
        total=_total(table.total, shown) if table.total else [],
        place=f"{start + 1:,} to {start + len(visible):,} of {len(rows):,}" if pages > 1 else "",
        previous=here({page_name: page - 1}) if page > 1 else "",
        next=here({page_name: page + 1}) if page < pages else "",
    )
    return _folded_for_phones(whole)


def _on_screen(listing: Listing) -> list[tuple[int, Column]]:
    """Each with its place. A download gains columns at its end, so a name or a time there is brought up front."""
    hidden = {*listing.hidden, *blank_columns(listing.table, "name")}
    shown = [(at, column) for at, column in enumerate(listing.table.columns) if column.name not in hidden]
    if len(shown) > 2 and shown[-1][1].name in ("name", "from"):
        shown.insert(1, shown.pop())
    return shown


def _total(total: Sequence[Cell], shown: Sequence[tuple[int, Column]]) -> list[ListingCell]:
    """Its label is in the first column, which may be hidden."""
    first, *rest = [_shown(total[at], column, None) for at, column in shown]
    return [first if first.text else first._replace(text=str(total[0])), *rest]


def _folded_for_phones(whole: Window) -> Window:
    columns = zip(whole.headings, *whole.rows, *([whole.total] if whole.total else []), strict=True)
    styles = folding_styles([width_of(heading.label, (cell.text for cell in cells)) for heading, *cells in columns])

    def styled(row: Sequence[_Styled]) -> list[_Styled]:
        return [each._replace(style=f"{each.style} {more}".strip()) for each, more in zip(row, styles, strict=False)]

    return replace(
        whole, headings=styled(whole.headings), rows=list(map(styled, whole.rows)), total=styled(whole.total)
    )


def blank_columns(table: ReportTable, *among: str) -> set[str]:
    """Of the columns named, or else of all, those that hold nothing but blanks and zeros."""
    asked = [(at, column.name) for at, column in enumerate(table.columns) if column.name in among or not among]
    return {name for at, name in asked if not any(row[at] for row in table.rows)}


def in_order(table: ReportTable, sort: str) -> ReportTable:
    names = [column.name for column in table.columns]
    by = sort.removeprefix("-")
    return replace(table, rows=_sorted(table.rows, names.index(by), descending=sort != by)) if by in names else table


def _sorted(rows: Sequence[Sequence[Any]], at: int, descending: bool) -> list[Sequence[Cell]]:
    """Blanks go last, either way."""
    filled = sorted((row for row in rows if not is_blank(row[at])), key=lambda row: row[at], reverse=descending)
    return [*filled, *(row for row in rows if is_blank(row[at]))]


def _is_number(column: Column) -> bool:
    return column.kind not in ("text", "date")


def _shown(value: Cell, column: Column, href: str | None) -> ListingCell:
    text = html.cell(value, column.kind)
    if _is_number(column):
        style = "num"
    elif len(text) > _WRAP_FROM:
        style = "prose"
    else:
        style = ""
    tone = _TONES.get(text, "") if column.name == "state" else ""
    return ListingCell(text, style, None if is_blank(value) else href, tone)
