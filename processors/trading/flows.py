"""The flows that Trading Charges are made from, besides metered volumes."""

from decimal import Decimal
from typing import Annotated, ClassVar

import numpy as np

from processors.market import fields as f
from processors.market import limits
from processors.market.errors import some_of
from processors.market.flows import DailyFlow, FlowRow, Gaps, GridFlow, as_grid
from processors.market.quantities import Ints, sum_by
from processors.market.register import Labels
from processors.market.standing_flows import DatedRow, StandingFlow

_Prices = Annotated[tuple[Decimal, ...], f.money(-1_000_000, 1_000_000), f.SERIES]


MILLIPENCE_PER_POUND, WHOLE_PPB = 10**5, 10**9
NO_BASELINE = -(2**62)

_SPARSE = f.Spec(absent=0, is_series=True)
"""A file has rows only for the periods in which something happened."""
_Price = Annotated[Ints, f.Spec("scaled", -(10**11), 10**11, unit="£|GBP|/MWh", scale=MILLIPENCE_PER_POUND, places=5)]


def _key_with_any_run(flow: DailyFlow) -> str:
    """A flow that names no run keeps the key that it had before it could name one."""
    return "/".join(filter(None, (str(flow.settlement_date), getattr(flow, "run_type", None))))


class ForAnyRun(DailyFlow, frozen=True, kw_only=True):
    """A run uses its own flow, whole; else the latest earlier run's; else the one that names no run."""

    identity: ClassVar[tuple[str, ...]] = ("settlement_date", "run_type")
    added_fields: ClassVar[tuple[str, ...]] = ("run_type",)
    key = property(_key_with_any_run)

    run_type: f.RunType | None = None


class GridForAnyRun(GridFlow, frozen=True, kw_only=True):
    """As `ForAnyRun`."""

    identity: ClassVar[tuple[str, ...]] = ForAnyRun.identity
    added_fields: ClassVar[tuple[str, ...]] = ForAnyRun.added_fields
    key = property(_key_with_any_run)

    run_type: f.RunType | None = None


class Acceptances(GridForAnyRun, frozen=True, kw_only=True):
    """Accepted bid and offer volumes, with their prices. A period with no acceptance has zeros."""

    name = "acceptances"
    is_sparse = True
    row_fields = ("bm_units", "pairs")

    bm_units: tuple[f.BmUnitId, ...]
    pairs: tuple[Annotated[str, f.identifier("pair", "bid offer pair")], ...]
    offer_wh: Annotated[Ints, f.energy("offer_mwh", "+"), _SPARSE]
    bid_wh: Annotated[Ints, f.energy("bid_mwh", "-"), _SPARSE]
    offer_millipence_per_mwh: Annotated[_Price, f.heading("offer_gbp_per_mwh"), _SPARSE]
    bid_millipence_per_mwh: Annotated[_Price, f.heading("bid_gbp_per_mwh"), _SPARSE]


class BalancingVolumes(GridForAnyRun, frozen=True, kw_only=True):
    """Balancing volume other than acceptances, and baselines."""

    name = "balancing-volumes"
    is_none_if_absent = True
    row_fields = ("bm_units",)

    bm_units: tuple[f.BmUnitId, ...]
    other_wh: Annotated[Ints, f.energy("other_balancing_mwh"), f.EXPORTED, _SPARSE]
    baseline_wh: Annotated[Ints | None, f.energy("baseline_mwh"), _SPARSE, f.Spec(absent=NO_BASELINE)] = None
    trades: Annotated[Ints | None, f.Spec("flags", 0, 1), _SPARSE] = None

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
    parties: tuple[f.Party, ...]
    share_ppb: Annotated[
        Ints, f.Spec("scaled", 0, WHOLE_PPB, unit="%?", scale=10**7, places=7, column="percent"), _SPARSE
    ]
    fixed_wh: Annotated[Ints, f.energy("fixed_mwh"), _SPARSE]

    def fault(self) -> str | None:
        units = Labels(self.bm_units)
        shares = sum_by(as_grid(self.share_ppb, self.settlement_date), units.of_unit, len(units))
        over = [units.names[row] for row in np.flatnonzero((shares > WHOLE_PPB).any(axis=1))]
        return f"more than 100% of {some_of(over)} is reallocated" if over else None


class NotifiedVolumes(GridForAnyRun, frozen=True, kw_only=True):
    """Final Physical Notifications, as energy in each period."""

    name = "notified-volumes"
    added_fields = ("gaps",)
    row_fields = ("bm_units",)

    bm_units: tuple[f.BmUnitId, ...]
    fpn_wh: Annotated[Ints, f.energy("fpn_mwh"), f.EXPORTED, f.SERIES]
    gaps: Gaps = ""


class Contracts(GridForAnyRun, frozen=True, kw_only=True):
    """Every party's net contract position for a day."""

    name = "contracts"
    added_fields = ("accounts",)
    row_fields = ("parties", "accounts")

    parties: tuple[f.Party, ...]
    accounts: tuple[Annotated[str, f.choice("P", "C"), f.heading("account", "energy account")], ...] | None = None
    sold_wh: Annotated[Ints, f.energy("sold_mwh"), f.EXPORTED, f.SERIES]


class SystemPrices(ForAnyRun, frozen=True, kw_only=True):
    """Imbalance prices for each period of a day."""

    name = "system-prices"
    added_fields = late_read_fields = ("is_indicative",)

    buy_gbp_per_mwh: Annotated[_Prices, f.heading("", "system buy price (£/MWh)", "system buy price")]
    sell_gbp_per_mwh: Annotated[_Prices, f.heading("", "system sell price (£/MWh)", "system sell price")]
    is_indicative: Annotated[f.Flag, f.NO_COLUMN] = False


class TradingCharge(FlowRow, frozen=True, kw_only=True):
    identity = ("party",)

    party: f.Party
    charge_gbp: Annotated[Decimal, f.money(-limits.POUNDS, limits.POUNDS), f.heading("trading_charge_gbp")]


class TradingCharges(ForAnyRun, frozen=True, kw_only=True):
    """A day's Trading Charges that are taken as given."""

    name = "trading-charges"

    rows: tuple[TradingCharge, ...]


class Cover(DatedRow, frozen=True, kw_only=True):
    identity = ("party", "effective_from")

    party: f.Party
    cover_gbp: Annotated[Decimal, f.money(0, limits.POUNDS)]


class CreditCover(StandingFlow, frozen=True, kw_only=True):
    """The Credit Cover that each party has lodged."""

    name = "credit-cover"
    rows: tuple[Cover, ...]
