"""The charges stage's jobs. It has one partition, so that a statement sees every month."""

from processors.charges import results
from processors.charges.facts import CLOSE_DONE, CLOSES, ISSUED, RESTORED
from processors.charges.flows import MONTHLY_FLOWS, AnnualTakes, PerformanceTargets
from processors.charges.issuing import next_close, settle_close
from processors.charges.publishing import (
    issued_statement,
    month_closed,
    put_out_month,
    put_out_statement,
    unfinished_statements,
    work_out_month,
)
from processors.engine.calculations import Calculation, Stage
from processors.engine.facts import HORIZON, SEQUENCE
from processors.engine.inputs import EVERY_DAY, Reads, no_jobs
from processors.engine.keys import MONTH
from processors.market.standing_flows import ParameterValues

_STANDING = (ParameterValues, PerformanceTargets, AnnualTakes)

CLOSE = Calculation(
    "close",
    (SEQUENCE,),
    settle_close,
    started_by=[CLOSES, Reads(CLOSE_DONE, of_any_subject=True, touches=next_close)],
    # A statement is issued once, so nothing that comes later touches its close.
    reads=[
        Reads(each, EVERY_DAY, of_any_subject=True, touches=no_jobs)
        for each in (*MONTHLY_FLOWS, *_STANDING, CLOSES, ISSUED, RESTORED, HORIZON)
    ],
    makes=(ISSUED, CLOSE_DONE),
)

STATEMENT = Calculation(
    "statement",
    (MONTH,),
    issued_statement,
    put_out_statement,
    started_by=[ISSUED],
    reads=[Reads(CLOSES, touches=unfinished_statements)],
    publishes=(results.Statement,),
    is_restated_by_standing=False,
)

CHARGES = Calculation(
    "charges",
    (MONTH,),
    work_out_month,
    put_out_month,
    started_by=[*MONTHLY_FLOWS, Reads(CLOSES, touches=month_closed)],
    reads=[Reads(each, EVERY_DAY) for each in _STANDING],
    publishes=(results.SupplierCharges, results.MonthCharges),
)

CHARGES_STAGE = Stage("charges", (CLOSE, STATEMENT, CHARGES))
