"""Supplier Charges, as the closed months pile up."""

import time
from datetime import UTC, datetime
from statistics import median

from msgspec.structs import replace

from benchmarks.harness import report, require
from processors.charges.results import Statement
from processors.flows.publishing import Numbering
from processors.market.days import add_months
from processors.market.events import MonthClose
from processors.market.flows import MonthlyFlow
from processors.market.standing_flows import StandingFlow
from processors.runtime.local import calculate
from processors.sample.market import sample_flows


def _history(flows, count):
    """One month's returns, sent again for each of `count` months, each of which is closed."""
    standing = [flow for flow in flows if isinstance(flow, StandingFlow)]
    monthly = [flow for flow in flows if isinstance(flow, MonthlyFlow) and flow.run_number == 1]
    first = max(flow.reporting_month for flow in monthly)
    months = [add_months(first, after) for after in range(count)]
    returns = [
        replace(flow, reporting_month=month, created_at=None)
        for month in months
        for flow in monthly
        if flow.reporting_month == first
    ]
    closes = [
        MonthClose(
            reporting_month=month, closed_at=datetime.fromisoformat(f"{add_months(month, 2)}-01").replace(tzinfo=UTC)
        )
        for month in months
    ]
    return list(Numbering().publish([*standing, *returns, *closes]))


def _seconds(messages, count):
    started = time.perf_counter()
    billed = {each.statement_month for each in calculate(messages) if isinstance(each, Statement)}
    require(len(billed) == count, f"{len(billed)} of {count} months were billed")
    return time.perf_counter() - started


def closed_months(bench):
    """Ten times the closed months of Supplier Charges."""
    flows = list(sample_flows(bench.market(1, 1_000, features=("charges",))))
    few, many = _history(flows, 8), _history(flows, 80)
    short, long = map(median, zip(*((_seconds(few, 8), _seconds(many, 80)) for _ in range(3)), strict=True))
    report("8 closed months", f"{short:.2f} s")
    report("80 closed months", f"{long:.2f} s; {long / short:.1f}x the time")
