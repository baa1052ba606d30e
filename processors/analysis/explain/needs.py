"""The flows and jobs that one figure rests on, so that explaining it does not recalculate everything.

Too many only cost time. Too few are caught by `checking.py`, and before that by `tests/analysis/markets.py`.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta

from processors.analysis.explain.figures import Figure, NoSuchFigureError
from processors.analysis.history.headings import Heading, flow_in
from processors.analysis.history.history import DAILY, Dates, History
from processors.analysis.replay.calculation import CREDIT_SPAN, Wanted, earlier_trading_days
from processors.engine.calculations import Calculation
from processors.engine.processor import Job
from processors.flows.catalogue import CALCULATIONS
from processors.market import flows
from processors.market import standing_flows as standing
from processors.market.calendar import SUNDAY, Calendar
from processors.market.codes import runs_before
from processors.market.days import days_between
from processors.market.events import Deadlines, Horizon
from processors.runtime.local import Pipeline
from processors.trading.flows import Contracts
from processors.volumes.flows import (
    AggregatedConsumption,
    AnnualConsumption,
    GspGroupTake,
    MeterBatch,
    MeterReadings,
    Meters,
    ProfileCoefficients,
)
from processors.volumes.readings import DAYS_OF_HISTORY
from processors.volumes.reference_day import REFERENCE_DAYS, SIMILAR_DAYS, earlier_days


def _names(*kinds: type[flows.Flow]) -> frozenset[str]:
    return frozenset(kind.name for kind in kinds)


_CONSUMPTION = _names(AggregatedConsumption, AnnualConsumption)
_FOR_ANY_RUN = frozenset(flow.name for flow in CALCULATIONS["trading"].reads)
_READINGS = _names(MeterReadings, ProfileCoefficients)
TRADING_KINDS = ("trading", "imbalance", "unit-charge")
MONTHLY_KINDS = ("charge", "receipt", "statement")


@dataclass(frozen=True)
class Needs:
    history: History
    """The messages that the figure can depend on, and a few that it turns out not to."""
    figure: Figure
    days: Collection[str] = ()
    reference_days: Collection[str] = ()
    reading_days: Collection[str] = ()

    def jobs(self, pipeline: Pipeline) -> Wanted:
        """Those that must be settled before the figure's own processor can work it out."""
        is_credit, run_type = self.figure.kind == "credit", self.figure["run_type"] or "II"
        earlier = earlier_trading_days(pipeline, self.figure.day - CREDIT_SPAN) if is_credit else ()

        def wanted(job: Job) -> bool:
            match job.kind:
                case "meters" | "rejected-meters" | "close" | "sent-classes":
                    return True
                case "meter-screening" | "meter-readings":
                    return job.period in self.reading_days
                case "allocation":
                    return job.period in self.days or (job.run_type == "SF" and job.period in self.reference_days)
                case "ii-volumes" | "fallback":
                    return job.period in self.days
                case "tlm" | "trading":
                    # An invoice is the change from the run before, and II is not invoiced.
                    is_invoiced = self.figure.kind == "trading" and job.run_type != "II"
                    is_own = job.run_type == run_type or (is_invoiced and job.run_type in runs_before(run_type))
                    return (is_credit or self.figure.kind in TRADING_KINDS) and is_own and job.period in self.days
                case "qualifying-cva" | "qualifying-suppliers":
                    return is_credit and job.period in self.days
                case "credit-day":
                    return is_credit and (job.period in self.days or job.period in earlier)
            return False

        return wanted


def calculation_of(figure: Figure) -> Calculation:
    kinds = {"ii-volume": "ii-volumes", "credit": "credit", "statement": "statement"}
    kinds |= dict.fromkeys(TRADING_KINDS, "trading")
    return CALCULATIONS[kinds.get(figure.kind, "charges" if figure.kind in MONTHLY_KINDS else "tlm")]


def needs_of(history: History, figure: Figure) -> Needs:
    history, flows_needed = era_of(history, figure.keys[0]), calculation_of(figure).flows | {Horizon.name}
    if figure.kind in MONTHLY_KINDS:
        month, chosen = figure.keys[0], history.only(flows_needed)

        def is_of_its_month(_: str, heading: Heading) -> bool:
            return bool(heading.get("reporting_month", month) == month)

        return Needs(chosen if figure.kind == "statement" else chosen.headed(is_of_its_month), figure)
    is_credit, run_type = figure.kind == "credit", figure["run_type"] or "II"
    days = set(days_between(figure.day - CREDIT_SPAN, figure.day)) if is_credit else {figure.day}
    overdue = {row.settlement_date for flow in _flows_in(history, Deadlines) for row in flow.rows}
    references = _like_days(days if run_type == "II" else days & overdue, REFERENCE_DAYS)
    # An allocation looks back for its defaults, and to learn which kinds of data to await from an aggregator.
    consumed = _with_earlier(days | references, SIMILAR_DAYS)
    allocated = days | references | _like_days((days | references) & overdue, SIMILAR_DAYS)
    readings = allocated | {
        day - timedelta(weeks=back + 1) for day in allocated for back in range(DAYS_OF_HISTORY // 7)
    }
    readings |= _with_earlier(_possible_holidays(history, allocated), DAYS_OF_HISTORY)

    def is_needed(flow: str, heading: Heading) -> bool:
        if flow not in DAILY or not heading:
            return flow not in DAILY
        day, run = heading["settlement_date"], heading.get("run_type")
        if flow in _READINGS:
            return day in readings
        if flow in _CONSUMPTION:
            return day in consumed
        if flow == Contracts.name:
            # A credit window starts from a party's first contract, however long ago that was.
            return bool(day <= figure.day and (is_credit or day >= figure.day - CREDIT_SPAN))
        if flow in _FOR_ANY_RUN or (figure.kind == "trading" and day in days):
            return day in days
        is_metered = flow == flows.MeteredVolumes.name
        is_for_mei = is_credit and (is_metered or run == "SF")
        if day in days and (run in (run_type, None) or day in overdue or is_for_mei):
            return True
        if is_metered:
            return day in references and run in ("SF", None) and not days.isdisjoint(overdue)
        # A reference day's SF run can itself have defaulted its take, from its II run or from an earlier day.
        if flow == GspGroupTake.name and not references.isdisjoint(overdue):
            return 0 <= (figure.day - day).days <= 2 * REFERENCE_DAYS + CREDIT_SPAN.days and run in ("II", "SF")
        return day in references and run == "SF"

    chosen = history.only(flows_needed)
    return Needs(
        chosen.headed(is_needed), figure, *({str(day) for day in each} for each in (days, references, allocated))
    )


def _flows_in(history: History, kind: type[flows.AnyFlow]) -> list[flows.AnyFlow]:
    return [flow for flow in map(flow_in, history.only([kind.name])) if isinstance(flow, kind)]


def _with_earlier(days: Collection[date], count: int) -> set[date]:
    return {each for day in days for each in (day, *earlier_days(day, count))}


def _possible_holidays(history: History, days: Collection[date]) -> set[date]:
    """Whichever of a user's rows are accepted. With no meters it does not matter, and the holidays are slow to load."""
    if not any(history.only(_names(Meters, MeterBatch))):
        return set()
    named = {row.day for flow in _flows_in(history, standing.Holidays) for row in flow.rows}
    return {day for day in days if day in named or Calendar().is_bank_holiday(day)}


def _like_days(days: Collection[date], count: int) -> set[date]:
    """Every day that could stand in for one of these, whatever the method and the holidays."""
    return {each for day in days for each in earlier_days(day, count) if each.weekday() in (day.weekday(), SUNDAY)}


def era_of(history: History, period: str) -> History:
    eras = history.by_era()
    if era := next((era for era in eras if period in era.dates), None):
        return replace(era, dates=Dates())
    first, last = (eras[0].dates.first, eras[-1].dates.last) if eras else (history.dates.first, history.dates.last)
    span = " ".join([*([f"from {first}"] if first > date.min else []), *([f"up to {last}"] if last < date.max else [])])
    raise NoSuchFigureError(f"{history.description} holds the days {span}, and not {period}")
