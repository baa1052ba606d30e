"""What a page is made of. `templates/blocks.html` draws each kind."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from urllib.parse import quote

from markupsafe import Markup

from processors.files.spreadsheet import Column, ReportTable
from processors.market.records import key_of
from processors.web.read_model.query import url

Named = Mapping[str, Any]
"""A row, by its columns' names."""
Linker = Callable[[Named], str | None]


class Link(NamedTuple):
    label: str
    href: str


class Tile(NamedTuple):
    label: str
    value: str
    href: str = ""
    tone: str = ""


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Notice:
    text: str
    tone: str = "info"
    link: Link | None = None


@dataclass(frozen=True)
class Empty:
    title: str
    advice: str


@dataclass(frozen=True)
class Chart:
    title: str
    svg: Markup
    note: str = ""
    half: bool = True
    figures: str = ""
    """As JSON, for the script that makes it interactive."""


@dataclass(frozen=True)
class Listing:
    """A table that can be sorted, paged and downloaded. `hidden` columns are only in the download."""

    name: str
    table: ReportTable
    links: Mapping[str, Linker] = field(default_factory=dict)
    hidden: Collection[str] = ()
    page_rows: int = 50
    half: bool = False
    none: str = "None."


@dataclass(frozen=True)
class Panel:
    """Drawn by a template of its own. `table` is its figures, for download."""

    name: str
    title: str
    values: Mapping[str, object]
    table: ReportTable | None = None
    half: bool = False


Block = Tiles | Notice | Empty | Chart | Listing | Panel


@dataclass(frozen=True)
class Field:
    """A list to choose from if it has `options`, each a value and its label; else an input of the HTML type `kind`."""

    name: str
    label: str
    value: str | None = None
    options: Sequence[tuple[str, str]] | None = None
    kind: str = "text"
    hint: str = ""
    required: bool = False
    example: str = ""
    """Shown in a box that is empty."""


def choice(name: str, label: str, value: str | None, values: Sequence[str], anything: str = "") -> Field:
    """`anything` labels the choice of no value. A value that is not among the others is still shown."""
    options = [("", anything)] if anything else []
    options += [(each, each) for each in values]
    if value and value not in values:
        options.append((value, value))
    return Field(name, label, value, options)


class Confirmation(NamedTuple):
    """A box that must be ticked."""

    name: str
    label: str
    is_ticked: bool = False


@dataclass(frozen=True)
class Form:
    """A page that refreshes leaves it alone, so that nothing typed is lost."""

    title: str
    fields: Sequence[Field]
    button: str
    method: str = "post"
    hidden: Mapping[str, str] = field(default_factory=dict)
    error: str = ""
    breaches: Sequence[str] = ()
    locked: Notice | None = None
    note: str = ""
    cancel: str = ""
    """Where to go instead of sending it."""
    notices: Sequence[Notice] = ()
    """What follows from its error."""
    confirmations: Sequence[Confirmation] = ()
    edition: str = ""
    """A form that comes last is replaced on an open page when this changes. Its typed text is carried over."""


@dataclass(frozen=True)
class Page:
    title: str
    blocks: Sequence[Block]
    subtitle: str = ""
    filters: Sequence[Field] = ()
    links: Sequence[Link] = ()
    form: Form | None = None
    status: int = 200
    working: bool = False
    """The page is waiting for a calculation, and asks again until that is done."""
    form_last: bool = False
    """The form comes after the figures, which are to be read before it is sent."""

    @property
    def pinned(self) -> dict[str, str]:
        """The dates and run on show, which its links must keep even if they were chosen by default."""
        chosen = (field for field in self.filters if field.name in ("day", "run", "month", "first", "last"))
        return {field.name: field.value for field in chosen if field.value}


def explanation(kind: str, *keys: object) -> str:
    return url("/explain", figure=key_of(kind, *(key for key in keys if key not in (None, ""))))


def explained(kind: str, *columns: str) -> Linker:
    """Links a row's figure to its explanation. The columns name the figure."""
    return lambda row: explanation(kind, *(row[column] for column in columns))


def party_page(party: str, **arguments: object) -> str:
    return url(f"/parties/{quote(party, safe='')}", **arguments)


def totalled(table: ReportTable, *names: str) -> ReportTable:
    """With a total for each of these columns. One with any figure lacking has none."""
    sums = {name: None if None in column_of(table, name) else sum(column_of(table, name)) for name in names}
    total: list[Any] = [sums.get(column.name, "") for column in table.columns]
    return replace(table, total=["Total", *total[1:]])


def linked(path: str, **columns: str) -> Linker:
    """Links to a page, with each argument taken from a column."""
    return lambda row: url(path, **{argument: row[column] for argument, column in columns.items()})


def figures(table: ReportTable, linker: Linker) -> dict[str, Linker]:
    """The same link from every numeric column."""
    return {column.name: linker for column in table.columns if column.kind not in ("text", "date", "integer")}


def column_of(table: ReportTable, name: str) -> list[Any]:
    at = [column.name for column in table.columns].index(name)
    return [row[at] for row in table.rows]


def named_rows(table: ReportTable) -> list[Named]:
    names = [column.name for column in table.columns]
    return [dict(zip(names, row, strict=True)) for row in table.rows]


def named_total(table: ReportTable) -> Named:
    """The last row of a table that has been totalled."""
    return dict(zip((column.name for column in table.columns), table.total or (), strict=True))


def columns_named(table: ReportTable, *names: str) -> list[Column]:
    by_name = {column.name: column for column in table.columns}
    return [by_name[name] for name in names]


def table_of(title: str, columns: Sequence[Column], rows: Iterable[Named], note: str = "") -> ReportTable:
    """From named rows, which may have more than these columns."""
    return ReportTable(title, columns, [[row[column.name] for column in columns] for row in rows], note=note)


def steps(values: Sequence[str], current: str, href: Callable[[str], str]) -> list[Link]:
    """Links to the values on either side."""
    before, after = [each for each in values if each < current][-1:], [each for each in values if each > current][:1]
    return [*(Link(f"← {each}", href(each)) for each in before), *(Link(f"{each} →", href(each)) for each in after)]
