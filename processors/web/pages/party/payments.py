"""What a party pays on each date, and what it still owes at the end of the range."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

from processors.analysis.bill import tables
from processors.analysis.bill.ledger import Ledger
from processors.files.spreadsheet import Column, ReportTable
from processors.market.quantities import pounds
from processors.reports import html
from processors.web.pages.party import cautions
from processors.web.pages.party.part import PAGE_ROWS, Part, owed_tile
from processors.web.read_model import datasets
from processors.web.read_model.query import is_day, url
from processors.web.ui.blocks import Listing, Named, explanation, named_rows, party_page, totalled
from processors.web.ui.page_request import PageRequest

_PAID = "paid"
"""The argument that opens one date's invoices."""


def part(request: PageRequest, ledger: Ledger) -> Part:
    if not ledger.by_day:
        return Part()
    accrual, at = ledger.accrual, ledger.days.last
    accrued = tables.accrued_days(accrual, at)
    accrued = replace(accrued, title=f"Accrual at {at}", rows=accrued.rows[::-1])
    links = dict.fromkeys(["net_gbp", "accrued_gbp"], lambda row: _why(ledger, row))
    paid = _payments(request, ledger)
    are_both_shown = bool(paid.table.rows and accrued.rows)
    blocks = [
        replace(paid, half=are_both_shown),
        Listing("accrual", accrued, links, page_rows=PAGE_ROWS, half=are_both_shown),
    ]
    if is_day(chosen := request.arguments.get(_PAID, "")):
        blocks.append(_invoices(ledger, date.fromisoformat(chosen)))
    href = "#accrual" if accrued.rows else ""
    tone = "warn" if any(cautions.of_accrual(ledger)) else ""
    return Part([owed_tile(accrued.title, pounds(accrual.pence), href, tone)], blocks)


def _why(ledger: Ledger, row: Named) -> str | None:
    """Only a net of ours has a working."""
    run = row["settlement_date"], row["run_type"]
    is_ours = any((each.day, each.run_type) == run and each.invoice.billed_pence is None for each in ledger.entries)
    return explanation("trading", *run, ledger.party) if is_ours else None


def _payments(request: PageRequest, ledger: Ledger) -> Listing:
    table = tables.payments(ledger)
    during = _in_words(pounds(ledger.payable_pence))
    said = ["Above zero, the party pays.", f"During the {ledger.span} {during}."]
    if later := [row for row in named_rows(table) if row["payment_date"] > ledger.days.last]:
        said.append(f"Next, on {later[0]['payment_date']}, {_in_words(later[0]['paid_gbp'])}.")

    def to_invoices(row: Named) -> str:
        view = {**request.arguments, "first": ledger.days.first, "last": ledger.days.last, _PAID: row["payment_date"]}
        return f"{url(party_page(ledger.party), **view)}#invoices"

    table = replace(table, note=" ".join([*said, *cautions.of_payments_alone(ledger), table.note]))
    return Listing("payments", table, {"payment_date": to_invoices, "paid_gbp": to_invoices}, page_rows=PAGE_ROWS)


def _in_words(gbp: Decimal) -> str:
    """In a sentence, a minus sign can be left at the end of a line."""
    return f"it {'pays' if gbp >= 0 else 'receives'} {html.money(abs(gbp))}"


def _invoices(ledger: Ledger, paid_on: date) -> Listing:
    rows = [
        (each.day, each.run_type, pounds(each.invoice.change_pence))
        for each in ledger.entries
        if each.payment_date == paid_on and each.invoice.change_pence is not None
    ]
    columns = [datasets.DAY, datasets.RUN, Column("invoice_gbp", "Invoice (£)", "money")]
    table = totalled(ReportTable(f"Invoices paid on {paid_on}", columns, sorted(rows)), "invoice_gbp")
    return Listing("invoices", table, {"invoice_gbp": lambda row: _why(ledger, row)})
