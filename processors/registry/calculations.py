"""The registration stage's jobs, and what each reads."""

from processors.engine.calculations import Calculation, same_day
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.standing_flows import BmUnits, CalendarMonths, HedgedVolumes, ParameterValues

_REGISTER = same_day(BmUnits, HedgedVolumes, ParameterValues)

HEDGING_TERMS = Calculation("hedging-terms", "registry", "Hedging terms", _REGISTER)
REGISTRATION = Calculation("registration", "registry", "Registration", _REGISTER)
CALENDAR = Calculation("calendar", "registry", "Settlement calendar", same_day(CalendarMonths, *CALENDAR_FLOWS))

CALCULATIONS = (HEDGING_TERMS, REGISTRATION, CALENDAR)
