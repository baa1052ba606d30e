"""One daily flow with a scenario's rows put in its place, or added to it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from msgspec.structs import replace

from processors.flows.messages import join_parts
from processors.market.flows import (
    ColumnFlow,
    DailyFlow,
    GridFlow,
    MeteredVolumes,
    PartedFlow,
    SupplierVolumes,
    SystemPrices,
    some_rows_of,
)
from processors.market.grid_rows import GridRows, fields_for, rows_in, series_of
from processors.trading.flows import Contracts, NotifiedVolumes
from processors.volumes.flows import GspGroupTake

ADDABLE = (Contracts, MeteredVolumes, SupplierVolumes, NotifiedVolumes, GspGroupTake, SystemPrices)
"""Any other has figures that cannot be summed, such as a price beside a volume."""


def merged(held: DailyFlow, given: DailyFlow, is_added: bool) -> DailyFlow:
    """`held`, but for the units, parties or other subjects that `given` has."""
    changes: dict[str, Any]
    if isinstance(held, GridFlow) and isinstance(given, GridFlow):
        old, new = rows_in(held), rows_in(given)
        new = _in_accounts_of(old, new) if isinstance(held, Contracts) else new
        rows = _summed(old, new) if is_added else _replaced(old, new)
        changes = fields_for(type(held), held.settlement_date, rows)
    elif isinstance(held, ColumnFlow) and isinstance(given, ColumnFlow):
        return _with_subjects_replaced(held, given)
    elif hasattr(held, "rows"):
        by_label = {row.label: row for flow in (held, given) for row in getattr(flow, "rows", ())}
        changes = {"rows": tuple(by_label.values())}
    else:
        series = {name: getattr(given, name) for name in series_of(type(held))}
        changes = {name: _sum(getattr(held, name), values) for name, values in series.items()} if is_added else series
    return replace(held, **changes)


def subjects_in(flow: DailyFlow) -> set[str]:
    return set(flow.row_subjects) if isinstance(flow, PartedFlow) else set()


def _with_subjects_replaced(held: ColumnFlow, given: ColumnFlow) -> ColumnFlow:
    others = some_rows_of(held, np.flatnonzero(~np.isin(held.row_subjects, given.row_subjects)))
    both = join_parts([others, given])
    return some_rows_of(both, both.row_order())


def _replaced(old: GridRows, new: GridRows) -> GridRows:
    subjects = {subject for subject, _ in new}
    return {label: row for label, row in old.items() if label[0] not in subjects} | new


def _summed(old: GridRows, new: GridRows) -> GridRows:
    """A series that the held row lacks, such as a gross volume, stays unknown."""
    rows = new | old
    for label in new.keys() & old.keys():
        rows[label] = {name: values + new[label].get(name, 0) for name, values in old[label].items()}
    return rows


def _sum(one: Any, other: Any) -> Any:
    return tuple(a + b for a, b in zip(one, other, strict=True)) if isinstance(one, tuple) else one + other


def _in_accounts_of(old: GridRows, new: GridRows) -> GridRows:
    """A day's contracts name an account in every row or in none. A row with none goes to its party's busier one."""
    has_accounts = any(account for _, account in old)
    placed: GridRows = {}
    for (party, account), row in new.items():
        own = [label for label in old if label[0] == party]
        label = (party, account or _busiest(old, own) if has_accounts else "")
        placed = _summed(placed, {label: row})
    return placed


def _busiest(rows: GridRows, labels: Iterable[tuple[str, str]]) -> str:
    _, account = max(labels, key=lambda label: np.abs(rows[label]["sold_wh"]).sum(), default=("", "C"))
    return account
