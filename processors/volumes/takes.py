"""The GSP Group Take that a run uses."""

from dataclasses import dataclass
from datetime import date

from processors.engine.facts import DEADLINE, standing_in
from processors.engine.state import State
from processors.market.codes import CDCA, runs_before
from processors.market.days import clock_periods
from processors.market.quantities import Ints
from processors.market.records import key_of
from processors.market.results import Missing
from processors.volumes.flows import GspGroupTake
from processors.volumes.reference_day import reference_days


@dataclass(frozen=True)
class Take:
    take_wh: Ints
    reference: str
    defaulted: tuple[Missing, ...] = ()


def sent_take(state: State, day: date, run_type: str, group: str) -> GspGroupTake | None:
    return state.get(key_of(GspGroupTake.name, day, run_type, group), GspGroupTake)


def take_for(state: State, day: date, run_type: str, group: str) -> Take | Missing:
    """After SVAA's deadline a missing take comes from the previous run, else the reference day [ours]."""
    if sent := sent_take(state, day, run_type, group):
        return Take(sent.take_wh, sent.reference)
    standing = standing_in(state)
    due = standing.calendar.due_date(day, run_type, CDCA)
    lacking = Missing(flow=GspGroupTake.name, subject=group, sender=CDCA, due_date=due)
    if DEADLINE.is_held(state, day, run_type, "SVAA"):
        for earlier_run in runs_before(run_type):
            if sent := sent_take(state, day, earlier_run, group):
                return Take(sent.take_wh, sent.reference, (lacking,))
        for earlier in reference_days(day, standing.parameters_on(day).text("ii_method"), standing.calendar):
            if sent := sent_take(state, earlier, "SF", group):
                return Take(sent.take_wh[clock_periods(day)], sent.reference, (lacking,))
    return lacking
