"""What the charges processor publishes, and its tables. `schemas/` documents every field."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from processors.market import result_tables as t
from processors.market.quantities import pounds
from processors.market.records import Record
from processors.market.results import Lineage, Result

_CHARGE, _RECEIPT = t.all_of("money", charge_gbp="Charge (£)", receipt_gbp="Receipt (£)")
SUPPLIER_CHARGES = t.ResultTable(
    "supplier_charges",
    "Supplier Charges as last calculated. Performance is SP08a at RF.",
    [t.MONTH, t.SUPPLIER, t.GROUP],
    t.all_of("fraction", performance="Performance", effective_market_share="Market share")
    + t.all_of("money", cap_gbp="Cap (£)", sp08_gbp="SP08 (£)", capped_sp08_gbp="Capped SP08 (£)")
    + [*t.all_of("money", sp04_gbp="SP04 (£)", sp01_sp02_gbp="SP01 + SP02 (£)"), _CHARGE, _RECEIPT]
    + [t.Heading("regime", "Rules")],
)
PARTY_RECEIPTS = t.ResultTable("party_receipts", "What each Trading Party receives.", [t.MONTH, t.PARTY], [_RECEIPT])
STATEMENTS = t.ResultTable(
    "statements",
    "The lines of the statements that closing a month issued.",
    [*t.all_of("text", statement_month="Statement", reporting_month="For month"), t.PARTY, t.GROUP],
    [_CHARGE, _RECEIPT, t.Heading("interest_gbp", "Interest (£)", "money")],
)


class SerialCharge(Record, frozen=True, kw_only=True):
    serial: str
    charge_pence: int
    apportionment_ratio: float | None = None
    apportioned_pence: int | None = None


class SerialPerformance(Record, frozen=True, kw_only=True):
    serial: str
    gsp_group: str
    run_type: str | None = None
    days: int | None = None
    actual_wh: int | None = None
    total_wh: int | None = None
    standard: Decimal | None = None
    shortfall_mwh: float | None = None
    rate_gbp: Decimal | None = None
    relief: Decimal = Decimal(0)
    lapsed: bool = False


class GroupCharge(Record, frozen=True, kw_only=True):
    gsp_group: str
    performance: float | None
    effective_market_share: float
    cap_take_wh: int | None
    cap_pence: int | None
    net_liability_pence: int | None
    sp08_pence: int
    capped_sp08_pence: int
    sp04_pence: int
    sp01_sp02_pence: int
    charge_pence: int
    receipt_pence: int
    serials: tuple[SerialCharge, ...]


class SupplierCharges(Result, frozen=True, kw_only=True):
    """One supplier's Supplier Charges and receipts for a reporting month, as last calculated."""

    topic = "results.supplier-charges"
    identity = ("reporting_month", "supplier")
    tables = (SUPPLIER_CHARGES,)

    reporting_month: str
    supplier: str
    regime: str
    edition: str
    groups: tuple[GroupCharge, ...]
    serial_totals: tuple[SerialCharge, ...]
    returns: tuple[SerialPerformance, ...]
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        for own in self.groups:
            key = self.reporting_month, self.supplier, own.gsp_group
            serials = own.sp08_pence, own.capped_sp08_pence, own.sp04_pence, own.sp01_sp02_pence
            pence = own.cap_pence, *serials, own.charge_pence, own.receipt_pence
            money = (None if each is None else pounds(each) for each in pence)
            yield SUPPLIER_CHARGES.row(*key, own.performance, own.effective_market_share, *money, self.regime)


class GroupSummary(Record, frozen=True, kw_only=True):
    gsp_group: str
    average_performance: float | None
    group_cap_pence: int | None
    charge_pence: int
    receipt_pence: int


class PartyReceipt(Record, frozen=True, kw_only=True):
    party: str
    receipt_pence: int


class MonthCharges(Result, frozen=True, kw_only=True):
    """A reporting month's totals by GSP Group, and what each Trading Party receives."""

    topic = "results.charge-months"
    identity = ("reporting_month",)
    tables = (PARTY_RECEIPTS,)

    reporting_month: str
    regime: str
    edition: str
    suppliers: tuple[str, ...]
    closed_at: datetime | None
    sp08a_standard: Decimal | None
    group_totals: tuple[GroupSummary, ...]
    party_receipts: tuple[PartyReceipt, ...]
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        for each in self.party_receipts:
            yield PARTY_RECEIPTS.row(self.reporting_month, each.party, pounds(each.receipt_pence))


class StatementLine(Record, frozen=True, kw_only=True):
    reporting_month: str
    gsp_group: str | None
    charge_pence: int
    receipt_pence: int
    interest_pence: int


class SerialAdjustment(Record, frozen=True, kw_only=True):
    reporting_month: str
    serial: str
    charge_pence: int


class Statement(Result, frozen=True, kw_only=True):
    """What one party was billed when a month was closed. It never changes."""

    topic = "results.statements"
    identity = ("statement_month", "party")
    tables = (STATEMENTS,)
    added_fields = ("adjustments",)

    statement_month: str
    party: str
    closed_at: datetime
    party_count: int
    lines: tuple[StatementLine, ...]
    lineage: Lineage
    adjustments: tuple[SerialAdjustment, ...] = ()

    def table_rows(self) -> Iterator[t.Rows]:
        for line in self.lines:
            money = map(pounds, (line.charge_pence, line.receipt_pence, line.interest_pence))
            yield STATEMENTS.row(self.statement_month, line.reporting_month, self.party, line.gsp_group, *money)
