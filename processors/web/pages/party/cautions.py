"""What makes the totals on a party's page unsafe. What leaves them sound is for Today to tell."""

from collections.abc import Iterable, Iterator, Mapping

from msgspec.structs import replace

from processors.analysis.bill import cautions
from processors.analysis.bill.ledger import CALCULATIONS_QUOTED, Ledger
from processors.analysis.replay.status_lines import status_lines
from processors.credit.calculations import CREDIT
from processors.market.codes import RUN_TYPES
from processors.market.errors import counted
from processors.market.results import ERROR, FAILED, Status
from processors.trading.calculations import INVOICES
from processors.web.pages.charges import months_in_error
from processors.web.pages.party.billing import Reading
from processors.web.pages.party.part import Part
from processors.web.pages.party.statuses import told_to
from processors.web.read_model.query import url
from processors.web.ui.blocks import Link, Notice
from processors.web.ui.page_request import PageRequest

_MOST_LINES = 3


def part(request: PageRequest, ledger: Ledger, runs: Mapping[str, str], reading: Reading) -> Part:
    """`runs` has each day's latest run with TLMs."""
    notices = [*_about_reading(reading), *_about_nets(ledger), *_about_runs(request, ledger, runs)]
    notices += _about_months(request, ledger)
    return Part(blocks=notices, is_working=reading.is_working)


def of_accrual(ledger: Ledger) -> Iterator[str]:
    accrual = ledger.accrual
    yield from cautions.about_days_without_net(accrual)
    if cautions.accrual_lacks_earlier_days(ledger):
        yield from cautions.about_earlier_days(ledger)
    yield from cautions.about_accrual(ledger, accrual)


def of_payments_alone(ledger: Ledger) -> list[str]:
    """No total is the worse for these, so they are only a note under the payments."""
    return [] if cautions.accrual_lacks_earlier_days(ledger) else list(cautions.about_earlier_days(ledger))


def _about_reading(reading: Reading) -> Iterator[Notice]:
    if reading.is_working or reading.has_failed:
        state = "are being read" if reading.is_working else "could not be read just now"
        yield Notice(f"Elexon's billed nets {state}, so a run with no bill of ours may be missing.", "warn")


def _about_nets(ledger: Ledger) -> Iterator[Notice]:
    if ledger.by_day:
        texts = [*of_accrual(ledger), *cautions.about_estimates(ledger)]
        yield from (Notice(text, "warn") for text in texts)
        link = Link("See the differences", "#billed")
        yield from (Notice(text, "warn", link) for text in cautions.about_billed_nets(ledger))


def _about_months(request: PageRequest, ledger: Ledger) -> Iterator[Notice]:
    for month in months_in_error(request.view):
        if month in ledger.days.whole_months():
            text = f"Supplier Charges for {month} cannot be calculated, so no figure here includes them."
            yield Notice(text, "warn", None if request.view.viewer else Link("See why", url("/charges", month=month)))


def _about_runs(request: PageRequest, ledger: Ledger, runs: Mapping[str, str]) -> Iterator[Notice]:
    of_runs, of_credit = (
        told_to(request, ledger.party, each) for each in _runs_and_credit(_behind_totals(request, ledger, runs))
    )
    if not (lines := [*status_lines(of_runs), *(f"Credit on {line}" for line in status_lines(of_credit))]):
        return
    shown, more = lines[:_MOST_LINES], lines[_MOST_LINES:]
    if more:
        shown.append(f"These days' runs have {counted(len(more), 'other warning')}.")
    day = max(each.period for each in of_runs or of_credit)
    yield from (Notice(text, "warn") for text in shown[:-1])
    yield Notice(shown[-1], "warn", Link(f"See {day}", url("/day", day=day)))


def _runs_and_credit(statuses: Iterable[Status]) -> tuple[list[Status], list[Status]]:
    """Credit repeats a run's warning for weeks, which would hide the day that it is about."""
    of_runs: list[Status] = []
    of_credit: list[Status] = []
    for status in statuses:
        (of_credit if status.calculation == CREDIT.name else of_runs).append(status)
    said = {note for each in of_runs for note in each.notes}
    return of_runs, [replace(each, notes=tuple(note for note in each.notes if note not in said)) for each in of_credit]


def _behind_totals(request: PageRequest, ledger: Ledger, runs: Mapping[str, str]) -> Iterator[Status]:
    """A run that a later one has replaced is past mattering, and one that waits to replace another is just early."""
    used = {day: {run} for day, run in runs.items()}
    for day, entries in ledger.by_day.items():
        used.setdefault(str(day), set()).add(entries[-1].run_type)
    said_of_accrual = set(map(str, ledger.accrual.left_out))
    for status in request.view.between(Status, *ledger.days.as_text()):
        if status.calculation not in (*CALCULATIONS_QUOTED, CREDIT.name):
            continue
        if status.calculation == INVOICES.name and status.period in said_of_accrual:
            continue
        own = used.get(status.period)
        if own is None or status.run_type in own or not status.run_type or _has_failed_since(status, own):
            yield status


def _has_failed_since(status: Status, used: set[str]) -> bool:
    return status.state in (ERROR, FAILED) and RUN_TYPES.index(status.run_type) > min(map(RUN_TYPES.index, used))
