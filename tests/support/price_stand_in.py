"""The stand-in for Insights, with invented balancing data whose prices can be worked by hand.

T_GEN-1 has a PN of 200 MW, an offer of 50 MW at £60 plus the period's number, and a bid of 50 MW at £30.

| Period | Actions | NIV | Price |
|---|---|---|---|
| 2 | A bid of 10 MWh. The offer side is empty. | -10 | 30 |
| 3 | An adjustment of 4 MWh at £50 and one of -4 MWh at £20 | 0 | The index: (40 x 300 + 60 x 100) / 400 = 45 |
| 4 | An offer of 10 MWh, an adjustment of 2 MWh at £90, and one too small to count | 12 | 90, and an adjuster of 1.5 |
| Any other | An offer of 10 MWh. The bid side is empty. | 10 | 60 plus the period's number |
"""

import re
from datetime import UTC, date, datetime, timedelta

from processors.market.days import HALF_HOUR, periods_in, start_of
from tests.support.elexon_stand_in import StandIn

_STAGES = ("dmatAdjustedVolume", "arbitrageAdjustedVolume", "nivAdjustedVolume", "parAdjustedVolume")
_ADJUSTMENTS = {3: [(1, 4, 200), (2, -4, -80)], 4: [(1, 2, 180), (2, 0.05, 25)], 5: [(1, 0, 0), (2, None, None)]}
"""Each one's number, volume and cost."""


def _time(moment):
    return f"{moment:%FT%TZ}"


def _action(name, volume, price, *left, acceptance=None, pair=None):
    """`left` is the volume after each stage, as far as the first that leaves none."""
    return {
        **{"id": name, "acceptanceId": acceptance, "bidOfferPairId": pair, "originalPrice": price, "volume": volume},
        **{"cadlFlag": None, "soFlag": False, "storProviderFlag": False, "repricedIndicator": False},
        **dict(zip(_STAGES, [*left, None, None, None], strict=False)),
        **{"reserveScarcityPrice": 0.0, "finalPrice": price, "transmissionLossMultiplier": 0.99 if pair else None},
        **{"tlmAdjustedVolume": None, "tlmAdjustedCost": None},
    }


class PriceStandIn(StandIn):
    """It knows only what had happened by `now`. `altered` is applied to every dataset."""

    def __init__(self):
        super().__init__()
        self.now = datetime(2024, 12, 1, tzinfo=UTC)
        self.delay = timedelta(minutes=15)
        """From a period's end until it has a stack and a price."""
        self.offer_prices = {}
        self.buy_adjusters = {4: 1.5}
        """These two are by period, and a test may revise them."""

    def _periods(self, known_after):
        """Each period's day, number and start, once it has been over for that long."""
        every = ((day, n, start_of(day) + (n - 1) * HALF_HOUR) for day in self.days for n in range(1, 51))
        return [
            (day, period, start)
            for day, period, start in every
            if period <= min(periods_in(day), self.last_period) and start + HALF_HOUR + known_after <= self.now
        ]

    def _placed(self, day, period, start):
        return {"settlementDate": str(day), "settlementPeriod": period, "startTime": _time(start)}

    def _insights(self, path, query):
        if found := re.fullmatch(r"/balancing/settlement/stack/all/(bid|offer)/(.+)/(\d+)", path):
            return self._stack(found[1], date.fromisoformat(found[2]), int(found[3]))
        if "system-prices" in path:
            prices = [self._price(*each) for each in self._periods(self.delay) if str(each[0]) in path]
            return {"metadata": {"datasets": ["DISEBSP"]}, "data": prices}
        name = path.removeprefix("/datasets/").removesuffix("/stream")
        makers = {"BOD": self._pairs, "BOALF": self._acceptances, "DISBSAD": self._adjustments, "MID": self._index}
        if name not in makers:
            return super()._insights(path, query)
        first, last = (datetime.fromisoformat(query[end]) for end in ("from", "to"))
        periods = self._periods(-HALF_HOUR if name in ("BOD", "BOALF") else timedelta())
        return [{"dataset": name} | row for each in periods if first <= each[2] <= last for row in makers[name](*each)]

    def _offer_price(self, period):
        return self.offer_prices.get(period, 60.0 + period)

    def _stack(self, side, day, period):
        if day not in self.days or period > periods_in(day):
            return None
        actions, placed = [], {}
        for each in self._periods(self.delay):
            if each[:2] == (day, period):
                actions = self._actions(period, self._acceptance_number(each[2]))
                placed = self._placed(*each) | {"createdDateTime": _time(each[2] + HALF_HOUR + self.delay)}
        own = [each for each in actions if (each["volume"] > 0) == (side == "offer")]
        data = [placed | {"sequenceNumber": number} | each for number, each in enumerate(own, 1)]
        return {"metadata": {"datasets": ["ISPSTACK"]}, "data": data}

    def _actions(self, period, acceptance):
        price = self._offer_price(period)
        return {
            2: [_action("T_GEN-1", -10, 30, -10, -10, -10, -1, acceptance=acceptance, pair=-1)],
            3: [_action("1", 4, 50, 4, 4, 0), _action("2", -4, 20, -4, -4, 0)],
            4: [
                _action("T_GEN-1", 10, price, 10, 10, 10, 0, acceptance=acceptance, pair=1),
                _action("1", 2, 90, 2, 2, 2, 1),
                _action(None, 0.05, 500, 0),
            ],
        }.get(period, [_action("T_GEN-1", 10, price, 10, 10, 10, 1, acceptance=acceptance, pair=1)])

    def _price(self, day, period, start):
        adjuster = self.buy_adjusters.get(period, 0.0)
        usual = 10, self._offer_price(period) + adjuster, "P"
        niv, price, code = {2: (-10, 30, "N"), 3: (0, 45, "K"), 4: (12, 90 + adjuster, "P")}.get(period, usual)
        return self._placed(day, period, start) | {
            **{"createdDateTime": _time(start + HALF_HOUR + self.delay), "bsadDefaulted": False},
            **{"systemSellPrice": price, "systemBuyPrice": price, "priceDerivationCode": code},
            **{"netImbalanceVolume": niv, "sellPriceAdjustment": 0.0, "buyPriceAdjustment": adjuster},
            **{"reserveScarcityPrice": 0.0, "replacementPrice": None, "replacementPriceReferenceVolume": None},
            **{"totalAcceptedOfferVolume": max(niv, 0), "totalAcceptedBidVolume": min(niv, 0)},
            **{"totalAdjustmentSellVolume": 0.0, "totalSystemTaggedAdjustmentBuyVolume": None},
        }

    def _segment(self, start, level):
        times = {"timeFrom": _time(start), "timeTo": _time(start + HALF_HOUR)}
        return {"bmUnit": "T_GEN-1", "nationalGridBmUnit": "GEN-1", "levelFrom": level, "levelTo": level} | times

    def _pairs(self, day, period, start):
        placed = {"settlementDate": str(day), "settlementPeriod": period}
        yield placed | self._segment(start, 50) | {"pairId": 1, "offer": self._offer_price(period), "bid": 55}
        yield placed | self._segment(start, -50) | {"pairId": -1, "offer": 35, "bid": 30}

    def _acceptance_number(self, start):
        return int(start.timestamp()) // 1800

    def _acceptances(self, day, period, start):
        if period != 3:
            yield self._segment(start, 180 if period == 2 else 220) | {
                **{"settlementDate": str(day), "settlementPeriodFrom": period, "settlementPeriodTo": period},
                **{"acceptanceNumber": self._acceptance_number(start), "acceptanceTime": _time(start - HALF_HOUR / 6)},
                **{"deemedBoFlag": False, "soFlag": False, "amendmentFlag": "ORI", "storFlag": False, "rrFlag": False},
            }

    def _adjustments(self, day, period, _):
        for number, volume, cost in _ADJUSTMENTS.get(period, ()):
            yield {
                **{"settlementDate": str(day), "settlementPeriod": period, "id": number, "cost": cost},
                **{"volume": volume, "soFlag": False, "storFlag": False},
                **{"partyId": None, "assetId": None, "isTendered": None, "service": None},
            }

    def _index(self, *period):
        for provider, price, volume in ("APXMIDP", 40, 300), ("N2EXMIDP", 60, 100):
            yield self._placed(*period) | {"dataProvider": provider, "price": price, "volume": volume}
