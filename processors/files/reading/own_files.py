"""Recognising what halfhour itself wrote, so that a folder may hold both inputs and results."""

from collections.abc import Sequence

_SIGNATURES = [
    frozenset(columns.split())
    for columns in (
        "source line reason",
        "flow partition offset value",
        "bm_unit metered_mwh method reference_date",
        "reporting_month supplier capped_sp08_gbp",
        "reporting_month party receipt_gbp",
        "as_of_date party indebtedness_mwh",
        "published ours difference",
    )
]
"""Columns that no input has together. tlm.csv and loss_periods.csv have layouts, since `reconcile` reads them."""


def is_own_result(headings: Sequence[str]) -> bool:
    return any(signature.issubset(headings) for signature in _SIGNATURES)
