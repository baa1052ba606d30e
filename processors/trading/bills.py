"""A party's bill for one run of a day, and a run's bills as they are kept in state."""

from processors.market.records import Record
from processors.market.results import Lineage


class Bill(Record, frozen=True, kw_only=True):
    """One party's day, each charge to the penny. None is a charge that could not be worked out."""

    imbalance_pence: int = 0
    bm_pence: int | None = None
    non_delivery_pence: int | None = None
    residual_pence: int | None = None
    other_pence: int | None = None
    is_estimate: bool = False

    @property
    def net_pence(self) -> int:
        """T1.2 and T5.3.3. Above zero, the party pays."""
        paid = self.imbalance_pence + (self.non_delivery_pence or 0) + (self.other_pence or 0)
        return paid - (self.bm_pence or 0) - (self.residual_pence or 0)

    @property
    def lacking(self) -> list[str]:
        """The charges that could not be worked out."""
        charges = {
            "BM Unit cashflow": self.bm_pence,
            "non-delivery": self.non_delivery_pence,
            "the residual": self.residual_pence,
        }
        return [name for name, pence in charges.items() if pence is None]


class Bills(Record, frozen=True, kw_only=True):
    by_party: dict[str, Bill]
    nobody: Bill
    """The bill of a party with no units, contracts or charges."""
    lineage: Lineage

    @property
    def is_whole_market(self) -> bool:
        return self.nobody.residual_pence is not None
