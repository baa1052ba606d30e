"""A market of one generator and one load, and builders of its day's flows."""

from datetime import date
from decimal import Decimal

import numpy as np

from processors.market.flows import SystemPrices
from processors.trading import flows as f
from tests.support.market import grid, metered, parameters, standing, unit

DAY = date(2024, 5, 14)
# Losses are 2, and half fall on each side: the generator's TLM is 1 - 1 / 100, and the load's 1 + 1 / 98.
MARKET = (
    standing(unit("T_GEN", production=True), unit("T_LOAD", lead_party="LOAD", production=False)),
    parameters(alpha=0.5, scope="market"),
)


def volumes(run_type="SF", generated=100):
    return metered(DAY, run_type, {"T_GEN": generated, "T_LOAD": 2 - generated})


def prices(buy=100, sell=100, **fields):
    return SystemPrices(
        settlement_date=DAY, buy_gbp_per_mwh=(Decimal(buy),) * 48, sell_gbp_per_mwh=(Decimal(sell),) * 48, **fields
    )


def contracts(accounts=None, run_type=None, **sold):
    return f.Contracts(
        settlement_date=DAY, run_type=run_type, parties=tuple(sold), accounts=accounts, sold_wh=grid(DAY, sold.values())
    )


def offers(*pairs, bm_unit="T_GEN"):
    return f.Acceptances(
        settlement_date=DAY,
        bm_units=(bm_unit,) * len(pairs),
        pairs=tuple(map(str, range(1, len(pairs) + 1))),
        offer_wh=grid(DAY, [mwh for mwh, _ in pairs]),
        bid_wh=grid(DAY, [0] * len(pairs)),
        offer_millipence_per_mwh=grid(DAY, [price for _, price in pairs]) // 10,
        bid_millipence_per_mwh=grid(DAY, [0] * len(pairs)),
    )


def reallocated(percent, fixed=0, party="LOAD"):
    share = np.full(48, int(Decimal(percent) * 10**7))
    return f.Reallocations(
        settlement_date=DAY, bm_units=("T_GEN",), parties=(party,), share_ppb=share, fixed_wh=grid(DAY, [fixed])
    )
