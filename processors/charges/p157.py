"""Supplier Charges under P157, in exact arithmetic. Option 1 is its section 6.2; option 2 is our reading."""

from collections import defaultdict
from collections.abc import Mapping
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


def performance_weights(energy: Mapping[str, NhhEnergy], standard: Fraction) -> dict[str, Fraction]:
    """The numerators of Effective Market Share (6.2.1.3): nothing below the benchmark, double at the standard."""
    benchmark = min(average_performance(energy) or Fraction(0), standard)
    weights = {}
    for supplier, own in energy.items():
        above_average = own.performance - benchmark
        multiple = 0 if above_average < 0 else 2 if own.performance >= standard else 1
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
    members = defaultdict(list)
    for supplier, group in sorted(with_data | late_parts.keys()):
        members[group].append(supplier)

    spdf, energy_by_group = inputs.parameters.number("spdf"), nhh_energy(inputs, "RF")
    groups = []
    for group in sorted(members):
        energy = energy_by_group[group]
        if option == "1" and energy:
            weights = performance_weights(energy, Fraction(inputs.target("SP08a", "RF").standard or 0))
        else:
            weights = {supplier: mwh(own.total_wh) for supplier, own in energy.items()}
        shares = in_proportion(weights)
        suppliers = []
        for supplier in members[group]:
            who, share = (supplier, group), shares.get(supplier, Fraction(0))
            serials = serial_pence.get(who, {})
            sp08 = {serial: pence for serial, pence in serials.items() if serial in SP08_SERIALS}
            sp08_pence, cap_pence = sum(sp08.values()), monthly_cap(inputs, who)
            if sp08_pence and cap_pence is None:
                raise no_cap_take(supplier, group)
            net_liability = sp08_pence * (1 - spdf * share)  # 6.2.1.5 e and f.
            capped_pence = capped(sp08_pence, net_liability, cap_pence or 0)
            suppliers.append(
                SupplierWorking(
                    supplier=supplier,
                    gsp_group=group,
                    serial_pence=serials,
                    apportioned_pence=split_pence(capped_pence, sp08),
                    energy=energy.get(supplier),
                    weight=weights.get(supplier, Fraction(0)),
                    share=share,
                    cap_pence=cap_pence,
                    net_liability_pence=net_liability,
                    capped_sp08_pence=capped_pence,
                    sp04_pence=serials.get("SP04", 0),
                    sp01_sp02_pence=late_parts.get(who, 0),
                )
            )
        shared = sum(own.charge_pence if option == "1" else own.capped_sp08_pence for own in suppliers)
        receipts = supplier_receipts(shared, spdf, suppliers)
        groups.append(GroupWorking(group, suppliers, average_performance(energy), None, shared, receipts))
    return MonthWorking(inputs, f"p157-{option}", assessed, late_pence, groups, party_receipts(inputs, groups))
