"""Which parties have a credit position on a day, and since when."""

from collections.abc import Iterator
from datetime import date

from processors.credit.days import earliest
from processors.credit.facts import PARTIES, DayParties
from processors.engine.archiving import first_month_held
from processors.engine.calculations import Output
from processors.engine.facts import standing_in
from processors.engine.processor import Context, Job
from processors.engine.state import State
from processors.market.credit_terms import WINDOW_SPAN, Cover
from processors.market.periods import Dates, Period
from processors.trading.flows import Contracts


def keep_day_parties(context: Context, job: Job) -> Iterator[Output]:
    if contracts := earliest(context.state, Contracts, job.day).flow:
        covered = sorted(row.party for row in standing_in(context.state).rows_on(Cover, job.day))
        yield PARTIES.new(DayParties(trading=tuple(sorted(set(contracts.parties))), covered=tuple(covered)), job.period)


def trading_lately(state: State, day: date) -> set[str]:
    """Those with contracts in the 29 days to it."""
    window = PARTIES.keys_in(state, Dates(first=day - WINDOW_SPAN, last=day))
    return {party for key in window for party in PARTIES.read(state, key).trading}


def covered_on(state: State, day: date) -> set[str]:
    """On a day with a contracts flow."""
    return set(state.read(PARTIES.key(day), DayParties).covered)


def with_positions(state: State, day: date) -> set[str]:
    return covered_on(state, day) | trading_lately(state, day)


def first_positions(context: Context) -> dict[str, date]:
    """The first day held on which each party has a position."""
    state, since = context.state, Period.parse(first_month_held(context)).first

    def find() -> dict[str, date]:
        first: dict[str, date] = {}
        for key in reversed(PARTIES.keys_in(state, Dates(first=since))):
            first |= dict.fromkeys(PARTIES.read(state, key).everyone, key.period.first)
        return first

    return state.derived(PARTIES.name, since, find)
