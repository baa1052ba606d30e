"""A set of results, boiled down to what each party gets."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from processors.analysis.compare.movements import PartyCredit
from processors.analysis.replay.prices import Prices
from processors.analysis.replay.without_effect import Usage
from processors.charges.calculations import CLOSE, STATEMENT
from processors.charges.results import MonthCharges, SupplierCharges
from processors.credit.calculations import CREDIT_LEVELS
from processors.credit.results import CreditPosition
from processors.losses.calculations import INDICATIVE_TLM
from processors.losses.results import TlmPart
from processors.market.flows import as_grid
from processors.market.quantities import WH_PER_MWH, Bools, Floats, in_last_places, round_floats, rounded
from processors.market.register import Register
from processors.market.results import ERROR, FAILED, Result, Status, is_of_own_scope
from processors.market.standing import Standing
from processors.prices.results import ImbalancePrice
from processors.trading.results import PartyBill

Run = tuple[date, str]
Holder = tuple[str, str]
"""A party and a GSP Group, which is empty for a Trading Party's receipt and for credit."""

MILLIPENCE_PER_POUND = 100_000
UNCOMPARED = (CLOSE, STATEMENT, INDICATIVE_TLM, CREDIT_LEVELS)
"""Jobs that no measure reads. Statements alone would take longer than the charges."""


def are_primary(units: Sequence[str], register: Register) -> Bools:
    """A secondary unit's energy is already in a supplier's unit, so totals leave it out."""
    return ~np.isin(register.locate(units), np.flatnonzero(register.types == "V"))


class Owners(NamedTuple):
    """BM Units, and each one's party and GSP Group."""

    units: Sequence[str]
    parties: Sequence[str]
    groups: Sequence[str]


@dataclass
class Tally:
    """Sums are of integers, so they do not depend on their order."""

    energy: dict[Run, list[pl.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    """Each unit's party, gsp_group, and its day's loss-adjusted wh, their value in millipence, and unsigned_wh."""
    net_pence: dict[str, Counter[Holder]] = field(default_factory=lambda: defaultdict(Counter))
    """By month: Supplier Charge receipts less charges."""
    positions: dict[date, dict[str, PartyCredit]] = field(default_factory=lambda: defaultdict(dict))
    bill_pence: dict[Run, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    """Net Trading Charges, by party."""
    partial_bills: set[Run] = field(default_factory=set)
    """The runs that do not have the whole market."""
    without_residual: set[Run] = field(default_factory=set)
    prices: dict[tuple[date, int], Decimal] = field(default_factory=dict)
    """Our imbalance prices, by day and period."""
    problems: list[str] = field(default_factory=list)
    usage: Usage = field(default_factory=Usage)
    has_units_for_parties: bool = False
    as_written: bool = False
    """Volumes are first rounded as in a CSV, to be compared with one."""

    @property
    def extent(self) -> list[object]:
        """Which runs, months and parties have figures at all."""
        by_party = ({key: set(own) for key, own in each.items()} for each in (self.bill_pence, self.positions))
        return [set(self.energy), set(self.net_pence), *by_party]

    def add_energy(self, run: Run, owners: Owners, mwh: Floats, prices: Prices, register: Register) -> None:
        """`mwh` is units by periods."""
        day, _ = run
        price = prices.on(day)
        if self.as_written:
            mwh = in_last_places(mwh, 3) / 1000
        value = (mwh * price.gbp_per_mwh).sum(axis=1) if price else np.zeros(len(mwh))
        columns = {
            "party": pl.Series(owners.parties, dtype=pl.String),
            "gsp_group": pl.Series(owners.groups, dtype=pl.String),
            "wh": round_floats(mwh.sum(axis=1) * WH_PER_MWH),
            "unsigned_wh": round_floats(np.abs(mwh).sum(axis=1) * WH_PER_MWH),
            "millipence": round_floats(value * MILLIPENCE_PER_POUND),
        }
        self.energy[run].append(pl.DataFrame(columns).filter(are_primary(owners.units, register)))


def tally_of(results: Iterable[Result], prices: Prices, standing: Standing, as_written: bool = False) -> Tally:
    tally = Tally(as_written=as_written)
    for result in tally.usage.watch(results):
        match result:
            case TlmPart():
                _add_tlm_part(tally, result, prices, standing)
            case SupplierCharges():
                _add_supplier_charges(tally, result)
            case MonthCharges():
                _add_party_receipts(tally, result)
            case PartyBill():
                _add_bill(tally, result)
            case ImbalancePrice():
                tally.prices[result.settlement_date, result.period] = result.gbp_per_mwh
            case CreditPosition():
                tally.positions[result.as_of_date][result.party] = position_of(result, as_written)
            case Status() if result.state in (ERROR, FAILED):
                tally.problems.append(describe_status(result))
    return tally


def _add_tlm_part(tally: Tally, part: TlmPart, prices: Prices, standing: Standing) -> None:
    day = part.settlement_date
    owners = Owners(part.bm_units, part.lead_parties, [part.zone] * len(part.bm_units))
    tally.add_energy(
        (day, part.run_type), owners, as_grid(part.loss_adjusted_mwh, day), prices, standing.register_on(day)
    )


def _add_supplier_charges(tally: Tally, charges: SupplierCharges) -> None:
    for group in charges.groups:
        holder = charges.supplier, group.gsp_group
        tally.net_pence[charges.reporting_month][holder] += group.receipt_pence - group.charge_pence


def _add_party_receipts(tally: Tally, month: MonthCharges) -> None:
    net_pence = tally.net_pence[month.reporting_month]  # This lists the month, even if it has no receipts.
    for receipt in month.party_receipts:
        net_pence[receipt.party, ""] += receipt.receipt_pence


def _add_bill(tally: Tally, bill: PartyBill) -> None:
    run = bill.settlement_date, bill.run_type
    tally.bill_pence[run][bill.party] = bill.net_pence
    if is_of_part_of_the_market(bill):
        tally.partial_bills.add(run)
    if bill.residual_pence is None:
        tally.without_residual.add(run)


def is_of_part_of_the_market(bill: PartyBill) -> bool:
    """Then a party with no bill in its run is not known to owe nothing."""
    return bill.residual_pence is None or is_of_own_scope(bill.lineage)


def position_of(credit: CreditPosition, as_written: bool = False) -> PartyCredit:
    mwh = float(rounded(credit.indebtedness_mwh, 3)) if as_written else credit.indebtedness_mwh
    return PartyCredit.of(mwh, credit.price_gbp_per_mwh, credit.cover_gbp, credit.cover_percent, credit.level)


def describe_status(status: Status) -> str:
    awaited = [f"waiting for {each.flow} ({each.subject}) from {each.sender}" for each in status.missing[:3]]
    return f"{status.title}: {'; '.join([*status.notes[:3], *awaited]) or status.state}"
