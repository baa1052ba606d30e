"""What the charges processor publishes. `schemas/` documents every field."""

from datetime import datetime
from decimal import Decimal

from processors.market.records import Record
from processors.market.results import Lineage, Result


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

    reporting_month: str
    supplier: str
    regime: str
    edition: str
    groups: tuple[GroupCharge, ...]
    serial_totals: tuple[SerialCharge, ...]
    returns: tuple[SerialPerformance, ...]
    lineage: Lineage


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

    reporting_month: str
    regime: str
    edition: str
    suppliers: tuple[str, ...]
    closed_at: datetime | None
    sp08a_standard: Decimal | None
    group_totals: tuple[GroupSummary, ...]
    party_receipts: tuple[PartyReceipt, ...]
    lineage: Lineage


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
    added_fields = ("adjustments",)

    statement_month: str
    party: str
    closed_at: datetime
    party_count: int
    lines: tuple[StatementLine, ...]
    lineage: Lineage
    adjustments: tuple[SerialAdjustment, ...] = ()
