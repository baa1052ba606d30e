"""Finding a party's credit positions ahead in a history."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date

from processors.analysis.history.history import History
from processors.analysis.replay.selection import loaded, settled
from processors.analysis.replay.stored import stored_for
from processors.charges.calculations import CHARGES, STATEMENT
from processors.credit.calculations import CREDIT, CREDIT_LEVELS, CREDIT_STAGE
from processors.credit.days import Assessment
from processors.credit.facts import FIGURES, PARTIES
from processors.credit.parties import with_positions
from processors.credit.positions import DayPositions
from processors.credit.warnings import market_warnings
from processors.credit.windows import CreditWorking
from processors.engine.facts import standing_in
from processors.engine.state import State
from processors.losses.calculations import INDICATIVE_TLM
from processors.market.credit_terms import WINDOW_SPAN
from processors.market.errors import UsageError, did_you_mean
from processors.market.periods import Dates
from processors.market.results import Result, Status
from processors.market.standing import Standing
from processors.runtime.local import Pipeline
from processors.trading.calculations import INVOICES, TRADING

_UNNEEDED = (CREDIT_LEVELS, INVOICES, CHARGES, STATEMENT, INDICATIVE_TLM)


@dataclass(frozen=True)
class PositionsAhead:
    party: str
    by_day: Mapping[date, CreditWorking]
    """In order, and never empty."""
    latest_charged: date | None
    """The last Settlement Day with an II charge."""
    contract_days: frozenset[date]
    """Those on which the party has contracts."""
    has_assessable_unit: bool
    standing: Standing
    ii_statuses: Sequence[Status]
    mistyped_ids: Sequence[str]
    """Warnings of ids in credit's inputs that may be this party's, mistyped."""

    @property
    def days(self) -> Dates:
        return Dates(first=min(self.by_day), last=max(self.by_day))

    def ii_date(self, day: date) -> date:
        return self.standing.calendar.scheduled_date(day, "II")


def positions_ahead(history: History, party: str, charged_day: date = date.min) -> PositionsAhead:
    """From the II date of the party's latest II charge. If its contracts end before that, just its last position.

    The outlook starts after any day for which the party has an II charge. Giving one saves working out the days before.
    """
    held = replace(history.by_era()[-1] if history.eras else history, dates=Dates(last=history.dates.last))
    with _settled_credit(held, charged_day) as (pipeline, results):
        statuses = [each for each in results if isinstance(each, Status) and _is_of_ii_charges(each)]
        state = pipeline.state_for(CREDIT)
        standing = standing_in(state)
        days = _position_days(state, party, history)
        latest_charged = max(_charged_days(state, party, days[-1]), default=None)
        if (latest_charged or date.min) < charged_day:  # That charge has since been withdrawn.
            return positions_ahead(history, party)
        start = standing.calendar.scheduled_date(latest_charged, "II") if latest_charged else days[0]
        ahead = [day for day in days if day >= start] or days[-1:]
        return PositionsAhead(
            party=party,
            by_day={day: _position(pipeline, party, day) for day in ahead},
            latest_charged=latest_charged,
            contract_days=frozenset(
                key.period.first for key in PARTIES.keys_in(state, Dates()) if party in PARTIES.read(state, key).trading
            ),
            has_assessable_unit=any(Assessment(state, ahead[-1]).terms(party, by_unit=True)),
            standing=standing,
            ii_statuses=statuses,
            mistyped_ids=_mistyped_ids(state, party, [day for day in days if day >= ahead[0] - WINDOW_SPAN]),
        )


@contextmanager
def _settled_credit(history: History, since: date) -> Iterator[tuple[Pipeline, Iterable[Result]]]:
    """Results that include statuses, and a pipeline that has the credit stage's facts once they are read."""
    needed = Dates(first=since, last=history.dates.last)
    with stored_for(history) as stored:
        if stored:
            with stored.pipeline(CREDIT_STAGE.name) as pipeline:
                yield pipeline, stored.within(Status, needed.widened(back=WINDOW_SPAN.days))
            return
    # Positions are worked out afterwards. They are asked for here only to bring in the earlier days that they rest on.
    without = (*_UNNEEDED, CREDIT) if since == date.min else _UNNEEDED
    with loaded(replace(history, dates=needed)) as pipeline:
        yield pipeline, settled(pipeline, needed, without)


def _is_of_ii_charges(status: Status) -> bool:
    return status.calculation == TRADING.name and status.run_type == "II"


def _position_days(state: State, party: str, history: History) -> list[date]:
    by_day = {
        key.period.first: with_positions(state, key.period.first) for key in PARTIES.keys_in(state, history.dates)
    }
    if days := sorted(day for day, parties in by_day.items() if party in parties):
        return days
    hint = did_you_mean(party, set[str]().union(*by_day.values()))
    raise UsageError(f"{history.description} has no contracts for {party}, and so no credit position.{hint}")


def _charged_days(state: State, party: str, last: date) -> list[date]:
    days = {key.period.first: FIGURES.read(state, key) for key in FIGURES.keys_in(state, Dates(last=last))}
    return [day for day, figures in days.items() if figures.parties.get(party, figures.nobody).net_pence is not None]


def _mistyped_ids(state: State, party: str, days: Sequence[date]) -> list[str]:
    warnings = (text for day in days for text in market_warnings(state, day))
    return list(dict.fromkeys(text for text in warnings if f"(nearest: {party})" in text))


def _position(pipeline: Pipeline, party: str, day: date) -> CreditWorking:
    positions = pipeline.work_out(CREDIT, day)
    if not isinstance(positions, DayPositions):
        raise UsageError(f"the position on {day} has been archived. Give the archive as well.")
    if positions.windows is None:
        raise UsageError("an outlook needs the parameter credit_assessment_price, and the party's credit_cover.")
    return positions.windows.add_up(party)
