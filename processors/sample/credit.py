"""Contracts, prices and cover. Parties with units trade close to their volumes; two traders sell what they lack."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from processors.credit.flows import DoubtClaim, MaterialDoubt
from processors.market.credit_terms import Cover, CreditCover
from processors.market.days import ORDINARY_PERIODS, periods_in
from processors.market.flows import Flow, SystemPrices
from processors.market.quantities import WH_PER_KWH, WH_PER_MWH, Labels, pounds, sum_by
from processors.market.standing_flows import BmUnit
from processors.sample import shapes
from processors.sample.fleet import LOSS_RATE, Fleet
from processors.sample.outturn import Outturn
from processors.sample.spec import MarketSpec
from processors.sample.trading import balancing_daily
from processors.trading.flows import Contracts, NotifiedVolumes, TradingCharge, TradingCharges

PRICE_GBP_PER_MWH = 70
WINDOW_DAYS = 29
TRADER_SOLD_MWH = 5
TRADERS_PEAK_PERCENT = {"TRADER1": 85, "TRADER2": 97}


def with_load_factors(rows: list[BmUnit], fleet: Fleet) -> list[BmUnit]:
    """CALFs that give each invented unit its average volume, on working days and on others."""
    rated = []
    for row, mean, business in zip(rows, fleet.mean_mw.tolist(), fleet.business_mw.tolist(), strict=True):
        capacity = (row.gc_mw if row.production else row.dc_mw) or 1
        working, other = (round((mean - business * extra) / capacity, 4) for extra in (0.15, -0.37))
        rated.append(replace(row, wd_calf=working, nwd_calf=other))
    return rated


def credit_standing(spec: MarketSpec, fleet: Fleet) -> Iterator[Flow]:
    since = spec.live_days[0]
    turnover_mw = fleet.homes_mw + fleet.business_mw + fleet.wind_capacity_mw + fleet.station_mw + abs(fleet.steady_mw)
    three_days_gbp = np.bincount(fleet.party, turnover_mw) * 72 * PRICE_GBP_PER_MWH
    cover = {party: max(1000, round(gbp, -3)) for party, gbp in zip(fleet.parties, three_days_gbp, strict=True)}
    owed_gbp = min(len(spec.live_days), WINDOW_DAYS) * ORDINARY_PERIODS * TRADER_SOLD_MWH * PRICE_GBP_PER_MWH
    cover |= {trader: round(100 * owed_gbp / peak, -2) for trader, peak in TRADERS_PEAK_PERCENT.items()}
    yield CreditCover(
        rows=tuple(
            Cover(party=str(party), effective_from=since, cover_gbp=Decimal(int(gbp))) for party, gbp in cover.items()
        )
    )
    if fleet.wind_capacity_mw.any():
        claim = DoubtClaim(
            party=fleet.rows[int(fleet.wind_capacity_mw.argmax())].lead_party,
            effective_from=spec.live_days[len(spec.live_days) // 4],
            reason="Synthetic claim: II estimates miss our embedded wind",
        )
        yield MaterialDoubt(rows=(claim,))


def credit_daily(spec: MarketSpec, actual: Outturn) -> Iterator[Flow]:
    fleet = actual.fleet
    day = actual.day
    periods = periods_in(actual.day)
    random = spec.random("credit", day)

    accounts = Labels([f"{row.lead_party} {'P' if row.production else 'C'}" for row in fleet.rows])
    primary_wh = np.where((fleet.types != "V")[:, None], actual.metered_wh, 0)
    metered = sum_by(primary_wh, accounts.of_unit, len(accounts))
    after_losses = metered - np.abs(metered) * LOSS_RATE / 2
    sold = np.rint(after_losses * random.normal(1, 0.02, metered.shape) / WH_PER_KWH).astype(np.int64) * WH_PER_KWH
    positions = dict(zip(accounts.names, sold, strict=True))
    positions |= {f"{trader} C": np.full(periods, TRADER_SOLD_MWH * WH_PER_MWH) for trader in TRADERS_PEAK_PERCENT}
    # Every sale is someone's purchase. The largest accounts take up what is left over, in proportion.
    size = np.abs(sold).sum(axis=1)
    left_kwh = sum(positions.values()) // WH_PER_KWH
    sold -= np.outer(size / size.sum(), left_kwh).astype(np.int64) * WH_PER_KWH
    sold[size.argmax()] -= sum(positions.values())
    parties, letters = zip(*(name.rsplit(" ", 1) for name in positions), strict=True)
    yield Contracts(
        settlement_date=day, parties=parties, accounts=letters, sold_wh=np.concatenate(list(positions.values()))
    )

    shape = shapes.homes(day) + shapes.businesses(day) + random.uniform(0.5, 1.5, periods)
    prices = tuple(pounds(round(pence)) for pence in (100 * PRICE_GBP_PER_MWH * shape / shape.mean()).tolist())
    yield SystemPrices(settlement_date=day, buy_gbp_per_mwh=prices, sell_gbp_per_mwh=prices)

    notifying = np.array([row.type == "I" or bool(row.credit_qualifying) for row in fleet.rows])
    if len(places := actual.places(notifying)):
        fpn_wh = actual.forecast_wh(places, random)
        yield NotifiedVolumes(settlement_date=day, bm_units=fleet.ids(places), fpn_wh=fpn_wh.ravel())
        yield from balancing_daily(spec, actual, places, fpn_wh, prices)
    service = TradingCharge(
        party=fleet.rows[int(fleet.station_mw.argmax())].lead_party, charge_gbp=pounds(int(random.integers(200_000)))
    )
    yield TradingCharges(settlement_date=day, rows=(service,))
