"""A recognised table, whatever it was stored in, read a batch of rows at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from processors.files.reading.cells.names import fold, tidy
from processors.files.reading.cells.numbers import Number, NumberStyle, style_of
from processors.files.reading.options import ReadOptions
from processors.files.reading.tables.columns import Layout
from processors.files.reading.tables.headers import Header
from processors.files.reading.to_flows.unit_lookup import Placing
from processors.market.flows import Flow
from processors.market.results import Rejection

LINE, FAULT = "line", "fault"
"""Every batch has a `line`. One with a row of the wrong shape also has a `fault`."""


@dataclass(frozen=True)
class Table:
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

    @property
    def is_portal_register(self) -> bool:
        return {"bmutype", "tlf", "wdbmcaic"} <= set(map(fold, self.headings))


@dataclass(frozen=True)
class Composite:
    """A file that is not one table, and gives its flows itself."""

    source: str
    about: str
    form: str
    flows: Callable[[Placing], Iterator[Flow | Rejection]]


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


def named(frame: pl.DataFrame, header: Header) -> pl.DataFrame:
    """From columns called by their place to the layout's, with a row for each period."""
    kept = [pl.col(str(at)).alias(name) for name, at in header.places.items()]
    kept += [pl.col(name) for name in (LINE, FAULT) if name in frame.columns]
    if not header.period_places:
        return frame.select(kept)
    periods = sorted({period for places in header.period_places.values() for period in places})
    pieces = []
    for period in periods:
        values = [
            (pl.col(str(places[period])) if period in places else pl.lit(None)).cast(pl.String).alias(measure)
            for measure, places in header.period_places.items()
        ]
        piece = frame.select(*kept, *values, period=pl.lit(str(period)))
        # An empty cell is an absent period, as 49 and 50 are on most days. The first stays, so no row vanishes.
        filled = pl.any_horizontal(pl.col(list(header.period_places)).str.strip_chars() != "")
        pieces.append(piece if period == periods[0] else piece.filter(filled))
    return pl.concat(pieces).sort(LINE, maintain_order=True)
