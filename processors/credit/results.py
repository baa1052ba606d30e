"""What the credit processor publishes, and its tables. `schemas/` documents every field."""

from collections.abc import Iterator
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

from processors.market import result_tables as t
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
    ],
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
    tables = (CREDIT,)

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

    def table_rows(self) -> Iterator[t.Rows]:
        energy = self.cei_mwh, self.mei_mwh, self.aei_mwh, self.indebtedness_mwh
        cover = None if self.cover_gbp is None else self.cover_gbp.quantize(Decimal("0.01"), ROUND_HALF_UP)
        yield CREDIT.row(
            self.as_of_date, self.party, *energy, self.cover_percent, self.level, cover, self.material_doubt
        )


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
