"""The flows that Trading Charges are made from, besides metered volumes."""

from decimal import Decimal
from fractions import Fraction
from typing import Annotated

import numpy as np

from processors.market import fields as f
from processors.market import limits
from processors.market.errors import some_of
from processors.market.flows import (
    NO_BASELINE,
    DailyFlow,
    FlowRow,
    ForAnyRun,
    Gaps,
    GridForAnyRun,
    SystemPrices,
    as_grid,
)
from processors.market.quantities import Ints, Labels, sum_by, to_pence

MILLIPENCE_PER_POUND, WHOLE_PPB = 10**5, 10**9

_SPARSE = f.Spec(absent=0, is_series=True)
"""A file has rows only for the periods in which something happened."""
_Price = Annotated[Ints, f.Spec("scaled", -(10**11), 10**11, unit="£|GBP|/MWh", scale=MILLIPENCE_PER_POUND, places=5)]


class Acceptances(GridForAnyRun, frozen=True, kw_only=True):
    """Accepted bid and offer volumes, with their prices. A period with no acceptance has zeros."""

    name = "acceptances"
    is_sparse = True
    row_fields = ("bm_units", "pairs")

    bm_units: tuple[f.BmUnitId, ...]
    """Each row's BM Unit."""
    pairs: tuple[Annotated[str, f.identifier("pair", "bid offer pair")], ...]
    """Each row's bid-offer pair number, such as -2."""
    offer_wh: Annotated[Ints, f.energy("offer_mwh", "+"), _SPARSE]
    """Accepted offer volume, at least 0. Each row's periods in turn."""
    bid_wh: Annotated[Ints, f.energy("bid_mwh", "-"), _SPARSE]
    """Accepted bid volume, at most 0. Each row's periods in turn."""
    offer_millipence_per_mwh: Annotated[_Price, f.heading("offer_gbp_per_mwh"), _SPARSE]
    """The offer price, in £0.00001 a MWh. Each row's periods in turn."""
    bid_millipence_per_mwh: Annotated[_Price, f.heading("bid_gbp_per_mwh"), _SPARSE]
    """The bid price, in £0.00001 a MWh. Each row's periods in turn."""


class BalancingVolumes(GridForAnyRun, frozen=True, kw_only=True):
    """Balancing volume other than acceptances, and baselines."""

    name = "balancing-volumes"
    is_none_if_absent = True
    row_fields = ("bm_units",)

    bm_units: tuple[f.BmUnitId, ...]
    """Each row's BM Unit."""
    other_wh: Annotated[Ints, f.energy("other_balancing_mwh"), f.EXPORTED, _SPARSE]
    """The rest of T4.3.2, taken as given. Each row's periods in turn."""
    baseline_wh: Annotated[Ints | None, f.energy("baseline_mwh"), _SPARSE, f.Spec(absent=NO_BASELINE)] = None
    """The baseline, or -4611686018427387904 for none. Each row's periods in turn."""
    trades: Annotated[Ints | None, f.Spec("flags", 0, 1), _SPARSE] = None
    """1 where a secondary unit trades, which needs a baseline; else 0. Each row's periods in turn."""

    def fault(self) -> str | None:
        lacks_baseline = True if self.baseline_wh is None else self.baseline_wh == NO_BASELINE
        wrong = np.zeros(len(self.other_wh), bool) if self.trades is None else (self.trades > 0) & lacks_baseline
        for row, column in np.argwhere(as_grid(wrong.astype(np.int64), self.settlement_date))[:1]:
            return f"{self.bm_units[row]} trades in period {column + 1}, which needs a baseline"
        return None


class Reallocations(GridForAnyRun, frozen=True, kw_only=True):
    """Metered volume that a Lead Party has reallocated to another party."""

    name = "reallocations"
    is_none_if_absent = True
    row_fields = ("bm_units", "parties")

    bm_units: tuple[f.BmUnitId, ...]
    """Each row's BM Unit."""
    parties: tuple[f.Party, ...]
    """Each row's receiving party."""
    share_ppb: Annotated[
        Ints, f.Spec("scaled", 0, WHOLE_PPB, unit="%?", scale=10**7, places=7, column="percent"), _SPARSE
    ]
    """The part reallocated, in parts per billion. Each row's periods in turn."""
    fixed_wh: Annotated[Ints, f.energy("fixed_mwh"), _SPARSE]
    """The fixed volume reallocated. Each row's periods in turn."""

    def fault(self) -> str | None:
        units = Labels(self.bm_units)
        shares = sum_by(as_grid(self.share_ppb, self.settlement_date), units.of_unit, len(units))
        over = [units.names[row] for row in np.flatnonzero((shares > WHOLE_PPB).any(axis=1))]
        return f"more than 100% of {some_of(over)} is reallocated" if over else None


class NotifiedVolumes(GridForAnyRun, frozen=True, kw_only=True):
    """Final Physical Notifications, as energy in each period."""

    name = "notified-volumes"
    added_fields = ("gaps",)
    last_in_schema = ("run_type",)
    row_fields = ("bm_units",)

    bm_units: f.BmUnitIds
    fpn_wh: Annotated[f.IntGrid, f.energy("fpn_mwh"), f.EXPORTED, f.SERIES]
    """Notified energy in Wh, positive for export."""
    gaps: Gaps = ""


class Contracts(GridForAnyRun, frozen=True, kw_only=True):
    """Every party's net contract position for a day."""

    name = "contracts"
    added_fields = ("accounts",)
    last_in_schema = ("run_type",)
    row_fields = ("parties", "accounts")

    parties: tuple[f.Party, ...]
    """Party ids, one a row."""
    accounts: tuple[Annotated[str, f.choice("P", "C"), f.heading("account", "energy account")], ...] | None = None
    """P or C for each row. With null, each party has one account."""
    sold_wh: Annotated[f.IntGrid, f.energy("sold_mwh"), f.EXPORTED, f.SERIES]
    """Net energy sold in Wh; negative is bought."""


class TradingCharge(FlowRow, frozen=True, kw_only=True):
    identity = ("party",)

    party: f.Party
    charge_gbp: Annotated[Decimal, f.money(-limits.POUNDS, limits.POUNDS), f.heading("trading_charge_gbp")]
    """Pounds that the party pays for the day; negative if it is paid."""


class TradingCharges(ForAnyRun, frozen=True, kw_only=True):
    """A day's Trading Charges that are taken as given."""

    name = "trading-charges"
    last_in_schema = ("run_type",)

    rows: tuple[TradingCharge, ...]
    """The rows."""


class ResidualRates(ForAnyRun, frozen=True, kw_only=True):
    """The market's residual cashflow for each MWh of an account's weight. Only a run in own scope reads it."""

    name = "residual-rates"

    residual_gbp_per_mwh: Annotated[tuple[Decimal, ...], f.money(-1_000_000, 1_000_000), f.SERIES]
    """Above zero, it is paid out to parties. One value for each period of the day."""


class BilledCharge(FlowRow, frozen=True, kw_only=True):
    identity = ("party",)

    party: f.Party
    billed_gbp: Annotated[Decimal, f.money(-limits.POUNDS, limits.POUNDS)]
    """The run's whole net, and not the change since the last run. Above zero, the party pays."""


class BilledCharges(DailyFlow, frozen=True, kw_only=True):
    """The net Trading Charges that Elexon billed. They outrank ours for credit, invoices and accruals."""

    name = "billed-charges"
    identity = ("settlement_date", "run_type")

    run_type: f.RunType
    rows: tuple[BilledCharge, ...]
    """One for each party."""

    @property
    def net_pence(self) -> dict[str, int]:
        return {row.party: to_pence(Fraction(row.billed_gbp)) for row in self.rows}


RUN_FLOWS: tuple[type[DailyFlow], ...] = (
    Contracts,
    SystemPrices,
    Acceptances,
    BalancingVolumes,
    Reallocations,
    NotifiedVolumes,
    TradingCharges,
    ResidualRates,
)
"""What a run's Trading Charges are made from."""
