"""The terms of credit that Trading Charges go by too: the window of days, and the cover that is lodged."""

from datetime import timedelta
from decimal import Decimal
from typing import Annotated

from processors.market import fields as f
from processors.market import limits
from processors.market.codes import RUN_TYPES
from processors.market.standing import Standing
from processors.market.standing_flows import DatedRow, Parameter, StandingFlow

WINDOW_DAYS = 29
"""Credit adds up this many days, and assesses every party that has had contracts in them."""
WINDOW_SPAN = timedelta(days=WINDOW_DAYS - 1)

CREDIT_ORDER = ("II", "", *RUN_TYPES[1:])
"""Credit comes before every run. It takes the II run's flow, else the one for any run, else the earliest run's."""


class Cover(DatedRow, frozen=True, kw_only=True):
    identity = ("party", "effective_from")

    party: f.Party
    cover_gbp: Annotated[Decimal, f.money(0, limits.POUNDS)]
    """Credit Cover lodged, in pounds."""


class CreditCover(StandingFlow, frozen=True, kw_only=True):
    """The Credit Cover that each party has lodged."""

    name = "credit-cover"
    rows: tuple[Cover, ...]


def is_credit_wanted(standing: Standing) -> bool:
    """With no Credit Assessment Price and no cover on any date, contracts are only for Trading Charges."""
    return bool(standing.rows(Cover)) or any(row.name == "credit_assessment_price" for row in standing.rows(Parameter))
