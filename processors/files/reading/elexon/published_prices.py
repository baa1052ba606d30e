"""A table of system prices that also has price adjusters, or the Net Imbalance Volume."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from processors.files.reading.cells.names import NOTHING
from processors.files.reading.tables.layouts import ADJUSTER_COLUMNS, NIV, PRICE_ADJUSTERS
from processors.files.reading.tables.table import InputTable

_OTHER_FIGURES = [column.name for column in (*ADJUSTER_COLUMNS, NIV)]
_ADJUSTERS = [column.name for column in ADJUSTER_COLUMNS if column.is_needed]


def with_other_figures_apart(table: InputTable) -> InputTable:
    """So that a fault in one of those costs no day its prices. Adjusters are no one run's, so a run's are not read."""
    columns = tuple(each for each in table.layout.columns if each.name not in _OTHER_FIGURES)
    has_adjusters = table.names.issuperset(_ADJUSTERS) and "run_type" not in table.names
    return replace(
        table,
        layout=replace(table.layout, columns=columns),
        batches=lambda: (batch.drop(_OTHER_FIGURES, strict=False) for batch in table.batches()),
        for_price=_as_adjusters(table) if has_adjusters else None,
        with_niv=table,
    )


def unread_figures(table: InputTable) -> list[str]:
    """Those of its columns that give no flow, but for the NIV that Insights always gives."""
    read = [column.name for column in ADJUSTER_COLUMNS] if table.for_price else []
    read += [NIV.name] if table.fixed_fields.get("is_indicative") else []
    return [name for name in _OTHER_FIGURES if name in table.names and name not in read] if table.with_niv else []


def _as_adjusters(table: InputTable) -> InputTable:
    """A period that lacks either adjuster has none, which its price's status then names."""
    is_given = ~pl.col(_ADJUSTERS).cast(pl.String).str.strip_chars().str.to_lowercase().is_in(["", *NOTHING])

    def batches() -> Iterator[pl.DataFrame]:
        return (batch.filter(pl.all_horizontal(is_given)) for batch in table.batches())

    return replace(table, layout=PRICE_ADJUSTERS, batches=batches, fixed_fields={})
