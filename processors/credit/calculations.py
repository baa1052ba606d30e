"""The credit stage's jobs, what each reads, and what it publishes."""

from processors.credit import results
from processors.credit.flows import CreditCover, MaterialDoubt
from processors.credit.indebtedness import WINDOW_SPAN
from processors.engine.calculations import Calculation, same_day
from processors.losses.calculations import TLM
from processors.market import flows
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.standing_flows import BmUnits, ParameterValues
from processors.trading.flows import Contracts, NotifiedVolumes, SystemPrices, TradingCharges

CREDIT_DAY = Calculation(
    "credit-day",
    "credit",
    "Credit figures",
    same_day(Contracts, NotifiedVolumes, flows.MeteredVolumes, flows.SupplierVolumes)
    | same_day(SystemPrices, TradingCharges, BmUnits, CreditCover, *CALENDAR_FLOWS),
    {TLM: 0},
)
CREDIT = Calculation(
    "credit",
    "credit",
    "Credit",
    same_day(CreditCover, MaterialDoubt, ParameterValues),
    {CREDIT_DAY: WINDOW_SPAN.days},
    window_days=WINDOW_SPAN.days,
    publishes=(results.CreditPosition,),
)
CREDIT_LEVELS = Calculation(
    "credit-levels",
    "credit",
    "Credit levels",
    builds_on={CREDIT: WINDOW_SPAN.days},
    publishes=(results.CreditLevelChange,),
)

CALCULATIONS = (CREDIT_DAY, CREDIT, CREDIT_LEVELS)
