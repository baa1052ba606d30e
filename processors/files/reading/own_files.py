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
        "statement_month reporting_month party",
        "as_of_date party previous_level",
        "period subject subject_export_mwh",
        "bm_unit tlm_delivering tlm_offtaking",
        "bm_unit expected_qm_mwh f_mwh",
        "bm_unit allocated_demand_mwh defaulted",
        "gsp_group uncorrected_mwh correction_factor",
        "meter estimate_kwh weeks_of_history",
        "supplier cap_take_mwh days_allocated",
        "subject term_from term_to",
        "subject hedged_export_mwh hedged_import_mwh",
        "flow applies_to breaches",
        "agent due overridden",
        "calculation state arrived missing",
        "published ours difference",
    )
]
"""Columns that no input has together. tlm.csv and loss_periods.csv have layouts, since `reconcile` reads them."""


def is_own_result(headings: Sequence[str]) -> bool:
    return list(headings) == ["source", "note"] or any(signature.issubset(headings) for signature in _SIGNATURES)
