"""The datasets of the imbalance price."""

from processors.prices import results
from processors.web.read_model.dataset import MARKET, plain
from processors.web.read_model.datasets import DAYS

imbalance_prices = plain(results.IMBALANCE_PRICES, f"{DAYS} period", MARKET)
price_stack = plain(results.PRICE_STACK, "period", owner=None, required="day")
"""It names every party's units, so it is closed to a party's login."""
