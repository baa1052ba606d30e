"""A party's month as a report."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from processors.analysis.bill import tables
from processors.analysis.bill.accrual import Accrual
from processors.analysis.bill.cautions import cautions
from processors.analysis.bill.ledger import Ledger, ledger_of
from processors.analysis.history.history import History
from processors.files.spreadsheet import Column, ReportTable
from processors.market.days import days_between
from processors.market.quantities import pounds
from processors.market.results import lineage
from processors.reports import charts, html
from processors.reports.document import Report, Section, file_stem

_SIGNS = "A charge above zero is paid by the party, and one below zero is paid to it."


@dataclass(frozen=True)
class MonthBill:
    ledger: Ledger
    accrual: Accrual
    cautions: Sequence[str]

    @property
    def headlines(self) -> dict[str, int]:
        """In pence, by label."""
        return (self._bill_headlines() if self.ledger.by_day else {}) | self._unit_headlines()

    def _unit_headlines(self) -> dict[str, int]:
        days = self.ledger.latest_unit_days
        has_balanced = any(each.offer_wh or each.bid_wh for each in days)
        earned = {"Units earned by balancing": sum(each.earned_pence or 0 for each in days)} if has_balanced else {}
        return earned | ({"Units' losses cost": sum(each.losses_pence for each in days)} if days else {})

    def _bill_headlines(self) -> dict[str, int]:
        ledger = self.ledger
        return {
            "Net for the month's days": tables.net_pence(ledger),
            "Invoices of the runs held": sum(each.invoice.change_pence or 0 for each in tables.all_runs(ledger)),
            "Payable during the month": ledger.payable_pence,
            f"Accrual at {ledger.days.last}": self.accrual.pence,
        }

    @property
    def tables(self) -> dict[str, ReportTable]:
        ledger = self.ledger
        headlines = [(label, pounds(pence)) for label, pence in self.headlines.items()]
        return {
            "summary": ReportTable("Summary", [Column("item", "Item"), tables.AMOUNT], headlines),
            "by_charge": tables.by_charge(ledger),
            "by_run": tables.by_run(ledger),
            "by_day": tables.by_day_and_run(ledger),
            "movements": tables.what_moved(ledger),
            "payments": tables.payments(ledger),
            "accrual": tables.accrued_days(self.accrual, ledger.days.last),
            "earnings_by_unit": tables.earnings_by_unit(ledger),
            "earnings_by_day": tables.earnings_by_day(ledger),
            "warnings": ReportTable("Warnings", [Column("warning", "Warning")], [[each] for each in self.cautions]),
        }


def month_bill(history: History, party: str, month: str) -> MonthBill:
    ledger = ledger_of(history, party, month)
    accrual = ledger.accrual
    return MonthBill(ledger, accrual, cautions(ledger, accrual))


def bill_report(bill: MonthBill) -> Report:
    ledger = bill.ledger
    return Report(
        name=file_stem("bill", ledger.month, ledger.party),
        title="Trading Charges",
        subtitle=f"{ledger.standing.party_label(ledger.party)}, {ledger.days.first:%B %Y}",
        context=[(Column("month", "Month"), ledger.month), (Column("party", "Party"), ledger.party)],
        sections=list(_sections(bill)),
        lineage=lineage((), ledger.parameters),
        notices=[_SIGNS if ledger.by_day else "The party has no bills this month, so these are its units alone."],
    )


def _sections(bill: MonthBill) -> Iterator[Section]:
    ledger, named = bill.ledger, bill.tables

    def section(*names: str, charts: Sequence[Markup] = ()) -> Section:
        shown = [_without_empty_columns(named[name]) for name in names]
        return Section([named[name] for name in names], page_tables=shown, charts=charts)

    tiles = [(label, html.pence(pence)) for label, pence in bill.headlines.items()]
    yield Section([named["summary"]], tiles=tiles, page_tables=[])
    if bill.cautions:
        yield section("warnings")
    if ledger.by_day:
        yield section("by_charge", "by_run", charts=[net_chart(ledger)])
        yield section("payments", charts=_payments_chart(named["payments"]))
        yield section("movements", charts=_causes_chart(ledger))
        yield section("accrual", "by_day")
    if ledger.unit_days:
        yield section("earnings_by_unit", "earnings_by_day", charts=_earnings_chart(ledger))


def _without_empty_columns(table: ReportTable) -> ReportTable:
    """A page has less room than a sheet. Its first columns say what a row is about, and always stay."""
    kept = [at for at in range(len(table.columns)) if at < 2 or any(row[at] for row in table.rows)]
    rows = [[row[at] for at in kept] for row in table.rows]
    total = [table.total[at] for at in kept] if table.total else None
    return ReportTable(table.title, [table.columns[at] for at in kept], rows, total, table.note)


def _bars(title: str, labels: Sequence[str], series: Mapping[str, charts.Values]) -> Markup:
    return charts.bar_chart(labels, series, title=title, unit=f"{title}, £", show=html.money, short_axis=True)


def net_chart(ledger: Ledger) -> Markup:
    """A day with no net is a gap. Where Elexon's nets are given, they stand beside ours."""
    latest = {each.day: each.invoice for each in tables.latest_runs(ledger)}
    days = list(days_between(min(latest), max(latest)))
    ours = {day: each.bill.net_pence / 100 for day, each in latest.items() if each.bill}
    billed = {day: each.billed_pence / 100 for day, each in latest.items() if each.billed_pence is not None}
    named = {"Our net": ours, "Billed by Elexon": billed}
    series = {name: [nets.get(day) for day in days] for name, nets in named.items() if nets}
    return _bars("Net for each day at its latest run", [f"{day:%d %b}" for day in days], series)


def _payments_chart(payments: ReportTable) -> list[Markup]:
    labels, paid = [str(row[0]) for row in payments.rows], [float(str(row[-1])) for row in payments.rows]
    return [_bars("Paid on each date", labels, {"Paid": paid})] if paid else []


def _causes_chart(ledger: Ledger) -> list[Markup]:
    moved = {label: pence / 100 for label, pence in tables.pence_by_cause(ledger.moves).items() if pence}
    if not moved:
        return []
    title, series = "What moved the nets between runs", {"Change": list(moved.values())}
    return [charts.horizontal_bar_chart(list(moved), series, title=title, unit=f"{title}, £", show=html.money)]


def _earnings_chart(ledger: Ledger) -> list[Markup]:
    by_day = {each.day: Counter[str]() for each in ledger.latest_unit_days}
    for each in ledger.latest_unit_days:
        by_day[each.day].update(
            {
                "Offers earned": each.offer_pence or 0,
                "Bids earned": each.bid_pence or 0,
                "Non-delivery cost": each.non_delivery_pence or 0,
                "Losses cost": each.losses_pence,
            }
        )
    names = dict.fromkeys(name for pence in by_day.values() for name in pence if pence[name])
    series = {name: [pence[name] / 100 for pence in by_day.values()] for name in names}
    return [_bars("Units' earnings and costs", [f"{day:%d %b}" for day in by_day], series)] if series else []
