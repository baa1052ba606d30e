"""What a party owes at a date for Settlement Days that have passed [ours]. Above zero, the party owes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from processors.market.codes import RUN_TYPES
from processors.market.days import days_between
from processors.trading.invoices import Invoice


class Entry(NamedTuple):
    """One run of one day, for one party."""

    day: date
    invoice: Invoice
    payment_date: date | None

    @property
    def run_type(self) -> str:
        return self.invoice.run_type

    @property
    def billed_beyond_ours_pence(self) -> int | None:
        """None unless there are both Elexon's net and a bill of ours."""
        ours, billed = self.invoice.bill, self.invoice.billed_pence
        return None if ours is None or billed is None else billed - ours.net_pence

    def is_payable_by(self, day: date) -> bool:
        return self.payment_date is not None and self.payment_date <= day


class AccruedDay(NamedTuple):
    latest: Entry
    payable_pence: int

    @property
    def accrued_pence(self) -> int:
        return self.latest.invoice.net_pence - self.payable_pence


@dataclass(frozen=True)
class Accrual:
    days: Sequence[AccruedDay]
    without_net: Sequence[date]
    left_out: Sequence[date]
    """Their earlier invoices are not known."""

    @property
    def pence(self) -> int:
        return sum(each.accrued_pence for each in self.days)


def runs_by_day(entries: Iterable[Entry]) -> dict[date, list[Entry]]:
    """Days and runs are both in order."""
    by_day = defaultdict(list)
    for entry in sorted(entries, key=lambda each: (each.day, RUN_TYPES.index(each.run_type))):
        by_day[entry.day].append(entry)
    return dict(by_day)


def accrual_at(at: date, entries: Iterable[Entry], expected_from: date) -> Accrual:
    """The latest net of every day up to `at`, II included, less the invoices payable by then."""
    by_day = runs_by_day(each for each in entries if each.day <= at)
    days, left_out = [], []
    for day, runs in by_day.items():
        invoiced = [each for each in runs if each.run_type != "II"]
        if any(each.invoice.change_pence is None for each in invoiced):
            left_out.append(day)
        else:
            payable = sum(each.invoice.change_pence or 0 for each in invoiced if each.is_payable_by(at))
            days.append(AccruedDay(runs[-1], payable))
    expected = days_between(min([expected_from, *by_day]), at)
    return Accrual(days, [day for day in expected if day not in by_day], left_out)
