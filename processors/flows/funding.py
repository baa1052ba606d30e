"""Naming a funding share whose party no other input knows. Intake does, since the charges stage has no register."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from processors.charges.flows import FundingShares, SupplierCapTakes
from processors.engine.remarks import Remark
from processors.market.credit_terms import Cover, CreditCover
from processors.market.errors import unmatched
from processors.market.flows import MonthlyFlow
from processors.market.periods import Period
from processors.market.standing_flows import BmUnit, BmUnits, StandingRow

CHECKED_AGAINST_STANDING = FundingShares
"""Its months are reported on again whenever standing data come."""


def known_parties(rows_of: Callable[[str], Iterable[StandingRow]]) -> set[str]:
    """Empty with no register, since there is then nothing to match a party with."""
    leads = {row.lead_party for row in rows_of(BmUnits.name) if isinstance(row, BmUnit)}
    covered = {row.party for row in rows_of(CreditCover.name) if isinstance(row, Cover)}
    return leads | covered if leads else set()


def unmatched_funding(
    month: Period, labels_of: Callable[[type[MonthlyFlow]], Sequence[str]], parties: Callable[[], set[str]]
) -> Iterator[Remark]:
    """`labels_of` gives what names each row of the month's latest version of a flow."""
    if (funded := labels_of(FundingShares)) and (registered := parties()):
        suppliers = {label.rpartition(" ")[0] for label in labels_of(SupplierCapTakes)}
        if strays := unmatched(funded, registered | suppliers):
            text = f"{strays} has a funding share, but no BM Unit, credit cover or Cap Take"
            yield Remark(flow=FundingShares.name, text=text, period=month.text)
