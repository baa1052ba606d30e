"""What the charges stage is told of closes, and what it keeps of them."""

from processors.charges.statements import IssuedStatement
from processors.engine.facts import SEQUENCE
from processors.engine.keys import MONTH, FactKind
from processors.market.events import MonthClose
from processors.market.records import Record


class Close(Record, frozen=True, kw_only=True):
    event: MonthClose
    first_month: str
    """The horizon when the close took effect; empty if there was none."""


CLOSES = FactKind("close", (SEQUENCE,), Close, from_flows=(MonthClose,), is_from_intake=True)
"""Numbered from 1, in the order in which they took effect."""
CLOSE_DONE = FactKind("close-done", (SEQUENCE,), bool)
ISSUED = FactKind("statement", (MONTH,), IssuedStatement)
RESTORED = FactKind("restored-statement", (MONTH,), IssuedStatement, is_from_intake=True)
"""A statement from a backup, that its close is to issue as it stands."""


def sequence_of(number: int) -> str:
    return f"{number:09}"
