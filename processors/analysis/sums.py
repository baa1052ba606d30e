"""Adding up doubles by group, so that the last digits are the same every time."""

import polars as pl


def sum_in_order(values: pl.Expr) -> pl.Expr:
    """For `agg`, on rows whose order is fixed. polars' own `sum` adds them in an order that varies with its threads."""
    return values.implode().list.sum()
