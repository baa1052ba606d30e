"""What a reader must know before relying on a party's month."""

from collections.abc import Iterator
from datetime import date, timedelta

from processors.analysis.bill.accrual import Accrual
from processors.analysis.bill.ledger import Ledger
from processors.analysis.bill.tables import all_runs, latest_runs
from processors.analysis.replay.status_lines import status_lines
from processors.market.days import days_between, named_days
from processors.market.quantities import pounds
from processors.trading.invoices import FIRST_INVOICED


def cautions(ledger: Ledger, accrual: Accrual) -> list[str]:
    about_bills = [*_about_accrual(ledger, accrual), *_about_nets(ledger)] if ledger.month_by_day else []
    return [*about_bills, *_about_earnings(ledger), *status_lines(ledger.statuses)]


def _about_accrual(ledger: Ledger, accrual: Accrual) -> Iterator[str]:
    if accrual.without_net:
        yield f"There is no net for {named_days(accrual.without_net)}, so the accrual and the totals lack those days."
    first_held = min(each.day for each in ledger.entries)
    eve = min(first_held, ledger.days.first) - timedelta(days=1)
    if not _is_paid_by(ledger, eve, ledger.days.first - timedelta(days=1)):
        lacking = "what is payable during the month"
        lacking += "" if _is_paid_by(ledger, eve, ledger.days.last) else ", and from the accrual"
        yield f"No day up to {eve} is held, so those days' invoices are missing from {lacking}."
    if accrual.left_out:
        yield (
            f"The accrual leaves out {named_days(accrual.left_out)}, since what earlier runs invoiced is not known. "
            f"Give the inputs of {FIRST_INVOICED}, or its billed_charges."
        )
    at_ii = [each.latest.day for each in accrual.days if each.latest.run_type == "II"]
    if overdue := [day for day in at_ii if _is_paid_by(ledger, day, ledger.days.last)]:
        yield (
            f"II is the latest run held for {named_days(overdue)}, though {FIRST_INVOICED} was payable by the month's "
            f"end. The accrual counts those days as unpaid until {FIRST_INVOICED} is given."
        )
    known = (each for each in ledger.entries if each.invoice.change_pence and each.day <= ledger.days.last)
    if undated := [each.day for each in known if each.payment_date is None]:
        yield (
            f"An invoice for {named_days(undated)} has no payment date, so it is accrued and never shown as paid. "
            "Give its run a due date for SAA or FAA."
        )


def _is_paid_by(ledger: Ledger, day: date, at: date) -> bool:
    return (ledger.calendar.payment_date(day, FIRST_INVOICED) or date.max) <= at


def _about_nets(ledger: Ledger) -> Iterator[str]:
    ours = {each.day: each.invoice.bill for each in latest_runs(ledger) if each.invoice.billed_pence is None}
    if estimated := [day for day, bill in ours.items() if bill and bill.is_estimate]:
        yield f"The net for {named_days(estimated)} is an estimate, since it rests on an indicative TLM or price."
    gaps = [
        (each.day, each.invoice.net_pence - bill.net_pence) for each in all_runs(ledger) if (bill := each.invoice.bill)
    ]
    if differing := [(day, pence) for day, pence in gaps if pence]:
        day, pence = max(differing, key=lambda each: abs(each[1]))
        yield (
            f"Elexon's billed net differs from ours for {named_days(day for day, _ in differing)}, and most on {day}, "
            f"where it is £{pounds(abs(pence)):,} {'higher' if pence > 0 else 'lower'}. The totals use Elexon's."
        )


def _about_earnings(ledger: Ledger) -> Iterator[str]:
    days = ledger.latest_unit_days
    held = {each.day for each in days}
    absent = [day for day in days_between(ledger.days.first, ledger.days.last) if day not in held]
    if absent and not ledger.month_by_day:  # With bills, the days that have no net have been named.
        yield f"There are no volumes with TLMs and prices for {named_days(absent)}, so the earnings lack those days."
    lacking = [each.day for each in days if each.offer_wh is None]
    if lacking and len(lacking) < len(days):
        yield f"There are no acceptances for {named_days(lacking)}, so the units' earnings have only losses then."
