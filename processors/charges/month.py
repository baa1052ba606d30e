"""Choosing a month's regime, and reading its results from its working."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from fractions import Fraction

from processors.charges import p99, p157
from processors.charges.results import (
    GroupCharge,
    GroupSummary,
    MonthCharges,
    PartyReceipt,
    SerialCharge,
    SupplierCharges,
)
from processors.charges.returns import MonthInputs
from processors.charges.working import MonthWorking, SupplierWorking
from processors.market.days import last_day, local_date
from processors.market.quantities import in_proportion, round_half_away
from processors.market.records import digest
from processors.market.results import Lineage, Result


def calculate_month(inputs: MonthInputs, closed_at: datetime | None) -> MonthWorking:
    """P157 6.1 cuts over by the system date. We use the day of the close, so that replay is repeatable."""
    calculation_date = local_date(closed_at) if closed_at else last_day(inputs.month) + timedelta(days=1)
    if calculation_date < inputs.parameters.day("p157_start_date"):
        return p99.supplier_charges(inputs)
    return p157.supplier_charges(inputs, inputs.parameters.text("p157_option"))


def month_results(working: MonthWorking, closed_at: datetime | None, used: Lineage) -> Iterator[Result]:
    """The month's totals come last: they name the suppliers that went before."""
    month = working.inputs.month
    edition = digest([used, working.regime])
    by_supplier: dict[str, list[GroupCharge]] = defaultdict(list)
    for group in working.groups:
        for own in group.suppliers:
            by_supplier[own.supplier].append(_group_charge(working, own, group.receipt_pence[own.supplier]))
    returns = defaultdict(list)
    for each in working.assessed:
        returns[each.supplier].append(each.performance)
    suppliers = sorted(by_supplier.keys() | returns.keys())
    for supplier in suppliers:
        yield SupplierCharges(
            reporting_month=month,
            supplier=supplier,
            regime=working.regime,
            edition=edition,
            groups=tuple(by_supplier[supplier]),
            serial_totals=_serial_totals(by_supplier[supplier], dict(working.late_pence.get(supplier, {}))),
            returns=tuple(returns[supplier]),
            lineage=used,
        )
    target = working.inputs.targets.get(("SP08a", "RF"))
    yield MonthCharges(
        reporting_month=month,
        regime=working.regime,
        edition=edition,
        suppliers=tuple(suppliers),
        closed_at=closed_at,
        sp08a_standard=target.standard if target else None,
        group_totals=tuple(
            GroupSummary(
                gsp_group=group.gsp_group,
                average_performance=None if group.average_performance is None else float(group.average_performance),
                group_cap_pence=_rounded(group.cap_pence),
                charge_pence=sum(own.charge_pence for own in group.suppliers),
                receipt_pence=sum(group.receipt_pence.values()),
            )
            for group in working.groups
        ),
        party_receipts=tuple(
            PartyReceipt(party=party, receipt_pence=pence)
            for party, pence in sorted(working.party_receipt_pence.items())
        ),
        lineage=used,
    )


def _rounded(pence: Fraction | None) -> int | None:
    return None if pence is None else round_half_away(pence)


def _group_charge(working: MonthWorking, own: SupplierWorking, receipt_pence: int) -> GroupCharge:
    ratios = in_proportion({serial: own.serial_pence[serial] for serial in own.apportioned_pence})
    return GroupCharge(
        gsp_group=own.gsp_group,
        performance=float(own.energy.performance) if own.energy else None,
        effective_market_share=float(own.share),
        cap_take_wh=working.inputs.cap_take_wh.get((own.supplier, own.gsp_group)),
        cap_pence=own.cap_pence,
        net_liability_pence=_rounded(own.net_liability_pence),
        sp08_pence=own.sp08_pence,
        capped_sp08_pence=own.capped_sp08_pence,
        sp04_pence=own.sp04_pence,
        sp01_sp02_pence=own.sp01_sp02_pence,
        charge_pence=own.charge_pence,
        receipt_pence=receipt_pence,
        serials=tuple(
            SerialCharge(
                serial=serial,
                charge_pence=pence,
                apportionment_ratio=float(ratios[serial]) if serial in ratios else None,
                apportioned_pence=own.apportioned_pence.get(serial),
            )
            for serial, pence in own.serial_pence.items()
        ),
    )


def _serial_totals(groups: Sequence[GroupCharge], late_pence: dict[str, int]) -> tuple[SerialCharge, ...]:
    before_cap, after_cap = Counter(late_pence), Counter(late_pence)
    for group in groups:
        for each in group.serials:
            before_cap[each.serial] += each.charge_pence
            after_cap[each.serial] += each.charge_pence if each.apportioned_pence is None else each.apportioned_pence
    return tuple(
        SerialCharge(serial=serial, charge_pence=before_cap[serial], apportioned_pence=after_cap[serial])
        for serial in sorted(before_cap)
    )
