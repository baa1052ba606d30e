"""The registration stage's jobs, what each reads, and what it publishes."""

from processors.engine.calculations import Calculation, same_day
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.standing_flows import BmUnits, CalendarMonths, HedgedVolumes, ParameterValues
from processors.registration import results

_REGISTER = same_day(BmUnits, HedgedVolumes, ParameterValues)

HEDGING_TERMS = Calculation("hedging-terms", "registry", "Hedging terms", _REGISTER, publishes=(results.HedgingTerms,))
REGISTRATION = Calculation(
    "registration", "registry", "Registration", _REGISTER, publishes=(results.RegistrationChange,)
)
CALENDAR = Calculation(
    "calendar",
    "registry",
    "Settlement calendar",
    same_day(CalendarMonths, *CALENDAR_FLOWS),
    publishes=(results.SettlementCalendar,),
)

CALCULATIONS = (HEDGING_TERMS, REGISTRATION, CALENDAR)
