"""Whether a run's volumes are the whole market's or only some parties', and the guard for when nobody has said."""

from datetime import date

from processors.engine.facts import facts_of
from processors.engine.state import State
from processors.losses.flows import ReportedUnits
from processors.losses.multipliers import Multipliers
from processors.market.codes import MARKET, OWN
from processors.market.days import periods_where
from processors.market.errors import noun_for, some_of
from processors.market.parameters import Parameters
from processors.market.party_report import PartyReport
from processors.market.quantities import WH_PER_MWH

MOST_LOSSES = 0.25
"""Either way, as a part of the day's delivered energy."""
FEWEST_LEAD_PARTIES = 10

SET_SCOPE = f"If these are only your own volumes, set scope={OWN}. If they are the whole market's, set scope={MARKET}"


def scope_of_run(state: State, day: date, run_type: str, parameters: Parameters) -> str | None:
    """A report outranks the parameter, and an S0142 an S0141. None if nothing says [ours]."""
    reported = facts_of(ReportedUnits).get(state, day, run_type)
    if reported and not reported.is_open_data:
        return MARKET
    if facts_of(PartyReport).has_any(state, day, run_type):
        return OWN
    return parameters.optional("scope")


def why_not_a_market(multipliers: Multipliers) -> str:
    """Empty if the volumes could be the whole market's."""
    delivered_wh, taken_wh = multipliers.delivering.qm_wh, multipliers.offtaking.qm_wh
    if one_sided := periods_where((delivered_wh == 0) != (taken_wh == 0)):
        return f"its volumes are on one side only in {noun_for(len(one_sided), 'period')} {some_of(one_sided, 3)}"
    losses, delivered = (int(each.sum()) / WH_PER_MWH for each in (multipliers.losses_wh, delivered_wh))
    if abs(losses) > MOST_LOSSES * delivered:
        return f"the day's losses would be {losses:,.0f} MWh, of {delivered:,.0f} MWh delivered"
    return ""
