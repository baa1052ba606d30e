"""The page as a whole: whose it is, its range of days, and the order of its subjects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from processors.analysis.bill.accrual import Entry
from processors.analysis.bill.ledger import Ledger
from processors.analysis.bill.published import published_entries
from processors.charges.results import MonthCharges, Statement
from processors.credit.results import CreditPosition
from processors.losses.results import TLM, TlmPart
from processors.market.days import last_day
from processors.web.pages import restatements, search
from processors.web.pages.party import bill, cautions, credit, losses, outlook, payments, supplier_charges
from processors.web.pages.party.billing import billing_of, known_parties
from processors.web.pages.party.part import Part, dates_of
from processors.web.read_model import trading_datasets
from processors.web.read_model.dataset import NotYoursError
from processors.web.read_model.query import Query, url
from processors.web.ui.blocks import Block, Empty, Field, Link, Listing, Notice, Page, Tiles
from processors.web.ui.page_request import PageRequest
from processors.web.ui.views import keeps_its_view

_MOST_STATEMENTS = 3


def page(request: PageRequest, party: str) -> Page:
    return keeps_its_view(partial(_page, party=party))(request)


def _page(request: PageRequest, party: str) -> Page:
    view, reading = request.view, billing_of(request.source)
    known = known_parties(request)
    party = party if party in known else party.upper()
    if view.viewer not in (None, party):
        raise NotYoursError
    if party not in known:
        return _unknown(request, party)

    entries = list(published_entries(view, reading.billing, party))
    query = replace(_range(request, entries), party=party)
    ledger = Ledger(party, dates_of(query), reading.billing.calendar, entries=entries)
    bills = trading_datasets.party_charges.table(view, query, "Trading Charges by day and run")
    runs = {file.period: file.run for file in view.run_files(TLM.name, *query.days)}
    is_working, restated = restatements.restated(request, ledger)
    totals, by_day = bill.parts(ledger, bills)
    parts = [
        bill.chart(ledger),
        cautions.part(request, ledger, runs, reading),
        Part(blocks=[each for each in restated if isinstance(each, Notice)]),
        totals,
        Part(blocks=[each for each in restated if not isinstance(each, Notice)], is_working=is_working),
        by_day,
        payments.part(request, ledger),
        outlook.part(request, query),
        credit.part(request, query, ledger),
        supplier_charges.part(request, query),
        losses.part(request, query, runs),
    ]
    return Page(
        request.directory.party_label(party),
        list(_blocks(request, parts)),
        subtitle=f"{query.first} to {query.last}",
        filters=[
            Field("first", "From", query.first, kind="date"),
            Field("last", "Until", query.last, kind="date"),
            *outlook.kept_fields(request),
        ],
        links=_statements(request, query),
        working=any(part.is_working for part in parts),
    )


def _unknown(request: PageRequest, party: str) -> Page:
    if not request.source.loaded.is_set():
        return request.nothing_yet(party[:80], "party", "")
    near = search.matches(request, "Near matches", request.directory.near(party[:100]))
    return Page("No such party", [Empty("", f"There is no party called {party[:80]}."), near], status=404)


def _range(request: PageRequest, entries: Sequence[Entry]) -> Query:
    """By default it keeps to the days that have been settled. Contracts, and so credit, run on ahead of those."""
    view, asked = request.view, request.query
    billed = [str(each.day) for each in entries]
    settled = [*billed, *view.periods(TlmPart)]
    months = [str(last_day(month)) for month in view.periods(MonthCharges)]
    span = request.span(settled or view.periods(CreditPosition) or months)
    if asked.first or asked.month or not settled:
        return span
    first_held = min(billed or settled)
    return replace(span, first=first_held) if str(span.first) < first_held <= str(span.last) else span


def _blocks(request: PageRequest, parts: Sequence[Part]) -> Iterator[Block]:
    tiles = [tile for part in parts for tile in part.tiles]
    yield Tiles(tiles) if tiles else Notice("It has no results for these days. Choose others.")
    for block in (block for part in parts for block in part.blocks):
        # A table with no rows is not worth a place on the page, but a program may still download it.
        if not isinstance(block, Listing) or block.table.rows or "csv" in request.arguments:
            yield block


def _statements(request: PageRequest, query: Query) -> list[Link]:
    months = [each.statement_month for each in request.view.between(Statement, *query.months, subject=query.party)]
    return [
        Link(f"Statement for {month}", url("/charges/statements", month=month, party=query.party))
        for month in months[-_MOST_STATEMENTS:]
    ]
