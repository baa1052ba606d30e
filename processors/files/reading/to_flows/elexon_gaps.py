"""Gaps in Elexon's own data. A user has nothing to add to them, so one unit's gap is filled and named."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from processors.files.reading.faults import Fault
from processors.files.reading.tables.columns import LINE
from processors.files.reading.tables.table import GapRule
from processors.files.reading.to_flows.period_rows import PeriodRows, Rows, combined, groups, take
from processors.market import limits
from processors.market.days import describe_length, periods_in, spans
from processors.market.errors import some_of
from processors.market.quantities import Bools

_RUN = ("run_type", "run_number")
_MOST_NAMED = 10


def faults_of_runs(day: date, rows: Rows, read: PeriodRows, rule: GapRule, measure: str) -> dict[object, Fault]:
    """By run type and number, what is wrong with each of a day's runs that lacks more than some units' periods."""
    faults: dict[object, Fault] = {}
    for places in groups(combined(rows, [name for name in _RUN if name in rows])):
        own = take(rows, places)
        reason = _mixed_runs(rows, own, read, measure) if rule.is_refreshed_in_place else ""
        reason = reason or _periods_lacking(day, own, read, rule, measure)
        if reason and not read.bad(own, list(read.dictionaries)).any():
            run = read.value(own, "run_type"), read.value(own, "run_number") or 1
            faults[run] = Fault(int(own[LINE][0]), reason)
    return faults


def _mixed_runs(rows: Rows, own: Rows, read: PeriodRows, measure: str) -> str:
    """Empty unless other runs have the rest of the day's volumes."""
    others = _runs_with_the_rest(rows, own, read, measure)
    if not others:
        return ""
    return (
        f"some of the day's volumes are for {read.value(own, 'run_type')} and the rest for {some_of(others)}, "
        "so it was saved while Elexon replaced one run with the next. Fetch it again later."
    )


def _periods_lacking(day: date, own: Rows, read: PeriodRows, rule: GapRule, measure: str) -> str:
    """Empty unless there are periods that no unit has, and that the rule cannot fill."""
    given = take(own, ~np.isnan(own[measure]))
    periods = {read.dictionaries["period"].values[code] for code in np.unique(given["period"])}
    lacking = [period for period in range(1, periods_in(day) + 1) if period not in periods]
    if not lacking:
        return ""
    if rule.fills_whole_periods and not is_cut_short(lacking, periods_in(day), len(np.unique(own["bm_unit"])) == 1):
        return ""
    return f"{describe_length(day)}, but no unit has them all. Add {spans(lacking)} by fetching the day again."


def is_cut_short(lacking: Sequence[int], count: int, is_one_unit: bool = False) -> bool:
    """Whether the periods that no unit has are too many to be gaps, or are an hour at one end of the day.

    A download by UTC days lacks a summer day's first hour, and has only the first hour of the next.
    """
    lacks_an_end = {1, 2} <= set(lacking) or {count - 1, count} <= set(lacking)
    return len(lacking) > count / 2 or (lacks_an_end and not is_one_unit)


def _runs_with_the_rest(rows: Rows, own: Rows, read: PeriodRows, measure: str) -> list[str]:
    """The other runs that have a volume for a unit and period which this one lacks."""
    is_own = rows["run_type"] == own["run_type"][0]
    if is_own.all():
        return []
    cells = combined(rows, ["bm_unit", "period"])
    elsewhere = (np.abs(rows[measure]) > 0) & ~np.isin(cells, cells[is_own])
    return [str(read.dictionaries["run_type"].values[code]) for code in np.unique(rows["run_type"][elsewhere])]


def described(units: Sequence[str], is_whole: Bools, rule: GapRule) -> str:
    """`is_whole` is units by periods. Empty where there is no gap."""
    short = np.flatnonzero(~is_whole.all(axis=1))
    named = [f"{units[at]} in {spans((np.flatnonzero(~is_whole[at]) + 1).tolist())}" for at in short[:_MOST_NAMED]]
    more = f"; and {len(short) - len(named):,} more units" if len(short) > len(named) else ""
    return f"{rule.outcome}: {'; '.join(named)}{more}"[: limits.TEXT_CHARACTERS] if named else ""
