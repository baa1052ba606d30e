"""The flows that Trading Charges are made from, besides metered volumes."""

from decimal import Decimal
from typing import Annotated

from processors.market import fields as f
from processors.market import limits
from processors.market.flows import DailyFlow, FlowRow, GridFlow
from processors.market.quantities import Ints

_Prices = Annotated[tuple[Decimal, ...], f.money(-1_000_000, 1_000_000), f.SERIES]


class NotifiedVolumes(GridFlow, frozen=True, kw_only=True):
    """Final Physical Notifications, as energy in each period."""

    name = "notified-volumes"
    row_fields = ("bm_units",)

    bm_units: tuple[f.BmUnitId, ...]
    fpn_wh: Annotated[Ints, f.energy("fpn_mwh"), f.SERIES]


class Contracts(GridFlow, frozen=True, kw_only=True):
    """Every party's net contract position for a day."""

    name = "contracts"
    row_fields = ("parties",)

    parties: tuple[f.Party, ...]
    sold_wh: Annotated[Ints, f.energy("sold_mwh"), f.SERIES]


class SystemPrices(DailyFlow, frozen=True, kw_only=True):
    """Imbalance prices for each period of a day."""

    name = "system-prices"

    buy_gbp_per_mwh: Annotated[_Prices, f.heading("", "system buy price (£/MWh)", "system buy price")]
    sell_gbp_per_mwh: Annotated[_Prices, f.heading("", "system sell price (£/MWh)", "system sell price")]


class TradingCharge(FlowRow, frozen=True, kw_only=True):
    identity = ("party",)

    party: f.Party
    charge_gbp: Annotated[Decimal, f.money(-limits.POUNDS, limits.POUNDS), f.heading("trading_charge_gbp")]


class TradingCharges(DailyFlow, frozen=True, kw_only=True):
    """A day's Trading Charges that are taken as given."""

    name = "trading-charges"

    rows: tuple[TradingCharge, ...]
