"""The tables of a party's ledger. Above zero the party pays, except in its units' earnings."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

from processors.analysis.bill.accrual import Accrual, Entry
from processors.analysis.bill.ledger import Ledger, Move, UnitDay
from processors.analysis.movement import CAUSES
from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.market.codes import RUN_TYPES
from processors.market.quantities import mwh_if_known, pounds, pounds_if_known
from processors.trading.bills import Bill

_DAY, _RUN = Column("settlement_date", "Day", "date"), Column("run_type", "Run")
_PAID_ON, _UNIT = Column("payment_date", "Paid on", "date"), Column("bm_unit", "BM Unit")
_NET, _INVOICE = Column("net_gbp", "Net (£)", "money"), Column("invoice_gbp", "Invoice (£)", "money")
_BASIS, _DAYS = Column("basis", "Basis"), Column("days", "Days", "integer")
AMOUNT = Column("amount_gbp", "Amount (£)", "money")
_CHARGES = {
    "imbalance_gbp": "Imbalance",
    "bm_paid_gbp": "BM Unit cashflow",
    "non_delivery_gbp": "Non-delivery",
    "residual_paid_gbp": "Residual",
    "other_gbp": "Other",
}
ONLY_BILLED = "Billed beyond ours"
_EARNINGS = [
    Column("metered_mwh", "Metered (MWh)", "volume"),
    Column("offer_mwh", "Offers (MWh)", "volume"),
    Column("bid_mwh", "Bids (MWh)", "volume"),
    Column("offer_gbp", "Offers earned (£)", "money"),
    Column("bid_gbp", "Bids earned (£)", "money"),
    Column("non_delivery_gbp", "Non-delivery cost (£)", "money"),
    Column("earned_gbp", "Earned in all (£)", "money"),
    Column("lost_mwh", "Losses (MWh)", "volume"),
    Column("losses_gbp", "Losses cost (£)", "money"),
]


def _total(values: Iterable[int | None]) -> int | None:
    known = [each for each in values if each is not None]
    return sum(known) if known else None


def _paid_pence(bill: Bill | None) -> list[int | None]:
    """Each of the charges, with the sign that it has in the net."""
    if bill is None:
        return [None] * len(_CHARGES)
    bm, residual = (None if each is None else -each for each in (bill.bm_pence, bill.residual_pence))
    return [bill.imbalance_pence, bm, bill.non_delivery_pence, residual, bill.other_pence]


def latest_runs(ledger: Ledger) -> list[Entry]:
    return [runs[-1] for runs in ledger.by_day.values()]


def all_runs(ledger: Ledger) -> list[Entry]:
    return [each for runs in ledger.by_day.values() for each in runs]


def net_pence(ledger: Ledger) -> int:
    """With each day at its latest run, and Elexon's billed net in place of ours."""
    return sum(each.invoice.net_pence for each in latest_runs(ledger))


def by_charge(ledger: Ledger) -> ReportTable:
    invoices = [each.invoice for each in latest_runs(ledger)]
    by_day = [_paid_pence(each.bill) for each in invoices]
    totals = {label: _total(day[at] for day in by_day) for at, label in enumerate(_CHARGES.values())}
    net = net_pence(ledger)
    if any(each.billed_pence is not None for each in invoices):
        totals[ONLY_BILLED] = net - (_total(totals.values()) or 0)
    rows = [(label, pounds_if_known(pence)) for label, pence in totals.items()]
    note = "Each day counts at its latest run. A charge with no amount could not be worked out, or was not given."
    return ReportTable("By charge", [Column("charge", "Charge"), AMOUNT], rows, ["Net", pounds(net)], note)


def by_run(ledger: Ledger) -> ReportTable:
    entries = all_runs(ledger)
    rows: list[Sequence[Cell]] = []
    for run_type in RUN_TYPES:
        if own := [each.invoice for each in entries if each.run_type == run_type]:
            net, invoiced = sum(each.net_pence for each in own), _total(each.change_pence for each in own)
            rows.append((run_type, len(own), pounds(net), pounds_if_known(invoiced)))
    total = ["All", None, None, pounds_if_known(_total(each.invoice.change_pence for each in entries))]
    note = "II is never invoiced. Every later run invoices its net, less what earlier runs invoiced."
    return ReportTable("By run", [_RUN, _DAYS, _NET, _INVOICE], rows, total, note)


def by_day_and_run(ledger: Ledger) -> ReportTable:
    def row(entry: Entry) -> list[Cell]:
        invoice, bill = entry.invoice, entry.invoice.bill
        nets = bill.net_pence if bill else None, invoice.billed_pence, invoice.net_pence, invoice.change_pence
        basis = "billed" if invoice.billed_pence is not None else "estimate" if bill and bill.is_estimate else "ours"
        return [
            entry.day,
            entry.run_type,
            *map(pounds_if_known, (*_paid_pence(bill), *nets)),
            entry.payment_date,
            basis,
        ]

    charges = [Column(name, f"{label} (£)", "money") for name, label in _CHARGES.items()]
    nets = Column("our_net_gbp", "Our net (£)", "money"), Column("billed_gbp", "Billed (£)", "money"), _NET
    note = "The net is the one that Elexon billed where that is given, and otherwise ours."
    columns = [_DAY, _RUN, *charges, *nets, _INVOICE, _PAID_ON, _BASIS]
    return ReportTable("By day and run", columns, [row(each) for each in all_runs(ledger)], note=note)


def pence_by_cause(moves: Sequence[Move]) -> dict[str, int]:
    """By each cause's label."""
    by_cause = {label: sum(each.pence_by_cause.get(name, 0) for each in moves) for name, label in CAUSES.items()}
    return by_cause | {ONLY_BILLED: sum(each.only_billed_pence for each in moves)}


def what_moved(ledger: Ledger) -> ReportTable:
    def amounts(moves: Sequence[Move]) -> list[Decimal]:
        return [pounds(each) for each in (sum(move.change_pence for move in moves), *pence_by_cause(moves).values())]

    causes = CAUSES | {"only_billed": ONLY_BILLED}
    columns = [
        _DAY,
        Column("from_run_type", "From"),
        Column("run_type", "To"),
        Column("change_gbp", "Change in net (£)", "money"),
        *(Column(f"from_{name}_gbp", f"{label} (£)", "money") for name, label in causes.items()),
        Column("bm_unit", "Unit that moved most"),
        Column("unit_mwh", "By (MWh)", "volume"),
    ]
    moved = [each for each in ledger.moves if each.change_pence or each.pence_by_cause]
    rows: list[Sequence[Cell]] = [
        [each.after.day, each.before.run_type, each.after.run_type, *amounts([each]), each.bm_unit, each.unit_mwh]
        for each in moved
    ]
    note = "Causes are changed one at a time: prices, metered volumes, reallocations and balancing, and then TLMs."
    return ReportTable("What moved", columns, rows, ["All", "", "", *amounts(moved), "", ""], note)


def payments(ledger: Ledger) -> ReportTable:
    of_month, of_others = Counter[date](), Counter[date]()
    for entry in ledger.entries:
        if entry.payment_date and entry.invoice.change_pence is not None:
            paid = of_month if str(entry.day) in ledger.days else of_others
            paid[entry.payment_date] += entry.invoice.change_pence

    def amounts(dates: Sequence[date]) -> list[Decimal]:
        own, others = (sum(paid[each] for each in dates) for paid in (of_month, of_others))
        return [pounds(own), pounds(others), pounds(own + others)]

    dates = sorted({*of_month, *(each for each in of_others if str(each) in ledger.days)})
    columns = [
        _PAID_ON,
        Column("this_month_gbp", f"For this {ledger.span}'s days (£)", "money"),
        Column("other_months_gbp", "For other days (£)", "money"),
        Column("paid_gbp", "In all (£)", "money"),
    ]
    note = (
        f"These are the dates in the {ledger.span}, and those on which its days are paid. They are approximate, unless "
        "due dates for FAA are given. Elexon holds back a total of under £500 until it grows or the quarter ends, "
        "which is not shown here."
    )
    return ReportTable(
        "Payments", columns, [(each, *amounts([each])) for each in dates], ["All", *amounts(dates)], note
    )


def accrued_days(accrual: Accrual, at: date) -> ReportTable:
    owing = [each for each in accrual.days if each.accrued_pence]
    pence = [(each.latest.invoice.net_pence, each.payable_pence, each.accrued_pence) for each in owing]
    rows: list[Sequence[Cell]] = [
        [each.latest.day, each.latest.run_type, *map(pounds, own)] for each, own in zip(owing, pence, strict=True)
    ]
    columns = [
        _DAY,
        Column("run_type", "Latest run"),
        _NET,
        Column("payable_gbp", "Payable by then (£)", "money"),
        Column("accrued_gbp", "Accrued (£)", "money"),
    ]
    note = f"Each day's latest net, less its invoices that are payable by {at}. Days that are paid up are not listed."
    return ReportTable("Accrual", columns, rows, ["All", "", "", "", pounds(accrual.pence)], note)


def _earned(days: Sequence[UnitDay]) -> list[Cell]:
    return [
        mwh_if_known(sum(each.metered_wh for each in days)),
        mwh_if_known(_total(each.offer_wh for each in days)),
        mwh_if_known(_total(each.bid_wh for each in days)),
        pounds_if_known(_total(each.offer_pence for each in days)),
        pounds_if_known(_total(each.bid_pence for each in days)),
        pounds_if_known(_total(each.non_delivery_pence for each in days)),
        pounds_if_known(_total(each.earned_pence for each in days)),
        mwh_if_known(sum(each.lost_wh for each in days)),
        pounds_if_known(sum(each.losses_pence for each in days)),
        "estimate" if any(each.is_estimate for each in days) else "ours",
    ]


def earnings_by_unit(ledger: Ledger) -> ReportTable:
    days, by_unit = ledger.latest_unit_days, defaultdict(list)
    for each in days:
        by_unit[each.bm_unit].append(each)
    rows = [(unit, len(own), *_earned(own)) for unit, own in sorted(by_unit.items())]
    note = (
        "Each day counts at its latest run. Below zero, a bid was paid for. Losses are valued at the system prices, "
        "and are already inside the imbalance charge."
    )
    return ReportTable("Earnings by unit", [_UNIT, _DAYS, *_EARNINGS, _BASIS], rows, ["All", "", *_earned(days)], note)


def earnings_by_day(ledger: Ledger) -> ReportTable:
    rows = [(each.day, each.run_type, each.bm_unit, *_earned([each])) for each in ledger.latest_unit_days]
    return ReportTable("Earnings by day", [_DAY, _RUN, _UNIT, *_EARNINGS, _BASIS], rows)
