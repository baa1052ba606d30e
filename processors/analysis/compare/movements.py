"""What a comparison finds. Amounts are whole kWh and pence, so parts add up exactly."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple, Self

from processors.market.errors import UsageError, did_you_mean
from processors.market.quantities import rounded

DIMENSIONS = ("party", "gsp_group", "month")


@dataclass(frozen=True)
class Amount:
    """None is no figure: money has no energy, and energy with no price has no value."""

    kwh: int | None
    pence: int | None

    @property
    def mwh(self) -> Decimal | None:
        return None if self.kwh is None else Decimal(self.kwh).scaleb(-3)

    @property
    def gbp(self) -> Decimal | None:
        return None if self.pence is None else Decimal(self.pence).scaleb(-2)

    def __sub__(self, other: "Amount") -> "Amount":
        return Amount(_less(self.kwh, other.kwh), _less(self.pence, other.pence))


def _less(one: int | None, other: int | None) -> int | None:
    return None if one is None or other is None else one - other


def _sum(values: list[int | None]) -> int | None:
    known = [value for value in values if value is not None]
    return sum(known) if len(known) == len(values) else None


def total_of(amounts: Iterable[Amount]) -> Amount:
    amounts = list(amounts)
    return Amount(_sum([amount.kwh for amount in amounts]), _sum([amount.pence for amount in amounts]))


@dataclass(frozen=True)
class Movement:
    """From A to B. Above zero, the party is better off. A dimension that has been summed over is empty."""

    party: str
    gsp_group: str
    month: str
    before: Amount
    after: Amount
    parts: tuple[Amount, ...]
    """One for each of its measure's causes."""
    volume_kwh: int = 0
    """The party's loss-adjusted imports and exports in A, added up without their signs."""

    @property
    def gbp_per_mwh(self) -> Decimal | None:
        """The change for each MWh of that volume, by which large and small parties can be compared."""
        pence = self.change.pence
        return None if pence is None or not self.volume_kwh else rounded(Decimal(10 * pence) / self.volume_kwh, 4)

    @property
    def change(self) -> Amount:
        return self.after - self.before

    @property
    def has_moved(self) -> bool:
        return any(part.kwh or part.pence for part in self.parts)


class PartyCredit(NamedTuple):
    """A party's credit at the end of a day."""

    indebtedness_kwh: int
    headroom_pence: int | None
    """None where the Credit Assessment Price is not known."""
    cover_percent: Decimal | None
    level: int

    @classmethod
    def of(
        cls, indebtedness_mwh: float, price: float | None, cover_gbp: Decimal | None, percent: float | None, level: int
    ) -> Self:
        cover_pence = int(rounded(cover_gbp or 0, 2) * 100)
        headroom_pence = None if price is None else cover_pence - int(rounded(indebtedness_mwh * price, 2) * 100)
        shown_percent = None if percent is None else rounded(percent, 2)
        return cls(int(rounded(indebtedness_mwh, 3) * 1000), headroom_pence, shown_percent, level)


class PositionChange(NamedTuple):
    party: str
    day: date
    before: PartyCredit
    after: PartyCredit

    @property
    def has_new_level(self) -> bool:
        return self.before.level != self.after.level

    @property
    def is_priced(self) -> bool:
        return self.before.headroom_pence is not None and self.after.headroom_pence is not None

    @property
    def has_moved(self) -> bool:
        before, after = self.before, self.after
        return (
            self.has_new_level
            or before.indebtedness_kwh != after.indebtedness_kwh
            or before.cover_percent != after.cover_percent
            or (self.is_priced and before.headroom_pence != after.headroom_pence)
        )


@dataclass(frozen=True)
class Measure:
    """One kind of gain or loss. Measures overlap, so they are never added together."""

    name: str
    title: str
    meaning: str
    pricing: str
    """Where its pounds come from, or why it has none."""
    causes: tuple[str, ...]
    movements: tuple[Movement, ...]
    notes: tuple[str, ...] = ()
    positions: tuple[PositionChange, ...] = ()
    """For credit: each party's percentage and level, which cannot be added up as movements are."""
    party_names: Mapping[str, str | None] = field(default_factory=dict)

    @property
    def has_energy(self) -> bool:
        return all(each.before.kwh is not None for each in self.movements)

    @property
    def is_priced(self) -> bool:
        return all(each.before.pence is not None for each in self.movements)

    @property
    def has_moved(self) -> bool:
        return any(each.has_moved for each in self.movements) or any(each.has_moved for each in self.positions)

    @property
    def total(self) -> Movement:
        return self.by()[0]

    def of_party(self, party: str) -> Self:
        return replace(
            self,
            movements=tuple(each for each in self.movements if each.party == party),
            positions=tuple(each for each in self.positions if each.party == party),
        )

    def by(self, *dimensions: str) -> list[Movement]:
        """Summed over the other dimensions, in the order of these."""
        for name in dimensions:
            if name not in DIMENSIONS:
                raise UsageError(
                    f"movements go by {', '.join(DIMENSIONS)}, not {name!r}.{did_you_mean(name, DIMENSIONS)}"
                )
        groups: dict[tuple[str, ...], list[Movement]] = defaultdict(list)
        for each in self.movements:
            groups[tuple(getattr(each, name) if name in dimensions else "" for name in DIMENSIONS)].append(each)
        return [
            Movement(
                party,
                gsp_group,
                month,
                total_of(each.before for each in group),
                total_of(each.after for each in group),
                tuple(total_of(parts) for parts in zip(*(each.parts for each in group), strict=True)),
                sum(each.volume_kwh for each in group),
            )
            for (party, gsp_group, month), group in sorted(groups.items())
        ]

    def ranked(self, dimension: str = "party") -> list[Movement]:
        """Those that moved, from the biggest winner to the biggest loser."""
        unit = "pence" if self.is_priced else "kwh"
        moved = [each for each in self.by(dimension) if each.has_moved]
        return sorted(moved, key=lambda each: -getattr(each.change, unit))


@dataclass(frozen=True)
class Comparison:
    a: str
    b: str
    measures: tuple[Measure, ...]
    notes: tuple[str, ...] = ()
    is_synthetic: bool = False
    without_effect: tuple[str, ...] = ()
    """What either side's scenarios set to no effect, and why."""
    about_prices: tuple[str, ...] = ()
    """Whose imbalance prices the bills use, and how those moved."""

    def measure(self, name: str) -> Measure:
        found = {measure.name: measure for measure in self.measures}
        if name not in found:
            raise UsageError(f"this comparison has {', '.join(found)}, not {name!r}.{did_you_mean(name, found)}")
        return found[name]
