"""Statements: a month's charges, and adjustments with interest for earlier months (P157 6.2.1.5 l, and ours)."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import datetime
from fractions import Fraction

from msgspec import field
from msgspec.structs import replace

from processors.charges.results import StatementLine
from processors.charges.working import MonthWorking
from processors.market.parameters import Parameters
from processors.market.quantities import round_half_away, split_pence
from processors.market.records import Record
from processors.market.results import Lineage

DAYS_IN_YEAR = 365

Account = tuple[str, str]
"""A party and a GSP Group. The group is empty for interest and for receipts as a Trading Party."""


class BilledLine(Record, frozen=True, kw_only=True):
    party: str
    gsp_group: str
    due_charge_pence: int = 0
    """The month's charge as now calculated; `charge_pence` is this less what was billed before."""
    due_receipt_pence: int = 0
    charge_pence: int = 0
    receipt_pence: int = 0
    interest_pence: int = 0

    def as_published(self, reporting_month: str) -> StatementLine:
        return StatementLine(
            reporting_month=reporting_month,
            gsp_group=self.gsp_group or None,
            charge_pence=self.charge_pence,
            receipt_pence=self.receipt_pence,
            interest_pence=self.interest_pence,
        )


class BilledMonth(Record, frozen=True, kw_only=True):
    reporting_month: str
    entries: tuple[BilledLine, ...]
    interest_days: int = 0
    interest_rate: Fraction | None = None
    serial_pence: dict[str, dict[str, int]] = field(default_factory=dict)
    """For an earlier month, the change in each supplier's charge for each serial."""


class IssuedStatement(Record, frozen=True, kw_only=True):
    """Stored once and never recalculated."""

    statement_month: str
    closed_at: datetime
    months: tuple[BilledMonth, ...]
    left_out: tuple[str, ...]
    """Why a month could not be billed. A later statement bills it."""
    lineage: Lineage
    warnings: tuple[str, ...] = ()


def still_to_bill(working: MonthWorking, billed_before: Iterable[BilledLine]) -> list[BilledLine]:
    """The month as now calculated, less all that has been billed for it."""
    due_charge, due_receipt = Counter[Account](), Counter[Account]()
    for group in working.groups:
        for own in group.suppliers:
            due_charge[own.supplier, group.gsp_group] = own.charge_pence
            due_receipt[own.supplier, group.gsp_group] = group.receipt_pence[own.supplier]
    for party, pence in working.party_receipt_pence.items():
        due_receipt[party, ""] = pence
    charge, receipt = due_charge.copy(), due_receipt.copy()
    for line in billed_before:
        charge[line.party, line.gsp_group] -= line.charge_pence
        receipt[line.party, line.gsp_group] -= line.receipt_pence
    return [
        BilledLine(
            party=party,
            gsp_group=group,
            due_charge_pence=due_charge[party, group],
            due_receipt_pence=due_receipt[party, group],
            charge_pence=charge[party, group],
            receipt_pence=receipt[party, group],
        )
        for party, group in sorted(charge.keys() | receipt.keys())
        if charge[party, group] or receipt[party, group]
    ]


def change_by_serial(now: MonthWorking, last_billed: MonthWorking | None) -> dict[str, dict[str, int]]:
    change = _charged_by_serial(now)
    change.subtract(_charged_by_serial(last_billed) if last_billed else {})
    by_supplier: dict[str, dict[str, int]] = {}
    for (supplier, serial), pence in sorted(change.items()):
        if pence:
            by_supplier.setdefault(supplier, {})[serial] = pence
    return by_supplier


def _charged_by_serial(working: MonthWorking) -> Counter[tuple[str, str]]:
    charged = Counter({(who, serial): p for who, own in working.late_pence.items() for serial, p in own.items()})
    for own in (own for group in working.groups for own in group.suppliers):
        for serial, pence in own.serial_pence.items():
            charged[own.supplier, serial] += own.apportioned_pence.get(serial, pence)
    return charged


def net_payments(lines: Iterable[BilledLine]) -> dict[str, int]:
    net = Counter[str]()
    for line in lines:
        net[line.party] += line.charge_pence - line.receipt_pence
    return net


def simple_interest(net: Mapping[str, int], rate: Fraction, days: int) -> dict[str, int]:
    """Net payers pay it; those who are owed share it in proportion, so it adds up to zero."""
    paid = {party: round_half_away(pence * rate * days / DAYS_IN_YEAR) for party, pence in net.items() if pence > 0}
    received = split_pence(sum(paid.values()), {party: -pence for party, pence in net.items() if pence < 0})
    return paid | {party: -pence for party, pence in received.items()}


def with_interest(month: str, lines: list[BilledLine], days: int, parameters: Parameters) -> BilledMonth:
    net = net_payments(lines)
    if days <= 0 or not any(net.values()):
        return BilledMonth(reporting_month=month, entries=tuple(lines))
    rate = parameters.number("interest_rate")
    by_account = {(line.party, line.gsp_group): line for line in lines}
    for party, pence in simple_interest(net, rate, days).items():
        if pence:
            line = by_account.get((party, ""), BilledLine(party=party, gsp_group=""))
            by_account[party, ""] = replace(line, interest_pence=pence)
    ordered = tuple(by_account[account] for account in sorted(by_account))
    return BilledMonth(reporting_month=month, entries=ordered, interest_days=days, interest_rate=rate)
