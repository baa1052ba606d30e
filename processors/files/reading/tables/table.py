"""A recognised table, whatever it was stored in, read a batch of rows at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Self

import polars as pl

from processors.files.reading.cells.names import fold, tidy
from processors.files.reading.cells.numbers import Number, NumberStyle, style_of
from processors.files.reading.mappings import FileMapping
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.headers import Header
from processors.files.reading.to_flows.unit_lookup import UnitLookup
from processors.market.flows import Flow
from processors.market.results import Rejection


@dataclass(frozen=True)
class GapRule:
    """How a gap is filled in one kind of Elexon's own data."""

    outcome: str
    fills_whole_periods: bool = False
    """A period may be lacking for every unit."""
    is_refreshed_in_place: bool = False
    """Elexon holds only a day's latest run, and replaces it a record at a time."""


VOLUME_GAPS = GapRule("gaps in Elexon's volumes count as zero")


@dataclass(frozen=True)
class FileOnDisk:
    """All that another process needs in order to open a file again."""

    path: Path
    name: str
    named: bool
    mapping: FileMapping | None


@dataclass(frozen=True)
class InputTable:
    source: str
    layout: Layout
    batches: Callable[[], Iterator[pl.DataFrame]]
    """Columns have the layout's names and hold text, except that a measure may already be floats."""
    style: NumberStyle = NumberStyle()  # noqa: RUF009
    form: str = ""
    """What it was stored as, for `check` to say."""
    unnamed_periods: bool = False
    first_line: int = 0
    headings: Sequence[str] = ()
    """As they were typed, the unused ones too."""
    is_timed: bool = False
    """Its periods were worked out from times of day, or from a stated time zone."""
    gaps: GapRule | None = None
    """With none, as in a user's own table, a gap rejects its flow."""
    is_mapped: bool = False
    fixed_fields: Mapping[str, object] = field(default_factory=dict)
    """What each of its flows has, besides its columns."""
    lists_every_unit: bool = False
    """It is B1610."""
    names: frozenset[str] = frozenset()
    """The layout's columns that it has."""
    for_price: "InputTable | None" = None
    """The same rows as an input to the imbalance price, which needs no whole days."""
    is_beside_price_inputs: bool = False
    part_days_noted: set[tuple[str, date]] = field(default_factory=set)
    """By flow. The tables of one reading share it, so that a file for each period is not noted 48 times."""
    with_niv: "InputTable | None" = None
    """The same prices with their Net Imbalance Volumes, for `reconcile`."""
    other_datasets: Sequence[str] = ()
    """Those of Insights that the file also holds, and that must be read as tables of their own."""
    size: int = 0
    """Its share of the bytes of its file."""
    on_disk: FileOnDisk | None = None
    """Set if it is all that its file holds, and is quick to open again."""

    @classmethod
    def of(cls, source: str, header: Header, batches: Callable[[], Iterator[pl.DataFrame]], **more: Any) -> Self:
        # A column that gives each row's direction leaves no doubt about the signs.
        is_unnamed = header.guessed and not header.has_directions
        is_timed = bool(header.bounds or header.slots or (header.zone and header.period_places))
        return cls(
            source,
            header.layout,
            batches,
            unnamed_periods=is_unnamed,
            is_timed=is_timed,
            is_mapped=header.is_mapped,
            names=frozenset(header.names),
            other_datasets=header.other_datasets,
            **more,
        )

    @property
    def is_portal_register(self) -> bool:
        return {"bmutype", "tlf", "wdbmcaic"} <= set(map(fold, self.headings))


@dataclass(frozen=True)
class Composite:
    """A file that is not one table, and gives its flows itself."""

    source: str
    about: str
    form: str
    flows: Callable[[UnitLookup], Iterator[Flow | Rejection]]
    size: int = 0
    on_disk: FileOnDisk | None = None
    """Those two are as a table's."""


def number_places(header: Header) -> list[int]:
    places = [at for periods in header.period_places.values() for at in periods.values()]
    return places + [
        at
        for name, at in header.places.items()
        if isinstance(header.layout.column(name).kind, Number) or name == "value"
    ]


def number_style(header: Header, cells: Iterable[str], separator: str, options: ReadOptions) -> NumberStyle:
    if options.decimal_mark:
        return NumberStyle(options.decimal_mark)
    kinds = [column.kind for column in header.layout.columns if not column.may_be_absent]
    all_energy = all(kind.form == "energy" for kind in kinds if isinstance(kind, Number))
    return style_of(map(tidy, cells), separator, all_energy and header.layout.name != "parameters")
