"""Which parties have a credit position on a day, and since when."""

from datetime import date

from processors.engine.archiving import first_month_held
from processors.engine.facts import horizon_in
from processors.engine.state import State
from processors.market.credit_terms import WINDOW_SPAN, Cover
from processors.market.records import Record, key_of, parts_of
from processors.market.standing import Standing
from processors.trading.flows import Contracts

PARTIES = "parties"


class DayParties(Record, frozen=True, kw_only=True):
    """Kept for each day with a contracts flow. It names every party, whichever partition owns it."""

    trading: tuple[str, ...]
    covered: tuple[str, ...]

    @property
    def everyone(self) -> set[str]:
        return {*self.trading, *self.covered}


def day_parties(contracts: Contracts, standing: Standing) -> DayParties:
    covered = sorted(row.party for row in standing.rows_on(Cover, contracts.settlement_date))
    return DayParties(trading=tuple(sorted(set(contracts.parties))), covered=tuple(covered))


def with_positions(state: State, day: date) -> set[str]:
    """On a day with a contracts flow: those with cover in force, or with contracts in the 29 days to it."""

    def find() -> set[str]:
        today = state.get(key_of(PARTIES, day), DayParties)
        if today is None:
            return set()
        window = state.between(key_of(PARTIES, day - WINDOW_SPAN), key_of(PARTIES, day))
        return set(today.covered).union(*(state.read(key, DayParties).trading for key in window))

    return state.derived(PARTIES, day, find)


def first_positions(state: State) -> dict[str, date]:
    """The first day held on which each party has a position."""
    since = first_month_held(horizon_in(state))

    def find() -> dict[str, date]:
        first: dict[str, date] = {}
        for key in reversed(state.between(f"{PARTIES}/{since}", f"{PARTIES}/")):
            first |= dict.fromkeys(state.read(key, DayParties).everyone, date.fromisoformat(parts_of(key)[1]))
        return first

    return state.derived(PARTIES, since, find)
