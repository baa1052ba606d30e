"""Publishing each month's charges as they now stand, and each statement as it was issued."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from processors.charges.closes import first_closes, statement_for, statements_in
from processors.charges.facts import CLOSES
from processors.charges.flows import SupplierCapTakes
from processors.charges.month import calculate_month, month_results
from processors.charges.results import SerialAdjustment, Statement
from processors.charges.statements import IssuedStatement
from processors.charges.view import View
from processors.charges.warnings import month_warnings
from processors.charges.working import MonthWorking
from processors.engine.calculations import Calculation, Output
from processors.engine.keys import FactKey
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.results import ERROR, Lineage, Missing, Status, lineage


@dataclass(frozen=True)
class LatestMonth:
    working: MonthWorking
    closed_at: datetime | None
    lineage: Lineage


def work_out_month(context: Context, job: Job) -> LatestMonth | Status | None:
    """None if the month has no flows."""
    inputs, flows = View(context.state).inputs(job.period.text)
    if inputs is None:
        lacking = Missing(flow=SupplierCapTakes.name, subject="P0120002", sender="SVAA")
        return job.waiting([lacking], flows) if flows else None
    close = first_closes(context.state).get(job.period.text)
    closed_at = close.closed_at if close else None
    working = calculate_month(inputs, closed_at)
    return LatestMonth(working, closed_at, lineage(flows, inputs.parameters.used))


def put_out_month(_: Context, job: Job, month: LatestMonth) -> Iterator[Output]:
    yield from month_results(month.working, month.closed_at, month.lineage)
    yield job.done(month.lineage.flows, month_warnings(month.working))


def month_closed(calculation: Calculation[Any], context: Context, close: FactKey) -> Iterator[Job]:
    yield calculation.job(CLOSES.read(context.state, close).event.reporting_month)


def issued_statement(context: Context, job: Job) -> IssuedStatement | None:
    return statement_for(context.state, job.period)


def put_out_statement(context: Context, job: Job, issued: IssuedStatement) -> Iterator[Output]:
    yield from _for_each_party(issued)
    # What a statement left out is an open error only until a later one has had the chance to bill it.
    if issued.left_out and not _is_followed(context.state, issued.statement_month):
        notes = [f"{why} The next statement will bill it." for why in issued.left_out]
        yield job.status(ERROR, notes=[*notes, *issued.warnings])
    else:
        yield job.done(issued.lineage.flows, [*issued.left_out, *issued.warnings])


def _for_each_party(issued: IssuedStatement) -> Iterator[Statement]:
    lines = defaultdict(list)
    for month in issued.months:
        for line in month.entries:
            lines[line.party].append(line.as_published(month.reporting_month))
    for party in sorted(lines):
        yield Statement(
            statement_month=issued.statement_month,
            party=party,
            closed_at=issued.closed_at,
            party_count=len(lines),
            lines=tuple(lines[party]),
            lineage=issued.lineage,
            adjustments=tuple(
                SerialAdjustment(reporting_month=month.reporting_month, serial=serial, charge_pence=pence)
                for month in issued.months
                for serial, pence in month.serial_pence.get(party, {}).items()
            ),
        )


def _is_followed(state: State, month: str) -> bool:
    """Whether a later month was closed afterwards. Months need not be closed in order."""
    in_order = list(first_closes(state))
    return month in in_order and max(in_order[in_order.index(month) :]) > month


def unfinished_statements(calculation: Calculation[Any], context: Context, _: FactKey) -> Iterator[Job]:
    """Only the status of one that left a month out depends on later closes."""
    return (calculation.job(each.statement_month) for each in statements_in(context.state) if each.left_out)
