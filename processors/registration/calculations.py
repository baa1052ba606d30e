"""The registry stage's jobs, which report on standing data."""

from processors.engine.calculations import Calculation, Stage
from processors.engine.inputs import Reads, Source
from processors.engine.keys import MONTH
from processors.market.calendar import CALENDAR_FLOWS
from processors.market.standing import REGISTER_FLOWS
from processors.market.standing_flows import CalendarMonths, HedgedVolumes
from processors.registration import results
from processors.registration.audit import audit_registration
from processors.registration.calendar import months_asked_for, publish_calendar
from processors.registration.terms import report_hedging_terms

_REGISTER: tuple[Source, ...] = (*REGISTER_FLOWS, HedgedVolumes)

HEDGING_TERMS = Calculation(
    "hedging-terms", (), report_hedging_terms, started_by=_REGISTER, publishes=(results.HedgingTerms,)
)

REGISTRATION = Calculation(
    "registration",
    (),
    audit_registration,
    started_by=_REGISTER,
    publishes=(results.RegistrationChange,),
    judges_inputs=True,
)

_CALENDAR: tuple[Source, ...] = (CalendarMonths, *CALENDAR_FLOWS)

CALENDAR = Calculation(
    "calendar",
    (MONTH,),
    publish_calendar,
    started_by=[Reads(flow, touches=months_asked_for) for flow in _CALENDAR],
    publishes=(results.SettlementCalendar,),
)

REGISTRY = Stage("registry", (HEDGING_TERMS, REGISTRATION, CALENDAR))
