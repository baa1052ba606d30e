"""The four Supplier Charges reports of P157 6.4, and statements.

    charges_report("trading", month, suppliers, supplier="ALFA").to_bytes("html")
    statement_report(statements).to_bytes("xlsx")

Each gives a `document.Report`; `document.MEDIA_TYPES` lists the formats.
"""

from collections.abc import Iterable, Sequence

from processors.charges.results import MonthCharges, Statement, SupplierCharges
from processors.files.spreadsheet import Column
from processors.market.days import first_day
from processors.market.errors import HalfhourError, UsageError, did_you_mean
from processors.market.results import lineage
from processors.reports import charge_tables as tables
from processors.reports.document import Field, Report, Section, file_stem
from processors.reports.html import pence

REPORTS = {
    "serials": "Charges per Supplier",
    "apportionment": "Supplier Charge Apportionment Report",
    "trading": "Supplier Trading Report",
    "paa-summary": "PAA Summary Supplier Charges Report",
}
"""Titles by name. All but the summary have a section for each supplier."""

_REGIMES = {
    "p99": "The rules before P157, as halfhour reads them.",
    "p157-1": "P157 option 1. P157 is a proposal that, as far as we can find, never took effect.",
    "p157-2": "P157 option 2, as halfhour reads it. P157 is a proposal that, as far as we can find, never took effect.",
}


def charges_report(
    name: str,
    month: MonthCharges,
    suppliers: Iterable[SupplierCharges],
    supplier: str | None = None,
    statements: Iterable[Statement] = (),
) -> Report:
    """One of REPORTS, for the month as last calculated. Other months' `suppliers` and `statements` are passed over."""
    if name not in REPORTS:
        raise UsageError(f"there is no report called {name!r}; there are {', '.join(REPORTS)}")
    if supplier is not None and name == "paa-summary":
        raise UsageError("the PAA Summary covers every supplier")
    if name == "serials":
        sections = _serials_sections(month, suppliers, supplier, statements)
    elif name == "paa-summary":
        sections = [_summary(month, _of_edition(month, suppliers, None))]
    else:
        sections = [_supplier_section(name, month, own) for own in _of_edition(month, suppliers, supplier)]
    context: list[Field] = [
        (Column("reporting_month", "Reporting month"), month.reporting_month),
        (Column("regime", "Rules"), month.regime),
        (Column("closed_at", "Month closed", "date"), month.closed_at),
    ]
    standing = (
        "Figures are as last calculated, with any restatement since the close. Statements show what was billed."
        if month.closed_at
        else "The month is open, so these figures can change and have not been billed."
    )
    return Report(
        name=file_stem(name, month.reporting_month, supplier),
        title=REPORTS[name],
        subtitle=_month_name(month.reporting_month),
        context=context,
        sections=sections,
        lineage=month.lineage,
        notices=[f"{_REGIMES[month.regime]} {standing}"],
    )


def statement_report(statements: Iterable[Statement]) -> Report:
    """One close's statements, for one party or for many, with each party on a page of its own."""
    ordered = sorted(statements, key=lambda statement: statement.party)
    if len({statement.statement_month for statement in ordered}) != 1:
        raise UsageError("a statement report needs the statements of exactly one month")
    first = ordered[0]
    return Report(
        name=file_stem("statement", first.statement_month, first.party if len(ordered) == 1 else None),
        title="Supplier Charges Statement",
        subtitle=_month_name(first.statement_month),
        context=[
            (Column("statement_month", "Statement month"), first.statement_month),
            (Column("closed_at", "Issued", "date"), first.closed_at),
        ],
        sections=[_statement_section(statement) for statement in ordered],
        lineage=lineage((flow for each in ordered for flow in each.lineage.flows), first.lineage.parameters),
        notices=[
            "A statement never changes. A month that is restated later is adjusted on a later statement. "
            "P157 is a proposal that, as far as we can find, never took effect."
        ],
    )


def _month_name(month: str) -> str:
    return f"{first_day(month):%B %Y}"


def _of_edition(month: MonthCharges, suppliers: Iterable[SupplierCharges], only: str | None) -> list[SupplierCharges]:
    if only is not None and only not in month.suppliers:
        raise UsageError(
            f"{only!r} has no Supplier Charges for {month.reporting_month}.{did_you_mean(only, month.suppliers)}"
        )
    held = {
        own.supplier: own
        for own in suppliers
        if (own.reporting_month, own.edition) == (month.reporting_month, month.edition)
    }
    wanted = sorted(month.suppliers) if only is None else [only]
    if not held.keys() >= set(wanted):
        raise HalfhourError(f"{month.reporting_month} is being recalculated. Try again in a moment.")
    return [held[supplier] for supplier in wanted]


def _tiles(own: SupplierCharges | None) -> list[tuple[str, str]]:
    charged = sum(group.charge_pence for group in own.groups) if own else 0
    received = sum(group.receipt_pence for group in own.groups) if own else 0
    return [("Charged", pence(charged)), ("Received as a supplier", pence(received)), _net(charged - received)]


def _serials_sections(
    month: MonthCharges, suppliers: Iterable[SupplierCharges], only: str | None, statements: Iterable[Statement]
) -> list[Section]:
    billed = {each.party: each for each in statements if each.statement_month == month.reporting_month}
    # A supplier that has left the market may still be billed for earlier months.
    adjusted = {party for party, each in billed.items() if tables.adjustment_pence(each)}
    has_left = only in adjusted and only not in month.suppliers
    own = {} if has_left else {each.supplier: each for each in _of_edition(month, suppliers, only)}
    parties = [only] if only else sorted(own.keys() | adjusted)
    return [_serials_section(party, month, own.get(party), billed.get(party)) for party in parties]


def _serials_section(party: str, month: MonthCharges, own: SupplierCharges | None, billed: Statement | None) -> Section:
    adjusted = tables.adjustment_pence(billed)
    tiles = _tiles(own)
    if adjusted:
        tiles.append(("Adjustments to earlier months", pence(adjusted)))
    return Section([tables.serials_billed(own, billed, month.regime)], (Column("supplier", "Supplier"), party), tiles)


def _supplier_section(name: str, month: MonthCharges, own: SupplierCharges) -> Section:
    if name == "apportionment":
        content = [tables.apportionment_ratios(own), tables.apportioned_charges(own)]
    else:
        content = [
            tables.trading_groups(month, own),
            tables.trading_caps(month, own),
            tables.trading_charges(own),
            tables.performance_analysis(own),
        ]
    return Section(content, (Column("supplier", "Supplier"), own.supplier), _tiles(own))


def _summary(month: MonthCharges, suppliers: Sequence[SupplierCharges]) -> Section:
    return Section(
        tables=[
            tables.summary_by_group(month, suppliers),
            tables.summary_by_supplier(month, suppliers),
            tables.serial_totals(suppliers),
            tables.party_receipts(month),
        ],
        tiles=[
            ("Charged", pence(sum(group.charge_pence for group in month.group_totals))),
            ("Paid to suppliers", pence(sum(group.receipt_pence for group in month.group_totals))),
            ("Paid to Trading Parties", pence(sum(party.receipt_pence for party in month.party_receipts))),
        ],
    )


def _statement_section(statement: Statement) -> Section:
    charged = sum(line.charge_pence for line in statement.lines)
    received = sum(line.receipt_pence for line in statement.lines)
    interest = sum(line.interest_pence for line in statement.lines)
    return Section(
        tables=[tables.statement_lines(statement)],
        subject=(Column("party", "Party"), statement.party),
        tiles=[
            ("Charges", pence(charged)),
            ("Receipts", pence(received)),
            ("Interest received" if interest < 0 else "Interest paid", pence(abs(interest))),
            _net(statement.net_pence),
        ],
    )


def _net(payable_pence: int) -> tuple[str, str]:
    return "Net receivable" if payable_pence < 0 else "Net payable", pence(abs(payable_pence))
