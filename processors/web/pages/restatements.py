"""What has restated one party's figures: later runs, months calculated again, and corrections."""

from datetime import date

from processors.charges.results import MonthCharges
from processors.files.spreadsheet import ReportTable
from processors.market.periods import Dates
from processors.store.snapshot import RESTATED
from processors.web.pages import charges
from processors.web.pages.variants import Variant, moved_figures
from processors.web.read_model.dataset import all_of
from processors.web.read_model.query import Query
from processors.web.ui.blocks import (
    Block,
    Link,
    Listing,
    Notice,
    columns_named,
    explained,
    figures,
    named_rows,
    party_page,
    table_of,
)
from processors.web.ui.page_request import PageRequest

_BILL = explained("trading", "settlement_date", "run_type", "party")


def _later_runs(bills: ReportTable) -> list[Block]:
    """The bills that a run after SF changed, latest first."""
    rows = [
        {**row, "before_gbp": row["net_gbp"] - row["change_gbp"], "after_gbp": row["net_gbp"]}
        for row in reversed(named_rows(bills))
        if row["run_type"] not in ("II", "SF") and row["change_gbp"]
    ]
    if not rows:
        return []
    columns = [
        *columns_named(bills, "settlement_date", "run_type", "party"),
        *all_of("money", before_gbp="Before (£)", after_gbp="After (£)", change_gbp="Change (£)"),
    ]
    table = table_of("Restated by a later run", columns, rows)
    return [Listing("later-runs", table, figures(table, _BILL), {"party"}, page_rows=10)]


def restated(request: PageRequest, query: Query, bills: ReportTable) -> tuple[bool, list[Block]]:
    """Whether it is still being worked out, and what later runs, restated months and corrections have changed."""
    party = str(query.party)
    blocks = _later_runs(bills)
    for month in request.view.between(MonthCharges, *query.months):
        blocks += charges.restatement(request.view, month, query, f"restated-{month.reporting_month}")
    days = request.view.days_in(*query.days, RESTATED)
    if days and "corrections" in request.arguments:
        dates = Dates(first=date.fromisoformat(days[0]), last=date.fromisoformat(days[-1]))
        is_working, moved = moved_figures(
            request, party, Variant(uncorrected="yes"), Variant(), dates, "Restated by corrections"
        )
        return is_working, [*blocks, *moved]
    if days:
        link = Link(
            "Show before and after", party_page(party, first=query.first, last=query.last, corrections=1) + "#moved"
        )
        blocks.append(Notice(f"Corrections have restated {len(days)} of these days.", "info", link))
    return False, blocks
