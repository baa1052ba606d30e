"""What the credit stage keeps for its own later jobs."""

from datetime import date

from processors.credit.indebtedness import PartyDay
from processors.engine.keys import DAY, FactKind
from processors.market.records import Record


class DayFigures(Record, frozen=True, kw_only=True):
    parties: dict[str, PartyDay]
    nobody: PartyDay
    """The figures of a party with no units, contracts or charges that day."""
    ii_date: date
    estimate_flows: tuple[str, ...]
    actual_flows: tuple[str, ...]


class DayParties(Record, frozen=True, kw_only=True):
    """It names every party, whichever partition owns it."""

    trading: tuple[str, ...]
    covered: tuple[str, ...]

    @property
    def everyone(self) -> set[str]:
        return {*self.trading, *self.covered}


FIGURES = FactKind("figures", (DAY,), DayFigures)
"""Kept for each day that is in the window of a day with contracts."""
PARTIES = FactKind("parties", (DAY,), DayParties)
"""Kept for each day with contracts."""
LEVELS = FactKind("levels", (DAY,), dict[str, int])
"""By party."""
