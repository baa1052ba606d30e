"""A party's Trading Charges: day by day, by run, and beside what Elexon billed."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from processors.analysis.bill import tables
from processors.analysis.bill.accrual import Entry
from processors.analysis.bill.ledger import Ledger
from processors.analysis.bill.report import net_chart
from processors.files.spreadsheet import Column, ReportTable
from processors.market.codes import RUN_TYPES
from processors.market.quantities import pounds, pounds_if_known
from processors.web.pages.party.part import PAGE_ROWS, Part, count_of_days, owed_tile
from processors.web.read_model import datasets
from processors.web.read_model.dataset import NO, all_of
from processors.web.ui.blocks import (
    Listing,
    Named,
    Panel,
    column_of,
    columns_named,
    explanation,
    figures,
    named_rows,
    named_total,
    table_of,
    totalled,
)

_CHARGES = ("imbalance_gbp", "bm_gbp", "non_delivery_gbp", "residual_gbp", "other_gbp")
_OURS = Column("net_gbp", "Our net (£)", "money")
_BEYOND, _IN_ALL = all_of("money", beyond_ours_gbp=f"{tables.ONLY_BILLED} (£)", in_all_gbp="Net in all (£)")


def chart(ledger: Ledger) -> Part:
    if not ledger.by_day:
        return Part()
    rows = [(each.day, each.run_type, pounds(each.invoice.net_pence)) for each in tables.latest_runs(ledger)]
    table = ReportTable("", [datasets.DAY, datasets.RUN, _IN_ALL], rows)
    return Part(blocks=[Panel("bill-chart", "Its bill", {"chart": net_chart(ledger)}, table)])


def parts(ledger: Ledger, bills: ReportTable) -> tuple[Part, Part]:
    """The totals, and the days that make them up. `bills` are the stored rows of our own bills."""
    if not ledger.by_day:
        return Part(), Part()
    stored = {(str(row["settlement_date"]), row["run_type"]): row for row in named_rows(bills)}
    blank = dict.fromkeys(column.name for column in bills.columns)
    entries = tables.all_runs(ledger)
    rows = [_row(ledger.party, each, stored.get((str(each.day), each.run_type), blank)) for each in entries]
    billed = [row for row in rows if row["billed_gbp"] is not None]
    if billed:
        bills = replace(bills, columns=[_OURS if each.name == _OURS.name else each for each in bills.columns])
    label = f"Bill for {count_of_days(len(ledger.by_day))}{_basis(ledger) if billed else ''}"
    tile = owed_tile(label, pounds(tables.net_pence(ledger)), "#bill")
    totals = Part([tile], [_by_run(bills, rows, bool(billed)), _beside_ours(bills, billed)])
    return totals, Part(blocks=[_by_day(bills, rows)])


def _basis(ledger: Ledger) -> str:
    """Whose nets the total is of."""
    count = sum(each.invoice.billed_pence is not None for each in tables.latest_runs(ledger))
    if count == len(ledger.by_day):
        return " as Elexon billed"
    return f", {count:,} as Elexon billed" if count else " at our nets"


def _row(party: str, entry: Entry, stored: Named) -> Named:
    """A run that has only Elexon's net has no stored row, and so no charges."""
    invoice = entry.invoice
    return {
        **stored,
        "settlement_date": entry.day,
        "run_type": entry.run_type,
        "party": party,
        "change_gbp": pounds_if_known(invoice.change_pence),
        "payment_date": entry.payment_date,
        "billed_gbp": pounds_if_known(invoice.billed_pence),
        "difference_gbp": pounds_if_known(entry.billed_beyond_ours_pence),
        _IN_ALL.name: pounds(invoice.net_pence),
    }


def _why(row: Named) -> str | None:
    """Elexon's net alone has no working."""
    has_ours = row["net_gbp"] is not None
    return explanation("trading", row["settlement_date"], row["run_type"], row["party"]) if has_ours else None


def _by_run(bills: ReportTable, rows: Sequence[Named], has_billed: bool) -> Listing:
    ours = columns_named(bills, *_CHARGES, "net_gbp")
    [change] = columns_named(bills, "change_gbp")

    def sums(columns: Sequence[Column], of: Sequence[Named]) -> Named:
        table = totalled(table_of("", [datasets.RUN, *columns], of), *(each.name for each in columns))
        return named_total(table) if of else dict.fromkeys(each.name for each in columns)

    def total(name: str, own: Sequence[Named]) -> Named:
        our_sums = sums(ours, [row for row in own if row["net_gbp"] is not None])
        all_sums = sums([change, _IN_ALL], own)
        beyond = all_sums[_IN_ALL.name] - (our_sums["net_gbp"] or 0)
        return {**our_sums, **all_sums, _BEYOND.name: beyond, "run_type": name, "days": len(own)}

    by_run = [total(run, own) for run in RUN_TYPES if (own := [row for row in rows if row["run_type"] == run])]
    latest = total("Latest", list({row["settlement_date"]: row for row in rows}.values()))
    note = "Above zero, the party pays. Latest takes each day's latest run. The change is what a run invoices."
    if has_billed:
        note += (
            " The net in all and the change use Elexon's billed net where that is given, and otherwise ours."
            " With no bill of ours, the whole of a billed net is beyond ours."
        )
    columns = [datasets.RUN, Column("days", "Days", "integer"), *ours, change, _BEYOND, _IN_ALL]
    table = table_of("Trading Charges by run", columns, [*by_run, {**latest, "change_gbp": None}], note)
    links = figures(table, lambda _: "#days") | {_BEYOND.name: lambda _: "#billed"}
    hidden = {*_all_nothing(table, _CHARGES), *([] if has_billed else [_BEYOND.name, _IN_ALL.name])}
    return Listing("bill", table, links, hidden)


def _by_day(bills: ReportTable, rows: Sequence[Named]) -> Listing:
    table = table_of(bills.title, bills.columns, reversed(rows))
    hidden = {"party", *_all_nothing(table, [*_CHARGES, "billed_gbp", "estimate"])}
    if any(None in column_of(table, name) for name in _CHARGES if name not in hidden):
        table = replace(table, note="A charge is empty where its inputs have not come.")
    return Listing("days", table, figures(table, _why), hidden, PAGE_ROWS)


def _beside_ours(bills: ReportTable, billed: Sequence[Named]) -> Listing:
    """The largest differences come first, then the runs with no bill of ours, and then those that agree."""
    columns = [
        datasets.DAY,
        datasets.RUN,
        Column("difference_gbp", "Billed less ours (£)", "money"),
        *columns_named(bills, "billed_gbp", "net_gbp", "party"),
    ]
    ranked = sorted(billed, key=lambda row: (abs(row["difference_gbp"] or 0), row["net_gbp"] is None))[::-1]
    note = "The largest differences are first, and each leads to the working of our net."
    if any(row["net_gbp"] is None for row in billed):
        note += " Where ours is empty, we lack the inputs to work it out."
    table = table_of("What Elexon billed, beside ours", columns, ranked, note)
    return Listing("billed", table, {"difference_gbp": _why, "net_gbp": _why}, {"party"}, PAGE_ROWS)


def _all_nothing(table: ReportTable, names: Collection[str]) -> list[str]:
    """Of these columns, those that would only push the others off the screen."""
    return [name for name in names if all(each in (None, 0, NO) for each in column_of(table, name))]
