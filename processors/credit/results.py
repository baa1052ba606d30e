"""What the credit processor publishes, and its tables. `schemas/` documents every field."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np

from processors.market import result_tables as t
from processors.market.quantities import Floats, pounds, rounded
from processors.market.records import Record
from processors.market.results import Lineage, Result

_AS_OF, _LEVEL = t.Heading("as_of_date", "Day", "date"), t.Heading("level", "Level", "integer")
CREDIT = t.ResultTable(
    "credit",
    "Each party's Energy Indebtedness at the end of each day.",
    [_AS_OF, t.PARTY],
    [
        *t.all_of("volume", cei_mwh="CEI (MWh)", mei_mwh="MEI (MWh)", aei_mwh="AEI (MWh)"),
        t.Heading("indebtedness_mwh", "Indebtedness (MWh)", "volume"),
        t.Heading("cover_percent", "Cover used (%)", "percentage"),
        _LEVEL,
        t.Heading("cover_gbp", "Cover (£)", "money"),
        t.Heading("material_doubt", "Material doubt", "flag"),
        t.Heading("highest_level", "Highest level that day", "integer", is_added=True),
        t.Heading("cover_for_75_gbp", "Cover for 75% (£)", "money", is_added=True),
    ],
)
CREDIT_PERIODS = t.ResultTable(
    "credit_periods",
    "Each party's Energy Indebtedness at the end of each period.",
    [_AS_OF, t.PERIOD, t.PARTY],
    CREDIT.values[3:5],
)
LEVELS = t.ResultTable(
    "credit_levels",
    "Each change in a party's credit level.",
    [_AS_OF, t.PARTY],
    [t.Heading("previous_level", "Was", "integer"), _LEVEL],
)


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
    added_fields = ("period_indebtedness_mwh", "highest_level", "cover_for_75_pence")
    tables = (CREDIT, CREDIT_PERIODS)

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
    period_indebtedness_mwh: Floats | None = None
    highest_level: int | None = None
    cover_for_75_pence: int | None = None

    @property
    def period_percents(self) -> Floats:
        """NaN with no cover."""
        per_mwh = 100 * self.price_gbp_per_mwh / float(self.cover_gbp) if self.cover_gbp else np.nan
        return np.zeros(0) if self.period_indebtedness_mwh is None else self.period_indebtedness_mwh * per_mwh

    def table_rows(self) -> Iterator[t.Rows]:
        energy = self.cei_mwh, self.mei_mwh, self.aei_mwh, self.indebtedness_mwh
        cover = None if self.cover_gbp is None else rounded(self.cover_gbp, 2)
        to_cure = None if self.cover_for_75_pence is None else pounds(self.cover_for_75_pence)
        standing = self.cover_percent, self.level, cover, self.material_doubt, self.highest_level, to_cure
        yield CREDIT.row(self.as_of_date, self.party, *energy, *standing)
        if self.period_indebtedness_mwh is not None:
            yield CREDIT_PERIODS.block(self.as_of_date, self.party, self.period_indebtedness_mwh, self.period_percents)


class CreditLevelChange(Result, frozen=True, kw_only=True):
    """A party's credit level moved. A restatement that undoes the move withdraws it."""

    topic = "results.credit-levels"
    identity = ("as_of_date", "party")
    tables = (LEVELS,)

    as_of_date: date
    party: str
    previous_level: int
    level: int
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        yield LEVELS.row(self.as_of_date, self.party, self.previous_level, self.level)
