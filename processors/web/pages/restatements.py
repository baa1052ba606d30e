"""What has restated one party's figures: later runs, Supplier Charges billed again, and corrections."""

from collections import defaultdict
from collections.abc import Iterator

from processors.analysis.bill.ledger import Ledger
from processors.analysis.bill.tables import all_runs
from processors.analysis.restatement.restating import Spans
from processors.charges.results import MonthCharges, Statement
from processors.files.spreadsheet import Column, ReportTable
from processors.market.credit_terms import WINDOW_SPAN
from processors.market.days import add_months, first_day, month_of
from processors.market.periods import Dates, Period
from processors.market.quantities import pounds
from processors.store.snapshot import LATEST, RESTATED
from processors.trading.invoices import FIRST_INVOICED
from processors.web.pages import charges, corrections
from processors.web.read_model import datasets
from processors.web.read_model.dataset import Row, all_of
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import ResultsView
from processors.web.ui.blocks import Block, Listing, explanation, figures
from processors.web.ui.page_request import PageRequest

MONTHS_BACK = 12
"""A month's Supplier Charges are restated long after its days have left a page's range."""


def restated(request: PageRequest, ledger: Ledger) -> tuple[bool, list[Block]]:
    """Whether the page must wait for a calculation, and what to show meanwhile."""
    view, party, days = request.view, ledger.party, ledger.days
    months = Dates(first=first_day(add_months(month_of(days.first), -MONTHS_BACK)), last=days.last).whole_months()
    # A day's bill stays in credit for weeks, so its restatement is followed past the page's last day.
    spans = Spans(days, days.widened(ahead=WINDOW_SPAN.days), _from_first_restated(view, months, days))
    is_working, corrected = corrections.of_party(request, party, spans)
    billed_again = [*_adjustments(view, party, months), *_unbilled(view, party, months)]
    return is_working, [*corrected, *_later_runs(ledger), *billed_again]


def _from_first_restated(view: ResultsView, months: Dates, days: Dates) -> Dates:
    """The months of the days, and back as far as any that a correction has restated."""
    states = view.states_between(*months.as_text(by_month=True))
    restated = [Period.parse(period) for period, _, state in states if state == RESTATED]
    return Dates(
        first=min([days.first, *(each.first for each in restated if each.is_month)]), last=days.last
    ).whole_months()


def _later_runs(ledger: Ledger) -> Iterator[Block]:
    """The nets that a run after SF changed, latest first."""
    entries = [each for each in reversed(all_runs(ledger)) if each.run_type != FIRST_INVOICED]
    changes = [(each, change) for each in entries if (change := each.invoice.change_pence)]
    if not changes:
        return
    rows: list[Row] = []
    for entry, change in changes:
        after = entry.invoice.net_pence
        rows.append((entry.day, entry.run_type, pounds(after - change), pounds(after), pounds(change)))
    amounts = all_of("money", before_gbp="Before (£)", after_gbp="After (£)", change_gbp="Change (£)")
    note = "Above zero, the party pays. A figure leads to the rows that changed since the run before."
    if any(each.invoice.billed_pence is not None for each in all_runs(ledger)):
        note += " Where Elexon's billed net is given, it stands in for ours."
    table = ReportTable("Restated by a later run", [datasets.DAY, datasets.RUN, *amounts], rows, note=note)
    workings = {
        (each.day, each.run_type): explanation("trading", each.day, each.run_type, ledger.party)
        for each in entries
        if each.invoice.bill
    }
    why = figures(table, lambda row: workings.get((row["settlement_date"], row["run_type"])))
    yield Listing("later-runs", table, why, page_rows=10)


def _adjustments(view: ResultsView, party: str, months: Dates) -> Iterator[Block]:
    """What later statements have billed for these months, latest first."""
    lines = defaultdict(list)
    for statement in view.between(Statement, month_of(months.first), LATEST, subject=party):
        for line in statement.lines:
            if line.reporting_month in months and line.reporting_month != statement.statement_month:
                pence = line.net_pence, line.charge_pence, line.receipt_pence, line.interest_pence
                lines[line.reporting_month, statement.statement_month].append(pence)
    rows: list[Row] = [
        (month, *(pounds(sum(each)) for each in zip(*own, strict=True)), statement_month)
        for (month, statement_month), own in sorted(lines.items(), reverse=True)
    ]
    amounts = all_of(
        "money", net_gbp="To pay (£)", charge_gbp="Charges (£)", receipt_gbp="Receipts (£)", interest_gbp="Interest (£)"
    )
    if rows:
        note = "Each amount is a change from what had been billed. Below zero, the party is paid back."
        columns = [datasets.MONTH, *amounts, Column("statement_month", "On the statement for")]
        table = ReportTable("Supplier Charges restated on a later statement", columns, rows, note=note)
        links = figures(table, lambda row: url("/charges/statements", month=row["statement_month"], party=party))
        yield Listing("adjustments", table, links, page_rows=6)


def _unbilled(view: ResultsView, party: str, months: Dates) -> Iterator[Block]:
    for month in view.between(MonthCharges, *months.as_text(by_month=True)):
        yield from charges.restatement(view, month, Query(party=party), f"restated-{month.reporting_month}")
