"""What a horizon lets a processor drop."""

import re

from processors.engine.state import State
from processors.market.days import add_months

MARGIN_MONTHS = 8
"""Inputs outlive their results by this long. The catalogue checks that it covers the longest look back of any job."""

_DATED_KEY = re.compile(r"[^~/][^/]*/(\d{4}-\d\d)(-\d\d)?(/|$)")


def is_archived(period: str, horizon: str) -> bool:
    """Whether a day or month is before the horizon."""
    return bool(period) and period[:7] < horizon


def first_month_held(horizon: str) -> str:
    return horizon and add_months(horizon, -MARGIN_MONTHS)


def is_forgotten(key: str, horizon: str) -> bool:
    dated = _DATED_KEY.match(key) if horizon else None
    return dated is not None and dated[1] < first_month_held(horizon)


def forget_old(state: State, horizon: str, job_prefixes: tuple[str, ...]) -> None:
    for key in state.between("", ""):
        prefix, _, job = key.partition("/")
        if is_forgotten(job if prefix in job_prefixes else key, horizon):
            state.delete(key)
