"""Setting out one line of a statement."""

from decimal import Decimal

from processors.analysis.explain.changes import MOST_CHANGES_SHOWN, changed_figures, changed_flows
from processors.analysis.explain.charges import REGIMES, set_out_charge, set_out_receipt
from processors.analysis.explain.figures import Figure, NothingThenError, not_among
from processors.analysis.explain.sheet import POUNDS, Explanation, Rule, Sheet
from processors.charges.calculations import STATEMENT
from processors.charges.closes import MonthAtClose, first_closes, month_at_close
from processors.charges.statements import DAYS_IN_YEAR, BilledLine, BilledMonth, IssuedStatement, net_payments
from processors.charges.working import MonthWorking
from processors.market.errors import some_of
from processors.market.events import MonthClose
from processors.market.quantities import pounds
from processors.runtime.local import Pipeline

ADJUSTMENT = Rule("P157 6.2.1.5 l", ours=True)


def explain_line(pipeline: Pipeline, figure: Figure) -> Explanation:
    """Its figure is what the party pays on that line: charge less receipt, plus interest."""
    *earlier, issued = _issued_up_to(pipeline, figure["statement_month"])
    month, entry = _find(issued, figure)
    sheet = Sheet(figure)
    now = _as_at_close(pipeline, issued.statement_month, month.reporting_month)
    if month.reporting_month != issued.statement_month:
        _note_changes(sheet, pipeline, earlier, now)
    _set_out_due(sheet, now.working)
    before = _earlier_lines(earlier, month.reporting_month, entry)
    charged = {closed: line.charge_pence for closed, line in before.items()}
    received = {closed: line.receipt_pence for closed, line in before.items()}
    _set_out_billed(sheet, "charge", "SCH", entry.charge_pence, charged)
    _set_out_billed(sheet, "receipt", "receipt", entry.receipt_pence, received)
    _set_out_interest(sheet, month, entry)
    net = entry.as_published(month.reporting_month).net_pence
    formula = "charge billed - receipt billed + interest"
    sheet.step("to pay", formula, pounds(net), POUNDS, "Below zero, the party is paid", ADJUSTMENT)
    sheet.notes += [
        f"The month is worked out from what was known at the close, {issued.closed_at.isoformat()}. "
        "A statement never changes.",
        *issued.left_out,
    ]
    where = f" in {entry.gsp_group}" if entry.gsp_group else ""
    title = f"To pay by {entry.party} for {month.reporting_month}{where}, on the statement for {issued.statement_month}"
    return sheet.finish(title, "to pay", 2, POUNDS, issued.lineage)


def _earlier_lines(earlier: list[IssuedStatement], reporting_month: str, entry: BilledLine) -> dict[str, BilledLine]:
    """By statement month, the lines for the same month, party and GSP Group."""
    return {
        statement.statement_month: line
        for statement in earlier
        for month in statement.months
        if month.reporting_month == reporting_month
        for line in month.entries
        if (line.party, line.gsp_group) == (entry.party, entry.gsp_group)
    }


def _set_out_billed(sheet: Sheet, name: str, due: str, billed_pence: int, earlier_pence: dict[str, int]) -> None:
    """`due` is the symbol of the whole amount, which the sheet lacks if nothing is now due."""
    deducted = []
    for closed, pence in earlier_pence.items():
        if pence:
            deducted.append(sheet.given(f"{name}[{closed}]", pounds(pence), POUNDS, f"on the statement for {closed}"))
    formula = " - ".join([due if due in sheet else "0", *deducted])
    meaning = f"The {name}, less what earlier statements had for it" if deducted else f"The {name} on this line"
    sheet.step(f"{name} billed", formula, pounds(billed_pence), POUNDS, meaning, ADJUSTMENT)


def _as_at_close(pipeline: Pipeline, statement_month: str, month: str) -> MonthAtClose:
    """The statement's amounts are checked against this working as they are set out."""
    then = month_at_close(pipeline.state_for(STATEMENT), month, statement_month)
    assert then, "a month that is billed has its inputs"
    return then


def _note_changes(sheet: Sheet, pipeline: Pipeline, earlier: list[IssuedStatement], now: MonthAtClose) -> None:
    """Since the last statement that billed the month to anyone: that one left every party's account square."""
    month, party, group = sheet.figure["reporting_month"], sheet.figure["party"], sheet.figure["gsp_group"]
    billing = [each for each in earlier if any(part.reporting_month == month for part in each.months)]
    if not billing:
        sheet.notes.append(f"No earlier statement billed {month}, so this one bills all of it.")
        return
    last = billing[-1].statement_month
    before = _as_at_close(pipeline, last, month)
    flows = some_of(list(changed_flows(before.flows, now.flows)), MOST_CHANGES_SHOWN)
    sheet.notes.append(f"Changed since the statement for {last}, which last billed {month}: {flows or 'parameters'}.")
    sheet.notes += changed_figures(before.working.inputs, now.working.inputs, party, group)
    lines = (each for part in billing[-1].months if part.reporting_month == month for each in part.entries)
    if any((each.party, each.gsp_group) == (party, group) for each in lines):
        sheet.see_also.append(Figure.of("statement", last, month, party, group))


def _set_out_due(sheet: Sheet, month: MonthWorking) -> None:
    party, group = sheet.figure["party"], sheet.figure["gsp_group"]
    if any(each.gsp_group == group and party in each.receipt_pence for each in month.groups):
        set_out_charge(sheet, month)
        set_out_receipt(sheet, month)
    elif not group and party in month.party_receipt_pence:
        set_out_receipt(sheet, month)
    sheet.notes.append(REGIMES[month.regime])


def _issued_up_to(pipeline: Pipeline, month: str) -> list[IssuedStatement]:
    """In the order of their closes."""
    issued = []
    for closed in first_closes(pipeline.state_for(STATEMENT)):
        if isinstance(statement := pipeline.work_out(STATEMENT, closed), IssuedStatement):
            issued.append(statement)
            if closed == month:
                return issued
    raise NothingThenError(f"{month} has not been closed, so it has no statement.", MonthClose.name)


def _find(issued: IssuedStatement, figure: Figure) -> tuple[BilledMonth, BilledLine]:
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


def _set_out_interest(sheet: Sheet, month: BilledMonth, entry: BilledLine) -> None:
    if not entry.interest_pence:
        meaning = "Any interest is on the party's line with no GSP Group" if entry.gsp_group else "No interest"
        sheet.step("interest", "0", 0, POUNDS, meaning, ADJUSTMENT)
        return
    net_pence = net_payments(month.entries)
    meaning = "the party's charges less receipts for the month, on this statement"
    sheet.given("net", pounds(net_pence[entry.party]), POUNDS, meaning)
    if entry.interest_pence > 0:
        _set_out_interest_paid(sheet, month, pounds(entry.interest_pence))
    else:
        _set_out_interest_received(sheet, month, pounds(-entry.interest_pence))


def _set_out_interest_paid(sheet: Sheet, month: BilledMonth, paid: Decimal) -> None:
    sheet.given("rate", month.interest_rate, "", "interest_rate, a year")
    sheet.given("days", month.interest_days, "", "from the month's first close to this one")
    formula = f"round(net x rate x days / {DAYS_IN_YEAR}, 2)"
    sheet.step("interest", formula, paid, POUNDS, "Simple interest", ADJUSTMENT, when="net > 0")


def _set_out_interest_received(sheet: Sheet, month: BilledMonth, received: Decimal) -> None:
    paid_pence = sum(max(each.interest_pence, 0) for each in month.entries)
    owed_pence = sum(min(pence, 0) for pence in net_payments(month.entries).values())
    sheet.given("paid", pounds(paid_pence), POUNDS, "the interest that others pay")
    sheet.given("sum(net)", pounds(owed_pence), POUNDS, "over the parties who are owed")
    sheet.share("owed", "paid x net / sum(net)", received, "Its part of the interest", ADJUSTMENT.clause)
    sheet.step("interest", "-owed", -received, POUNDS, "Interest received is negative", ADJUSTMENT)
