"""The closes that have taken effect, and the statements that they issued."""

from typing import NamedTuple

from processors.charges.facts import CLOSES, ISSUED
from processors.charges.month import calculate_month
from processors.charges.statements import IssuedStatement
from processors.charges.view import View
from processors.charges.working import MonthWorking
from processors.engine.facts import SEQUENCE
from processors.engine.state import State
from processors.market.events import MonthClose


def closes_in(state: State) -> dict[int, MonthClose]:
    """By sequence number, in order."""

    def held() -> dict[int, MonthClose]:
        return {int(key.parts[SEQUENCE]): CLOSES.read(state, key).event for key in CLOSES.keys(state)}

    return state.derived(CLOSES.name, "events", held)


def first_closes(state: State, before: int | None = None) -> dict[str, MonthClose]:
    """By month, in the order in which they took effect. Only a month's first close issues a statement."""
    first: dict[str, MonthClose] = {}
    for sequence, close in closes_in(state).items():
        if before is None or sequence < before:
            first.setdefault(close.reporting_month, close)
    return first


def statement_for(state: State, month: object) -> IssuedStatement | None:
    """Every close reads every statement, so they stay decoded."""
    return state.derived(ISSUED.key(month), "statement", lambda: ISSUED.get(state, month))


def statements_in(state: State) -> list[IssuedStatement]:
    return [statement for key in ISSUED.keys(state) if (statement := statement_for(state, key.period))]


class MonthAtClose(NamedTuple):
    working: MonthWorking
    flows: list[str]


def month_at_close(state: State, month: str, statement_month: str) -> MonthAtClose | None:
    """The month's working as that statement's close saw it. A statement itself keeps only its amounts."""
    closes = first_closes(state)
    if statement_month not in closes:
        return None
    inputs, flows = View(state, closes[statement_month]).inputs(month)
    return MonthAtClose(calculate_month(inputs, closes[month].closed_at), flows) if inputs else None
