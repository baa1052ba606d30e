"""The credit processor, keyed by party. Every partition gets each day's flows, and works on its own parties."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta

from processors.credit.calculations import UNUSED_COVER
from processors.credit.days import day_figures, earliest
from processors.credit.parties import PARTIES, day_parties, with_positions
from processors.credit.results import CreditLevelChange
from processors.credit.warnings import market_warnings
from processors.credit.windows import FIGURES, CreditWorking, Windows
from processors.engine.archiving import is_archived
from processors.engine.facts import HORIZON, STANDING, first_day_changed, horizon_in, standing_in
from processors.engine.processor import Context, Job, Keep, Output, Settle, known_jobs
from processors.market.credit_terms import WINDOW_SPAN, Cover, is_credit_wanted
from processors.market.days import days_between
from processors.market.errors import NotCalculableError
from processors.market.records import key_of
from processors.market.results import CREDIT_PASSED_OVER, ERROR, lineage
from processors.trading.flows import Contracts

_LEVELS = "levels"
_RELEASED_FACTS = ("traders", "unit-totals", "party-energy", "system-prices", "trading-charges")
"""What version 1 held here and nothing now reads. Each is withdrawn by its job, or dropped at the horizon."""


class Credit:
    def __init__(self, context: Context) -> None:
        self._context, self._state = context, context.state

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {
            "credit-day": self._settle_day,
            "credit": self._settle_positions,
            "credit-levels": self._settle_levels,
            UNUSED_COVER.kind: self._name_unused_cover,
        }

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        state, kind = self._state, fact[0]
        if kind == STANDING:
            since = first_day_changed(state, fact)
            yield Job(UNUSED_COVER.kind)
            yield from known_jobs(state, "credit-day", since)
            yield from known_jobs(state, "credit", since)
            # The first price or cover, whatever its date, ends the passing over of every day.
            yield from (job for job in known_jobs(state, "credit") if key_of(_LEVELS, job.period) not in state)
            return
        if kind == HORIZON:
            yield from known_jobs(state, "credit", "", horizon_in(state))
            yield Job(UNUSED_COVER.kind)
            return
        day = date.fromisoformat(fact[1])
        if kind == FIGURES:
            yield from known_jobs(state, "credit", day, day + WINDOW_SPAN)
        elif kind == PARTIES:
            yield self._job("credit", day)
            yield from known_jobs(state, "credit", day)  # A party's first day may have moved.
        elif kind == _LEVELS:
            yield self._job("credit-levels", day)
            yield from known_jobs(state, "credit-levels", day, day + WINDOW_SPAN)
        elif kind not in _RELEASED_FACTS:
            yield self._job("credit-day", day)
            if kind == Contracts.name:
                yield Job(UNUSED_COVER.kind)
                earlier = days_between(day - WINDOW_SPAN, day)
                yield from (self._job("credit-day", each) for each in earlier if key_of(FIGURES, each) not in state)

    def _job(self, kind: str, day: date) -> Job:
        return Job(kind, day.isoformat(), subject=f"partition {self._context.partition}")

    def _settle_day(self, job: Job) -> Iterator[Output]:
        day, state = job.day, self._state
        if state.between(key_of(Contracts.name, day), key_of(Contracts.name, day + WINDOW_SPAN)):
            yield Keep(key_of(FIGURES, day), day_figures(self._context, day))
        if contracts := earliest(state, Contracts, day):
            yield Keep(key_of(PARTIES, day), day_parties(contracts, standing_in(state)))

    def work_out(self, as_of: date, party: str) -> CreditWorking | None:
        """None unless the party has a position on that day."""
        return Windows(self._state, as_of).work_out(party) if party in with_positions(self._state, as_of) else None

    def _settle_positions(self, job: Job) -> Iterator[Output]:
        as_of, levels = job.day, {}
        # An archived position matters only to the levels of the days after it, and an older one's window may be gone.
        is_spent = is_archived(str(as_of + WINDOW_SPAN), horizon_in(self._state))
        if is_spent or key_of(PARTIES, as_of) not in self._state:
            return
        if self._context.owns(job.period):
            is_wanted = is_credit_wanted(standing_in(self._state))
            yield Job("credit", job.period).done(
                (), market_warnings(self._state, as_of) if is_wanted else [CREDIT_PASSED_OVER]
            )
        if not is_credit_wanted(standing_in(self._state)):
            return
        windows = Windows(self._state, as_of)
        for party in filter(self._context.owns, sorted(with_positions(self._state, as_of))):
            # Statuses are by party, so that they do not depend on how parties are partitioned.
            own_job = Job("credit", job.period, subject=party)
            try:
                position, notes = windows.position(party)
            except NotCalculableError as error:
                yield own_job.status(ERROR, notes=[str(error)])
                continue
            levels[party] = position.level
            yield position
            if notes:
                yield own_job.done((), notes)
        yield Keep(key_of(_LEVELS, as_of), levels)

    def _settle_levels(self, job: Job) -> Iterator[Output]:
        """A level is compared with the party's last one in the window, or with 0."""
        as_of, state = job.day, self._state
        previous: dict[str, int] = {}
        for key in state.between(key_of(_LEVELS, as_of - WINDOW_SPAN), key_of(_LEVELS, as_of - timedelta(days=1))):
            previous |= state.read(key, dict[str, int])
        for party, level in (state.get(key_of(_LEVELS, as_of), dict[str, int]) or {}).items():
            if level != previous.get(party, 0):
                used = lineage([key_of("credit", as_of, party)])
                yield CreditLevelChange(
                    as_of_date=as_of, party=party, previous_level=previous.get(party, 0), level=level, lineage=used
                )

    def _name_unused_cover(self, job: Job) -> Iterator[Output]:
        # Contracts from before a horizon may have been archived.
        has_contracts = self._state.first_under(Contracts.name) or horizon_in(self._state)
        if self._context.owns(job.kind) and not has_contracts and standing_in(self._state).rows(Cover):
            yield job.done([], ["no credit position uses the credit-cover, since no contracts have come"])
