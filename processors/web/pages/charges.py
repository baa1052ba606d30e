"""Supplier Charges: performance, charges, caps and receipts; statements; and the reports."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import msgspec
from flask import abort, redirect

from processors.charges.calculations import CHARGES
from processors.charges.results import MonthCharges, Statement, SupplierCharges
from processors.charges.statements import Account
from processors.files.spreadsheet import Column, ReportTable
from processors.market.days import first_day
from processors.market.errors import UsageError
from processors.market.quantities import pounds
from processors.market.results import ERROR, FAILED
from processors.reports import charge_tables, charts, html
from processors.reports.document import MEDIA_TYPES, Report
from processors.reports.supplier_charges import REPORTS, charges_report, statement_report
from processors.web.read_model import datasets
from processors.web.read_model.dataset import NotYoursError
from processors.web.read_model.query import Query, url
from processors.web.read_model.view import ResultsView
from processors.web.ui.blocks import (
    Block,
    Chart,
    Link,
    Linker,
    Listing,
    Named,
    Notice,
    Page,
    Panel,
    Tile,
    Tiles,
    choice,
    column_of,
    explained,
    figures,
    linked,
    named_rows,
    party_page,
    steps,
    totalled,
)
from processors.web.ui.page_request import PageRequest
from processors.web.ui.views import hidden, keeps_its_view

STATEMENT = "statement"
_FOR_ONE_PARTY = (STATEMENT, "serials", "apportionment", "trading")
_TITLE = "Supplier Charges"
_CHARTED = 12
_STATEMENT_NOTE = (
    "A line for an earlier month is an adjustment. "
    "One with no GSP Group holds interest, and receipts as a Trading Party."
)
_KEYS = ("reporting_month", "supplier", "gsp_group")
_PERFORMANCE = {"performance", "standard", "group_average", "effective_market_share"}


@keeps_its_view
def overview(request: PageRequest) -> Page:
    view = request.view
    months = sorted({*view.periods(MonthCharges), *months_in_error(view)})
    if not months and not request.query.month:
        advice = "A month is calculated once its Supplier Cap Takes (P0120002) have come. Today lists what it lacks."
        return request.nothing_yet(_TITLE, _TITLE, advice)
    chosen = request.query.month or months[-1]
    query = Query(month=chosen, party=request.query.party, group=request.query.group)
    filters = [choice("month", "Month", chosen, months)]
    links = steps(months, chosen, lambda other: url("/charges", month=other))
    links.append(Link("Statements", url("/charges/statements", month=chosen, party=query.party, group=query.group)))
    if (month := view.one(MonthCharges, chosen)) is None:
        blocks: list[Block] = [Notice(f"{chosen} has not been calculated.", "warn")]
        if not view.viewer:
            status = datasets.status.table(view, Query(day=chosen), "Why")
            blocks.append(
                Listing("status", status, hidden={"run_type", "subject", "arrived"}, none="No flow has come for it.")
            )
        return Page(_TITLE, blocks, filters=[*filters, *hidden(party=query.party, group=query.group)], links=links)
    if query.party and query.party not in request.directory.parties:
        abort(redirect(party_page(query.party)))
    filters += [
        choice("party", "Supplier", query.party, request.for_viewer(sorted(month.suppliers)), "All"),
        choice("group", "GSP Group", query.group, [each.gsp_group for each in month.group_totals], "All"),
    ]
    return Page(_TITLE, _month(view, month, query), f"{first_day(chosen):%B %Y}", filters, links)


def months_in_error(view: ResultsView) -> list[str]:
    """They have no results, so without a word of them a total would just be short."""
    return sorted(each.period for each in view.statuses_in(ERROR, FAILED) if each.calculation == CHARGES.name)


@keeps_its_view
def statements(request: PageRequest) -> Page:
    view = request.view
    party = request.query.party
    months = view.periods(Statement)
    if not (month := request.query.month or max(months, default=None)):
        return request.nothing_yet("Statements", "statements", "Closing a month issues its statements.")
    if party and party not in request.directory.parties:
        abort(redirect(party_page(party)))
    issued = list(view.results(Statement, month, subject=view.viewer))
    if month in months:
        blocks = _issued(view, month, party, issued)
        subtitle = f"Issued {html.cell(issued[0].closed_at)}. A statement never changes." if issued else ""
    else:
        blocks, subtitle = [_not_issued(month, months, party)], "Not issued"
    links = steps(months, month, lambda other: url("/charges/statements", month=other))
    if month in view.periods(MonthCharges):
        links.append(Link(_TITLE, url("/charges", month=month, party=party, group=request.query.group)))
    filters = [
        choice("month", "Month", month, months),
        choice("party", "Party", party, [each.party for each in issued], "All"),
        *hidden(group=request.query.group),
    ]
    return Page(f"Statements for {first_day(month):%B %Y}", blocks, subtitle, filters, links)


def _issued(view: ResultsView, month: str, party: str | None, issued: Sequence[Statement]) -> list[Block]:
    lines = datasets.statements.table(view, Query(month=month, party=party), "Lines", _STATEMENT_NOTE)
    why = explained("statement", "statement_month", "reporting_month", "party", "gsp_group")
    blocks: list[Block] = []
    if not party:
        totals = charge_tables.statement_totals(month, issued)
        to_party = linked("/charges/statements", party="party")
        blocks.append(Listing("totals", totals, {**figures(totals, to_party), "party": to_party}, page_rows=25))
    none = f"This month's close billed nothing to {party or 'any party'}."
    blocks.append(Listing("lines", _totalled(lines), figures(lines, why), {"statement_month"}, none=none))
    if lines.rows:
        blocks.append(_downloads({STATEMENT: f"Statement for {party or 'every party'}, {month}"}, month, party))
    return blocks


def _not_issued(month: str, months: Sequence[str], party: str | None) -> Notice:
    """Another month's statements are offered, and never put in its place."""
    latest = [Link(f"See the latest, {each}", url("/charges/statements", month=each, party=party)) for each in months]
    text = f"{first_day(month):%B %Y} has no statements. Closing a month issues them."
    return Notice(text, link=latest[-1] if latest else None)


def report(view: ResultsView, name: str, query: Query) -> Report:
    if view.viewer and name not in _FOR_ONE_PARTY:
        raise NotYoursError
    if name == STATEMENT:
        if not (issued := list(view.results(Statement, query.month or "", subject=query.party))):
            raise UsageError(f"there is no such statement for {query.month or 'that month'}")
        return statement_report(issued)
    if (month := view.one(MonthCharges, query.month)) is None:
        raise UsageError(f"there are no Supplier Charges for {query.month or 'that month'}")
    if view.viewer and view.viewer not in month.suppliers:
        raise UsageError(f"{view.viewer} has no Supplier Charges for {query.month}")
    suppliers = view.results(SupplierCharges, query.month)
    statements = view.results(Statement, query.month)
    return charges_report(name, month, suppliers, query.party, statements)


def _month(view: ResultsView, month: MonthCharges, query: Query) -> list[Block]:
    table = datasets.supplier_charges.table(view, query)
    money = [column.name for column in table.columns if column.kind == "money"]
    links: dict[str, Linker] = figures(table, explained("charge", *_KEYS))
    links |= dict.fromkeys(("receipt_gbp", "effective_market_share"), explained("receipt", *_KEYS))
    links["supplier"] = lambda row: party_page(row["supplier"], month=query.month)
    receipts = datasets.party_receipts.table(view, query, "Trading Party receipts")
    sp08, capped, charged, received = (
        sum(column_of(table, f"{name}_gbp")) for name in ("sp08", "capped_sp08", "charge", "receipt")
    )
    tiles = [
        Tile("Charged", html.money(charged), "#charges"),
        Tile("SP08 taken off by caps", html.money(sp08 - capped), "#charges"),
        Tile("Paid to suppliers", html.money(received), "#charges"),
    ]
    if not query.group:
        tiles.append(Tile("Paid to Trading Parties", html.money(sum(column_of(receipts, "receipt_gbp"))), "#receipts"))
    party = query.party if query.party in month.suppliers else None
    names = {name: title for name, title in REPORTS.items() if not (party and name == "paa-summary")}
    names = {} if view.viewer and not party else names
    return [
        Tiles(tiles),
        *map(Notice, _notices(month)),
        *restatement(view, month, query),
        _performance(table),
        _net_chart(table),
        Listing(
            "charges",
            _totalled(replace(table, title="Charges, caps and receipts")),
            links,
            {"reporting_month", *_PERFORMANCE},
            page_rows=25,
        ),
        Listing("performance", replace(table, title="SP08a performance at RF"), links, {"reporting_month", *money}, 25),
        Listing(
            "receipts",
            _totalled(receipts),
            figures(receipts, explained("receipt", "reporting_month", "party")),
            {"reporting_month"},
            page_rows=10,
            half=True,
        ),
        _downloads(names, month.reporting_month, party),
    ]


def _notices(month: MonthCharges) -> Sequence[str]:
    """What every report says of the month's rules, and of whether it is closed."""
    return charges_report("serials", msgspec.structs.replace(month, suppliers=()), []).notices


def restatement(view: ResultsView, month: MonthCharges, query: Query, listed_as: str = "restated") -> list[Block]:
    """Where the month as last calculated differs from all that statements have billed for it."""
    name = month.reporting_month
    if name not in view.periods(Statement):
        return []
    billed = _billed_pence(view, name, query.party)
    now = _calculated_pence(view, month, query.party)
    rows = []
    for party, group in sorted(billed.keys() | now.keys()):
        was, due = billed[party, group], now[party, group]
        if due != was and query.party in (None, party) and query.group in (None, group):
            rows.append((name, party, group or None, pounds(was), pounds(due), pounds(due - was)))
    amounts = {"billed_gbp": "Billed (£)", "now_gbp": "Now (£)", "adjustment_gbp": "To adjust (£)"}
    columns = [datasets.MONTH, datasets.PARTY, datasets.GROUP, *(Column(*each, "money") for each in amounts.items())]
    note = "Charges less receipts. The next close bills the difference, with interest."
    table = ReportTable(f"Restated since {name} was billed", columns, rows, note=note)

    def why(row: Named) -> str | None:
        if (row["party"], row["gsp_group"] or "") not in now:
            return None
        return explained("charge" if row["gsp_group"] else "receipt", "reporting_month", "party", "gsp_group")(row)

    links: dict[str, Linker] = {
        **figures(table, why),
        "billed_gbp": lambda row: url("/charges/statements", month=name, party=row["party"]),
    }
    return [Listing(listed_as, table, links, {"reporting_month"}, page_rows=10)] if rows else []


def _billed_pence(view: ResultsView, month: str, party: str | None) -> Counter[Account]:
    """Charges less receipts for a month, on its own statement and every later one."""
    billed = Counter[Account]()
    for statement in view.between(Statement, month, "9", subject=party):
        for line in statement.lines:
            if line.reporting_month == month:
                billed[statement.party, line.gsp_group or ""] += line.charge_pence - line.receipt_pence
    return billed


def _calculated_pence(view: ResultsView, month: MonthCharges, party: str | None) -> Counter[Account]:
    net = Counter({(each.party, ""): -each.receipt_pence for each in month.party_receipts})
    for own in view.results(SupplierCharges, month.reporting_month, subject=party):
        net.update({(own.supplier, each.gsp_group): each.charge_pence - each.receipt_pence for each in own.groups})
    return net


def _performance(table: ReportTable) -> Panel:
    measured = [row for row in named_rows(table) if row["performance"] is not None]
    worst = sorted(measured, key=lambda row: row["performance"])[:_CHARTED]
    known = [
        row[name] for row in worst for name in ("performance", "standard", "group_average") if row[name] is not None
    ]
    floor = max(0, int(min(known, default=0) * 50 - 0.5) / 50)
    shown = {"rows": [(row, explained("charge", *_KEYS)(row)) for row in worst], "floor": floor}
    return Panel("standards", "SP08a at RF, lowest first", shown, half=True)


def _net_chart(table: ReportTable) -> Chart:
    net: dict[str, float] = {}
    amounts = (column_of(table, name) for name in ("supplier", "charge_gbp", "receipt_gbp"))
    for supplier, charge, receipt in zip(*amounts, strict=True):
        net[supplier] = net.get(supplier, 0) + float(receipt - charge)
    largest = sorted(sorted(net, key=lambda supplier: -abs(net[supplier]))[: _CHARTED * 2 // 3], key=net.__getitem__)
    title = "Receipts less charges"
    svg = charts.horizontal_bar_chart(largest, {title: [net[each] for each in largest]}, title=title, show=html.money)
    return Chart(title, svg, f"The {len(largest)} largest of {len(net)}." if len(largest) < len(net) else "")


def _totalled(table: ReportTable) -> ReportTable:
    return totalled(table, *(each.name for each in table.columns if each.kind == "money" and each.name != "cap_gbp"))


def _downloads(titles: dict[str, str], month: str, party: str | None) -> Panel:
    reports = {
        title: [Link(form.upper(), url(f"/reports/{name}.{form}", month=month, party=party)) for form in MEDIA_TYPES]
        for name, title in titles.items()
    }
    return Panel("reports", "Reports", {"reports": reports}, half=True)
