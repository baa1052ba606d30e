"""The credit stage's jobs, what each reads, and what it publishes."""

from processors.credit import results
from processors.credit.flows import MaterialDoubt
from processors.engine.calculations import Calculation, same_day
from processors.losses.calculations import QUALIFYING_CVA
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.credit_terms import WINDOW_SPAN, CreditCover
from processors.market.standing_flows import BmUnits, ParameterValues
from processors.trading.calculations import TRADING
from processors.trading.flows import Contracts, NotifiedVolumes, Reallocations
from processors.volumes.calculations import QUALIFYING_SUPPLIERS

CREDIT_DAY = Calculation(
    "credit-day",
    "credit",
    "Credit figures",
    same_day(Contracts, NotifiedVolumes, Reallocations, BmUnits, CreditCover, *CALENDAR_FLOWS),
    {TRADING: 0, QUALIFYING_CVA: 0, QUALIFYING_SUPPLIERS: 0},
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

UNUSED_COVER = Calculation("unused-cover", "credit", "Cover that no position uses")

CALCULATIONS = (CREDIT_DAY, CREDIT, CREDIT_LEVELS, UNUSED_COVER)
