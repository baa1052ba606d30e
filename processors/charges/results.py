"""What the charges stage publishes, and its tables."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from processors.market import fields as f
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
    serial: f.Serial
    charge_pence: int
    """The amount charged."""
    apportionment_ratio: float | None = None
    """The serial's part of the uncapped charges. Null if it takes no part."""
    apportioned_pence: int | None = None
    """The serial's part of the capped amount. Null if it takes no part."""


class SerialPerformance(Record, frozen=True, kw_only=True):
    serial: f.Serial
    gsp_group: f.GspGroup
    run_type: f.RunType | None = None
    days: int | None = None
    """Days late (SP01, SP02) or without half hourly metering (SP04)."""
    actual_wh: int | None = None
    """Energy settled on actual readings, in Wh."""
    total_wh: int | None = None
    """All the energy settled, in Wh."""
    standard: Decimal | None = None
    """The fraction of energy to be settled on actual readings. SP08 only."""
    shortfall_mwh: float | None = None
    """Energy short of the standard."""
    rate_gbp: Decimal | None = None
    """Pounds a day, or for SP08 pounds per MWh short."""
    relief: Decimal = Decimal(0)
    """The fraction of the charge that force majeure takes off."""
    lapsed: bool = False
    """Whether the return came after its Active Period, so that the days after that are not charged."""


class GroupCharge(Record, frozen=True, kw_only=True):
    gsp_group: f.GspGroup
    performance: float | None
    """The fraction of SP08a RF energy settled on actual readings."""
    effective_market_share: float
    """The supplier's share of the money returned to suppliers in the group."""
    cap_take_wh: int | None
    """Supplier Cap Take over the month, in Wh."""
    cap_pence: int | None
    """The supplier's monthly cap."""
    net_liability_pence: int | None
    """SNL, rounded for display. P157 only."""
    sp08_pence: int
    """SP08a, b and c after relief and before the cap."""
    capped_sp08_pence: int
    """SP08 after the cap."""
    sp04_pence: int
    """SP04 as charged."""
    sp01_sp02_pence: int
    """SP01 and SP02 as charged in this group."""
    charge_pence: int
    """The amount charged."""
    receipt_pence: int
    """The amount received."""
    serials: tuple[SerialCharge, ...]
    """Each serial's charge in the group, after relief and before the cap."""


class SupplierCharges(Result, frozen=True, kw_only=True):
    """One supplier's Supplier Charges and receipts for a reporting month, as last calculated."""

    topic = "results.supplier-charges"
    identity = ("reporting_month", "supplier")
    tables = (SUPPLIER_CHARGES,)

    reporting_month: f.ReportingMonth
    supplier: f.Supplier
    regime: str
    """p99, p157-1 or p157-2."""
    edition: f.Edition
    groups: tuple[GroupCharge, ...]
    """The supplier's figures in each GSP Group."""
    serial_totals: tuple[SerialCharge, ...]
    """Each serial over all groups: before the cap, and as apportioned_pence after it."""
    returns: tuple[SerialPerformance, ...]
    """The returned figures that were charged, with their targets."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        for own in self.groups:
            key = self.reporting_month, self.supplier, own.gsp_group
            serials = own.sp08_pence, own.capped_sp08_pence, own.sp04_pence, own.sp01_sp02_pence
            pence = own.cap_pence, *serials, own.charge_pence, own.receipt_pence
            money = (None if each is None else pounds(each) for each in pence)
            yield SUPPLIER_CHARGES.row(*key, own.performance, own.effective_market_share, *money, self.regime)


class GroupSummary(Record, frozen=True, kw_only=True):
    gsp_group: f.GspGroup
    average_performance: float | None
    """AP: the group's SP08a RF performance."""
    group_cap_pence: int | None
    """The group's monthly liability cap. Before P157 only."""
    charge_pence: int
    """The amount charged."""
    receipt_pence: int
    """The amount received."""


class PartyReceipt(Record, frozen=True, kw_only=True):
    party: f.Party
    receipt_pence: int
    """The amount received."""


class MonthCharges(Result, frozen=True, kw_only=True):
    """A reporting month's totals by GSP Group, and what each Trading Party receives."""

    topic = "results.charge-months"
    identity = ("reporting_month",)
    tables = (PARTY_RECEIPTS,)

    reporting_month: f.ReportingMonth
    regime: str
    """p99, p157-1 or p157-2."""
    edition: f.Edition
    suppliers: tuple[str, ...]
    """The suppliers with a message of this edition on the supplier charges topic."""
    closed_at: datetime | None
    """When the month was closed; null while it is open."""
    sp08a_standard: Decimal | None
    """The SP08a RF standard in force."""
    group_totals: tuple[GroupSummary, ...]
    """Totals for each GSP Group."""
    party_receipts: tuple[PartyReceipt, ...]
    """What goes to Trading Parties by Main Funding Share."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        for each in self.party_receipts:
            yield PARTY_RECEIPTS.row(self.reporting_month, each.party, pounds(each.receipt_pence))


class StatementLine(Record, frozen=True, kw_only=True):
    reporting_month: f.ReportingMonth
    gsp_group: str | None
    """GSP Group id. Null for interest and for receipts as a Trading Party."""
    charge_pence: int
    """The amount charged."""
    receipt_pence: int
    """The amount received."""
    interest_pence: int
    """Interest paid; negative if received."""

    @property
    def net_pence(self) -> int:
        """Above zero, the party pays."""
        return self.charge_pence - self.receipt_pence + self.interest_pence


class SerialAdjustment(Record, frozen=True, kw_only=True):
    reporting_month: str
    """The month that is adjusted."""
    serial: str
    """The serial, such as SP04."""
    charge_pence: int
    """The change in its charge, after the cap."""


class Statement(Result, frozen=True, kw_only=True):
    """What one party was billed when a month was closed. It never changes."""

    topic = "results.statements"
    identity = ("statement_month", "party")
    tables = (STATEMENTS,)
    added_fields = ("adjustments",)

    statement_month: str
    """The month that was closed."""
    party: f.Party
    closed_at: datetime
    """When the month was closed."""
    party_count: f.Int32
    """How many parties have a message in this statement."""
    lines: tuple[StatementLine, ...]
    """The month itself, and adjustments to earlier months."""
    lineage: Lineage
    adjustments: tuple[SerialAdjustment, ...] = ()
    """The charges for earlier months in `lines`, by serial. Empty on a statement issued under rule version 1."""

    @property
    def net_pence(self) -> int:
        return sum(line.net_pence for line in self.lines)

    def table_rows(self) -> Iterator[t.Rows]:
        for line in self.lines:
            money = map(pounds, (line.charge_pence, line.receipt_pence, line.interest_pence))
            yield STATEMENTS.row(self.statement_month, line.reporting_month, self.party, line.gsp_group, *money)
