"""A party's Supplier Charges and receipts."""

from decimal import Decimal

from processors.web.pages.party.part import PAGE_ROWS, Part, owed_tile
from processors.web.read_model import datasets
from processors.web.read_model.query import Query
from processors.web.ui.blocks import Listing, column_of, explained, figures, totalled
from processors.web.ui.page_request import PageRequest


def part(request: PageRequest, query: Query) -> Part:
    own = datasets.supplier_charges.table(
        request.view, query, "Supplier Charges", "Each month that the range touches, whole."
    )
    receipts = datasets.party_receipts.table(request.view, query, "Supplier Charge receipts as a Trading Party")
    if not (own.rows or receipts.rows):
        return Part()
    net = sum(column_of(own, "charge_gbp")) - sum([*column_of(own, "receipt_gbp"), *column_of(receipts, "receipt_gbp")])
    keys = ("reporting_month", "supplier", "gsp_group")
    links = figures(own, explained("charge", *keys)) | {"receipt_gbp": explained("receipt", *keys)}
    hidden = {"supplier", "standard", "group_average", "effective_market_share"}
    listings = [
        Listing("charges", totalled(own, "charge_gbp", "receipt_gbp"), links, hidden, PAGE_ROWS),
        Listing("receipts", receipts, figures(receipts, explained("receipt", "reporting_month", "party")), {"party"}),
    ]
    href = "#charges" if own.rows else "#receipts"
    return Part([owed_tile("Supplier Charges", Decimal(net), href)], listings)
