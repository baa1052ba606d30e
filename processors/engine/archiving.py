"""What a horizon lets a processor drop."""

import re

from processors.engine.facts import horizon_in
from processors.engine.processor import Context
from processors.market.days import add_months
from processors.market.periods import Period

_DATED_KEY = re.compile(r"[^~/][^/]*/(\d{4}-\d\d)(-\d\d)?(/|$)")


def is_archived(period: Period, horizon: str) -> bool:
    """Whether a day or month is before the horizon."""
    return bool(period) and period.month.text < horizon


def first_month_held(context: Context) -> str:
    """Empty if nothing has been archived."""
    horizon = horizon_in(context.state)
    return horizon and add_months(horizon, -context.margin_months)


def is_forgotten(key: str, first_month: str) -> bool:
    dated = _DATED_KEY.match(key) if first_month else None
    return dated is not None and dated[1] < first_month


def forget_old(context: Context, job_prefixes: tuple[str, ...]) -> None:
    state, first_month = context.state, first_month_held(context)
    for key in state.between("", ""):
        prefix, _, job = key.partition("/")
        if is_forgotten(job if prefix in job_prefixes else key, first_month):
            state.delete(key)
