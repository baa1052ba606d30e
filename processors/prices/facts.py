"""What the prices stage tells the trading stage."""

from decimal import Decimal

from processors.engine.keys import DAY, FactKind
from processors.market.quantities import Floats, Ints
from processors.market.records import Record


class AcceptedVolumes(Record, frozen=True, kw_only=True):
    """A whole day's (T3.9). The first five fields have a value for each unit, pair, period and side with any."""

    bm_units: tuple[str, ...]
    pairs: Ints
    periods: Ints
    volume_mwh: Floats
    """Above zero for an offer."""
    gbp_per_mwh: Floats
    fpn_mwh: dict[str, Floats]
    """For each of those units that has a PN in every period with an acceptance, its FPN in each period."""
    went_without: tuple[str, ...]


class CalculatedDay(Record, frozen=True, kw_only=True):
    gbp_per_mwh: tuple[Decimal, ...] | None
    """None unless every period has a price."""
    unpriced: tuple[int, ...]
    went_without: tuple[str, ...]
    accepted: AcceptedVolumes | None
    """None unless all of the day's acceptances are covered."""
    not_covered: tuple[str, ...]
    reference: str
    parameters: dict[str, str]
    is_restated: bool


CALCULATED_DAY = FactKind("calculated-day", (DAY,), CalculatedDay)
