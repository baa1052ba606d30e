"""The credit processor, keyed by party. Every partition gets each day's flows, and works on its own parties."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

from processors.credit import indebtedness
from processors.credit.days import DayFigures, day_figures
from processors.credit.flows import Cover, DoubtClaim
from processors.credit.indebtedness import WINDOW_SPAN, Contribution
from processors.credit.parties import PARTIES, day_parties, first_positions, is_credit_wanted, with_positions
from processors.credit.results import CreditDay, CreditLevelChange, CreditPosition
from processors.credit.warnings import market_warnings
from processors.engine.facts import HORIZON, STANDING, first_day_changed, horizon_in, standing_in
from processors.engine.processor import Context, Job, Keep, Output, Settle, known_jobs
from processors.market.days import days_between
from processors.market.errors import NotCalculableError, some_of
from processors.market.records import key_of
from processors.market.results import ERROR, Lineage, lineage
from processors.market.standing import each_in_force, reference_to
from processors.market.tables import in_force
from processors.trading.flows import Contracts

_FIGURES, _LEVELS = "figures", "levels"
_RELEASED_TRADERS = "traders"
"""What version 1 kept in place of `PARTIES`. Recalculating withdraws it."""
_PASSED_OVER = "credit is passed over, since there is no credit_assessment_price and no credit cover"


@dataclass(frozen=True)
class CreditWorking:
    window: list[Contribution]
    cei_mwh: Fraction
    mei_mwh: Fraction
    aei_mwh: Fraction
    indebtedness_mwh: Fraction
    price_gbp_per_mwh: Fraction
    cover_gbp: Decimal | None
    cover_percent: Fraction | None
    material_doubt: bool
    level: int
    lineage: Lineage

    @property
    def warnings(self) -> list[str]:
        estimated = [each.figures for each in self.window if each.basis == "CEI"]
        notes = []
        if units := sorted({unit for figures in estimated for unit in figures.unnotified}):
            notes.append(f"no FPN for {some_of(units)}, so it counts as zero")
        if units := sorted({unit for figures in estimated for unit in figures.without_secalf}):
            notes.append(f"no SECALF for export-only {some_of(units)}, so its CALF is used, which may miss its exports")
        return notes


class Credit:
    def __init__(self, context: Context) -> None:
        self._context, self._state = context, context.state

    @property
    def jobs(self) -> Mapping[str, Settle]:
        return {"credit-day": self._settle_day, "credit": self._settle_positions, "credit-levels": self._settle_levels}

    def touched_by(self, fact: list[str]) -> Iterable[Job]:
        state, kind = self._state, fact[0]
        if kind == STANDING:
            since = first_day_changed(state, fact)
            yield from known_jobs(state, "credit-day", since)
            yield from known_jobs(state, "credit", since)
            # The first price or cover, whatever its date, ends the passing over of every day.
            yield from (job for job in known_jobs(state, "credit") if key_of(_LEVELS, job.period) not in state)
            return
        if kind == HORIZON:
            yield from known_jobs(state, "credit", "", horizon_in(state))
            return
        day = date.fromisoformat(fact[1])
        if kind == _FIGURES:
            yield from known_jobs(state, "credit", day, day + WINDOW_SPAN)
        elif kind == PARTIES:
            yield self._job("credit", day)
            yield from known_jobs(state, "credit", day)  # A party's first day may have moved.
        elif kind == _LEVELS:
            yield self._job("credit-levels", day)
            yield from known_jobs(state, "credit-levels", day, day + WINDOW_SPAN)
        elif kind != _RELEASED_TRADERS:
            yield self._job("credit-day", day)
            if kind == Contracts.name:
                earlier = days_between(day - WINDOW_SPAN, day)
                yield from (self._job("credit-day", each) for each in earlier if key_of(_FIGURES, each) not in state)

    def _job(self, kind: str, day: date) -> Job:
        return Job(kind, day.isoformat(), subject=f"partition {self._context.partition}")

    def _settle_day(self, job: Job) -> Iterator[Output]:
        day, state = job.day, self._state
        if state.between(key_of(Contracts.name, day), key_of(Contracts.name, day + WINDOW_SPAN)):
            yield Keep(key_of(_FIGURES, day), day_figures(self._context, day))
        if contracts := state.get(key_of(Contracts.name, day), Contracts):
            yield Keep(key_of(PARTIES, day), day_parties(contracts, standing_in(state)))

    def _price_on(self, day: date) -> Fraction:
        parameters = standing_in(self._state).parameters_on(day)
        return self._state.derived(STANDING, ("price", day), lambda: parameters.number("credit_assessment_price"))

    def work_out(self, as_of: date, party: str) -> CreditWorking | None:
        """None unless the party has a position on that day."""
        if party not in with_positions(self._state, as_of):
            return None
        window: list[Contribution] = []
        flows: list[str] = []
        for day in days_between(max(as_of - WINDOW_SPAN, first_positions(self._state).get(party, as_of)), as_of):
            held = self._state.read(key_of(_FIGURES, day), DayFigures)
            figures = held.parties.get(party, held.nobody)
            if held.ii_date <= as_of and figures.imbalance_gbp is not None:
                window.append(indebtedness.actual(day, figures, self._price_on(day)))
                flows += held.actual_flows
            elif figures.unassessable:
                raise NotCalculableError(
                    f"CEI needs production, a capacity and a CALF for {some_of(figures.unassessable)}. Register them."
                )
            else:
                window.append(indebtedness.estimated(day, figures))
                flows += held.estimate_flows
        cei = sum((each.cei_mwh for each in window if each.cei_mwh), Fraction(0))
        mei = sum((each.mei_mwh for each in window if each.mei_mwh), Fraction(0))
        aei = sum((each.aei_mwh for each in window if each.aei_mwh), Fraction(0))
        standing, price, total = standing_in(self._state), self._price_on(as_of), cei + mei + aei
        covers = each_in_force((row for row in standing.rows(Cover) if row.party == party), as_of)
        claims = [row for row in standing.rows(DoubtClaim) if row.party == party and in_force([row], as_of)]
        cover = covers[0].cover_gbp if covers else None
        percent = indebtedness.cover_percent(total, price, cover)
        parameters = standing.parameters_on(as_of)
        parameters.text("credit_assessment_price")
        used = lineage(
            [*flows, *reference_to(covers), *reference_to(claims), *standing.calendar_reference], parameters.used
        )
        level = indebtedness.credit_level(total, percent, bool(claims))
        return CreditWorking(window, cei, mei, aei, total, price, cover, percent, bool(claims), level, used)

    def _settle_positions(self, job: Job) -> Iterator[Output]:
        as_of, levels = job.day, {}
        if key_of(PARTIES, as_of) not in self._state:
            return
        if self._context.owns(job.period):
            is_wanted = is_credit_wanted(standing_in(self._state))
            yield Job("credit", job.period).done(
                (), market_warnings(self._state, as_of) if is_wanted else [_PASSED_OVER]
            )
        if not is_credit_wanted(standing_in(self._state)):
            return
        for party in filter(self._context.owns, sorted(with_positions(self._state, as_of))):
            # Statuses are by party, so that they do not depend on how parties are partitioned.
            own_job = Job("credit", job.period, subject=party)
            try:
                working = self.work_out(as_of, party)
            except NotCalculableError as error:
                yield own_job.status(ERROR, notes=[str(error)])
                continue
            assert working
            levels[party] = working.level
            yield _position(as_of, party, working)
            if notes := working.warnings:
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


def _position(as_of: date, party: str, working: CreditWorking) -> CreditPosition:
    return CreditPosition(
        as_of_date=as_of,
        party=party,
        cei_mwh=float(working.cei_mwh),
        mei_mwh=float(working.mei_mwh),
        aei_mwh=float(working.aei_mwh),
        indebtedness_mwh=float(working.indebtedness_mwh),
        price_gbp_per_mwh=float(working.price_gbp_per_mwh),
        cover_gbp=working.cover_gbp,
        cover_percent=None if working.cover_percent is None else float(working.cover_percent),
        level=working.level,
        material_doubt=working.material_doubt,
        window=tuple(
            CreditDay(
                settlement_date=each.day,
                basis=each.basis,
                cei_mwh=float(each.cei_mwh),
                mei_mwh=float(each.mei_mwh),
                aei_mwh=float(each.aei_mwh),
            )
            for each in working.window
        ),
        lineage=working.lineage,
    )
