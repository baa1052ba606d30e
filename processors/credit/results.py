"""What the credit stage publishes, and its tables."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np

from processors.market import fields as f
from processors.market import result_tables as t
from processors.market.quantities import Floats, pounds, rounded
from processors.market.records import Record, pack, unpack
from processors.market.results import Lineage, Result

_AS_OF, _LEVEL = t.Heading("as_of_date", "Day", "date"), t.Heading("level", "Level", "integer")
_INDEBTEDNESS = t.Heading("indebtedness_mwh", "Indebtedness (MWh)", "volume")
_COVER_USED = t.Heading("cover_percent", "Cover used (%)", "percentage")
CREDIT = t.ResultTable(
    "credit",
    "Each party's Energy Indebtedness at the end of each day.",
    [_AS_OF, t.PARTY],
    [
        *t.all_of("volume", cei_mwh="CEI (MWh)", mei_mwh="MEI (MWh)", aei_mwh="AEI (MWh)"),
        _INDEBTEDNESS,
        _COVER_USED,
        _LEVEL,
        t.Heading("cover_gbp", "Cover (£)", "money"),
        t.Heading("material_doubt", "Material doubt", "flag"),
        t.Heading("highest_level", "Highest level that day", "integer", is_added=True),
        t.Heading("cover_for_75_gbp", "Cover for 75% (£)", "money", is_added=True),
        t.Heading("window_days", "Days added up", "integer", is_added=True),
    ],
)
CREDIT_PERIODS = t.ResultTable(
    "credit_periods",
    "Each party's Energy Indebtedness at the end of each period.",
    [_AS_OF, t.PERIOD, t.PARTY],
    [_INDEBTEDNESS, _COVER_USED],
)
LEVELS = t.ResultTable(
    "credit_levels",
    "Each change in a party's credit level.",
    [_AS_OF, t.PARTY],
    [t.Heading("previous_level", "Was", "integer"), _LEVEL],
)


class CreditDay(Record, frozen=True, kw_only=True):
    settlement_date: f.SettlementDate
    basis: str
    """AEI once the day's II run counts, else CEI."""
    cei_mwh: float
    """Credit Assessment Energy Indebtedness."""
    mei_mwh: float
    """Metered Energy Indebtedness."""
    aei_mwh: float
    """Actual Energy Indebtedness."""


class CreditPosition(Result, frozen=True, kw_only=True):
    """A party's Energy Indebtedness and Credit Cover Percentage at the end of a day."""

    topic = "results.credit"
    identity = ("as_of_date", "party")
    added_fields = ("period_indebtedness_mwh", "highest_level", "cover_for_75_pence")
    tables = (CREDIT, CREDIT_PERIODS)

    as_of_date: date
    """The position is as at the end of this day."""
    party: f.Party
    cei_mwh: float
    """Credit Assessment Energy Indebtedness."""
    mei_mwh: float
    """Metered Energy Indebtedness."""
    aei_mwh: float
    """Actual Energy Indebtedness."""
    indebtedness_mwh: float
    """CEI + MEI + AEI."""
    price_gbp_per_mwh: float
    """The Credit Assessment Price on the day."""
    cover_gbp: Decimal | None
    """Credit Cover lodged, in pounds."""
    cover_percent: float | None
    """Credit Cover Percentage. Null when no cover is lodged."""
    level: f.Int32
    """0; 1 above 80%; 2 above 90%."""
    material_doubt: bool
    """Whether a claim is open, so that the level is not raised."""
    window: tuple[CreditDay, ...]
    """The days that were added up."""
    lineage: Lineage
    period_indebtedness_mwh: Floats | None = None
    """Energy Indebtedness at the end of each period of the day."""
    highest_level: f.Int32 | None = None
    """The highest level at the end of any period of the day."""
    cover_for_75_pence: int | None = None
    """The cover that would bring the day-end percentage to 75."""

    def __reduce__(self) -> tuple[object, ...]:
        """From a helper process it comes packed, since unpickling its window's records is several times slower."""
        return unpack, (pack(self), CreditPosition)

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
        yield CREDIT.row(self.as_of_date, self.party, *energy, *standing, len(self.window))
        if self.period_indebtedness_mwh is not None:
            yield CREDIT_PERIODS.block(self.as_of_date, self.party, self.period_indebtedness_mwh, self.period_percents)


class CreditLevelChange(Result, frozen=True, kw_only=True):
    """A party's credit level moved. A restatement that undoes the move withdraws it."""

    topic = "results.credit-levels"
    identity = ("as_of_date", "party")
    tables = (LEVELS,)

    as_of_date: date
    """The position is as at the end of this day."""
    party: f.Party
    previous_level: f.Int32
    """The level before the change."""
    level: f.Int32
    """0; 1 above 80%; 2 above 90%."""
    lineage: Lineage

    def table_rows(self) -> Iterator[t.Rows]:
        yield LEVELS.row(self.as_of_date, self.party, self.previous_level, self.level)
