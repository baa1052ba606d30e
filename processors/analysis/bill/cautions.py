"""What a reader must know before relying on a party's ledger."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from processors.analysis.bill.accrual import Accrual
from processors.analysis.bill.ledger import Ledger
from processors.analysis.bill.tables import all_runs, latest_runs
from processors.analysis.replay.status_lines import status_lines
from processors.market.days import days_between, named_days
from processors.market.quantities import pounds
from processors.trading.invoices import FIRST_INVOICED


def cautions(ledger: Ledger, accrual: Accrual) -> list[str]:
    if not ledger.by_day:
        return [*_about_earnings(ledger, already_named=()), *status_lines(ledger.statuses)]
    return [
        *about_days_without_net(accrual),
        *about_earlier_days(ledger),
        *about_accrual(ledger, accrual),
        *about_estimates(ledger),
        *about_billed_nets(ledger),
        *_about_earnings(ledger, already_named=accrual.without_net),
        *status_lines(ledger.statuses),
    ]


def about_days_without_net(accrual: Accrual) -> Iterator[str]:
    if accrual.without_net:
        yield f"There is no net for {named_days(accrual.without_net)}, so the accrual and the totals lack those days."


def about_earlier_days(ledger: Ledger) -> Iterator[str]:
    last_not_held = _last_not_held(ledger)
    if not _is_paid_by(ledger, last_not_held, ledger.days.first - timedelta(days=1)):
        lacking = f"what is payable during the {ledger.span}"
        lacking += ", and from the accrual" if accrual_lacks_earlier_days(ledger) else ""
        yield f"No day up to {last_not_held} is held, so those days' invoices are missing from {lacking}."


def accrual_lacks_earlier_days(ledger: Ledger) -> bool:
    return not _is_paid_by(ledger, _last_not_held(ledger), ledger.days.last)


def _last_not_held(ledger: Ledger) -> date:
    return min(ledger.days.first, *(each.day for each in ledger.entries)) - timedelta(days=1)


def about_accrual(ledger: Ledger, accrual: Accrual) -> Iterator[str]:
    if accrual.left_out:
        yield (
            f"The accrual leaves out {named_days(accrual.left_out)}, since what earlier runs invoiced is not known. "
            f"Give the inputs of {FIRST_INVOICED}, or its billed_charges."
        )
    at_ii = [each.latest.day for each in accrual.days if each.latest.run_type == "II"]
    if overdue := [day for day in at_ii if _is_paid_by(ledger, day, ledger.days.last)]:
        yield (
            f"II is the latest run held for {named_days(overdue)}, though {FIRST_INVOICED} was payable by the "
            f"{ledger.span}'s end. The accrual counts those days as unpaid until {FIRST_INVOICED} is given."
        )
    known = (each for each in ledger.entries if each.invoice.change_pence and each.day <= ledger.days.last)
    if undated := [each.day for each in known if each.payment_date is None]:
        yield (
            f"An invoice for {named_days(undated)} has no payment date, so it is accrued and never shown as paid. "
            "Give its run a due date for SAA or FAA."
        )


def _is_paid_by(ledger: Ledger, day: date, at: date) -> bool:
    return (ledger.calendar.payment_date(day, FIRST_INVOICED) or date.max) <= at


def about_estimates(ledger: Ledger) -> Iterator[str]:
    ours = {each.day: each.invoice.bill for each in latest_runs(ledger) if each.invoice.billed_pence is None}
    if estimated := [day for day, bill in ours.items() if bill and bill.is_estimate]:
        yield f"The net for {named_days(estimated)} is an estimate, since it rests on an indicative TLM or price."


def about_billed_nets(ledger: Ledger) -> Iterator[str]:
    gaps = [(each, pence) for each in all_runs(ledger) if (pence := each.billed_beyond_ours_pence)]
    if not gaps:
        return
    largest, pence = max(gaps, key=lambda gap: abs(gap[1]))
    yield (
        f"Elexon's billed net differs from ours for {named_days(each.day for each, _ in gaps)}, and the totals use "
        f"Elexon's. The largest gap is at {largest.day} {largest.run_type}, where it is £{pounds(abs(pence)):,} "
        f"{'higher' if pence > 0 else 'lower'}."
    )


def _about_earnings(ledger: Ledger, already_named: Sequence[date]) -> Iterator[str]:
    days = ledger.latest_unit_days
    absent = set(days_between(ledger.days.first, ledger.days.last)) - {each.day for each in days} - set(already_named)
    if days and absent:
        yield f"There are no volumes with TLMs and prices for {named_days(absent)}, so the earnings lack those days."
    lacking = [each.day for each in days if each.offer_wh is None]
    if lacking and len(lacking) < len(days):
        yield f"There are no acceptances for {named_days(lacking)}, so the units' earnings have only losses then."
