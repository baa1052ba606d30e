"""What the prices stage publishes, and its tables."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from processors.market import fields as f
from processors.market import result_tables as t
from processors.market.quantities import Floats, Ints
from processors.market.results import Lineage, Result
from processors.prices.flows import NO_ACCEPTANCE, NO_PAIR

PUBLISHED_STACK, DERIVED_STACK = "published", "derived"
SETS_PRICE, BY_DMAT, BY_ARBITRAGE, BY_NIV, BY_PAR = "sets the price", "de minimis", "arbitrage", "NIV", "PAR"

_PERIOD = t.Heading("period", "In period", "integer")
IMBALANCE_PRICES = t.ResultTable(
    "imbalance_prices",
    "Each period's Net Imbalance Volume and imbalance price.",
    [t.DAY, _PERIOD],
    [
        t.Heading("niv_mwh", "NIV (MWh)", "volume"),
        t.Heading("price_gbp_per_mwh", "Price (£/MWh)", "price"),
        t.Heading("derivation", "Derivation"),
        t.Heading("stack", "Stack"),
        *t.all_of("price", replacement_gbp_per_mwh="Replacement (£/MWh)", adjuster_gbp_per_mwh="Adjuster (£/MWh)"),
    ],
)
PRICE_STACK = t.ResultTable(
    "price_stack",
    "Each balancing action, and what is left of it after each stage of the price.",
    [
        *(t.DAY, _PERIOD, t.Heading("side", "Side"), t.Heading("action", "Action")),
        *t.all_of("integer", acceptance="Acceptance", pair="Pair"),
    ],
    [
        *t.all_of("volume", volume_mwh="Volume (MWh)", after_dmat_mwh="After de minimis"),
        *t.all_of(
            "volume", after_arbitrage_mwh="After arbitrage", after_niv_mwh="After NIV", after_par_mwh="After PAR"
        ),
        *t.all_of("price", final_gbp_per_mwh="Final (£/MWh)", stack_gbp_per_mwh="Own price (£/MWh)"),
        t.Heading("tlm", "TLM", "factor"),
        *t.all_of("flag", flagged="Flagged", repriced="Repriced"),
        t.Heading("outcome", "Outcome"),
    ],
)


class ImbalancePrice(Result, frozen=True, kw_only=True):
    """One period's imbalance price. It follows the parts of the period's stack."""

    topic = "results.imbalance-prices"
    identity = ("settlement_date", "period")
    tables = (IMBALANCE_PRICES,)

    settlement_date: f.SettlementDate
    period: f.Int32
    """The Settlement Period, from 1."""
    edition: f.Edition
    stack_parts: f.Int32
    """How many messages on the price stack topic belong to this edition."""
    niv_mwh: float
    """The Net Imbalance Volume. Above zero, the system was short."""
    gbp_per_mwh: Decimal
    """The System Buy Price and System Sell Price, to five places."""
    derivation: str
    """P if NIV is above zero, N if it is below, K for the Market Price, or L for zero."""
    stack: str
    """published if the actions are Elexon's, or derived if they are worked out from acceptances."""
    replacement_gbp_per_mwh: float | None
    """The price that flagged volume was given. Null if none was repriced."""
    adjuster_gbp_per_mwh: float
    """The price adjuster that the price includes."""
    went_without: tuple[str, ...]
    """The inputs that it lacked."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        price = self.niv_mwh, float(self.gbp_per_mwh), self.derivation, self.stack
        yield IMBALANCE_PRICES.row(
            self.settlement_date, self.period, *price, self.replacement_gbp_per_mwh, self.adjuster_gbp_per_mwh
        )


class PriceStackPart(Result, frozen=True, kw_only=True):
    """Some of a period's balancing actions. Each volume is what is left after that stage, with the action's sign."""

    topic = "results.price-stack"
    identity = ("settlement_date", "period", "part")
    tables = (PRICE_STACK,)

    settlement_date: f.SettlementDate
    period: f.Int32
    """The Settlement Period, from 1."""
    part: f.Part
    parts: f.Parts
    edition: f.Edition
    sides: tuple[str, ...]
    """offer or bid, for each row."""
    actions: tuple[str, ...]
    """Each row's BM Unit, or its adjustment's number."""
    acceptances: Ints
    """The acceptance's number, or -1 for an adjustment."""
    pairs: Ints
    """The bid-offer pair's number, or 0 for an adjustment."""
    volume_mwh: Floats
    """Above zero for an offer, and below for a bid."""
    after_dmat_mwh: Floats
    """After de minimis tagging."""
    after_arbitrage_mwh: Floats
    """After arbitrage tagging."""
    after_niv_mwh: Floats
    """After NIV tagging."""
    after_par_mwh: Floats
    """After PAR tagging: the volume that sets the price."""
    stack_gbp_per_mwh: Floats
    """The price at which it entered the stack, or NaN for none."""
    final_gbp_per_mwh: Floats
    """The replacement price if it was repriced, and otherwise the same."""
    tlm: Floats
    """Its weight in the price: a Transmission Loss Multiplier, or 1."""
    flagged: Ints
    """1 if it stayed flagged, for being dearer than all the unflagged volume on its side."""
    repriced: Ints
    """1 if it took the replacement price."""
    lineage: Lineage

    @property
    def outcomes(self) -> list[str]:
        return outcomes(self.after_dmat_mwh, self.after_arbitrage_mwh, self.after_niv_mwh, self.after_par_mwh)

    def table_rows(self) -> Iterator[t.Rows]:
        acceptances = [None if each == NO_ACCEPTANCE else each for each in self.acceptances.tolist()]
        pairs = [None if each == NO_PAIR else each for each in self.pairs.tolist()]
        stages = self.volume_mwh, self.after_dmat_mwh, self.after_arbitrage_mwh, self.after_niv_mwh, self.after_par_mwh
        yield PRICE_STACK.block(
            *(self.settlement_date, self.period, self.sides, self.actions, acceptances, pairs, *stages),
            *(self.final_gbp_per_mwh, self.stack_gbp_per_mwh, self.tlm, self.flagged > 0, self.repriced > 0),
            self.outcomes,
        )


def outcomes(*left_after_stages: Floats) -> list[str]:
    """For each action, the stage that took the last of its volume, unless some sets the price."""
    stages = [BY_DMAT, BY_ARBITRAGE, BY_NIV, BY_PAR]
    found: list[str] = np.select([left == 0 for left in left_after_stages], stages, SETS_PRICE).tolist()
    return found
