"""Setting out one line of a statement."""

from processors.analysis.calculation import processor_of
from processors.analysis.explain.figures import Figure, NothingThenError, not_among
from processors.analysis.explain.sheet import POUNDS, Explanation, Rule, Sheet
from processors.charges.processor import Charges
from processors.charges.statements import DAYS_IN_YEAR, BilledMonth, Entry, IssuedStatement, net_payments
from processors.engine.facts import Close
from processors.market.events import MonthClose
from processors.market.quantities import pounds
from processors.runtime.local import Pipeline

ADJUSTMENT = Rule("P157 6.2.1.5 l", ours=True)


def explain_line(pipeline: Pipeline, figure: Figure) -> Explanation:
    """Its figure is what the party pays on that line: charge less receipt, plus interest."""
    *earlier, issued = _issued_up_to(pipeline, figure["statement_month"])
    month, entry = _find(issued, figure)
    before = {
        statement.statement_month: each
        for statement in earlier
        for part in statement.months
        for each in part.entries
        if (part.reporting_month, each.party, each.gsp_group) == (month.reporting_month, entry.party, entry.gsp_group)
    }
    sheet = Sheet(figure)
    for name, due, billed in (
        ("charge", entry.due_charge_pence, entry.charge_pence),
        ("receipt", entry.due_receipt_pence, entry.receipt_pence),
    ):
        if not (entry.charge_pence or entry.receipt_pence):
            sheet.step(name, "0", pounds(billed), POUNDS, f"There is no {name} to adjust", ADJUSTMENT)
            continue
        terms = [
            sheet.given(f"{name} due", pounds(due), POUNDS, f"for {month.reporting_month}, as known at this close")
        ]
        for closed, each in before.items():
            pence = getattr(each, f"{name}_pence")
            terms.append(sheet.given(f"{name}[{closed}]", pounds(pence), POUNDS, f"on the statement for {closed}"))
        meaning = f"The {name}, less what earlier statements had for it" if before else f"The {name}"
        sheet.step(name, " - ".join(terms), pounds(billed), POUNDS, meaning, ADJUSTMENT)
    _set_out_interest(sheet, month, entry)
    net = pounds(entry.charge_pence - entry.receipt_pence + entry.interest_pence)
    sheet.step("to pay", "charge - receipt + interest", net, POUNDS, "Below zero, the party is paid", ADJUSTMENT)
    sheet.notes += [
        f"The statement was issued at {issued.closed_at.isoformat()}, and never changes. To see what is due worked out "
        "as it stood then, explain the charge or receipt --as-of the time that the close was published.",
        *issued.left_out,
    ]
    if entry.gsp_group or entry.due_receipt_pence:
        kinds = ("charge", "receipt") if entry.gsp_group else ("receipt",)
        sheet.see_also += [Figure.of(kind, *figure.keys[1:]) for kind in kinds]
    where = f" in {entry.gsp_group}" if entry.gsp_group else ""
    title = f"To pay by {entry.party} for {month.reporting_month}{where}, on the statement for {issued.statement_month}"
    return sheet.finish(title, "to pay", 2, POUNDS, issued.lineage)


def _issued_up_to(pipeline: Pipeline, month: str) -> list[IssuedStatement]:
    """In the order of their closes."""
    charges = processor_of(pipeline, "charges", Charges)
    closes = pipeline.tasks["charges"].state.values_under("close", Close)
    issued = []
    for closed in dict.fromkeys(close.event.reporting_month for close in closes):
        if statement := charges.work_out_statement(closed):
            issued.append(statement)
            if closed == month:
                return issued
    raise NothingThenError(f"{month} has not been closed, so it has no statement.", MonthClose.name)


def _find(issued: IssuedStatement, figure: Figure) -> tuple[BilledMonth, Entry]:
    what, party = f"the statement for {issued.statement_month}", figure["party"]
    months = {month.reporting_month: month for month in issued.months}
    if (month := months.get(figure["reporting_month"])) is None:
        raise not_among(f"{what} bills nothing for", figure["reporting_month"], months)
    if not (own := {entry.gsp_group: entry for entry in month.entries if entry.party == party}):
        raise not_among(
            f"for {month.reporting_month}, {what} has no line for", party, (each.party for each in month.entries)
        )
    if figure["gsp_group"] not in own:
        raise not_among(f"{what} has no line for {party} in the GSP Group", figure["gsp_group"], own)
    return month, own[figure["gsp_group"]]


def _set_out_interest(sheet: Sheet, month: BilledMonth, entry: Entry) -> None:
    if not entry.interest_pence:
        meaning = "Any interest is on the party's line with no GSP Group" if entry.gsp_group else "No interest"
        sheet.step("interest", "0", 0, POUNDS, meaning, ADJUSTMENT)
        return
    net = net_payments(month.entries)
    sheet.given(
        "net", pounds(net[entry.party]), POUNDS, "the party's charges less receipts for the month, on this statement"
    )
    if entry.interest_pence > 0:
        sheet.given("rate", month.interest_rate, "", "interest_rate, a year")
        sheet.given("days", month.interest_days, "", "from the month's first close to this one")
        formula = f"round(net x rate x days / {DAYS_IN_YEAR}, 2)"
        sheet.step(
            "interest", formula, pounds(entry.interest_pence), POUNDS, "Simple interest", ADJUSTMENT, when="net > 0"
        )
        return
    sheet.given(
        "paid",
        pounds(sum(max(each.interest_pence, 0) for each in month.entries)),
        POUNDS,
        "the interest that others pay",
    )
    sheet.given(
        "sum(net)", pounds(sum(min(pence, 0) for pence in net.values())), POUNDS, "over the parties who are owed"
    )
    sheet.share(
        "owed", "paid x net / sum(net)", pounds(-entry.interest_pence), "Its part of the interest", ADJUSTMENT.clause
    )
    sheet.step("interest", "-owed", pounds(entry.interest_pence), POUNDS, "Interest received is negative", ADJUSTMENT)
