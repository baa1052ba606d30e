"""The tables of the Supplier Charges reports. P157 6.4 says what each regime adds and removes; the layout is ours."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal

from processors.charges.results import GroupCharge, MonthCharges, Statement, SupplierCharges
from processors.files.spreadsheet import Cell, Column, ReportTable
from processors.market.codes import SERIALS, SP08_SERIALS
from processors.market.quantities import mwh_if_known, pounds, pounds_if_known

_BEFORE_P157, _OPTION_1 = "p99", "p157-1"
_LATENESS = ("SP01", "SP02")
_MEASURES = {
    "SP01": "Routine reports delivered late",
    "SP02": "Routine logs delivered late",
    "SP04": "Half hourly metering not installed",
    "SP08a": "Non half hourly energy on actuals",
    "SP08b": "Half hourly energy on actuals, 100 kW sites",
    "SP08c": "Half hourly energy on actuals, other sites",
}


def _money(name: str, label: str) -> Column:
    return Column(f"{name}_gbp", f"{label} (£)", "money")


_GROUP = Column("gsp_group", "GSP Group")
_SERIAL = Column("serial", "Serial")
_MEASURE = Column("measure", "Measure")
_UNCAPPED = _money("uncapped", "Before the cap")
_CHARGE = _money("charge", "Charged")
_RECEIPT = _money("receipt", "Received")
_NET = _money("net", "Net payable")


def _totalled(title: str, columns: Sequence[Column], rows: Sequence[Sequence[Cell]], note: str = "") -> ReportTable:
    total: list[Cell] = ["Total"]
    for at, column in enumerate(columns[1:], 1):
        amounts = (value for row in rows if isinstance(value := row[at], Decimal))
        total.append(sum(amounts, Decimal(0)) if column.kind == "money" else "")
    return ReportTable(title, columns, rows, total, note)


def _measure(serial: str, regime: str) -> str:
    return f"{_MEASURES[serial]}, at RF" if regime != _BEFORE_P157 and serial in SP08_SERIALS else _MEASURES[serial]


def serial_totals(suppliers: Sequence[SupplierCharges]) -> ReportTable:
    """P157 6.4.1.1: each serial over all GSP Groups."""
    rows: list[Sequence[Cell]] = []
    for serial in SERIALS if suppliers else ():
        found = [each for own in suppliers for each in own.serial_totals if each.serial == serial]
        uncapped = sum(each.charge_pence for each in found)
        charged = sum(each.charge_pence if each.apportioned_pence is None else each.apportioned_pence for each in found)
        rows.append((serial, _measure(serial, suppliers[0].regime), pounds(uncapped), pounds(charged)))
    note = "Over all GSP Groups, after force majeure relief."
    return _totalled("Charges by serial", [_SERIAL, _MEASURE, _UNCAPPED, _CHARGE], rows, note)


def serials_billed(own: SupplierCharges | None, statement: Statement | None, regime: str) -> ReportTable:
    """P157 6.4.1.1: a supplier's own month by serial, and the adjustments to earlier months billed with it."""
    month = {each.serial: each for each in own.serial_totals} if own else {}
    adjusted = Counter[str]()
    for each in statement.adjustments if statement else ():
        adjusted[each.serial] += each.charge_pence
    rows: list[Sequence[Cell]] = []
    for serial in SERIALS:
        found = month.get(serial)
        uncapped, charged = (found.charge_pence, found.apportioned_pence or 0) if found else (0, 0)
        rows.append((serial, _measure(serial, regime), pounds(uncapped), pounds(charged), pounds(adjusted[serial])))
    if unsplit := adjustment_pence(statement) - adjusted.total():
        rows.append(("", "Not split by serial", pounds(0), pounds(0), pounds(unsplit)))
    note = "Over all GSP Groups, after force majeure relief. Adjustments are to earlier months, billed with this one."
    columns = [_SERIAL, _MEASURE, _UNCAPPED, _CHARGE, _money("adjustment", "Adjustments")]
    return _totalled("Charges by serial", columns, rows, note)


def adjustment_pence(statement: Statement | None) -> int:
    if statement is None:
        return 0
    return sum(line.charge_pence for line in statement.lines if line.reporting_month != statement.statement_month)


def apportionment_ratios(own: SupplierCharges) -> ReportTable:
    """P157 6.4.1.2: only SP08a, b and c share the cap. Before P157, every serial does."""
    serials = SERIALS if own.regime == _BEFORE_P157 else SP08_SERIALS
    at_rf = "" if own.regime == _BEFORE_P157 else " at RF"
    columns = [Column(f"{serial.lower()}_ratio", f"{serial}{at_rf}", "factor") for serial in serials]
    rows: list[Sequence[Cell]] = []
    for group in own.groups:
        shares = {each.serial: each for each in group.serials if each.serial in serials}
        ratios = [shares[serial].apportionment_ratio if serial in shares else None for serial in serials]
        uncapped = sum(each.charge_pence for each in shares.values())
        rows.append((group.gsp_group, pounds(uncapped), pounds_if_known(group.cap_pence), *ratios))
    note = "A ratio is the serial's part of the charges that the cap applies to. This is halfhour's reading."
    return ReportTable("Apportionment Ratios", [_GROUP, _UNCAPPED, _money("cap", "Cap"), *columns], rows, note=note)


def apportioned_charges(own: SupplierCharges) -> ReportTable:
    """P157 6.4.1.2 removes SP01 and SP02."""
    before = own.regime == _BEFORE_P157
    serials = [serial for serial in SERIALS if before or serial not in _LATENESS]
    rows: list[Sequence[Cell]] = []
    for group in own.groups:
        amounts = {each.serial: each.apportioned_pence or 0 for each in group.serials} | {"SP04": group.sp04_pence}
        parts = [amounts.get(serial, 0) for serial in serials]
        rows.append((group.gsp_group, *map(pounds, parts), pounds(sum(parts))))
    columns = [_GROUP, *(_money(serial.lower(), serial) for serial in serials), _money("apportioned", "Total")]
    note = "" if before else "SP04 is not capped. SP01 and SP02 are charged by supplier, and are not in this table."
    return _totalled("Apportioned Charges", columns, rows, note)


def trading_groups(month: MonthCharges, own: SupplierCharges) -> ReportTable:
    """P157 6.4.1.3 removes the group's cap, and under option 1 adds its Average Performance."""
    mine = {group.gsp_group for group in own.groups}
    groups = [group for group in month.group_totals if group.gsp_group in mine]
    fields: dict[Column, Sequence[Cell]] = {_GROUP: [group.gsp_group for group in groups]}
    if month.regime == _BEFORE_P157:
        caps = [pounds_if_known(group.group_cap_pence) for group in groups]
        fields[_money("group_liability_cap", "GSP Group Monthly Liability Cap")] = caps
    if month.regime == _OPTION_1:
        averages = [group.average_performance for group in groups]
        fields[Column("average_performance", "Average Performance", "percent")] = averages
    fields[_money("group_charge", "Charged to all suppliers")] = [pounds(group.charge_pence) for group in groups]
    fields[_money("group_receipt", "Paid to all suppliers")] = [pounds(group.receipt_pence) for group in groups]
    return _by_column("GSP Group", fields)


def trading_caps(month: MonthCharges, own: SupplierCharges) -> ReportTable:
    """P157 6.4.1.3 replaces the Supplier Group Monthly Liability Cap with the price and the Supplier Monthly Cap."""
    groups = own.groups
    share = "Effective Market Share" if month.regime == _OPTION_1 else "Share of non half hourly energy"
    caps = [pounds_if_known(group.cap_pence) for group in groups]
    fields: dict[Column, Sequence[Cell]] = {
        _GROUP: [group.gsp_group for group in groups],
        Column("performance", "SP08a performance at RF", "percent"): [group.performance for group in groups],
        Column("market_share", share, "percent"): [group.effective_market_share for group in groups],
        Column("cap_take_mwh", "Supplier Cap Take (MWh)", "volume"): [
            mwh_if_known(group.cap_take_wh) for group in groups
        ],
    }
    if month.regime == _BEFORE_P157:
        fields[_money("supplier_liability_cap", "Supplier Group Monthly Liability Cap")] = caps
    else:
        price = _price(month.lineage.parameters.get("credit_assessment_price"))
        fields[Column("credit_assessment_price", "Credit Assessment Price (£/MWh)", "rate")] = [price] * len(groups)
        fields[_money("supplier_monthly_cap", "Supplier Monthly Cap")] = caps
        fields[_money("net_liability", "Net liability")] = [
            pounds_if_known(group.net_liability_pence) for group in groups
        ]
    return _by_column("Supplier", fields)


def _price(text: str | None) -> Decimal | None:
    if text is None:
        return None
    numerator, _, denominator = text.partition("/")
    return Decimal(numerator) / Decimal(denominator or 1)


def _by_column(title: str, fields: dict[Column, Sequence[Cell]]) -> ReportTable:
    return ReportTable(title, list(fields), list(zip(*fields.values(), strict=True)))


def trading_charges(own: SupplierCharges) -> ReportTable:
    rows: list[Sequence[Cell]] = [(group.gsp_group, *_amounts(own.regime, [group])) for group in own.groups]
    return _totalled("Charges and receipts", [_GROUP, *_amount_columns(own.regime)], rows)


def performance_analysis(own: SupplierCharges) -> ReportTable:
    """P157 6.4.1.3 removes SP01 and SP02."""
    returns = [each for each in own.returns if own.regime == _BEFORE_P157 or each.serial not in _LATENESS]
    returns.sort(key=lambda each: (each.gsp_group, each.serial))
    columns = [
        _GROUP,
        _SERIAL,
        Column("run_type", "Run"),
        Column("days", "Days", "integer"),
        Column("actual_mwh", "On actuals (MWh)", "volume"),
        Column("total_mwh", "Total (MWh)", "volume"),
        Column("achieved", "Achieved", "percent"),
        Column("standard", "Standard", "percent"),
        Column("shortfall_mwh", "Shortfall (MWh)", "volume"),
        Column("rate_gbp", "Rate (£)", "rate"),
        Column("relief", "Relief", "percent"),
    ]
    rows = [
        (
            each.gsp_group,
            each.serial,
            each.run_type,
            each.days,
            mwh_if_known(each.actual_wh),
            mwh_if_known(each.total_wh),
            (each.actual_wh or 0) / each.total_wh if each.total_wh else None,
            each.standard,
            each.shortfall_mwh,
            each.rate_gbp,
            each.relief,
        )
        for each in returns
    ]
    note = (
        "Rates are per day, or per MWh short. SP08a is judged day by day, so a month that meets the standard "
        "as a whole can still have a shortfall."
    )
    return ReportTable("Performance Analysis", columns, rows, note=note)


def _amount_columns(regime: str) -> list[Column]:
    if regime == _BEFORE_P157:
        return [_UNCAPPED, _CHARGE, _RECEIPT, _NET]
    return [
        _money("sp08", "SP08 before the cap"),
        _money("capped_sp08", "SP08 after the cap"),
        _money("sp04", "SP04"),
        _money("sp01_sp02", "SP01 and SP02"),
        _CHARGE,
        _RECEIPT,
        _NET,
    ]


def _amounts(regime: str, groups: Iterable[GroupCharge]) -> list[Decimal]:
    totals = [0] * len(_amount_columns(regime))
    for group in groups:
        if regime == _BEFORE_P157:
            parts = [sum(each.charge_pence for each in group.serials)]
        else:
            parts = [group.sp08_pence, group.capped_sp08_pence, group.sp04_pence, group.sp01_sp02_pence]
        parts += [group.charge_pence, group.receipt_pence, group.charge_pence - group.receipt_pence]
        totals = [total + part for total, part in zip(totals, parts, strict=True)]
    return [pounds(total) for total in totals]


def summary_by_group(month: MonthCharges, suppliers: Sequence[SupplierCharges]) -> ReportTable:
    """P157 6.4.1.4 adds the field for SP01 and SP02."""
    everyone = [group for own in suppliers for group in own.groups]
    rows: list[Sequence[Cell]] = [
        (total.gsp_group, *_amounts(month.regime, (group for group in everyone if group.gsp_group == total.gsp_group)))
        for total in month.group_totals
    ]
    note = "What suppliers pay, net, goes to Trading Parties by Main Funding Share."
    return _totalled("Supplier Charges by GSP Group", [_GROUP, *_amount_columns(month.regime)], rows, note)


def summary_by_supplier(month: MonthCharges, suppliers: Sequence[SupplierCharges]) -> ReportTable:
    rows: list[Sequence[Cell]] = [(own.supplier, *_amounts(month.regime, own.groups)) for own in suppliers]
    columns = [Column("supplier", "Supplier"), *_amount_columns(month.regime)]
    return _totalled("Supplier Charges by supplier", columns, rows)


def party_receipts(month: MonthCharges) -> ReportTable:
    rows = [(party.party, pounds(party.receipt_pence)) for party in month.party_receipts]
    return _totalled("Trading Party receipts", [Column("party", "Party"), _RECEIPT], rows)


def statement_lines(statement: Statement) -> ReportTable:
    """The month itself comes first, then adjustments, latest first."""
    lines = sorted(statement.lines, key=lambda line: (line.gsp_group is None, line.gsp_group or ""))
    lines.sort(key=lambda line: (line.reporting_month == statement.statement_month, line.reporting_month), reverse=True)
    rows = [
        (
            line.reporting_month,
            "This month" if line.reporting_month == statement.statement_month else "Adjustment",
            line.gsp_group,
            pounds(line.charge_pence),
            pounds(line.receipt_pence),
            pounds(line.interest_pence),
            pounds(line.net_pence),
        )
        for line in lines
    ]
    columns = [
        Column("reporting_month", "Reporting month"),
        Column("item", "Item"),
        _GROUP,
        _CHARGE,
        _RECEIPT,
        _money("interest", "Interest"),
        _NET,
    ]
    note = (
        "A row with no GSP Group holds interest, and receipts as a Trading Party. "
        "Negative interest, or a negative net amount, is paid to the party."
    )
    return _totalled("Statement", columns, rows, note)


def statement_totals(month: str, statements: Iterable[Statement]) -> ReportTable:
    rows: list[Sequence[Cell]] = []
    for statement in statements:
        charged = sum(line.charge_pence for line in statement.lines)
        received = sum(line.receipt_pence for line in statement.lines)
        interest = sum(line.interest_pence for line in statement.lines)
        rows.append((statement.party, *map(pounds, (charged, received, interest, statement.net_pence))))
    columns = [Column("party", "Party"), _CHARGE, _RECEIPT, _money("interest", "Interest"), _NET]
    return _totalled(f"Statement for {month}", columns, rows)
