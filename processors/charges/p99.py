"""Supplier Charges before P157, in exact arithmetic (the Code, as we read it)."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction

from processors.charges.returns import (
    MonthInputs,
    NhhEnergy,
    assess_days,
    assess_energy,
    average_performance,
    nhh_energy,
    suppliers_with_data,
)
from processors.charges.working import (
    GroupWorking,
    MonthWorking,
    SupplierWorking,
    no_cap_take,
    party_receipts,
    rounded_by_serial,
    supplier_receipts,
)
from processors.market.codes import RUN_TYPES, SP08_SERIALS
from processors.market.days import financial_year, first_day
from processors.market.errors import NotCalculableError
from processors.market.quantities import in_proportion, mwh, round_half_away, split_pence


def group_cap(inputs: MonthInputs, group: str) -> Fraction:
    """The national cap x the group's share of last financial year's take, or else of the month's Cap Takes."""
    takes = Counter(inputs.annual_take_wh)
    if takes and group not in takes:
        year = financial_year(first_day(inputs.month)) - 1
        raise NotCalculableError(f"the annual takes for the financial year {year} leave out {group}. Add it.")
    if not takes:
        for (_, each_group), wh in inputs.cap_take_wh.items():
            takes[each_group] += wh
    return inputs.parameters.number("national_monthly_cap") * 100 * in_proportion(takes).get(group, Fraction(0))


def supplier_charges(inputs: MonthInputs) -> MonthWorking:
    assessed = [*assess_days(inputs, has_active_period=False), *assess_energy(inputs, rf_only=False)]
    serial_pence = rounded_by_serial(assessed)
    charged = {who for who, own in serial_pence.items() if any(own.values())}
    uncapped: dict[str, dict[str, dict[str, int]]] = defaultdict(dict)
    for supplier, group in sorted(suppliers_with_data(inputs) | charged):
        uncapped[group][supplier] = serial_pence.get((supplier, group), {})

    spdf = inputs.parameters.number("spdf")
    energy_by_run = {run_type: nhh_energy(inputs, run_type) for run_type in RUN_TYPES}
    groups = []
    for group in sorted(uncapped):
        energy = {run_type: by_group[group] for run_type, by_group in energy_by_run.items()}
        groups.append(_group_working(inputs, spdf, group, uncapped[group], _share_weights(energy), energy["RF"]))
    return MonthWorking(inputs, "p99", assessed, {}, groups, party_receipts(inputs, groups))


def _share_weights(energy_by_run: Mapping[str, Mapping[str, NhhEnergy]]) -> dict[str, Fraction]:
    """Non half hourly energy is SP08a's at RF, or at the latest run type that the group has."""
    for run_type in ("RF", *reversed(RUN_TYPES)):
        if energy := energy_by_run[run_type]:
            return {supplier: mwh(own.total_wh) for supplier, own in energy.items()}
    return {}


def _group_working(
    inputs: MonthInputs,
    spdf: Fraction,
    group: str,
    uncapped: Mapping[str, dict[str, int]],
    weights: Mapping[str, Fraction],
    rf_energy: Mapping[str, NhhEnergy],
) -> GroupWorking:
    """`uncapped` is in pence, by supplier and serial."""
    shares = in_proportion(weights)
    cap = group_cap(inputs, group)
    cap_shares = in_proportion({who: wh for (who, where), wh in inputs.cap_take_wh.items() if where == group})
    suppliers = []
    for supplier, serials in uncapped.items():
        total = sum(serials.values())
        cap_pence = round_half_away(cap * cap_shares[supplier]) if supplier in cap_shares else None
        if total and cap_pence is None:
            raise no_cap_take(supplier, group)
        # The cap limits the supplier's total, so every serial bears its part of the cut.
        charged = split_pence(min(total, cap_pence or 0), serials)
        suppliers.append(
            SupplierWorking(
                supplier=supplier,
                gsp_group=group,
                serial_pence=serials,
                apportioned_pence=charged,
                energy=rf_energy.get(supplier),
                weight=weights.get(supplier, Fraction(0)),
                share=shares.get(supplier, Fraction(0)),
                cap_pence=cap_pence,
                net_liability_pence=None,
                capped_sp08_pence=sum(charged.get(serial, 0) for serial in SP08_SERIALS),
                sp04_pence=charged.get("SP04", 0),
                sp01_sp02_pence=charged.get("SP01", 0) + charged.get("SP02", 0),
            )
        )
    shared = sum(own.charge_pence for own in suppliers)
    receipts = supplier_receipts(shared, spdf, suppliers)
    return GroupWorking(group, suppliers, average_performance(rf_energy), cap, shared, receipts)
