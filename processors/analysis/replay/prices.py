"""The prices that a history holds, for putting a value on energy. None is ever made up."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from processors.analysis.history.history import History
from processors.engine.facts import standing_in
from processors.engine.state import State
from processors.market.codes import RUN_TYPES
from processors.market.days import periods_in
from processors.market.events import Horizon
from processors.market.flows import SystemPrices
from processors.market.quantities import Floats
from processors.market.standing import Standing
from processors.market.standing_flows import ParameterValues
from processors.runtime.local import Pipeline
from processors.store.snapshot import Snapshot
from processors.trading.calculations import TRADING, TRADING_STAGE

SYSTEM_PRICES = "system prices (the mean of buy and sell in each period)"
ASSESSMENT_PRICE = "the Credit Assessment Price"


@dataclass(frozen=True)
class DayPrice:
    basis: str
    gbp_per_mwh: Floats


class Prices:
    """System prices before the Credit Assessment Price, and the first history's before the next one's."""

    def __init__(self, histories: Sequence[History]) -> None:
        self._system: dict[date, SystemPrices] = {}
        self._standing: list[Standing] = []
        for history in histories:
            with Pipeline() as pipeline:
                for message in history.only({SystemPrices.name, ParameterValues.name, Horizon.name}):
                    pipeline.feed(message)
                state = pipeline.state_for(TRADING)
                self._add(state, standing_in(state))

    @classmethod
    def stored_in(cls, snapshot: Snapshot) -> Self:
        prices = cls([])
        with snapshot.state(TRADING_STAGE.name, SystemPrices.name) as state:
            prices._add(state, snapshot.accepted_standing([ParameterValues.name]))
        return prices

    def _add(self, trading: State, standing: Standing) -> None:
        held = trading.values_under(SystemPrices.name, SystemPrices)
        held.sort(key=lambda each: ("", *RUN_TYPES).index(each.run_type or ""))  # The latest run's stand.
        self._system = {prices.settlement_date: prices for prices in held} | self._system
        self._standing.append(standing)

    def on(self, day: date) -> DayPrice | None:
        if prices := self._system.get(day):
            both = np.array([prices.buy_gbp_per_mwh, prices.sell_gbp_per_mwh], dtype=float)
            return DayPrice(SYSTEM_PRICES, both.mean(axis=0))
        price = self.assessment_price(day)
        return None if price is None else DayPrice(ASSESSMENT_PRICE, np.full(periods_in(day), price))

    def assessment_price(self, day: date) -> float | None:
        for standing in self._standing:
            parameters = standing.parameters_on(day)
            if parameters.optional("credit_assessment_price"):
                return float(parameters.number("credit_assessment_price"))
        return None
