"""Gathering one party's invoices from a history, with a month's movements and its units' earnings."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import chain, pairwise
from typing import NamedTuple

from processors.analysis.bill.accrual import Accrual, Entry, accrual_at, runs_by_day
from processors.analysis.bill.own_runs import summary_of
from processors.analysis.history.history import History
from processors.analysis.movement import CAUSES, RunSummary, movement
from processors.analysis.replay.selection import loaded, settled
from processors.analysis.replay.status_lines import status_lines
from processors.analysis.replay.stored import stored_for
from processors.charges.calculations import CHARGES, STATEMENT
from processors.credit.calculations import CREDIT_STAGE
from processors.engine.facts import standing_in
from processors.losses.calculations import INDICATIVE_TLM, RUNS_BEGUN, TLM
from processors.market.calendar import Calendar
from processors.market.codes import RUN_TYPES
from processors.market.days import month_of
from processors.market.errors import MOST_NAMED, HalfhourError, UsageError, did_you_mean, some_of
from processors.market.periods import Dates
from processors.market.quantities import WH_PER_MWH
from processors.market.results import ERROR, FAILED, WAITING, Result, Status
from processors.market.standing import Standing
from processors.runtime.local import Pipeline
from processors.trading.calculations import INVOICES, TRADING, TRADING_STAGE
from processors.trading.invoice_runs import RunInvoices
from processors.trading.results import UnitEarningsPart
from processors.trading.runs import RunWorking

CALCULATIONS_QUOTED = [TLM.name, RUNS_BEGUN.name, *(each.name for each in TRADING_STAGE.calculations)]
_UNNEEDED = (*CREDIT_STAGE.calculations, CHARGES, STATEMENT, INDICATIVE_TLM)


class Move(NamedTuple):
    """How a day's net changed from one run to the next."""

    before: Entry
    after: Entry
    pence_by_cause: Mapping[str, int]
    """Of our own bills. Empty unless both runs have one."""
    bm_unit: str | None = None
    """The unit whose volume moved most."""
    unit_mwh: float | None = None

    @property
    def change_pence(self) -> int:
        return self.after.invoice.net_pence - self.before.invoice.net_pence

    @property
    def only_billed_pence(self) -> int:
        """What Elexon's nets show and our bills do not."""
        return self.change_pence - sum(self.pence_by_cause.values())


class UnitDay(NamedTuple):
    """Volumes are in Wh and money in pence. Without acceptances, the last five are None."""

    day: date
    run_type: str
    bm_unit: str
    is_estimate: bool
    metered_wh: int
    lost_wh: int
    losses_pence: int
    offer_wh: int | None
    bid_wh: int | None
    offer_pence: int | None
    bid_pence: int | None
    non_delivery_pence: int | None

    @property
    def earned_pence(self) -> int | None:
        if self.offer_pence is None:
            return None
        return self.offer_pence + (self.bid_pence or 0) - (self.non_delivery_pence or 0)


@dataclass
class Ledger:
    """A party's account for some days: a month in a report, and any range on the dashboard."""

    party: str
    days: Dates
    calendar: Calendar = field(default_factory=Calendar)
    standing: Standing = field(default_factory=Standing)
    entries: list[Entry] = field(default_factory=list)
    """Of every day held, since other days are paid on the same dates and count in the accrual."""
    moves: list[Move] = field(default_factory=list)
    unit_days: list[UnitDay] = field(default_factory=list)
    """Of every run."""
    statuses: list[Status] = field(default_factory=list)
    parameters: dict[str, str] = field(default_factory=dict)
    known_parties: set[str] = field(default_factory=set)

    @property
    def month(self) -> str:
        """That of its first day."""
        return month_of(self.days.first)

    @property
    def span(self) -> str:
        """What a sentence calls its days."""
        return "month" if self.days == Dates.of(self.month) else "range"

    @property
    def accrual(self) -> Accrual:
        return accrual_at(self.days.last, self.entries, self.days.first)

    @property
    def payable_pence(self) -> int:
        """During its days, whichever days the invoices are for."""
        paid = (each for each in self.entries if each.payment_date and str(each.payment_date) in self.days)
        return sum(each.invoice.change_pence or 0 for each in paid)

    @property
    def by_day(self) -> dict[date, list[Entry]]:
        return runs_by_day(each for each in self.entries if str(each.day) in self.days)

    @property
    def latest_unit_days(self) -> list[UnitDay]:
        """Each day's are from its latest run that has any."""
        in_order = sorted(self.unit_days, key=lambda each: (each.day, RUN_TYPES.index(each.run_type), each.bm_unit))
        latest = {each.day: each.run_type for each in in_order}
        return [each for each in in_order if each.run_type == latest[each.day]]


def ledger_of(history: History, party: str, month: str) -> Ledger:
    ledger = Ledger(party, Dates.of(month))
    for era in history.by_era():
        with _settled_trading(era, ledger.days) as (pipeline, results):
            for result in results:
                _keep_if_of_month(ledger, result, era.dates & ledger.days)
            entries = list(_entries(ledger, pipeline, era.dates))
            ledger.entries += entries
            for day, runs in runs_by_day(entries).items():
                if str(day) in ledger.days:
                    ledger.moves += _moves(pipeline, party, runs)
            ledger.standing = standing_in(pipeline.state_for(INVOICES))
            ledger.calendar = ledger.standing.calendar
            ledger.known_parties |= ledger.standing.party_names.keys()
    if not (ledger.by_day or ledger.unit_days):
        raise _nothing_to_show(ledger, history)
    return ledger


@contextmanager
def _settled_trading(history: History, days: Dates) -> Iterator[tuple[Pipeline, Iterable[Result]]]:
    """Results that include those of the days, and a pipeline that has the trading stage's facts once they are read."""
    with stored_for(history) as stored:
        if stored:
            with stored.pipeline(TRADING_STAGE.name) as pipeline:
                yield pipeline, chain(stored.within(Status, days), stored.within(UnitEarningsPart, days))
            return
    with loaded(history) as pipeline:
        yield pipeline, settled(pipeline, history.dates, without=_UNNEEDED)


def _keep_if_of_month(ledger: Ledger, result: Result, days: Dates) -> None:
    if days.is_empty:
        return
    if isinstance(result, Status) and result.calculation in CALCULATIONS_QUOTED and result.period in days:
        ledger.statuses.append(result)
    elif isinstance(result, UnitEarningsPart) and str(result.settlement_date) in days:
        ledger.unit_days += _unit_days(result, ledger.party)


def _unit_days(part: UnitEarningsPart, party: str) -> Iterator[UnitDay]:
    accepted = part.offer_wh, part.bid_wh, part.offer_pence, part.bid_pence, part.non_delivery_pence
    for row, (unit, lead) in enumerate(zip(part.bm_units, part.lead_parties, strict=True)):
        if lead == party:
            yield UnitDay(
                part.settlement_date,
                part.run_type,
                unit,
                unit in part.estimated,
                int(part.metered_wh[row]),
                round(part.lost_mwh[row] * WH_PER_MWH),
                int(part.losses_pence[row]),
                *(None if values is None else int(values[row]) for values in accepted),
            )


def _entries(ledger: Ledger, pipeline: Pipeline, dates: Dates) -> Iterator[Entry]:
    for job in list(INVOICES.known_jobs(pipeline.state_for(INVOICES), dates)):
        run = pipeline.work_out(INVOICES, job.day, job.run_type)
        if isinstance(run, RunInvoices):
            ledger.known_parties |= run.by_party.keys()
            if invoice := run.by_party.get(ledger.party):
                if job.period in ledger.days:
                    ledger.parameters |= run.lineage.parameters
                yield Entry(job.day, invoice, run.payment_date)


def _moves(pipeline: Pipeline, party: str, runs: list[Entry]) -> Iterator[Move]:
    if len(runs) < 2:
        return
    summaries = [_summary(pipeline, party, each) for each in runs]
    for (before, was), (after, now) in pairwise(zip(runs, summaries, strict=True)):
        rows = movement(was, now, party).rows.to_dicts() if was and now else []
        if not rows:
            yield Move(before, after, {})
        for row in rows:
            causes = {name: round(row[name] * 100) for name in CAUSES}
            yield Move(before, after, causes, row["bm_unit"], row["unit_mwh"])


def _summary(pipeline: Pipeline, party: str, entry: Entry) -> RunSummary | None:
    if entry.invoice.bill is None:
        return None
    working = pipeline.work_out(TRADING, entry.day, entry.run_type)
    assert isinstance(working, RunWorking), "a run that has bills has a working"
    return summary_of(working.charges, party, entry.invoice.bill)


def _nothing_to_show(ledger: Ledger, history: History) -> HalfhourError:
    lacks = f"{history.description} has no Trading Charges for {ledger.party} in {ledger.month}."
    if ledger.known_parties and ledger.party not in ledger.known_parties:
        return UsageError(f"{lacks} It has no such party.{did_you_mean(ledger.party, ledger.known_parties)}")
    if lines := status_lines(each for each in ledger.statuses if each.state in (WAITING, ERROR, FAILED)):
        return HalfhourError("\n".join([lacks, *lines[:MOST_NAMED]]))
    months = sorted({month_of(each.day) for each in ledger.entries})
    return UsageError(f"{lacks} It has them in {some_of(months)}." if months else lacks)
