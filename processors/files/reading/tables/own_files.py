"""Recognising what halfhour itself wrote, so that a folder may hold both inputs and results."""

from collections.abc import Sequence

from processors.flows.catalogue import RESULT_TABLES

_SIGNATURES = {
    **{name: {each.name for each in table.columns if not each.is_added} for name, table in RESULT_TABLES.items()},
    "journal": {"flow", "partition", "offset", "value"},
    "reconciliation": {"published", "ours", "difference"},
}


def own_result(headings: Sequence[str]) -> str | None:
    """The name of the table that has these columns. A table of notes has few, so it must have no others."""
    found = (name for name, signature in _SIGNATURES.items() if signature.issubset(headings))
    return next((name for name in found if name != "notes" or len(headings) == len(_SIGNATURES[name])), None)


def is_own_result(headings: Sequence[str]) -> bool:
    """tlm.csv and loss_periods.csv are left to their layouts, since `reconcile` reads them."""
    return own_result(headings) not in (None, "tlm", "loss_periods")
