"""What the credit processor publishes. `schemas/` documents every field."""

from datetime import date
from decimal import Decimal

from processors.market.records import Record
from processors.market.results import Lineage, Result


class CreditDay(Record, frozen=True, kw_only=True):
    settlement_date: date
    basis: str
    cei_mwh: float
    mei_mwh: float
    aei_mwh: float


class CreditPosition(Result, frozen=True, kw_only=True):
    """A party's Energy Indebtedness and Credit Cover Percentage at the end of a day."""

    topic = "results.credit"
    identity = ("as_of_date", "party")

    as_of_date: date
    party: str
    cei_mwh: float
    mei_mwh: float
    aei_mwh: float
    indebtedness_mwh: float
    price_gbp_per_mwh: float
    cover_gbp: Decimal | None
    cover_percent: float | None
    level: int
    material_doubt: bool
    window: tuple[CreditDay, ...]
    lineage: Lineage


class CreditLevelChange(Result, frozen=True, kw_only=True):
    """A party's credit level moved. A restatement that undoes the move withdraws it."""

    topic = "results.credit-levels"
    identity = ("as_of_date", "party")

    as_of_date: date
    party: str
    previous_level: int
    level: int
    lineage: Lineage
