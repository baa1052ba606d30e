"""What the trading stage publishes, and its tables."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from processors.market import fields as f
from processors.market import result_tables as t
from processors.market.quantities import WH_PER_MWH, Floats, Ints, pounds_if_known
from processors.market.results import Lineage, Result

_MONEY = {"imbalance_gbp": "Imbalance (£)", "bm_gbp": "BM Unit cashflow (£)", "non_delivery_gbp": "Non-delivery (£)"}
_IMBALANCE, _BM, _NON_DELIVERY, _RESIDUAL = t.all_of("pounds", **_MONEY, residual_gbp="Residual (£)")
_BALANCING = t.Heading("balancing_mwh", "Balancing (MWh)", "volume")
_ESTIMATE = t.Heading("estimate", "Estimate", "flag")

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
    [
        *t.all_of(
            "money",
            **_MONEY,
            residual_gbp="Residual (£)",
            other_gbp="Other (£)",
            net_gbp="Net (£)",
            change_gbp="Change (£)",
        ),
        t.Heading("payment_date", "Paid on", "date", is_added=True),
        t.Heading("billed_gbp", "Billed (£)", "money", is_added=True),
        _ESTIMATE._replace(is_added=True),
    ],
)
UNIT_EARNINGS = t.ResultTable(
    "unit_earnings",
    "What each unit earned from offers and bids in a day, and what non-delivery and losses cost it.",
    [t.DAY, t.RUN, t.UNIT],
    [
        t.Heading("lead_party", "Lead Party"),
        *t.all_of("volume", metered_mwh="Metered (MWh)", offer_mwh="Offers (MWh)", bid_mwh="Bids (MWh)"),
        *t.all_of("pounds", offer_gbp="Offers (£)", bid_gbp="Bids (£)"),
        _NON_DELIVERY,
        t.Heading("lost_mwh", "Losses (MWh)", "volume"),
        t.Heading("losses_gbp", "Losses (£)", "pounds"),
        _ESTIMATE,
    ],
)


class _OfRun(Result, frozen=True, kw_only=True):
    settlement_date: f.SettlementDate
    run_type: f.RunType
    lineage: Lineage


class ImbalancePart(_OfRun, frozen=True, kw_only=True):
    """Some accounts' energy imbalance and its cashflows in each period, unrounded."""

    topic = "results.imbalances"
    identity = ("settlement_date", "run_type", "part")
    tables = (IMBALANCES,)

    part: f.Int32
    """From 1."""
    parts: f.Int32
    """How many parts there are."""
    edition: str
    """The same in every message of one calculation."""
    parties: tuple[str, ...]
    """Each row's party."""
    accounts: tuple[str, ...]
    """Each row's account: P, C, or empty for a party's only one."""
    credited_mwh: Floats
    """QACE. Each row's periods in turn."""
    balancing_mwh: Floats
    """QABS. Each row's periods in turn."""
    deviation_mwh: Floats
    """QADE. Each row's periods in turn."""
    contract_mwh: Floats
    """Net contracts sold. Each row's periods in turn."""
    imbalance_mwh: Floats
    """QAEI. Each row's periods in turn."""
    imbalance_gbp: Floats
    """CAEI, which the party pays. Each row's periods in turn."""
    residual_gbp: Floats | None = None
    """RCRC, which the party receives. Null if no account's is known, and NaN for an account whose own is not."""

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

    part: f.Int32
    """From 1."""
    parts: f.Int32
    """How many parts there are."""
    edition: str
    """The same in every message of one calculation."""
    periods: Ints
    """Each row's period."""
    bm_units: tuple[str, ...]
    """Each row's BM Unit."""
    lead_parties: tuple[str, ...]
    """Each row's Lead Party."""
    balancing_mwh: Floats
    """QBS."""
    bm_gbp: Floats
    """CBM, which the Lead Party receives."""
    non_delivery_gbp: Floats
    """CND, which the Lead Party pays."""

    def table_rows(self) -> Iterator[t.Rows]:
        keys = self.settlement_date, self.run_type, self.periods.tolist(), self.bm_units
        yield UNIT_CHARGES.block(*keys, self.balancing_mwh, self.bm_gbp, self.non_delivery_gbp)


class UnitEarningsPart(_OfRun, frozen=True, kw_only=True):
    """What some units earned from offers and bids in a day's run, and what non-delivery and losses cost them."""

    topic = "results.unit-earnings"
    identity = ("settlement_date", "run_type", "part")
    tables = (UNIT_EARNINGS,)

    part: f.Part
    parts: f.Parts
    edition: f.Edition
    bm_units: f.BmUnitIds
    lead_parties: tuple[str, ...]
    """Each row's Lead Party."""
    metered_wh: Ints
    """The day's QM, positive for export."""
    lost_mwh: Floats
    """QM less the loss-adjusted volume."""
    losses_pence: Ints
    """That energy, at the mean of each period's two system prices. It is already inside the imbalance charge."""
    offer_wh: Ints | None
    """Accepted offer volume. This and the next four are null without acceptances."""
    bid_wh: Ints | None
    """Accepted bid volume, at most 0."""
    offer_pence: Ints | None
    """The offers' part of CBM, which the Lead Party receives."""
    bid_pence: Ints | None
    """The bids' part of CBM. Below zero, the Lead Party pays."""
    non_delivery_pence: Ints | None
    """CND, which the Lead Party pays."""
    estimated: tuple[str, ...]
    """The units whose figures rest on an indicative TLM or price."""

    def table_rows(self) -> Iterator[t.Rows]:
        def in_units(values: Ints | None, each: int) -> Floats:
            return _or_empty(None if values is None else values / each, self.lost_mwh)

        volumes = (in_units(each, WH_PER_MWH) for each in (self.metered_wh, self.offer_wh, self.bid_wh))
        money = (in_units(each, 100) for each in (self.offer_pence, self.bid_pence, self.non_delivery_pence))
        estimated = set(self.estimated)
        rest = self.lost_mwh, self.losses_pence / 100, [unit in estimated for unit in self.bm_units]
        keys = self.settlement_date, self.run_type, self.bm_units
        yield UNIT_EARNINGS.block(*keys, self.lead_parties, *volumes, *money, *rest)


class TradingPeriods(_OfRun, frozen=True, kw_only=True):
    """A run's Trading Charges added up for each period. It follows the run's other messages."""

    topic = "results.trading-periods"
    identity = ("settlement_date", "run_type")
    tables = (TRADING_PERIODS,)

    edition: str
    """The same in every message of one calculation."""
    other_parts: f.Int32
    """How many imbalance and unit charge messages the run has."""
    imbalance_gbp: Floats
    """The sum of CAEI over the parties worked out. NaN until contracts come."""
    bm_gbp: Floats | None = None
    """The sum of CBM. Null without acceptances, and in own scope."""
    non_delivery_gbp: Floats | None = None
    """The sum of CND. Null without acceptances, and in own scope."""

    def table_rows(self) -> Iterator[t.Rows]:
        cbm, cnd = (_or_empty(each, self.imbalance_gbp) for each in (self.bm_gbp, self.non_delivery_gbp))
        yield TRADING_PERIODS.block(self.settlement_date, self.run_type, self.imbalance_gbp, cbm, cnd, cbm - cnd)


class _OfParty(_OfRun, frozen=True, kw_only=True):
    identity = ("settlement_date", "run_type", "party")

    party: f.Party
    imbalance_pence: int
    """CAEI, paid."""
    bm_pence: int | None = None
    """CBM, received."""
    non_delivery_pence: int | None = None
    """CND, paid."""
    residual_pence: int | None = None
    """RCRC, received."""
    other_pence: int | None = None
    """The charges that are taken as given, paid."""
    net_pence: int
    """Above zero, the party pays."""
    change_pence: int | None = None
    """The invoice: the net, less all that earlier runs invoiced the party for the day. Null at II, and on a day with no
    SF bills. A net that Elexon billed stands in for ours."""


# A field more would change its fingerprint, which stops a reader that has only the released schema.
class PartyCharges(_OfParty, frozen=True, kw_only=True):
    """One party's Trading Charges for a day's run. A charge that could not be worked out is null."""

    topic = "results.party-charges"


class PartyBill(_OfParty, frozen=True, kw_only=True):
    """All that is in `results.party-charges`, with the invoice's payment date and the net that Elexon billed."""

    topic = "results.party-bills"
    tables = (PARTY_CHARGES,)

    payment_date: date | None = None
    """When the invoice is paid. Null at II, and for a run with no date."""
    billed_pence: int | None = None
    """The net that Elexon billed, if that has been given."""
    is_estimate: bool = False
    """Whether it rests on an indicative TLM or price."""

    def table_rows(self) -> Iterator[t.Rows]:
        charges = self.imbalance_pence, self.bm_pence, self.non_delivery_pence, self.residual_pence, self.other_pence
        money = map(pounds_if_known, (*charges, self.net_pence, self.change_pence))
        billed = pounds_if_known(self.billed_pence)
        keys = self.settlement_date, self.run_type, self.party
        yield PARTY_CHARGES.row(*keys, *money, self.payment_date, billed, self.is_estimate)


def _or_empty(values: Floats | None, like: Floats) -> Floats:
    return np.full(len(like), np.nan) if values is None else values
