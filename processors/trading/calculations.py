"""The trading stage's jobs, what each reads, and what it publishes."""

from processors.engine.calculations import Calculation, back_to, same_day
from processors.losses.calculations import TLM
from processors.market.credit_terms import WINDOW_SPAN, CreditCover
from processors.market.flows import SystemPrices
from processors.market.standing_flows import ParameterValues, SettlementTimetable
from processors.trading import flows, results

TRADING = Calculation(
    "trading",
    "trading",
    "Trading Charges",
    same_day(flows.Acceptances, flows.BalancingVolumes, flows.Reallocations, flows.NotifiedVolumes)
    | same_day(SystemPrices, flows.TradingCharges, CreditCover, ParameterValues)
    | back_to(WINDOW_SPAN.days, flows.Contracts),
    {TLM: 0},
    publishes=(results.ImbalancePart, results.UnitChargesPart, results.TradingPeriods),
)
INVOICES = Calculation(
    "invoices", "trading", "Invoices", same_day(SettlementTimetable), {TRADING: 0}, publishes=(results.PartyCharges,)
)

UNUSED = Calculation("unused-trading", "trading", "Flows that no bill uses")

CALCULATIONS = (TRADING, INVOICES, UNUSED)
