"""The standing data that only credit reads."""

from decimal import Decimal
from typing import Annotated

from processors.market import fields as f
from processors.market import limits
from processors.market.standing_flows import DatedRow, EndDate, StandingFlow


class Cover(DatedRow, frozen=True, kw_only=True):
    identity = ("party", "effective_from")

    party: f.Party
    cover_gbp: Annotated[Decimal, f.money(0, limits.POUNDS)]


class CreditCover(StandingFlow, frozen=True, kw_only=True):
    """The Credit Cover that each party has lodged."""

    name = "credit-cover"
    rows: tuple[Cover, ...]


class DoubtClaim(DatedRow, frozen=True, kw_only=True):
    identity = ("party", "effective_from")

    effective_from: Annotated[f.Day, f.heading("doubt_from")]
    effective_to: Annotated[EndDate, f.heading("doubt_to", "effective to")] | None = None
    party: f.Party


class MaterialDoubt(StandingFlow, frozen=True, kw_only=True):
    """Material doubt claims. While one is open, its party's credit level is not raised."""

    name = "material-doubt"
    rows: tuple[DoubtClaim, ...]
