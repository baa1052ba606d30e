"""Limits on input. Each is well above anything real, and `docs/limits.md` lists them."""

from datetime import date
from fractions import Fraction

from processors.market.errors import NotCalculableError
from processors.market.quantities import WH_PER_MWH

MESSAGE_BYTES = 900_000
PARTS_PER_FLOW = 1_000
ROWS_PER_FLOW = 200_000
ROWS_PER_MESSAGE = 20_000
ACTIONS_PER_SIDE = 20_000
SEGMENTS_PER_PERIOD = 100_000
ACCEPTED_SEGMENTS_PER_DAY = 2_000_000
ACCEPTED_POINTS_PER_PERIOD = 2_000_000
HIGHEST_PAIR = 20
ARRAY_ITEMS = 450_000
NAME_CHARACTERS = 64
TEXT_CHARACTERS = 1_000
FIRST_DATE = date(1990, 1, 1)
LAST_DATE = date(2099, 12, 31)
RUN_NUMBER = 2**31 - 1
PERIOD_WH = 1_000_000 * WH_PER_MWH
"""Great Britain as a whole uses about 25,000 MWh in its busiest period."""
YEAR_WH = 2_000_000_000 * WH_PER_MWH
DAYS = 10_000_000
POUNDS = 10**12
DECIMAL_PLACES = 12
READINGS_DAYS = 42
"""A worker's default for the days of meter readings in state: four weeks of history, and two for late readings."""


def run_number_after(run_number: int) -> int:
    return min(run_number + 1, RUN_NUMBER)


def check_money(gbp: Fraction | float, what: str) -> None:
    """Volumes and prices that are each within their limit can still multiply to more than is held to the penny."""
    if not abs(float(gbp)) <= POUNDS:
        raise NotCalculableError(f"{what} is past the limit of £{POUNDS:,}. Check the volumes, prices and rates.")
