"""The standing data that only credit reads."""

from typing import Annotated

from processors.market import fields as f
from processors.market.standing_flows import DatedRow, EndDate, StandingFlow


class DoubtClaim(DatedRow, frozen=True, kw_only=True):
    identity = ("party", "effective_from")

    effective_from: Annotated[f.Day, f.heading("doubt_from")]
    effective_to: Annotated[EndDate, f.heading("doubt_to")] | None = None
    party: f.Party


class MaterialDoubt(StandingFlow, frozen=True, kw_only=True):
    """Material doubt claims. While one is open, its party's credit level is not raised."""

    name = "material-doubt"
    rows: tuple[DoubtClaim, ...]
