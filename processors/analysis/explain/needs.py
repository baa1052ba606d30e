"""The flows and jobs that one figure rests on, so that explaining it does not recalculate everything."""

from dataclasses import dataclass, replace
from typing import Any

from processors.analysis.explain.figures import Figure, NoSuchFigureError
from processors.analysis.history.headings import Heading, flow_in
from processors.analysis.history.history import History
from processors.charges.calculations import CHARGES, STATEMENT
from processors.credit.calculations import CREDIT
from processors.engine.ancestors import Ancestors, Circumstances, Need
from processors.engine.calculations import Calculation
from processors.engine.declared import Wanted
from processors.engine.keys import DAY, MONTH, RUN
from processors.flows.catalogue import FLOW_TYPES
from processors.flows.stages import GRAPH
from processors.flows.versions import period_in
from processors.losses.calculations import TLM
from processors.market.calendar import Calendar
from processors.market.events import Deadlines, Horizon
from processors.market.flows import AnyFlow, DailyFlow, MonthlyFlow
from processors.market.periods import Dates
from processors.market.standing_flows import Holidays
from processors.prices.calculations import PRICES
from processors.trading.calculations import INVOICES, TRADING
from processors.volumes.calculations import II_VOLUMES

_CALCULATIONS: dict[str, Calculation[Any]] = {
    **dict.fromkeys(("f", "tlm", "losses"), TLM),
    "ii-volume": II_VOLUMES,
    "price": PRICES,
    "trading": INVOICES,
    **dict.fromkeys(("imbalance", "unit-charge"), TRADING),
    "credit": CREDIT,
    **dict.fromkeys(("charge", "receipt"), CHARGES),
    "statement": STATEMENT,
}
"""For each kind of figure, the job that publishes it."""


@dataclass(frozen=True)
class Needs:
    history: History
    """The messages that the figure can depend on, and a few that it turns out not to."""
    jobs: Wanted
    """Those that must be settled before the figure's own job can be worked out."""


def calculation_of(figure: Figure) -> Calculation[Any]:
    return _CALCULATIONS[figure.kind]


def needs_of(history: History, figure: Figure) -> Needs:
    history = era_of(history, figure.keys[0])
    need = Need(calculation_of(figure), Dates.of(figure.keys[0]), figure["run_type"])
    ancestors = Ancestors(GRAPH, [need], circumstances_of(history, need))
    return Needs(flows_among(history, ancestors), ancestors.has_job)


def flows_among(history: History, ancestors: Ancestors) -> History:
    """Horizons too, since intake goes by them in accepting any flow."""

    def is_needed(flow: str, heading: Heading) -> bool:
        if not issubclass(FLOW_TYPES[flow], DailyFlow | MonthlyFlow):
            return True
        period = period_in(str(heading.get(DAY) or heading.get(MONTH) or ""))
        # One whose heading cannot be read is rejected whole.
        return bool(period) and ancestors.has_flow(flow, period, heading.get(RUN) or "")

    return history.only(ancestors.flows | {Horizon.name}).headed(is_needed)


def circumstances_of(history: History, need: Need) -> Circumstances:
    if Deadlines.name not in GRAPH.reach_of(need.calculation):
        return Circumstances()
    overdue = frozenset(row.settlement_date for flow in _flows_in(history, Deadlines) for row in flow.rows)
    # Whichever of a user's rows are accepted, and whatever they say.
    named = {row.day for flow in _flows_in(history, Holidays) for row in flow.rows}
    return Circumstances(overdue, lambda day: day in named or Calendar().is_bank_holiday(day))


def _flows_in(history: History, kind: type[AnyFlow]) -> list[AnyFlow]:
    return [flow for flow in map(flow_in, history.only([kind.name])) if isinstance(flow, kind)]


def era_of(history: History, period: str) -> History:
    eras = history.by_era()
    if era := next((era for era in eras if period in era.dates), None):
        return replace(era, dates=Dates())
    held = Dates(first=eras[0].dates.first, last=eras[-1].dates.last) if eras else history.dates
    span = " ".join(f"{word} {day}" for word, day in zip(("from", "up to"), held.as_text(), strict=True) if day)
    raise NoSuchFigureError(f"{history.description} holds the days {span}, and not {period}")
