"""Supplier Charges under P157, in exact arithmetic. Option 1 is its section 6.2; option 2 is our reading."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from processors.charges.returns import (
    Assessed,
    MonthInputs,
    NhhEnergy,
    SupplierInGroup,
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
from processors.market.codes import SP08_SERIALS
from processors.market.quantities import in_proportion, mwh, round_half_away, split_pence, to_pence

_LATE_SERIALS = ("SP01", "SP02")


@dataclass(frozen=True)
class _Uncapped:
    """What one supplier owes in one GSP Group, before its cap."""

    serial_pence: dict[str, int]
    """SP08 and SP04."""
    sp01_sp02_pence: int


def performance_weights(energy: Mapping[str, NhhEnergy], standard: Fraction) -> dict[str, Fraction]:
    """The numerators of Effective Market Share (6.2.1.3): nothing below the benchmark, double at the standard."""
    benchmark = min(average_performance(energy) or Fraction(0), standard)
    weights = {}
    for supplier, own in energy.items():
        above_average = own.performance - benchmark
        if above_average < 0:
            multiple = 0
        elif own.performance >= standard:
            multiple = 2
        else:
            multiple = 1
        weights[supplier] = mwh(own.total_wh) * (1 + above_average) * multiple
    return weights


def monthly_cap(inputs: MonthInputs, who: SupplierInGroup) -> int | None:
    """6.2.1.4."""
    if who not in inputs.cap_take_wh:
        return None
    number = inputs.parameters.number
    return to_pence(number("cap_factor") * number("credit_assessment_price") * mwh(inputs.cap_take_wh[who]))


def capped(sp08_pence: int, net_liability: Fraction, cap_pence: int) -> int:
    """6.2.1.5 h."""
    return sp08_pence if net_liability <= cap_pence else round_half_away(sp08_pence * cap_pence / net_liability)


def spread_over_groups(
    late_pence: Mapping[str, Mapping[str, int]], groups: set[str], late: list[Assessed]
) -> dict[SupplierInGroup, int]:
    """6.2.1.5 j and k. In a month with no SP08 or SP04 data, the groups that were reported late serve [ours]."""
    equally = dict.fromkeys(groups or {each.performance.gsp_group for each in late}, 1)
    return {
        (supplier, group): pence
        for supplier, own in late_pence.items()
        if sum(own.values())
        for group, pence in split_pence(sum(own.values()), equally).items()
    }


def supplier_charges(inputs: MonthInputs, option: str) -> MonthWorking:
    assessed = [*assess_days(inputs, has_active_period=True), *assess_energy(inputs, rf_only=True)]
    late = [each for each in assessed if each.performance.serial in _LATE_SERIALS]
    late_pence = {supplier: own for (supplier, _), own in rounded_by_serial(late, by_group=False).items()}
    serial_pence = rounded_by_serial(each for each in assessed if each.performance.serial not in _LATE_SERIALS)
    with_data = suppliers_with_data(inputs)
    late_parts = spread_over_groups(late_pence, {group for _, group in with_data}, late)
    uncapped: dict[str, dict[str, _Uncapped]] = defaultdict(dict)
    for who in sorted(with_data | late_parts.keys()):
        supplier, group = who
        uncapped[group][supplier] = _Uncapped(serial_pence.get(who, {}), late_parts.get(who, 0))

    spdf = inputs.parameters.number("spdf")
    energy = nhh_energy(inputs, "RF")
    groups = [_group_working(inputs, option, spdf, group, uncapped[group], energy[group]) for group in sorted(uncapped)]
    return MonthWorking(inputs, f"p157-{option}", assessed, late_pence, groups, party_receipts(inputs, groups))


def _share_weights(inputs: MonthInputs, option: str, energy: Mapping[str, NhhEnergy]) -> dict[str, Fraction]:
    """Option 1 rewards performance. Option 2 goes by energy alone."""
    if option == "1" and energy:
        return performance_weights(energy, Fraction(inputs.target("SP08a", "RF").standard or 0))
    return {supplier: mwh(own.total_wh) for supplier, own in energy.items()}


def _group_working(
    inputs: MonthInputs,
    option: str,
    spdf: Fraction,
    group: str,
    uncapped: Mapping[str, _Uncapped],
    energy: Mapping[str, NhhEnergy],
) -> GroupWorking:
    """Each supplier's charges after its cap, and what goes back to the group's suppliers."""
    weights = _share_weights(inputs, option, energy)
    shares = in_proportion(weights)
    suppliers = []
    for supplier, owed in uncapped.items():
        share = shares.get(supplier, Fraction(0))
        sp08 = {serial: pence for serial, pence in owed.serial_pence.items() if serial in SP08_SERIALS}
        sp08_pence = sum(sp08.values())
        cap_pence = monthly_cap(inputs, (supplier, group))
        if sp08_pence and cap_pence is None:
            raise no_cap_take(supplier, group)
        net_liability = sp08_pence * (1 - spdf * share)  # 6.2.1.5 e and f.
        capped_pence = capped(sp08_pence, net_liability, cap_pence or 0)
        suppliers.append(
            SupplierWorking(
                supplier=supplier,
                gsp_group=group,
                serial_pence=owed.serial_pence,
                apportioned_pence=split_pence(capped_pence, sp08),
                energy=energy.get(supplier),
                weight=weights.get(supplier, Fraction(0)),
                share=share,
                cap_pence=cap_pence,
                net_liability_pence=net_liability,
                capped_sp08_pence=capped_pence,
                sp04_pence=owed.serial_pence.get("SP04", 0),
                sp01_sp02_pence=owed.sp01_sp02_pence,
            )
        )
    shared = sum(own.charge_pence if option == "1" else own.capped_sp08_pence for own in suppliers)
    receipts = supplier_receipts(shared, spdf, suppliers)
    return GroupWorking(group, suppliers, average_performance(energy), None, shared, receipts)
