"""The flow that only the levy stage reads."""

from decimal import Decimal
from typing import Annotated

from processors.market import fields as f
from processors.market.flows import MonthlyFlow


class LevyRate(MonthlyFlow, frozen=True, kw_only=True):
    """The rate of the levy for a month."""

    name = "levy-rates"

    levy_rate: Annotated[Decimal, f.fraction()]
    """The part of a week's imbalance charges that is levied."""
