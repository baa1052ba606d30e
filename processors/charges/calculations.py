"""The charges stage's jobs, what each reads, and what it publishes."""

from processors.charges import results
from processors.charges.flows import MONTHLY_FLOWS, AnnualTakes, PerformanceTargets
from processors.engine.calculations import Calculation, same_day
from processors.market.events import MonthClose
from processors.market.standing_flows import ParameterValues

_INPUTS = same_day(*MONTHLY_FLOWS, ParameterValues, PerformanceTargets, AnnualTakes, MonthClose)

CLOSE = Calculation("close", "charges", "Month close", _INPUTS)
STATEMENT = Calculation(
    "statement",
    "charges",
    "Statements",
    builds_on={CLOSE: 0},
    is_restated_by_standing=False,
    publishes=(results.Statement,),
)
CHARGES = Calculation(
    "charges", "charges", "Supplier Charges", _INPUTS, publishes=(results.SupplierCharges, results.MonthCharges)
)

CALCULATIONS = (CLOSE, STATEMENT, CHARGES)
