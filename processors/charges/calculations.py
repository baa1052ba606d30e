"""The charges stage's jobs, and what each reads."""

from processors.engine.calculations import Calculation, same_day
from processors.market.events import MonthClose
from processors.market.flows import MONTHLY_FLOWS
from processors.market.standing_flows import AnnualTakes, ParameterValues, PerformanceTargets

_INPUTS = same_day(*MONTHLY_FLOWS, ParameterValues, PerformanceTargets, AnnualTakes, MonthClose)

CLOSE = Calculation("close", "charges", "Month close", _INPUTS)
STATEMENT = Calculation("statement", "charges", "Statements", builds_on={CLOSE: 0}, is_restated_by_standing=False)
CHARGES = Calculation("charges", "charges", "Supplier Charges", _INPUTS)

CALCULATIONS = (CLOSE, STATEMENT, CHARGES)
