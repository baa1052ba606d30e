"""What the trading stage publishes, and its tables. `schemas/` documents every field."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from processors.market import result_tables as t
from processors.market.quantities import Floats, Ints, pounds
from processors.market.results import Lineage, Result

_MONEY = {"imbalance_gbp": "Imbalance (£)", "bm_gbp": "BM Unit cashflow (£)", "non_delivery_gbp": "Non-delivery (£)"}
_IMBALANCE, _BM, _NON_DELIVERY, _RESIDUAL = t.all_of("pounds", **_MONEY, residual_gbp="Residual (£)")
_BALANCING = t.Heading("balancing_mwh", "Balancing (MWh)", "volume")

IMBALANCES = t.ResultTable(
    "imbalances",
    "Each account's energy imbalance and its cashflows. The party pays imbalance and receives the residual.",
    [t.DAY, t.RUN, t.PERIOD, t.PARTY, t.Heading("account", "Account")],
    [
        t.Heading("credited_mwh", "Credited (MWh)", "volume"),
        _BALANCING,
        *t.all_of(
            "volume", deviation_mwh="Deviation (MWh)", contract_mwh="Sold (MWh)", imbalance_mwh="Imbalance (MWh)"
        ),
        _IMBALANCE,
        _RESIDUAL,
    ],
)
UNIT_CHARGES = t.ResultTable(
    "unit_charges",
    "What each unit's acceptances earn its Lead Party, and what non-delivery costs it.",
    [t.DAY, t.RUN, t.Heading("period", "In period", "integer"), t.UNIT],
    [_BALANCING, _BM, _NON_DELIVERY],
)
TRADING_PERIODS = t.ResultTable(
    "trading_periods",
    "Each period's totals. The System Operator pays BM Unit cashflow less non-delivery.",
    [t.DAY, t.RUN, t.PERIOD],
    [_IMBALANCE, _BM, _NON_DELIVERY, t.Heading("operator_gbp", "System Operator (£)", "pounds")],
)
PARTY_CHARGES = t.ResultTable(
    "party_charges",
    "Each party's Trading Charges for a day. Above zero, the net is paid. The change is what the run invoices.",
    [t.DAY, t.RUN, t.PARTY],
    t.all_of(
        "money",
        **_MONEY,
        residual_gbp="Residual (£)",
        other_gbp="Other (£)",
        net_gbp="Net (£)",
        change_gbp="Change (£)",
    ),
)


class _OfRun(Result, frozen=True, kw_only=True):
    settlement_date: date
    run_type: str
    lineage: Lineage


class ImbalancePart(_OfRun, frozen=True, kw_only=True):
    """Some accounts' energy imbalance and its cashflows in each period, unrounded."""

    topic = "results.imbalances"
    identity = ("settlement_date", "run_type", "part")
    tables = (IMBALANCES,)

    part: int
    parts: int
    edition: str
    parties: tuple[str, ...]
    accounts: tuple[str, ...]
    credited_mwh: Floats
    balancing_mwh: Floats
    deviation_mwh: Floats
    contract_mwh: Floats
    imbalance_mwh: Floats
    imbalance_gbp: Floats
    residual_gbp: Floats | None = None

    def table_rows(self) -> Iterator[t.Rows]:
        energy = self.credited_mwh, self.balancing_mwh, self.deviation_mwh, self.contract_mwh, self.imbalance_mwh
        money = self.imbalance_gbp, _or_empty(self.residual_gbp, self.imbalance_gbp)
        accounts = [account or None for account in self.accounts]
        yield IMBALANCES.block(self.settlement_date, self.run_type, self.parties, accounts, *energy, *money)


class UnitChargesPart(_OfRun, frozen=True, kw_only=True):
    """BM Unit cashflow and non-delivery, for each unit and period with an acceptance, unrounded."""

    topic = "results.unit-charges"
    identity = ("settlement_date", "run_type", "part")
    tables = (UNIT_CHARGES,)

    part: int
    parts: int
    edition: str
    periods: Ints
    bm_units: tuple[str, ...]
    lead_parties: tuple[str, ...]
    balancing_mwh: Floats
    bm_gbp: Floats
    non_delivery_gbp: Floats

    def table_rows(self) -> Iterator[t.Rows]:
        keys = self.settlement_date, self.run_type, self.periods.tolist(), self.bm_units
        yield UNIT_CHARGES.block(*keys, self.balancing_mwh, self.bm_gbp, self.non_delivery_gbp)


class TradingPeriods(_OfRun, frozen=True, kw_only=True):
    """A run's Trading Charges added up for each period. It follows the run's other messages."""

    topic = "results.trading-periods"
    identity = ("settlement_date", "run_type")
    tables = (TRADING_PERIODS,)

    edition: str
    other_parts: int
    imbalance_gbp: Floats
    bm_gbp: Floats | None = None
    non_delivery_gbp: Floats | None = None

    def table_rows(self) -> Iterator[t.Rows]:
        cbm, cnd = (_or_empty(each, self.imbalance_gbp) for each in (self.bm_gbp, self.non_delivery_gbp))
        yield TRADING_PERIODS.block(self.settlement_date, self.run_type, self.imbalance_gbp, cbm, cnd, cbm - cnd)


class PartyCharges(_OfRun, frozen=True, kw_only=True):
    """One party's Trading Charges for a day's run. A charge that could not be worked out is None."""

    topic = "results.party-charges"
    identity = ("settlement_date", "run_type", "party")
    tables = (PARTY_CHARGES,)

    party: str
    imbalance_pence: int
    bm_pence: int | None = None
    non_delivery_pence: int | None = None
    residual_pence: int | None = None
    other_pence: int | None = None
    net_pence: int
    change_pence: int | None = None

    def table_rows(self) -> Iterator[t.Rows]:
        charges = self.imbalance_pence, self.bm_pence, self.non_delivery_pence, self.residual_pence, self.other_pence
        money = (None if each is None else pounds(each) for each in (*charges, self.net_pence, self.change_pence))
        yield PARTY_CHARGES.row(self.settlement_date, self.run_type, self.party, *money)


def _or_empty(values: Floats | None, like: Floats) -> Floats:
    return np.full(len(like), np.nan) if values is None else values
