"""A file that is sent again after an upgrade may bring columns that were not read before. That is no conflict."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from processors.market import codes, limits
from processors.market.flows import VersionedFlow
from processors.market.standing_flows import BmUnit, StandingRow
from processors.upgrades.digests import added_defaults


def fills_in(row: StandingRow, name: str, earlier: StandingRow) -> bool:
    """Whether the row has a field that an earlier release left out when it read the same file."""
    if isinstance(row, BmUnit) and isinstance(earlier, BmUnit) and name == "trading_unit":
        return _joins_base_trading_unit(row, earlier)
    blanks = added_defaults(type(row))
    return name in blanks and bool(getattr(earlier, name) == blanks[name])


def _joins_base_trading_unit(row: BmUnit, earlier: BmUnit) -> bool:
    """Insights' register has no dates, and its embedded units were once left out of their Base Trading Unit."""
    is_from_insights = row.type == "E" and row.effective_from == limits.FIRST_DATE
    is_in_base = row.trading_unit == codes.base_trading_unit(row.gsp_group)
    return is_from_insights and is_in_base and earlier.trading_unit is None


class ContentDigests(NamedTuple):
    """Of a flow, with its `late_read_fields` and without."""

    whole: str
    as_first_read: str

    @classmethod
    def of(cls, flow: VersionedFlow, digest_of: Callable[[VersionedFlow], str]) -> "ContentDigests":
        whole, blanks = digest_of(flow), added_defaults(type(flow))
        if not flow.late_read_fields:
            return cls(whole, whole)
        return cls(whole, digest_of(replace(flow, **{name: blanks[name] for name in flow.late_read_fields})))

    @property
    def stored(self) -> str:
        return " ".join(dict.fromkeys(self))

    def repeats(self, stored: str) -> bool:
        return self.whole in stored.split()

    def is_fuller_than(self, stored: str) -> bool:
        return stored == self.as_first_read and stored != self.whole
