"""A flow of rows by periods, taken apart into its rows and put together again."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processors.market.days import periods_in
from processors.market.fields import specs_of
from processors.market.flows import Flow, GridFlow, as_grid

RowLabel = tuple[str, str]
"""Whose row it is, and then any second label, such as a pair or an account. That is empty if there is none."""
GridRows = dict[RowLabel, dict[str, NDArray[Any]]]
"""Each row's series, by field."""


def series_of(kind: type[Flow]) -> list[str]:
    return [name for name, spec in specs_of(kind).items() if spec.is_series]


def rows_in(flow: GridFlow) -> GridRows:
    subjects, *others = (getattr(flow, field) for field in flow.row_fields)
    details = others[0] if others and others[0] else [""] * len(subjects)
    grids = {
        field: as_grid(values, flow.settlement_date)
        for field in flow.grid_fields
        if (values := getattr(flow, field)) is not None
    }
    labels = zip(subjects, details, strict=True)
    return {label: {field: grid[row] for field, grid in grids.items()} for row, label in enumerate(labels)}


def fields_for(kind: type[GridFlow], day: date, rows: GridRows) -> dict[str, Any]:
    """The labels and series of a flow with these rows, in order. A series that a row lacks has no value in any period.

    An optional label or series that no row has is None.
    """
    labels, specs = sorted(rows), specs_of(kind)
    fields: dict[str, Any] = {}
    for at, name in enumerate(kind.row_fields):
        column = tuple(label[at] for label in labels)
        fields[name] = None if at and specs[name].in_files == "optional" and not any(column) else column
    for name in series_of(kind):
        absent = np.full(periods_in(day), specs[name].absent or 0)
        is_unused = specs[name].in_files == "optional" and not any(name in row for row in rows.values())
        series = [rows[label].get(name, absent) for label in labels]
        fields[name] = None if is_unused else np.concatenate([absent[:0], *series])
    return fields
