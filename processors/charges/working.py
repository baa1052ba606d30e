"""A month's working: every intermediate of its Supplier Charges. Money is in pence."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from processors.charges.returns import Assessed, MonthInputs, NhhEnergy, SupplierInGroup
from processors.market import limits
from processors.market.codes import SP08_SERIALS
from processors.market.errors import NotCalculableError
from processors.market.quantities import round_half_away, split_pence, to_pence


@dataclass(frozen=True)
class SupplierWorking:
    supplier: str
    gsp_group: str
    serial_pence: Mapping[str, int]
    """After relief and before the cap. Under P157 it leaves out SP01 and SP02, which belong to no group."""
    apportioned_pence: Mapping[str, int]
    """After the cap, for the serials that the cap applies to."""
    energy: NhhEnergy | None
    weight: Fraction
    share: Fraction
    cap_pence: int | None
    net_liability_pence: Fraction | None
    capped_sp08_pence: int
    sp04_pence: int
    sp01_sp02_pence: int

    @property
    def sp08_pence(self) -> int:
        return sum(self.serial_pence.get(serial, 0) for serial in SP08_SERIALS)

    @property
    def charge_pence(self) -> int:
        return self.capped_sp08_pence + self.sp04_pence + self.sp01_sp02_pence


@dataclass(frozen=True)
class GroupWorking:
    gsp_group: str
    suppliers: Sequence[SupplierWorking]
    average_performance: Fraction | None
    cap_pence: Fraction | None
    shared_pence: int
    """The charges that SPDF applies to."""
    receipt_pence: Mapping[str, int]


@dataclass(frozen=True)
class MonthWorking:
    inputs: MonthInputs
    regime: str
    assessed: Sequence[Assessed]
    late_pence: Mapping[str, Mapping[str, int]]
    """Under P157, each supplier's SP01 and SP02 before they are spread over the groups."""
    groups: Sequence[GroupWorking]
    party_receipt_pence: Mapping[str, int]


def rounded_by_serial(assessed: Iterable[Assessed], by_group: bool = True) -> dict[SupplierInGroup, dict[str, int]]:
    """Rounded once, after relief. Without `by_group`, the group in the key is empty."""
    exact: dict[SupplierInGroup, dict[str, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for each in assessed:
        exact[each.supplier, each.performance.gsp_group if by_group else ""][each.performance.serial] += each.charge
    limits.check_money(sum(charge for own in exact.values() for charge in own.values()), "the month's total charge")
    return {who: {serial: to_pence(own[serial]) for serial in sorted(own)} for who, own in exact.items()}


def no_cap_take(supplier: str, group: str) -> NotCalculableError:
    return NotCalculableError(f"{supplier} has charges in {group} but no Cap Take there. Correct the month's P0120002.")


def supplier_receipts(shared_pence: int, spdf: Fraction, suppliers: Sequence[SupplierWorking]) -> dict[str, int]:
    """P157 6.2.1.6 c to e. A group with no weights returns nothing to its suppliers."""
    weights = {own.supplier: own.weight for own in suppliers}
    return split_pence(round_half_away(shared_pence * spdf) if any(weights.values()) else 0, weights)


def party_receipts(inputs: MonthInputs, groups: Sequence[GroupWorking]) -> dict[str, int]:
    """All that suppliers do not get back goes by Main Funding Share, so money in equals money out (P157 6.2.1.6 h)."""
    left = sum(own.charge_pence - group.receipt_pence[own.supplier] for group in groups for own in group.suppliers)
    if left and not inputs.funding_shares:
        raise NotCalculableError(f"there are no Main Funding Shares for {inputs.month}. Send its funding shares.")
    return split_pence(left, inputs.funding_shares)
